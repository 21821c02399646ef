//! Every wiring fault is found before any ordinary factory runs, and all come in one report.

use std::sync::Arc;

use beanpole::{Bean, ContextBuilder, Decorator, Error, ErrorKind, Late, ScopeRules};

use crate::support::{Journal, Node, PLACES, builder, failure, path};

/// Starts with one more bean that is sound, and sees that not even that one is made.
async fn refused(journal: &Journal, builder: ContextBuilder) -> Error {
    let error = failure(builder.bean(journal.node("sound").bean()).start().await);
    assert_eq!(journal.entries(), [""; 0]);
    error
}

#[tokio::test]
async fn a_missing_bean_is_found_for_every_kind_of_edge_though_nobody_would_ask_at_start() {
    for place in PLACES {
        let j = Journal::new();
        let beans = [
            j.node("a").needs("gone").bean(),
            j.node("a").late("gone").bean(),
            j.node("a").provider("gone").bean(),
            j.node("a").bean().depends_on("gone"),
            j.node("a").bean().setter(|_, _: Arc<u8>| {}),
            j.node("a").bean().property(|_, _: Arc<u8>| {}),
        ];
        for bean in beans {
            let error = refused(&j, builder([]).bean(place.put(bean))).await;
            assert_eq!(error.kind(), ErrorKind::NoSuchBean);
            assert_eq!(path(&error.faults()[0]), ["a"]);
        }
    }
}

#[tokio::test]
async fn an_ambiguous_parameter_is_found_even_if_it_is_optional() {
    let j = Journal::new();
    let asker = Bean::from_fn(|_: Option<Arc<Node>>| 0_u8).prototype();
    let error = refused(&j, builder([j.node("other")]).bean(asker)).await;
    assert_eq!(error.kind(), ErrorKind::Ambiguous);
}

#[tokio::test]
async fn a_cycle_of_constructors_and_depends_on_is_found_with_its_path() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = place.builder([j.node("a").needs("b"), j.node("b").needs("c")]);
        let last = place.put(j.node("c").bean().depends_on("a"));
        let error = refused(&j, nodes.bean(last)).await;
        assert_eq!(error.kind(), ErrorKind::Circular);
        assert_eq!(path(&error.faults()[0]), ["a", "b", "c"]);
    }
}

#[tokio::test]
async fn a_constructor_cycle_is_found_inside_a_setter_cycle() {
    let j = Journal::new();
    let nodes = [
        j.node("a").late("b"),
        j.node("b").needs("c").late("a"),
        j.node("c").needs("b"),
    ];
    let error = refused(&j, builder(nodes)).await;
    assert_eq!(path(&error.faults()[0]), ["b", "c"]);
}

#[tokio::test]
async fn a_cycle_of_prototypes_alone_is_refused() {
    let j = Journal::new();
    let nodes = [j.node("a").late("b"), j.node("b").late("a")];
    let error = refused(&j, builder(nodes.map(|node| node.scope("prototype")))).await;
    assert_eq!(error.kind(), ErrorKind::Circular);
}

#[tokio::test]
async fn without_circular_references_even_a_bean_that_takes_itself_late_is_refused() {
    for place in PLACES {
        let j = Journal::new();
        let pair = vec![j.node("a").needs("b"), j.node("b").late("a")];
        for nodes in [pair, vec![j.node("a").late("a")]] {
            let strict = place.builder(nodes).allow_circular_references(false);
            assert_eq!(refused(&j, strict).await.kind(), ErrorKind::Circular);
        }
    }
}

#[tokio::test]
async fn a_capture_is_found_by_every_route() {
    let pairs = [
        ("singleton", "request"),
        ("singleton", "job"),
        ("job", "request"),
    ];
    for (longer, shorter) in pairs {
        let j = Journal::new();
        let holder = || j.node("holder").scope(longer);
        let routes = [
            holder().needs("brief").bean(),
            holder().late("brief").bean(),
            holder().needs("outer").bean(),
            holder().bean().depends_on("brief"),
            holder().bean().setter(|_, _: Late<u8>| {}),
            holder().bean().property(|_, _: Option<Arc<u8>>| {}),
            holder().bean().property(|_, _: Vec<Arc<u8>>| {}),
        ];
        for route in routes {
            let others = builder([
                j.node("brief").scope(shorter),
                j.node("outer").scope("prototype").late("inner"),
                j.node("inner").scope("prototype").needs("brief"),
            ]);
            let seed = Bean::<u8>::seed().scope(shorter);
            let error = refused(&j, others.bean(seed).bean(route.lazy())).await;
            assert_eq!(error.kind(), ErrorKind::ScopeMismatch, "{error}");
            assert_eq!(path(&error.faults()[0])[0], "holder");
        }
    }
}

#[tokio::test]
async fn a_capture_is_found_through_a_decorator() {
    let capturing = builder([])
        .bean(Bean::<u8>::seed())
        .decorator(Decorator::<Node>::new(|node, _: Arc<u8>| node));
    let error = refused(&Journal::new(), capturing).await;
    assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
}

#[tokio::test]
async fn a_capture_is_found_through_a_prototype_of_the_parent() {
    let j = Journal::new();
    let parent = builder([
        j.node("brief").scope("request"),
        j.node("helper").scope("prototype").needs("brief"),
    ]);
    let parent = parent.start().await.unwrap();
    let child = builder([j.node("holder").needs("helper")]).parent(&parent);
    let error = refused(&j, child).await;
    assert_eq!(path(&error.faults()[0]), ["holder", "helper", "brief"]);
}

#[tokio::test]
async fn scopes_that_are_not_related_cannot_hold_each_others_beans() {
    let j = Journal::new();
    let nodes = [
        j.node("a").scope("job").needs("b"),
        j.node("b").scope("tenant"),
    ];
    let error = refused(&j, builder(nodes).scope(ScopeRules::new("tenant"))).await;
    assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
}

#[tokio::test]
async fn a_provider_captures_nothing_and_closes_no_cycle() {
    let j = Journal::new();
    let nodes = [
        j.node("holder").provider("brief"),
        j.node("brief").scope("request").needs("holder"),
    ];
    let strict = builder(nodes).allow_circular_references(false);
    strict.start().await.unwrap();
    assert_eq!(j.all("built"), ["holder"]);
}

#[tokio::test]
async fn all_faults_come_in_one_report_each_with_a_path_a_location_and_a_fix() {
    let j = Journal::new();
    let (line, lonely) = (line!(), Bean::from_fn(|_: Arc<u8>| 0_u16));
    let nodes = [
        j.node("a").needs("b"),
        j.node("b").needs("a"),
        j.node("lost").scope("session"),
        j.node("holder").needs("brief"),
        j.node("brief").scope("request"),
        j.node("misnamed").needs("nothing_like_it"),
    ];
    let torn = Bean::from_fn(|_: Arc<Node>| 0_u32);
    let error = refused(&j, builder(nodes).bean(lonely).bean(torn)).await;

    let mut kinds: Vec<_> = (error.faults().iter())
        .map(|fault| format!("{:?}", fault.kind()))
        .collect();
    kinds.sort();
    let expected = "Ambiguous Circular NoSuchBean NoSuchBean NoSuchScope ScopeMismatch";
    assert_eq!(kinds.join(" "), expected);
    for fault in error.faults() {
        assert!(fault.to_string().contains("\n  help: "), "{fault}");
        assert!(fault.path()[0].site().to_string().contains(".rs:"));
    }
    assert!(error.to_string().contains(&format!("{}:{line}:", file!())));
}

#[tokio::test]
async fn an_error_reads_as_its_report_when_main_returns_it() {
    let j = Journal::new();
    let error = refused(&j, builder([j.node("a").needs("gone")])).await;
    let printed = format!("{error:?}");
    assert!(printed.starts_with("no bean is named `gone`\n"));
    assert_eq!(printed, error.to_string());
}

#[tokio::test]
async fn a_lazy_bean_that_needs_an_argument_cannot_be_injected_at_start() {
    let report = Bean::from_fn(|beanpole::Arg(year): beanpole::Arg<u32>| year).lazy();
    let reader = Bean::from_fn(|_: Arc<u32>| 0_u8);
    let error = refused(&Journal::new(), builder([]).bean(report).bean(reader)).await;
    assert_eq!(error.kind(), ErrorKind::Arguments);
}
