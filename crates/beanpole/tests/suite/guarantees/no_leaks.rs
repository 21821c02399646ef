//! After close and drop, no bean and no task is left.

use std::sync::Arc;

use futures::FutureExt;

use crate::support::Act::{Fail, Hang, LookUp};
use crate::support::{Journal, PLACES, Place, SECOND, Script};
use crate::support::{builder, live_tasks, settle};

/// Every way in which beans can refer back to each other. All of them hold the context weakly.
fn tangle(j: &Journal) -> [Script; 6] {
    [
        j.node("a").needs("b").provider("a").takes(1),
        j.node("b").late("a").late("b").late("helper"),
        j.node("helper").scope("prototype").needs("a").needs("c"),
        j.node("c").init([LookUp("d")]),
        j.node("d").late("c").needs("e"),
        j.node("e").late("d"),
    ]
}

#[tokio::test(start_paused = true)]
async fn after_close_and_drop_no_bean_and_no_task_is_left() {
    for place in PLACES {
        let j = Journal::new();
        let world = place.open(tangle(&j)).await;
        world.get("a").await.unwrap();
        assert_eq!(j.alive(), 6);
        world.close().await.unwrap();
        world.ctx.close().await.unwrap();
        drop(world);
        assert_eq!((j.alive(), live_tasks()), (0, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_closed_scope_frees_its_beans_though_its_handle_and_context_live_on() {
    for place in [Place::Request, Place::Custom] {
        let j = Journal::new();
        let world = place.open(tangle(&j)).await;
        world.get("a").await.unwrap();
        world.close().await.unwrap();
        assert_eq!(j.alive(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_without_close_frees_everything_even_during_a_creation() {
    for place in PLACES {
        let j = Journal::new();
        let stuck = j.node("stuck").needs("a").init([Hang]);
        let world = place.open(tangle(&j).into_iter().chain([stuck])).await;
        let lookup = tokio::time::timeout(5 * SECOND, world.get("stuck"));
        lookup.await.unwrap_err();
        drop(world);
        settle().await;
        assert_eq!((j.alive(), live_tasks()), (0, 0), "{place:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_before_a_creation_has_begun_leaves_nothing() {
    let j = Journal::new();
    let world = Place::Singleton.open(tangle(&j)).await;
    assert!(world.get("a").now_or_never().is_none());
    drop(world);
    settle().await;
    assert_eq!((j.entries().len(), live_tasks()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_leaves_nothing_even_with_a_factory_that_hangs() {
    let j = Journal::new();
    let more = [
        j.node("broken").needs("a").init([Fail]),
        j.node("stuck").needs("a").factory([Hang]),
    ];
    let start = builder(tangle(&j).into_iter().chain(more)).start();
    let _error = start.await.unwrap_err();
    assert_eq!((j.alive(), live_tasks()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_late_cell_is_weak_on_a_cycle_and_strong_off_it() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("a").late("b").late("outside"),
            j.node("b").late("a"),
            j.node("outside"),
        ];
        let world = place.open(nodes).await;
        let a = world.get("a").await.unwrap();
        assert_eq!(a.late[0].get().name, "b");
        world.close().await.unwrap();
        drop(world);
        assert!(a.late[0].try_get().is_none());
        assert_eq!(a.late[1].get().name, "outside");
    }
}

#[tokio::test(start_paused = true)]
async fn the_context_keeps_no_prototype() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("fresh").late("inner").takes(1).init([]),
            j.node("inner"),
        ];
        let world = place.open(nodes.map(|node| node.scope("prototype"))).await;
        let fresh = world.get("fresh").await.unwrap();
        assert_eq!((Arc::strong_count(&fresh), j.alive()), (1, 2));
        drop(fresh);
        assert_eq!(j.alive(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn of_a_prototype_on_a_cycle_only_the_instance_that_the_cycle_needs_is_kept() {
    for place in PLACES {
        let j = Journal::new();
        let fresh = j.node("fresh").scope("prototype").late("shared");
        let world = place.open([fresh, j.node("shared").late("fresh")]).await;
        for _ in 0..5 {
            world.get("fresh").await.unwrap();
        }
        assert_eq!(j.alive(), 2);
        let shared = world.get("shared").await.unwrap();
        assert_eq!(shared.late[0].get().name, "fresh");
    }
}
