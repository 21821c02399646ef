//! The names that beans take from their functions and methods.

use std::sync::Arc;

use beanpole::{Bean, Component, ContextBuilder, bean};

use super::with;

mod database {
    #[beanpole::bean]
    pub(super) fn pool() -> u8 {
        1
    }
}

mod cache {
    #[beanpole::bean]
    pub(super) fn pool() -> u16 {
        2
    }
}

#[bean]
fn store<T: Default>() -> Vec<T> {
    vec![T::default()]
}

fn both_pools() -> ContextBuilder {
    let app = with(&[]).bean(database::pool_bean());
    app.bean(cache::pool_bean())
}

async fn names(app: ContextBuilder) -> Vec<String> {
    let wiring = app.validate().await.unwrap();
    let beans = wiring.beans().skip(1);
    beans.map(|bean| bean.name().to_owned()).collect()
}

#[tokio::test]
async fn functions_of_one_name_in_two_modules_are_numbered_and_found_by_type() {
    #[derive(Component)]
    #[component(no_scan)]
    struct User {
        pool: Arc<u8>,
        #[inject(qualifier = "pool")]
        other: Arc<u16>,
    }
    assert_eq!(names(both_pools()).await, ["pool#1", "pool#2"]);
    let ctx = both_pools().component::<User>().start().await.unwrap();
    let user = ctx.get_bean::<User>().await.unwrap();
    assert_eq!((*user.pool, *user.other), (1, 2));
    let error = ctx.get_named::<u8>("pool").await.unwrap_err().to_string();
    assert!(error.contains("`#[bean(name = ..)]`"), "{error}");
}

#[tokio::test]
async fn a_generic_function_serves_several_types_even_where_overriding_is_on() {
    for overriding in [false, true] {
        let app = with(&[]).allow_overriding(overriding);
        let app = app.bean(store_bean::<u8>()).bean(store_bean::<u16>());
        let app = app.replace::<Vec<u8>>(Bean::instance(vec![7_u8]));
        let ctx = app.start().await.unwrap();
        assert_eq!(*ctx.get_named::<Vec<u8>>("store#1").await.unwrap(), [7]);
        assert_eq!(*ctx.get_named::<Vec<u16>>("store#2").await.unwrap(), [0]);
    }
}

#[tokio::test]
async fn the_methods_of_a_generic_component_make_a_bean_for_each_of_its_types() {
    struct Table<T>(T);
    #[bean]
    impl<T: Default + Clone> Table<T> {
        #[bean]
        fn new() -> Self {
            Self(T::default())
        }

        #[bean]
        fn first(&self) -> Option<T> {
            Some(self.0.clone()).filter(|_| size_of::<T>() > 1)
        }
    }
    let app = with(&[]).component::<Table<u8>>().component::<Table<u16>>();
    let ctx = app.start().await.unwrap();
    assert_eq!(*ctx.get_bean::<Option<u8>>().await.unwrap(), None);
    assert_eq!(*ctx.get_bean::<Option<u16>>().await.unwrap(), Some(0));
}

#[tokio::test]
async fn a_function_keeps_its_name_while_no_other_function_in_the_context_has_it() {
    struct Pool;
    let first = || with(&[]).bean(database::pool_bean());
    let left_out = first().bean(cache::pool_bean().profile("prod"));
    assert_eq!(names(left_out).await, ["pool"]);
    let renamed = first().bean(cache::pool_bean().name("cache"));
    assert_eq!(names(renamed).await, ["pool", "cache"]);
    let beside_a_type = first().bean(Bean::instance(Pool));
    assert_eq!(names(beside_a_type).await, ["pool", "pool#1"]);
    assert_eq!(names(with(&[]).bean(store_bean::<u8>())).await, ["store"]);
}

#[tokio::test]
async fn a_later_function_still_overrides_an_earlier_one() {
    let ctx = both_pools().allow_overriding(true).start().await.unwrap();
    assert_eq!(*ctx.get_named::<u16>("pool").await.unwrap(), 2);
    assert!(ctx.names_for_type::<u8>().is_empty());
}

#[tokio::test]
async fn one_function_added_twice_or_a_name_given_outright_is_still_a_duplicate() {
    for app in [
        both_pools().bean(cache::pool_bean()),
        both_pools().bean(Bean::instance(0_u32).name("pool")),
    ] {
        let error = app.validate().await.unwrap_err();
        assert_eq!(error.faults()[0].message(), "two beans are named `pool`");
    }
}
