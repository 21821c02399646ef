//! Kinds of factory, the steps after it, and trait views.

use std::error::Error as _;
use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use beanpole::{Bean, ErrorKind, Late};

use super::{Greeter, Says, greeter, heard, listener, started, with};
use crate::support::{Boom, Journal, builder, failure};

#[tokio::test]
async fn every_kind_of_factory_gets_its_parameters() {
    let next = |n: Arc<u8>| u32::from(*n) + 1;
    let beans = [
        Bean::new(move |n| async move { next(n) }),
        Bean::try_new(move |n| async move { Ok::<_, Boom>(next(n)) }),
        Bean::from_fn(next),
        Bean::try_from_fn(move |n| Ok::<_, Boom>(next(n))),
        Bean::blocking(next),
        Bean::try_blocking(move |n| Ok::<_, Boom>(next(n))),
    ];
    let ctx = started(with(beans).bean(Bean::instance(6_u8))).await;
    let all = ctx.get_all::<u32>().await.unwrap();
    assert_eq!(all.iter().map(|(_, n)| **n).collect::<Vec<_>>(), [7; 6]);
}

#[tokio::test]
async fn the_users_error_is_the_source_whichever_step_returned_it() {
    let beans = [
        Bean::try_new(|| async { Err(Boom) }),
        Bean::try_from_fn(|| Err(Boom)),
        Bean::try_blocking(|| Err(Boom)),
        Bean::from_fn(|| 0_u8).property(|_, ()| Err(Boom)),
        Bean::from_fn(|| 0).setter(|_, ()| Err(Boom)),
        Bean::from_fn(|| 0).init(|_| async { Err(Boom.into()) }),
    ];
    for bean in beans {
        let dependent = Bean::from_fn(|_: Arc<u8>| ());
        let error = failure(with([bean]).bean(dependent).start().await);
        assert_eq!(error.kind(), ErrorKind::UserCode);
        assert!(error.source().unwrap().is::<Boom>());
    }
}

#[tokio::test]
async fn a_blocking_factory_runs_off_the_runtimes_thread() {
    let ctx = started(with([Bean::blocking(|| std::thread::current().id())])).await;
    let thread = ctx.get_bean::<std::thread::ThreadId>().await.unwrap();
    assert_ne!(*thread, std::thread::current().id());
}

#[tokio::test]
async fn a_factory_takes_sixteen_parameters_in_order() {
    type N = Arc<u8>;
    #[rustfmt::skip]
    let wide = Bean::from_fn(
        |a: N, b: N, c: N, d: N, e: N, f: N, g: N, h: N, i: N, j: N, k: N, l: N, m: N, n: N, o: N, p: N| {
            [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p].map(|n| *n)
        },
    );
    let wide = (0..16).fold(wide, |wide, index| wide.qualify(index, index.to_string()));
    let numbers = (0..16_u8).map(|n| Bean::instance(n).name(n.to_string()));
    let ctx = started(with(numbers).bean(wide)).await;
    let got = ctx.get_bean::<[u8; 16]>().await.unwrap();
    assert!(got.iter().copied().eq(0..16));
}

#[tokio::test]
async fn a_bean_takes_its_steps_in_the_documented_order_whatever_the_order_of_the_calls() {
    let j = Journal::new();
    let hook = |entry: &'static str, result: fn() -> Result<(), Boom>| {
        move |j: Arc<Journal>| async move {
            j.record(entry);
            Ok(result()?)
        }
    };
    let journal = j.clone();
    let bean = Bean::from_fn(move || journal.clone())
        .destroy(hook("destroy 1", || Err(Boom)))
        .init(hook("init 1", || Ok(())))
        .setter(|j, ()| j.record("setter"))
        .property(|j, ()| j.record("property"))
        .init(hook("init 2", || Ok(())))
        .destroy(hook("destroy 2", || Ok(())))
        .depends_on("first");
    let ctx = started(builder([j.node("first")]).bean(bean)).await;
    ctx.close().await.unwrap_err();
    let steps = "begin first, built first, property, setter, init 1, init 2, \
                 destroy 1, destroy 2, destroy first, destroyed first";
    assert_eq!(j.entries().join(", "), steps);
}

#[tokio::test]
async fn a_property_changes_the_bean_and_is_numbered_after_the_factorys_parameters() {
    let text = listener()
        .property(|text, other: Arc<dyn Greeter>| *text += &other.greet())
        .qualify(0, "a")
        .qualify(1, "b");
    let beans = with([greeter("a"), greeter("b")]);
    assert_eq!(heard(beans.bean(text)).await, "ab");
}

#[tokio::test]
async fn a_setter_closes_a_cycle_and_its_cell_arrives_filled() {
    struct Orders(Arc<Billing>);
    #[derive(Default)]
    struct Billing(OnceLock<Late<Orders>>);
    let billing = Bean::from_fn(Billing::default).setter(|billing, orders: Late<Orders>| {
        assert!(orders.try_get().is_some());
        billing.0.get_or_init(|| orders);
    });
    let ctx = started(with([billing]).bean(Bean::from_fn(Orders))).await;
    let orders = ctx.get_bean::<Orders>().await.unwrap();
    assert!(Arc::ptr_eq(&orders.0.0.get().unwrap().get(), &orders));
}

#[tokio::test]
async fn a_bean_with_several_traits_is_one_instance_and_is_destroyed_once() {
    type Shown = dyn Display + Send + Sync;
    type Opaque = dyn std::any::Any + Send + Sync;
    let j = Journal::new();
    let journal = j.clone();
    let bean = Bean::from_fn(|| 7_u8)
        .provides::<Shown>(|n| n)
        .provides::<Opaque>(|n| n)
        .destroy(move |_| {
            journal.record("destroy");
            async { Ok(()) }
        });
    let ctx = started(with([bean])).await;
    let own = Arc::as_ptr(&ctx.get_bean::<u8>().await.unwrap());
    assert!(std::ptr::addr_eq(
        own,
        &*ctx.get_bean::<Shown>().await.unwrap()
    ));
    assert!(std::ptr::addr_eq(
        own,
        &*ctx.get_bean::<Opaque>().await.unwrap()
    ));
    ctx.close().await.unwrap();
    assert_eq!(j.count("destroy"), 1);
}

#[tokio::test]
async fn a_flattened_instance_is_the_very_arc_that_was_given() {
    let given: Arc<dyn Greeter> = Arc::new(Says("hi".into()));
    let ctx = started(with([Bean::instance(given.clone()).flatten()])).await;
    assert!(Arc::ptr_eq(&given, &ctx.get_bean().await.unwrap()));
}

#[tokio::test]
async fn a_prototype_is_new_for_each_lookup_and_parameter_and_is_never_destroyed() {
    let j = Journal::new();
    let fresh = j.node("fresh").bean().prototype();
    let owner = j.node("owner").needs("fresh").needs("fresh");
    let ctx = started(builder([owner]).bean(fresh)).await;
    ctx.get_any("fresh").await.unwrap();
    ctx.close().await.unwrap();
    assert_eq!(j.count("built fresh"), 3);
    assert_eq!(j.all("destroy"), ["owner"]);
}

#[tokio::test]
async fn a_lazy_bean_is_made_at_start_only_if_an_eager_one_needs_it() {
    let j = Journal::new();
    let lazy = ["needed", "provided", "idle"].map(|name| j.node(name).bean().lazy());
    let eager = j.node("eager").needs("needed").provider("provided");
    started(with(lazy).bean(eager.bean())).await;
    assert_eq!(j.all("built"), ["needed", "eager"]);
}
