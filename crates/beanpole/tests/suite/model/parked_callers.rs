//! A caller that stops polling, and is not dropped, holds up nobody else in its request.

use std::pin::{Pin, pin};
use std::sync::Arc;

use beanpole::{Bean, Outcome, Provider};
use futures::{FutureExt, StreamExt, stream};
use tokio::time::{sleep, timeout};

use super::requests::transaction;
use super::with;
use crate::support::Act::{FailOnce, LookUp, Sleep};
use crate::support::{Journal, Node, Place, SECOND, Script, World, failure};

/// Polls `work` once, as a `select!` does with a branch that then loses.
fn park<F: Future>(work: F) -> Pin<Box<F>> {
    let mut parked = Box::pin(work);
    assert!(parked.as_mut().now_or_never().is_none());
    parked
}

/// Parks a lookup of `a`, whose creation takes two seconds, and then asks for `wanted`.
async fn assert_passed<const N: usize>(wanted: &str, nodes: impl Fn(&Journal) -> [Script; N]) {
    for on_another_task in [false, true] {
        let j = Journal::new();
        let world = Place::Request.open(nodes(&j)).await;
        let parked = park(world.get("a"));
        match on_another_task {
            true => tokio::spawn(world.get(wanted)).await.unwrap().unwrap(),
            false => world.get(wanted).await.unwrap(),
        };
        assert_eq!(j.now(), 2);
        let a = parked.await.unwrap();
        assert!(Arc::ptr_eq(&a, &world.get("a").await.unwrap()));
        assert_eq!(j.all("begin").len(), N, "each is made once");
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_caller_gets_the_bean_or_its_dependent_or_its_dependency() {
    assert_passed("a", |j| [j.node("a").takes(2)]).await;
    assert_passed("b", |j| [j.node("a").takes(2), j.node("b").needs("a")]).await;
    assert_passed("b", |j| [j.node("a").needs("b"), j.node("b").takes(2)]).await;
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_parked_in_an_init_hook_is_passed() {
    assert_passed("a", |j| [j.node("a").init([Sleep(2)])]).await;
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_parked_in_a_prototype_or_a_singleton_of_its_bean_is_passed() {
    for scope in ["prototype", "singleton"] {
        let helper = |j: &Journal| j.node("helper").scope(scope).takes(2);
        assert_passed("a", |j| [j.node("a").needs("helper"), helper(j)]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_parked_in_a_factorys_lookup_is_passed() {
    for wanted in ["a", "b"] {
        let a = |j: &Journal| j.node("a").factory([LookUp("b")]);
        assert_passed(wanted, |j| [a(j), j.node("b").takes(2)]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_parked_in_a_cycle_is_passed_from_either_end() {
    for wanted in ["a", "b"] {
        let b = |j: &Journal| j.node("b").late("a").takes(1).init([Sleep(1)]);
        assert_passed(wanted, |j| [j.node("a").needs("b"), b(j)]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_parked_in_a_parents_bean_is_passed() {
    let j = Journal::new();
    let parent = Place::Request.open([j.node("a").takes(2)]).await;
    let child = Place::Request.builder([j.node("b").needs("a")]);
    let world = Place::Request.start(child.parent(&parent.ctx)).await;
    let _parked = park(world.get("a"));
    world.get("b").await.unwrap();
    assert_eq!((j.now(), j.count("begin a")), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn the_body_of_a_loop_over_buffered_lookups_may_ask_for_one_that_is_buffered() {
    let j = Journal::new();
    let nodes = [j.node("quick").takes(1), j.node("slow").takes(2)];
    let world = Place::Request.open(nodes).await;
    let lookups = stream::iter(["quick", "slow"]).map(|name| world.get(name));
    let mut lookups = lookups.buffered(2);
    while let Some(found) = lookups.next().await {
        found.unwrap();
        world.get("slow").await.unwrap();
    }
    assert_eq!((j.now(), j.count("begin slow")), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn a_factory_may_park_a_lookup_and_then_ask_for_a_dependent_of_that_bean() {
    let j = Journal::new();
    let page = Bean::try_new(|slow: Provider<Node>, top: Provider<Node>| async move {
        let mut first = pin!(slow.get());
        tokio::select! { _ = &mut first => {}, () = sleep(SECOND) => {} }
        top.get().await.map(drop)
    });
    let page = page.name("page").qualify(0, "slow").qualify(1, "top");
    let beans = Place::Request.builder([j.node("slow").takes(2), j.node("top").needs("slow")]);
    let world = Place::Request.start(beans.bean(page.request())).await;
    world.get_as::<()>("page").await.unwrap();
    assert_eq!((j.now(), j.count("begin slow")), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn a_parked_caller_shares_the_failure_that_another_ran_into() {
    let j = Journal::new();
    let flaky = j.node("a").factory([Sleep(1), FailOnce]);
    let world = Place::Request.open([flaky]).await;
    let parked = park(world.get("a"));
    failure(world.get("a").await);
    failure(parked.await);
    assert_eq!(j.count("begin a"), 1);
    world.get("a").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_close_does_not_wait_for_a_parked_caller() {
    let j = Journal::new();
    let world = Place::Request.open([j.node("a").takes(2)]).await;
    let _parked = park(world.get("a"));
    world.close().await.unwrap();
    assert!(j.now() <= 2, "it took {} s", j.now());
    assert_eq!(j.all("destroyed"), j.all("built"));
}

/// A request that has made `tx`, whose completion and destroy hooks each take a second.
async fn in_a_transaction(j: &Journal) -> World {
    let tx = transaction(j, j.node("tx").destroy([Sleep(1)]));
    let world = Place::Request.start(with([tx])).await;
    world.get("tx").await.unwrap();
    world
}

#[tokio::test(start_paused = true)]
async fn a_close_does_not_wait_for_a_caller_that_is_parked_in_the_completion() {
    let j = Journal::new();
    let world = in_a_transaction(&j).await;
    let request = world.scope.as_ref().unwrap();
    let parked = park(request.complete(Outcome::Success));
    timeout(3 * SECOND, request.close()).await.unwrap().unwrap();
    assert_eq!(j.all("told"), ["tx Success"]);
    assert_eq!(j.times("destroyed tx"), [2]);
    parked.await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn no_close_waits_for_a_caller_that_is_parked_in_the_requests_close() {
    for whole_context in [false, true] {
        let j = Journal::new();
        let world = in_a_transaction(&j).await;
        let parked = park(world.close());
        let closed = match whole_context {
            true => timeout(3 * SECOND, world.ctx.close()).await,
            false => timeout(3 * SECOND, world.close()).await,
        };
        closed.unwrap().unwrap();
        assert_eq!(j.times("destroyed tx"), [2]);
        parked.await.unwrap();
    }
}
