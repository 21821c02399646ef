//! Reloadable beans together with keyed and custom scopes, parents and fakes.

use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, KeyedScope, Scope, ScopeRules, Value};
use futures::FutureExt;

use super::{Fixture, Pool, Repo};
use crate::support::{SECOND, settle};

struct Plan(Arc<Pool>);

fn as_tenant(ctx: &ApplicationContext, tenant: u8) -> Scope {
    let request = ctx.request_scope();
    request.seed(tenant).unwrap();
    request
}

async fn with_tenants(f: &Fixture) -> ApplicationContext {
    let plan = f.closing(Bean::from_fn(Plan).scope("tenant"), |it| {
        format!("plan {}", it.0.0)
    });
    let quota = Bean::from_fn(|Value(it): Value<u32>| it)
        .value(0, "${quota:1}")
        .reloadable();
    let builder = f
        .builder()
        .keyed_scope(KeyedScope::<u8>::new("tenant").idle_timeout(Duration::MAX))
        .bean(plan)
        .bean(quota);
    let builder = builder.bean(Bean::from_fn(String::new).scope("tenant"));
    builder.start().await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_key_whose_beans_hold_a_replaced_one_ends_after_its_running_request() {
    let f = Fixture::new();
    let ctx = with_tenants(&f).await;
    let running = as_tenant(&ctx, 1);
    running.get_bean::<Plan>().await.unwrap();
    f.rotate(&ctx, "b").await;

    assert_eq!(
        as_tenant(&ctx, 1).get_bean::<Plan>().await.unwrap().0.0,
        "b"
    );
    assert_eq!(running.get_bean::<Repo>().await.unwrap().0.0, "a");
    settle().await;
    assert_eq!(f.j.all("close"), [""; 0]);
    drop(running);
    settle().await;
    assert_eq!(f.j.all("close"), ["plan a", "repo a", "pool a"]);
}

#[tokio::test(start_paused = true)]
async fn other_keys_keep_their_beans_and_hold_no_old_generation() {
    let f = Fixture::new();
    let ctx = with_tenants(&f).await;
    let plan = as_tenant(&ctx, 1).get_bean::<Plan>().await.unwrap();
    let cart = as_tenant(&ctx, 2).get_bean::<String>().await.unwrap();

    f.settings.set("quota", 2);
    assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["u32"]);
    settle().await;
    assert!(Arc::ptr_eq(
        &plan,
        &as_tenant(&ctx, 1).get_bean().await.unwrap()
    ));
    assert_eq!(ctx.reload_status().old_generations, 0);

    f.rotate(&ctx, "b").await;
    assert!(Arc::ptr_eq(
        &cart,
        &as_tenant(&ctx, 2).get_bean().await.unwrap()
    ));
}

#[tokio::test(start_paused = true)]
async fn a_scope_that_is_opened_by_hand_keeps_what_it_holds_and_says_that_it_is_outdated() {
    let f = Fixture::new();
    let builder = f
        .builder()
        .scope(ScopeRules::new("job"))
        .bean(Bean::from_fn(Plan).scope("job"));
    let ctx = builder.start().await.unwrap();
    let job = ctx.open_scope("job").unwrap();
    job.get_bean::<Plan>().await.unwrap();
    assert!(!job.is_outdated());
    f.rotate(&ctx, "b").await;
    settle().await;

    assert!(job.is_outdated());
    assert_eq!(job.get_bean::<Pool>().await.unwrap().0, "b");
    assert_eq!(f.j.all("close"), [""; 0]);
    job.close().await.unwrap();
    settle().await;
    assert_eq!(f.j.all("close"), ["repo a", "pool a"]);
}

#[tokio::test(start_paused = true)]
async fn a_scope_inside_a_request_has_the_requests_generation() {
    let f = Fixture::new();
    let builder = f.builder().scope(ScopeRules::new("step").inside("request"));
    let ctx = builder
        .bean(Bean::from_fn(Plan).scope("step"))
        .start()
        .await
        .unwrap();
    let request = ctx.request_scope();
    request.get_bean::<Pool>().await.unwrap();
    f.rotate(&ctx, "b").await;
    let step = ctx.open_scope("step").unwrap();
    assert_eq!(request.run(step.get_bean::<Plan>()).await.unwrap().0.0, "a");
}

#[tokio::test(start_paused = true)]
async fn a_childs_request_and_custom_scope_keep_a_parents_generation() {
    for scope in ["request", "job"] {
        let f = Fixture::new();
        let parent = f.builder().start().await.unwrap();
        let child = ApplicationContext::builder()
            .parent(&parent)
            .scope(ScopeRules::new("job"));
        let child = child
            .bean(Bean::from_fn(Plan).scope(scope))
            .start()
            .await
            .unwrap();
        let scope = child.open_scope(scope).unwrap();
        scope.get_bean::<Plan>().await.unwrap();
        f.rotate(&parent, "b").await;
        settle().await;
        assert_eq!(f.j.all("close"), [""; 0]);
        assert_eq!(child.get_bean::<Pool>().await.unwrap().0, "b");
        scope.close().await.unwrap();
        settle().await;
        assert_eq!(f.j.all("close"), ["repo a", "pool a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_fake_in_the_place_of_a_reloadable_bean_stays() {
    let f = Fixture::new();
    let builder = f
        .builder()
        .replace::<Pool>(Bean::instance(Pool("fake".into())));
    let ctx = builder.start().await.unwrap();
    assert_eq!(f.rotate(&ctx, "b").await, [""; 0]);
    assert_eq!(ctx.get_bean::<Repo>().await.unwrap().0.0, "fake");
}

#[tokio::test(start_paused = true)]
async fn the_keys_inside_an_outdated_key_end_with_it() {
    struct Cart(Arc<Plan>);
    let f = Fixture::new();
    let tenants = KeyedScope::<u8>::new("tenant").outlives("visitor");
    let visitors = KeyedScope::<u16>::new("visitor").idle_timeout(Duration::MAX);
    let builder = (f.builder().keyed_scope(tenants.idle_timeout(Duration::MAX)))
        .keyed_scope(visitors)
        .bean(Bean::from_fn(Plan).scope("tenant"))
        .bean(Bean::from_fn(Cart).scope("visitor"));
    let ctx = builder.start().await.unwrap();
    let url_of_cart = async || {
        let request = as_tenant(&ctx, 1);
        request.seed(1u16).unwrap();
        request.get_bean::<Cart>().await.unwrap().0.0.0.clone()
    };
    assert_eq!(url_of_cart().await, "a");

    f.rotate(&ctx, "b").await;
    settle().await;
    assert_eq!(f.j.all("close"), ["repo a", "pool a"]);
    assert_eq!(url_of_cart().await, "b");
}

#[tokio::test(start_paused = true)]
async fn a_request_that_runs_on_after_its_close_leaves_no_generation_to_the_next() {
    async fn spend_the_budget() {
        for _ in 0..200 {
            tokio::task::coop::consume_budget().await;
        }
        std::future::pending().await
    }
    struct Handler;
    let (f, g) = (Fixture::new(), Fixture::new());
    g.settings.set("url", "other");
    let other = g.builder().start().await.unwrap();
    let builder = (f.builder().shutdown_timeout(SECOND))
        .bean(Bean::new(|| spend_the_budget().map(|()| 1u8)).request())
        .bean(Bean::new(|| spend_the_budget().map(|()| 1u16)).request())
        .bean(Bean::from_fn(|_: Arc<u8>, _: Arc<u16>, _: Arc<Pool>| Handler).request());
    let ctx = builder.start().await.unwrap();
    let _kept = ctx.get_bean::<Pool>().await.unwrap();

    let request = ctx.request_scope();
    let mut lookup = Box::pin(request.get_bean::<Handler>());
    assert!(lookup.as_mut().now_or_never().is_none());
    ctx.close().await.unwrap();
    _ = lookup.now_or_never();
    drop(request);

    let pool = other.request_scope().get_bean::<Pool>().await.unwrap();
    assert_eq!(pool.0, "other");
}
