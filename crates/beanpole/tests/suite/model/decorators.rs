//! Typed wrapping of the providers of a trait.

use std::sync::Arc;

use beanpole::{Bean, Condition, Decorator, ErrorKind, Late, Product, Provider};

use super::factory_beans::maker;
use super::{Greeter, Says, audience, greeter, heard, listener, started, with};
use crate::support::{Boom, Journal, PLACES, failure};

fn tag(label: &'static str) -> Decorator<dyn Greeter> {
    Decorator::new(move |inner: Arc<dyn Greeter>, ()| {
        Arc::new(Says(format!("{label}({})", inner.greet())))
    })
}

#[tokio::test(start_paused = true)]
async fn every_provider_is_wrapped_whatever_its_origin() {
    let instance = Bean::instance(Says("c".into())).provides::<dyn Greeter>(|it| it);
    let beans = with([greeter("a"), greeter("b").prototype(), instance])
        .bean(maker(&Journal::new(), Product::Shared))
        .bean(audience());
    assert_eq!(
        heard(beans.decorator(tag("x"))).await,
        "x(a) x(b) x(c) x(product 1)"
    );
}

#[tokio::test]
async fn decorators_nest_by_order_and_a_named_one_wraps_its_bean_alone() {
    let beans = with([greeter("a"), greeter("b")])
        .decorator(tag("z"))
        .decorator(tag("y").order(2).only("b"))
        .decorator(tag("x").order(1));
    assert_eq!(heard(beans.bean(audience())).await, "z(x(a)) z(y(x(b)))");
}

#[tokio::test]
async fn a_decorator_has_dependencies_of_its_own() {
    let repeat = Decorator::<dyn Greeter>::new(|inner, times: Arc<usize>| {
        Arc::new(Says(inner.greet().repeat(*times)))
    });
    let numbers = [Bean::instance(2_usize), Bean::instance(3).name("thrice")];
    let beans = with(numbers).bean(greeter("a")).bean(listener());
    let beans = beans.decorator(repeat.param(0, |param| param.qualify("thrice")));
    assert_eq!(heard(beans).await, "aaa");
}

#[tokio::test]
async fn every_holder_shares_one_wrapper_and_the_beans_own_type_stays_bare() {
    type Holder = (Arc<dyn Greeter>, Late<dyn Greeter>, Provider<dyn Greeter>);
    let beans = with([greeter("a")]).bean(Bean::from_fn(|all: Holder| all));
    let ctx = started(beans.decorator(tag("x"))).await;
    let (direct, late, provider) = &*ctx.get_bean::<Holder>().await.unwrap();
    let others = [
        late.get(),
        provider.get().await.unwrap(),
        ctx.get_bean().await.unwrap(),
        ctx.get_any("a").await.unwrap().get().unwrap(),
    ];
    assert_eq!(direct.greet(), "x(a)");
    assert!(others.iter().all(|other| Arc::ptr_eq(other, direct)));
    assert_eq!(ctx.get_bean::<Says>().await.unwrap().0, "a");
}

#[tokio::test(start_paused = true)]
async fn a_decorator_applies_once_inside_a_cycle_and_after_a_retry() {
    struct Peer(Late<dyn Greeter>);
    for place in PLACES {
        let j = Journal::new();
        let flaky = greeter("a").property(|_, _: Arc<Peer>| {}).init(move |_| {
            j.record("init");
            let first = j.count("init") == 1;
            async move { if first { Err(Boom.into()) } else { Ok(()) } }
        });
        let beans = with([place.put(flaky)]).bean(place.put(Bean::from_fn(Peer)));
        let world = place.start(beans.decorator(tag("x"))).await;
        failure(world.get_as::<Peer>("peer").await);
        let held = world.get_as::<Peer>("peer").await.unwrap().0.get();
        assert_eq!(held.greet(), "x(a)");
        assert!(Arc::ptr_eq(&held, &world.get_as("a").await.unwrap()));
    }
}

#[tokio::test]
async fn a_decorator_that_panics_fails_the_creation() {
    let broken = Decorator::<dyn Greeter>::new(|_, ()| panic!("bang"));
    let error = failure(with([greeter("a")]).decorator(broken).start().await);
    assert_eq!(error.kind(), ErrorKind::UserCode);
}

fn never() -> Condition {
    Condition::predicate("pigs fly", || false)
}

#[tokio::test]
async fn a_decorator_is_left_out_with_its_bean_under_any_of_its_names() {
    let needy = || Decorator::<dyn Greeter>::new(|inner, _: Arc<u8>| inner);
    for condition in [never(), Condition::bean::<u8>()] {
        let app = || with([greeter("smtp").alias("own").when(condition.clone())]);
        for name in ["smtp", "own", "added", "chained"] {
            let app = app().alias("smtp", "added").alias("added", "chained");
            let app = app.bean(greeter("console")).bean(listener());
            assert_eq!(heard(app.decorator(needy().only(name))).await, "console");
        }
        let wiring = app().decorator(needy()).validate().await.unwrap();
        assert!(wiring.warnings().is_empty());
        let misspelt = app().decorator(tag("x").only("stmp")).validate().await;
        assert_eq!(failure(misspelt).kind(), ErrorKind::NoSuchBean);
    }
}

#[tokio::test]
async fn a_decorator_wraps_whichever_bean_of_its_name_stays() {
    let app = with([greeter("a").when(never()), greeter("a")]).bean(listener());
    assert_eq!(heard(app.decorator(tag("x").only("a"))).await, "x(a)");
}

#[tokio::test]
async fn a_decorator_whose_bean_is_left_out_does_not_fall_on_the_parents() {
    let parent = started(with([greeter("a")])).await;
    let child = with([greeter("a").when(never())]).parent(&parent);
    let child = child.decorator(tag("x").only("a")).bean(listener());
    assert_eq!(heard(child).await, "a");
}
