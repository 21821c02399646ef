//! What the check tells someone who wrote macros.

#![expect(dead_code, reason = "these beans are checked, and never made")]

use std::sync::Arc;

use beanpole::{Bean, Component, ContextBuilder, Outcome, ServiceContext, bean};

use super::with;

trait Cache: Send + Sync {}

struct Pool;

#[derive(Component)]
#[component(no_scan)]
struct Needs<T: ?Sized>(Arc<T>);

async fn report(app: ContextBuilder) -> String {
    match app.validate().await {
        Ok(wiring) => format!("{:?}", wiring.warnings()),
        Err(error) => error.to_string(),
    }
}

async fn advises(app: ContextBuilder, advice: &[&str]) {
    let report = report(app).await;
    for advice in advice {
        assert!(report.contains(advice), "no {advice:?} in:\n{report}");
    }
    for call in [
        "`.provides",
        "`.primary",
        "`.qualify",
        "`.request",
        "Bean::",
    ] {
        assert!(!report.contains(call), "{report}");
    }
}

#[tokio::test]
async fn a_trait_that_no_bean_lists() {
    #[derive(Component)]
    #[component(no_scan)]
    struct Redis;
    let app = with(&[]).component::<Redis>();
    let advice = ["add `#[component(provides = dyn Cache)]`"];
    advises(app.component::<Needs<dyn Cache>>(), &advice).await;
}

#[tokio::test]
async fn a_type_that_nothing_declares() {
    struct Clock;
    let advice = ["write a `#[bean]` function that returns `Clock`"];
    advises(with(&[]).component::<Needs<Clock>>(), &advice).await;
}

#[bean(no_scan)]
fn leader() -> Pool {
    Pool
}

#[bean(no_scan)]
fn replica() -> Pool {
    Pool
}

#[tokio::test]
async fn two_candidates() {
    let app = with(&[]).bean(leader_bean()).bean(replica_bean());
    let advice =
        ["mark one `#[bean(primary)]`, or choose with `#[inject(qualifier = \"leader\")]`"];
    advises(app.component::<Needs<Pool>>(), &advice).await;
}

#[tokio::test]
async fn a_field_that_is_named_like_one_bean_and_gets_the_primary_one() {
    #[derive(Component)]
    #[component(no_scan)]
    struct Reader {
        replica: Arc<Pool>,
    }
    #[derive(Component)]
    #[component(no_scan)]
    struct Deliberate {
        pool: Arc<Pool>,
        leader: Arc<Pool>,
        #[inject(qualifier = "leader")]
        replica: Arc<Pool>,
    }
    let pools = |replica: Bean<Pool>| with(&[]).bean(leader_bean().primary()).bean(replica);
    let advice = [
        "`replica` of `reader` gets the bean `leader`, not the bean `replica`",
        "to get `replica`, add `#[inject(qualifier = \"replica\")]`",
    ];
    advises(pools(replica_bean()).component::<Reader>(), &advice).await;

    let parent = pools(replica_bean()).start().await.unwrap();
    advises(with(&[]).parent(&parent).component::<Reader>(), &advice).await;

    for app in [
        pools(replica_bean()).component::<Deliberate>(),
        pools(replica_bean().fallback()).component::<Reader>(),
        pools(replica_bean().profile("prod")).component::<Reader>(),
    ] {
        assert_eq!(report(app).await, "[]");
    }
}

#[tokio::test]
async fn a_result_or_an_arc_behind_an_alias() {
    struct Link;
    type Fallible<T> = Result<T, std::io::Error>;
    type Shared = Arc<Link>;
    #[bean(no_scan)]
    fn fallible() -> Fallible<Link> {
        Err(std::io::ErrorKind::NotFound.into())
    }
    #[bean(no_scan)]
    fn shared() -> Shared {
        Arc::new(Link)
    }
    let app = || with(&[]).component::<Needs<Link>>();
    advises(app().bean(fallible_bean()), &["as `Result<Link, E>`"]).await;
    advises(app().bean(shared_bean()), &["as `Arc<Link>`"]).await;
    advises(with(&[]).bean(fallible_bean()), &["as `Result<T, E>`"]).await;
}

#[tokio::test]
async fn hooks_and_fields_that_do_not_fit_the_scope() {
    #[derive(Component)]
    #[component(no_scan, request)]
    struct Worker;
    #[bean]
    impl Worker {
        #[service]
        async fn run(&self, service: ServiceContext) {
            service.stopped().await;
        }
    }
    #[derive(Component)]
    #[component(no_scan)]
    struct Transaction(#[inject(default)] std::sync::OnceLock<Outcome>);
    #[bean]
    impl Transaction {
        #[on_complete]
        fn end(&self, outcome: Outcome) {
            _ = self.0.set(outcome);
        }
    }
    let app = with(&[]).component::<Worker>().component::<Transaction>();
    let advice = [
        "remove its `request`, `prototype` or `scope` option",
        "add `#[component(request)]`, or use `#[destroy]` instead",
        "the request scope with `#[component(request)]`",
    ];
    advises(app.component::<Needs<Worker>>(), &advice).await;
}

mod elsewhere {
    pub(super) trait Queue: Send + Sync {}

    #[derive(beanpole::Component)]
    #[component(provides = dyn Queue)]
    pub(super) struct Kafka;
    impl Queue for Kafka {}

    pub(super) struct Topic;

    #[beanpole::bean(no_scan)]
    pub(super) fn topic() -> Topic {
        Topic
    }
}

#[tokio::test]
async fn an_item_that_was_not_scanned() {
    let scan = format!("add `.scan(\"{}::elsewhere\")`", module_path!());
    let advice = [
        "its module was not scanned",
        &scan,
        "`.component::<Kafka>()`",
    ];
    advises(with(&[]).component::<Needs<elsewhere::Kafka>>(), &advice).await;
    let by_trait = with(&[]).component::<Needs<dyn elsewhere::Queue>>();
    advises(by_trait, &advice).await;

    let advice = ["it is marked `no_scan`", "`.bean(topic_bean())`"];
    let app = || with(&[]).scan(concat!(module_path!(), "::elsewhere"));
    advises(app().component::<Needs<elsewhere::Topic>>(), &advice).await;
    let by_name = Needs::<elsewhere::Topic>::bean().qualify(0, "topic");
    advises(app().bean(by_name), &advice).await;
}

#[tokio::test]
async fn an_item_that_a_condition_left_out_is_not_said_to_be_unscanned() {
    let app = with(&[]).bean(elsewhere::Kafka::bean().profile("prod"));
    let report = report(app.component::<Needs<elsewhere::Kafka>>()).await;
    assert!(report.contains("make that condition hold"), "{report}");
    assert!(!report.contains("scanned"), "{report}");
}

mod generic {
    #[derive(beanpole::Component)]
    pub(super) struct Shelf<T>(#[inject(default)] Vec<T>);

    pub(super) struct Crate<T>(Option<T>);

    #[beanpole::bean]
    pub(super) fn empty<T>() -> Crate<T> {
        Crate(None)
    }
}

#[tokio::test]
async fn an_item_that_is_generic() {
    let app = with(&[]).component::<Needs<generic::Shelf<u32>>>();
    advises(app, &["it is generic", "`.component::<Shelf<u32>>()`"]).await;
    let app = with(&[]).component::<Needs<generic::Crate<u32>>>();
    advises(app, &["it is generic", "`.bean(empty_bean::<..>())`"]).await;
    let app = with(&[]).scan(concat!(module_path!(), "::generic"));
    advises(app, &["every item there is generic or marked `no_scan`"]).await;
}
