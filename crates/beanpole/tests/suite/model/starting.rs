//! Ways to assemble, check and start a context, and the spans that it leaves.

use beanpole::{Bean, ContextBuilder, ErrorKind, Module};

use super::{audience, greeter, heard, started};
use crate::support::Act::{Fail, Sleep};
use crate::support::{Journal, Logs, PLACES, SECOND, builder, failure};

#[tokio::test]
async fn validate_runs_the_whole_check_and_no_factory() {
    let j = Journal::new();
    let sound = builder([j.node("a").needs("b"), j.node("b").factory([Fail])]);
    let wiring = sound.validate().await.unwrap();
    assert!(wiring.bean("a").is_some() && wiring.warnings().is_empty());
    let faulty = builder([j.node("a").needs("b").scope("request")]);
    assert_eq!(
        failure(faulty.validate().await).kind(),
        ErrorKind::NoSuchBean
    );
    assert_eq!(j.entries(), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_sequential_start_makes_one_bean_at_a_time_in_the_order_of_registration() {
    let j = Journal::new();
    let nodes = [
        j.node("a").takes(3),
        j.node("b").needs("lazy").needs("c").takes(1),
        j.node("c").takes(1),
    ];
    let lazy = |name| j.node(name).takes(1).bean().lazy();
    let beans = builder(nodes).bean(lazy("lazy")).bean(lazy("idle"));
    started(beans.sequential_start(true)).await;
    let begun = j.all("begin");
    assert_eq!((&*begun[0], &*begun[3], j.now()), ("a", "b", 6));
}

#[tokio::test(start_paused = true)]
async fn a_sequential_start_tells_an_undeclared_dependency_from_a_broken_bean() {
    for sequential in [true, false] {
        let j = Journal::new();
        let beans = builder([j.node("migrations").takes(1)]).sequential_start(sequential);
        let query = move || j.times("built migrations").pop().ok_or("no such table");
        let result = beans.bean(Bean::try_from_fn(query)).start().await;
        assert_eq!(result.is_ok(), sequential);
    }
}

#[tokio::test(start_paused = true)]
async fn the_bare_factory_makes_nothing_until_it_is_asked_and_can_start_again_after_a_failure() {
    let j = Journal::new();
    let flaky = j
        .node("b")
        .needs("a")
        .factory([crate::support::Act::FailOnce]);
    let factory = builder([j.node("a"), flaky]).into_factory().await.unwrap();
    tokio::time::sleep(SECOND).await;
    assert_eq!(j.entries(), [""; 0]);
    factory.pre_instantiate_singletons().await.unwrap_err();
    factory.pre_instantiate_singletons().await.unwrap();
    factory.destroy_singletons().await.unwrap();
    assert_eq!(j.all("built"), ["a", "b"]);
    assert_eq!(j.all("destroyed"), ["b", "a"]);
}

#[tokio::test]
async fn a_module_is_added_once_even_if_modules_include_each_other() {
    struct Mail(&'static str);
    struct Billing;
    impl Module for Mail {
        fn configure(self, builder: ContextBuilder) -> ContextBuilder {
            builder.bean(greeter(self.0)).module(Billing)
        }
    }
    impl Module for Billing {
        fn configure(self, builder: ContextBuilder) -> ContextBuilder {
            builder.module(Mail("second")).bean(greeter("billing"))
        }
    }
    let beans = builder([]).module(Mail("first")).module(Billing);
    assert_eq!(heard(beans.bean(audience())).await, "first billing");
}

#[tokio::test(start_paused = true)]
async fn each_creation_and_destruction_has_one_span() {
    for (place, scope) in PLACES.into_iter().zip(["singleton", "request", "job"]) {
        let (j, logs) = (Journal::new(), Logs::capture());
        let nodes = [
            j.node("a").needs("b").init([Sleep(1)]),
            j.node("b").needs("c").takes(1),
            j.node("c"),
        ];
        let world = place.open(nodes).await;
        world.get("a").await.unwrap();
        world.close().await.unwrap();
        let span = |verb, name| format!("{verb} bean={name:?} scope={scope:?}");
        let created = ["c", "b", "a"].map(|name| span("create", name));
        let destroyed = ["a", "b", "c"].map(|name| span("destroy", name));
        assert_eq!(logs.spans(), [created, destroyed].concat());
    }
}

#[tokio::test(start_paused = true)]
async fn what_a_factory_logs_is_inside_its_span_also_after_it_has_suspended() {
    for place in PLACES {
        let logs = Logs::capture();
        let chatty = Bean::new(|| async {
            tracing::warn!("before");
            tokio::time::sleep(SECOND).await;
            tracing::warn!("after");
        });
        let world = place
            .start(builder([]).bean(place.put(chatty.name("a"))))
            .await;
        world.get_as::<()>("a").await.unwrap();
        let span = &logs.spans()[0];
        assert_eq!(
            logs.warnings(),
            [format!("{span}: before"), format!("{span}: after")]
        );
    }
}
