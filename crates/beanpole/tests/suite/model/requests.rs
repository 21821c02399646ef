//! Seeds, carrying a request along, and telling its beans how it ended.

use std::sync::Arc;

use beanpole::{Bean, ErrorKind, Outcome, Scope};
use futures::FutureExt;

use super::{started, with};
use crate::support::{Boom, Journal, Node, Place, SECOND, Script, World};
use crate::support::{builder, failure, settle};

#[tokio::test]
async fn each_request_has_its_own_seed() {
    let doubled = Bean::from_fn(|seed: Arc<u8>| u32::from(*seed) * 2).request();
    let ctx = started(with([Bean::<u8>::seed()]).bean(doubled)).await;
    let (one, two) = (ctx.request_scope(), ctx.request_scope());
    one.seed(1_u8).unwrap();
    two.seed(2_u8).unwrap();
    assert_eq!(*one.get_bean::<u32>().await.unwrap(), 2);
    assert_eq!(*two.get_bean::<u32>().await.unwrap(), 4);
}

#[tokio::test]
async fn a_missing_seed_fails_only_what_requires_it_and_only_until_it_is_given() {
    let optional = Bean::from_fn(|seed: Option<Arc<u8>>| seed.is_some()).request();
    let required = Bean::from_fn(|seed: Arc<u8>| u32::from(*seed)).request();
    let ctx = started(with([Bean::<u8>::seed()]).bean(optional).bean(required)).await;
    let request = ctx.request_scope();
    assert!(!*request.get_bean::<bool>().await.unwrap());
    assert_eq!(
        failure(request.get_bean::<u32>().await).kind(),
        ErrorKind::NoSuchBean
    );
    request.seed(7_u8).unwrap();
    assert_eq!(*request.get_bean::<u32>().await.unwrap(), 7);
}

#[tokio::test]
async fn a_seed_is_refused_if_it_is_undeclared_repeated_or_too_late() {
    let ctx = started(with([Bean::<u8>::seed()])).await;
    let request = ctx.request_scope();
    assert_eq!(failure(request.seed(1_u16)).kind(), ErrorKind::NoSuchBean);
    request.seed(1_u8).unwrap();
    assert_eq!(
        failure(request.seed(2_u8)).kind(),
        ErrorKind::InvalidDefinition
    );
    assert_eq!(*request.get_bean::<u8>().await.unwrap(), 1);
    request.close().await.unwrap();
    assert_eq!(failure(request.seed(3_u8)).kind(), ErrorKind::Closed);
}

#[tokio::test(start_paused = true)]
async fn a_spawned_task_has_the_request_only_if_it_is_carried_and_then_keeps_it_open() {
    let j = Journal::new();
    let ctx = started(builder([j.node("a").scope("request")])).await;
    let later = || {
        let ctx = ctx.clone();
        tokio::time::sleep(5 * SECOND).then(|()| async move { ctx.get_bean::<Node>().await })
    };
    let handler = async {
        let carried = Scope::current().unwrap().run(later());
        let mine = ctx.get_bean::<Node>().await.unwrap();
        (mine, tokio::spawn(carried), tokio::spawn(later()))
    };
    let (mine, carried, bare) = ctx.request_scope().run(handler).await;
    assert!(Scope::current().is_none());
    assert!(Arc::ptr_eq(&mine, &carried.await.unwrap().unwrap()));
    assert_eq!(
        failure(bare.await.unwrap()).kind(),
        ErrorKind::ScopeNotActive
    );
    settle().await;
    assert_eq!(j.times("destroy a"), [5]);
}

/// Takes a second to record `told NAME OUTCOME`. One that is named `broken` then fails.
pub(super) fn transaction(j: &Journal, node: Script) -> Bean<Node> {
    let j = j.clone();
    node.bean().request().on_complete(move |node, outcome| {
        let j = j.clone();
        async move {
            tokio::time::sleep(SECOND).await;
            j.record(format!("told {} {outcome:?}", node.name));
            if node.name == "broken" {
                Err(Boom.into())
            } else {
                Ok(())
            }
        }
    })
}

/// A request in which `top` needs `base`, and both are made.
async fn working(j: &Journal, top: &str) -> (World, Scope) {
    let nodes = [j.node("base"), j.node(top).needs("base"), j.node("spare")];
    let mut world = Place::Request
        .start(with(nodes.map(|node| transaction(j, node))))
        .await;
    world.get(top).await.unwrap();
    let request = world.scope.take().unwrap();
    (world, request)
}

#[tokio::test(start_paused = true)]
async fn beans_are_told_the_outcome_once_dependents_first_and_before_any_is_destroyed() {
    for outcome in [Outcome::Success, Outcome::Failure] {
        let j = Journal::new();
        let (_world, request) = working(&j, "top").await;
        request.complete(outcome).await.unwrap();
        assert_eq!((j.now(), j.all("destroy").len()), (2, 0));
        request.complete(Outcome::Panicked).await.unwrap();
        request.close().await.unwrap();
        assert_eq!(
            j.all("told"),
            [format!("top {outcome:?}"), format!("base {outcome:?}")]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn once_a_completion_hook_has_failed_the_rest_are_told_failure() {
    let j = Journal::new();
    let (_world, request) = working(&j, "broken").await;
    let error = failure(request.complete(Outcome::Success).await);
    assert_eq!(error.kind(), ErrorKind::UserCode);
    assert_eq!(j.all("told"), ["broken Success", "base Failure"]);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_ends_without_an_outcome_was_cancelled() {
    for close in [true, false] {
        let j = Journal::new();
        let (_world, request) = working(&j, "top").await;
        if close {
            request.close().await.unwrap();
            let too_late = request.complete(Outcome::Success).await;
            assert_eq!(failure(too_late).kind(), ErrorKind::Closed);
        }
        drop(request);
        settle().await;
        assert_eq!(j.all("told"), ["top Cancelled", "base Cancelled"]);
        assert_eq!(j.times("destroy top"), [2]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_whose_task_panics_is_told_so() {
    let j = Journal::new();
    let (_world, request) = working(&j, "top").await;
    let handler = request.run(async { panic!("bang") });
    drop(request);
    assert!(tokio::spawn(handler).await.is_err());
    settle().await;
    assert_eq!(j.all("told"), ["top Panicked", "base Panicked"]);
}

#[tokio::test(start_paused = true)]
async fn a_completion_that_has_begun_outlives_its_caller_and_holds_up_the_close() {
    let j = Journal::new();
    let (_world, request) = working(&j, "top").await;
    assert!(request.complete(Outcome::Success).now_or_never().is_none());
    request.close().await.unwrap();
    assert_eq!(j.all("told"), ["top Success", "base Success"]);
    assert_eq!(j.times("destroy top"), [2]);
}

#[tokio::test(start_paused = true)]
async fn a_bean_made_after_the_completion_is_not_told_an_outcome_that_was_not_its_own() {
    let j = Journal::new();
    let (_world, request) = working(&j, "top").await;
    request.complete(Outcome::Success).await.unwrap();
    request.get_named::<Node>("spare").await.unwrap();
    request.close().await.unwrap();
    assert_eq!(j.all("told")[2..], ["spare Cancelled"]);
}

#[tokio::test(start_paused = true)]
async fn work_that_is_cancelled_is_dropped_in_its_scope_and_leaves_none_current() {
    struct Looks(Journal);
    impl Drop for Looks {
        fn drop(&mut self) {
            let is_current = Scope::current().is_some();
            self.0.record(format!("current {is_current}"));
        }
    }
    let (j, ctx) = (Journal::new(), started(builder([])).await);
    let looks = Looks(j.clone());
    let work = ctx.request_scope().run(async move {
        let _looks = looks;
        std::future::pending::<()>().await
    });
    assert!(tokio::time::timeout(SECOND, work).await.is_err());
    drop(Looks(j.clone()));
    assert_eq!(j.all("current"), ["true", "false"]);
}
