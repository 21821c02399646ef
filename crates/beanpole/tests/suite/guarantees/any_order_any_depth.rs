//! The order of registration decides nothing, and neither does the size of the graph.
//!
//! The large graphs run on the test thread's 2 MiB stack. They are not timed: work that is
//! quadratic in 100,000 would not end.

use std::sync::Arc;

use beanpole::{Bean, ContextBuilder, ErrorKind};

use crate::support::Act::{Fail, Hang};
use crate::support::{Journal, Node, PLACES, Place, SECOND, Script};
use crate::support::{builder, failure, permutations};

const LENGTH: usize = 100_000;
const TOP: &str = "99999";

/// `bottom`, and nodes that each hold the one before; the top is registered first.
fn chain(j: &Journal, bottom: impl FnOnce(Script) -> Script) -> Vec<Script> {
    let link = |number: usize| j.node(number.to_string()).needs((number - 1).to_string());
    let links = (1..LENGTH).rev().map(link);
    links.chain([bottom(j.node("0"))]).collect()
}

#[track_caller]
fn assert_unwound(j: &Journal) {
    let (built, destroyed) = (j.all("built"), j.all("destroyed"));
    assert_eq!((built.len(), j.alive()), (LENGTH, 0));
    assert!(built.iter().rev().eq(&destroyed));
}

async fn live_and_die(place: Place, bottom: impl FnOnce(Script) -> Script) {
    let j = Journal::new();
    let world = place.open(chain(&j, bottom)).await;
    world.get(TOP).await.unwrap();
    world.close().await.unwrap();
    drop(world);
    assert_unwound(&j);
}

#[tokio::test(start_paused = true)]
async fn a_sound_graph_starts_in_every_order_of_registration() {
    for order in permutations(&[0, 1, 2, 3, 4]) {
        let j = Journal::new();
        let nodes = [
            j.node("a").needs("b").provider("e"),
            j.node("b").needs("c").late("a"),
            j.node("c").late("b").needs("d"),
            j.node("d").scope("prototype").late("a"),
            j.node("e").needs("a"),
        ];
        let ordered = builder(order.iter().map(|&index| nodes[index].clone()));
        ordered.start().await.unwrap().close().await.unwrap();
        assert_eq!(j.all("built"), ["d", "c", "b", "a", "e"]);
        assert_eq!(j.all("destroyed"), ["e", "a", "b", "c"]);
    }
}

#[tokio::test]
async fn a_faulty_graph_is_refused_in_every_order_of_registration() {
    let j = Journal::new();
    let nodes = [
        j.node("holder").needs("p"),
        j.node("p").scope("prototype").late("q"),
        j.node("q").scope("prototype").late("holder").needs("brief"),
        j.node("brief").scope("request"),
    ];
    for order in permutations(&nodes) {
        let error = failure(builder(order).validate().await);
        assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
    }
}

#[tokio::test]
async fn aliases_scopes_and_decorators_may_come_before_or_after_their_beans() {
    let calls: [fn(ContextBuilder) -> ContextBuilder; 5] = [
        |all| all.bean(Bean::from_fn(|| 1_u8).name("one").scope("tenant")),
        |all| all.scope(beanpole::ScopeRules::new("tenant")),
        |all| all.alias("one", "uno"),
        |all| all.alias("uno", "eins"),
        |all| {
            all.decorator(beanpole::Decorator::new(|n: Arc<u8>, ()| Arc::new(*n + 1)).only("eins"))
        },
    ];
    for order in permutations(&calls) {
        let all = order.iter().fold(builder([]), |all, call| call(all));
        let tenant = all.start().await.unwrap().open_scope("tenant").unwrap();
        assert_eq!(*tenant.get_named::<u8>("eins").await.unwrap(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_eager_singletons_takes_no_stack() {
    let j = Journal::new();
    let ctx = builder(chain(&j, |bottom| bottom)).start().await.unwrap();
    ctx.close().await.unwrap();
    drop(ctx);
    assert_unwound(&j);
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_lazy_singletons_takes_no_stack() {
    live_and_die(Place::Singleton, |bottom| bottom.takes(1)).await;
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_request_beans_takes_no_stack() {
    live_and_die(Place::Request, |bottom| bottom.takes(1)).await;
}

#[tokio::test(start_paused = true)]
async fn a_chain_in_a_custom_scope_takes_no_stack() {
    live_and_die(Place::Custom, |bottom| bottom).await;
}

#[tokio::test(start_paused = true)]
async fn one_large_cycle_takes_no_stack() {
    live_and_die(Place::Singleton, |bottom| bottom.late(TOP)).await;
}

#[tokio::test(start_paused = true)]
async fn a_large_cycle_that_fails_at_its_last_step_takes_no_stack() {
    let j = Journal::new();
    let mut nodes = chain(&j, |bottom| bottom.late(TOP));
    nodes[0] = nodes[0].clone().init([Fail]);
    let world = Place::Request.open(nodes).await;
    assert_eq!(failure(world.get("0").await).kind(), ErrorKind::UserCode);
    assert_eq!((j.all("destroyed").len(), j.alive()), (LENGTH - 1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_prototypes_takes_no_stack() {
    let link = |number: usize| {
        Bean::from_fn(|below: Arc<usize>| *below + 1)
            .qualify(0, (number - 1).to_string())
            .name(number.to_string())
            .prototype()
    };
    let bottom = Bean::from_fn(|| 1_usize).name("0").prototype();
    let links = (1..LENGTH).map(link).chain([bottom]);
    let ctx = links.fold(builder([]), ContextBuilder::bean).start().await;
    assert_eq!(*ctx.unwrap().get_named::<usize>(TOP).await.unwrap(), LENGTH);
}

#[tokio::test(start_paused = true)]
async fn a_failure_at_the_bottom_of_a_chain_has_its_whole_path_and_a_short_report() {
    let nodes = chain(&Journal::new(), |bottom| bottom.factory([Fail]));
    let error = failure(Place::Singleton.open(nodes).await.get(TOP).await);
    assert_eq!(error.faults()[0].path().len(), LENGTH);
    assert!(error.to_string().lines().count() < 30);
}

#[tokio::test(start_paused = true)]
async fn a_request_is_cancelled_in_the_middle_of_a_chain_without_stack() {
    let j = Journal::new();
    let mut nodes = chain(&j, |bottom| bottom);
    nodes[LENGTH / 2 - 1] = nodes[LENGTH / 2 - 1].clone().factory([Hang]);
    let world = Place::Request.open(nodes).await;
    let lookup = tokio::time::timeout(SECOND, world.get(TOP));
    lookup.await.unwrap_err();
    world.close().await.unwrap();
    assert_eq!((j.all("destroyed").len(), j.alive()), (LENGTH / 2, 0));
}

#[tokio::test]
async fn a_large_constructor_cycle_is_reported_without_stack() {
    let nodes = chain(&Journal::new(), |bottom| bottom.needs(TOP));
    let error = failure(builder(nodes).validate().await);
    assert_eq!(error.faults()[0].path().len(), LENGTH);
}

#[tokio::test]
async fn choosing_a_primary_among_many_candidates_is_linear() {
    let candidate = |number: usize| {
        Bean::from_fn(|_: Arc<u8>| 0_u8)
            .name(number.to_string())
            .param(0, |param| param.name("0"))
    };
    let beans = (0..LENGTH).map(candidate);
    let all = beans.fold(builder([]), ContextBuilder::bean);
    let all = all.bean(Bean::instance(1_u8).name("main").primary());
    let wiring = all.validate().await.unwrap();
    assert_eq!(wiring.bean("main").unwrap().dependents().count(), LENGTH);
}

#[tokio::test(start_paused = true)]
async fn a_ladder_of_diamonds_makes_each_bean_once() {
    for place in PLACES {
        let j = Journal::new();
        let rung = |number: usize| {
            let below = number.saturating_sub(2)..number;
            let below = below.map(|below| below.to_string());
            below.fold(j.node(number.to_string()), Script::needs)
        };
        let world = place.open((0..200).map(rung)).await;
        world.get_as::<Node>("199").await.unwrap();
        assert_eq!(j.all("built").len(), 200);
    }
}
