//! Lookups by name, by type and with arguments; aliases; instances registered after start.

use std::sync::Arc;

use beanpole::{Arg, Arguments, Bean, Decorator, DependencyKind, ErrorKind, Provider};

use super::{Greeter, Says, audience, greeter, heard, listener, started, with};
use crate::support::{Journal, builder, failure};

#[tokio::test]
async fn a_name_an_alias_and_a_type_give_the_same_bean() {
    let beans = with([greeter("a").alias("b")])
        .alias("c", "d")
        .alias("b", "c");
    let ctx = started(beans).await;
    let by_type = ctx.get_bean::<Says>().await.unwrap();
    for name in ["a", "b", "c", "d"] {
        assert!(Arc::ptr_eq(&by_type, &ctx.get_named(name).await.unwrap()));
        assert_eq!(
            ctx.get_named::<dyn Greeter>(name).await.unwrap().greet(),
            "a"
        );
        let any = ctx.get_any(name).await.unwrap();
        assert!(Arc::ptr_eq(&by_type, &any.get().unwrap()) && any.get::<u8>().is_none());
    }
    assert_eq!(ctx.names_for_type::<Says>(), ["a"]);
    let wiring = ctx.wiring();
    assert_eq!(
        wiring.bean("d").unwrap().definition().aliases(),
        ["b", "c", "d"]
    );
}

#[tokio::test]
async fn a_lookup_that_finds_nothing_fit_says_which_way_it_failed() {
    let ctx = started(with([greeter("a"), greeter("b")])).await;
    let errors = [
        (failure(ctx.get_bean::<u8>().await), ErrorKind::NoSuchBean),
        (failure(ctx.get_any("z").await), ErrorKind::NoSuchBean),
        (failure(ctx.get_any("").await), ErrorKind::NoSuchBean),
        (failure(ctx.is_singleton("z")), ErrorKind::NoSuchBean),
        (failure(ctx.get_bean::<Says>().await), ErrorKind::Ambiguous),
        (
            failure(ctx.get_named::<u8>("a").await),
            ErrorKind::WrongType,
        ),
        (failure(ctx.get_any("&a").await), ErrorKind::NotAFactory),
    ];
    for (error, kind) in errors {
        assert_eq!(error.kind(), kind);
    }
    assert!(ctx.get_all::<u8>().await.unwrap().is_empty());
}

#[tokio::test]
async fn unnamed_beans_of_one_type_are_all_numbered() {
    let beans = with([Bean::instance(1_u8), Bean::instance(2)]);
    let ctx = started(beans.bean(Bean::instance(3_u16))).await;
    assert_eq!(ctx.names_for_type::<u8>(), ["u8#1", "u8#2"]);
    assert!(ctx.contains_bean("u16") && !ctx.contains_bean("u8"));
}

#[tokio::test(start_paused = true)]
async fn all_of_a_type_come_in_order_and_are_made_side_by_side() {
    let j = Journal::new();
    let slow = |name| j.node(name).takes(2).bean();
    let ctx = started(with([slow("a").lazy(), slow("b").prototype().order(1)])).await;
    let all = ctx.get_all::<crate::support::Node>().await.unwrap();
    assert_eq!(format!("{all:?}"), r#"[("b", b), ("a", a)]"#);
    assert_eq!(j.now(), 2);
}

#[tokio::test]
async fn questions_about_beans_make_none() {
    let j = Journal::new();
    let beans = [
        j.node("a")
            .needs("b")
            .late("c")
            .provider("d")
            .bean()
            .depends_on("e")
            .lazy(),
        j.node("b").bean().lazy(),
        j.node("c").bean().prototype(),
        j.node("d").bean().request(),
        j.node("e").needs("b").bean().lazy(),
    ];
    let ctx = started(with(beans)).await;
    let singletons = ["b", "c", "d"].map(|name| ctx.is_singleton(name).unwrap());
    assert_eq!(singletons, [true, false, false]);
    assert!(ctx.contains_bean("d") && !ctx.contains_bean("z"));

    let wiring = ctx.wiring();
    let edges = wiring.bean("a").unwrap().dependencies();
    let expected = [
        ("b", DependencyKind::Constructor),
        ("c", DependencyKind::Setter),
        ("d", DependencyKind::Provider),
        ("e", DependencyKind::DependsOn),
    ];
    assert!(edges.map(|edge| (edge.bean.name(), edge.kind)).eq(expected));
    let dependents = wiring.bean("b").unwrap().dependents();
    assert!(dependents.map(|bean| bean.name()).eq(["a", "e"]));
    assert_eq!(j.entries(), [""; 0]);
}

#[tokio::test]
async fn a_hidden_bean_is_reached_only_by_a_parameter_that_names_it() {
    let beans = || with([greeter("a").hidden()]);
    assert_eq!(heard(beans().bean(listener().qualify(0, "a"))).await, "a");
    assert_eq!(heard(beans().bean(audience())).await, "");
    let ctx = started(beans()).await;
    assert!(!ctx.contains_bean("a"));
    assert_eq!(
        failure(ctx.get_any("a").await).kind(),
        ErrorKind::NoSuchBean
    );
}

fn report() -> Bean<String> {
    let make = |Arg(from): Arg<u32>, says: Arc<Says>, to: Option<Arg<u32>>| {
        format!("{} {from}..{:?}", says.0, to.map(|to| to.0))
    };
    Bean::from_fn(make).name("report")
}

fn years(years: &[u32]) -> Arguments {
    years
        .iter()
        .copied()
        .fold(Arguments::new(), Arguments::with)
}

#[tokio::test]
async fn a_prototype_takes_arguments_in_order_beside_its_dependencies() {
    let holder = Bean::from_fn(|reports: Provider<String>| reports);
    let ctx = started(with([report().prototype()]).bean(greeter("a")).bean(holder)).await;
    let by_type = ctx.get_with::<String>(years(&[1, 2])).await.unwrap();
    let by_name = ctx.get_named_with::<String>("report", years(&[3])).await;
    let provider = ctx.get_bean::<Provider<String>>().await.unwrap();
    assert_eq!(*by_type, "a 1..Some(2)");
    assert_eq!(*by_name.unwrap(), "a 3..None");
    assert_eq!(*provider.get_with(years(&[4])).await.unwrap(), "a 4..None");
    for unfit in [years(&[]), years(&[1, 2, 3]), years(&[1]).with("x")] {
        let error = failure(ctx.get_with::<String>(unfit).await);
        assert_eq!(error.kind(), ErrorKind::Arguments);
    }
}

#[tokio::test]
async fn a_lazy_singleton_takes_the_arguments_of_the_call_that_creates_it() {
    let ctx = started(with([report().lazy()]).bean(greeter("a"))).await;
    assert_eq!(
        failure(ctx.get_bean::<String>().await).kind(),
        ErrorKind::Arguments
    );
    let first = ctx.get_with::<String>(years(&[1])).await.unwrap();
    assert_eq!(*first, "a 1..None");
    assert!(Arc::ptr_eq(
        &first,
        &ctx.get_with(years(&[2])).await.unwrap()
    ));
}

#[tokio::test]
async fn arguments_do_not_reach_the_dependencies_of_the_bean() {
    let inner = Bean::from_fn(|year: Option<Arg<u32>>| year.is_some()).prototype();
    let outer = Bean::from_fn(|inner: Arc<bool>, Arg(year): Arg<u32>| (*inner, year));
    let ctx = started(with([inner]).bean(outer.prototype())).await;
    let got = ctx.get_with::<(bool, u32)>(years(&[7])).await;
    assert_eq!(*got.unwrap(), (false, 7));
}

#[tokio::test]
async fn an_instance_registered_after_start_is_found_like_a_singleton() {
    let ctx = started(builder([])).await;
    let given: Arc<dyn Greeter> = Arc::new(Says("late".into()));
    ctx.register_instance("late", given.clone()).unwrap();
    assert!(Arc::ptr_eq(&given, &ctx.get_named("late").await.unwrap()));
    assert!(Arc::ptr_eq(
        &given,
        &ctx.request_scope().get_bean().await.unwrap()
    ));
    assert!(ctx.contains_bean("late") && ctx.is_singleton("late").unwrap());
    assert_eq!(
        failure(ctx.get_named::<u8>("late").await).kind(),
        ErrorKind::WrongType
    );

    ctx.close().await.unwrap();
    assert_eq!(failure(ctx.get_any("late").await).kind(), ErrorKind::Closed);
    let refused = ctx.register_instance("later", given.clone());
    assert_eq!(failure(refused).kind(), ErrorKind::Closed);
    drop(ctx);
    assert_eq!(Arc::strong_count(&given), 1);
}

#[tokio::test]
async fn a_registered_instance_takes_no_name_or_type_from_another_bean() {
    let ctx = started(with([Bean::instance(1_u8).name("one").alias("uno")])).await;
    ctx.register_instance("two", Arc::new(2_u8)).unwrap();
    for taken in ["one", "uno", "two"] {
        let refused = ctx.register_instance(taken, Arc::new(9_u8));
        assert_eq!(failure(refused).kind(), ErrorKind::InvalidDefinition);
    }
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 1);
    let all = ctx.get_all::<u8>().await.unwrap();
    assert_eq!(format!("{all:?}"), r#"[("one", 1), ("two", 2)]"#);
}

#[tokio::test(start_paused = true)]
async fn a_singleton_by_its_own_type_yields_to_decorators_rivals_and_the_close() {
    let parent = builder([])
        .bean(Bean::instance(1_u8))
        .start()
        .await
        .unwrap();
    let beans = builder([])
        .parent(&parent)
        .bean(Bean::instance(2_u8).name("shadowing"))
        .bean(Bean::instance(3_u16).name("decorated"))
        .decorator(Decorator::<u16>::new(|n, ()| Arc::new(*n + 1)))
        .bean(Bean::instance(5_u32).name("one"))
        .bean(Bean::instance(6_u32).name("other"))
        .bean(Bean::instance(7_u64).name("outranked"))
        .bean(Bean::from_fn(|| 8_u64).name("first").prototype().primary())
        .bean(Bean::from_fn(|| Arc::new(9_i8)).flatten());
    let ctx = beans.start().await.unwrap();
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 2);
    assert_eq!(*ctx.get_bean::<u16>().await.unwrap(), 4);
    let ambiguous = failure(ctx.get_bean::<u32>().await);
    assert_eq!(ambiguous.kind(), ErrorKind::Ambiguous);
    assert_eq!(*ctx.get_bean::<u64>().await.unwrap(), 8);
    assert_eq!(*ctx.get_bean::<i8>().await.unwrap(), 9);
    ctx.close().await.unwrap();
    let closed = failure(ctx.get_bean::<u8>().await);
    assert_eq!(closed.kind(), ErrorKind::Closed);
}
