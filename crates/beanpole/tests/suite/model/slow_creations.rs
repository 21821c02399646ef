//! Any creation that takes ten seconds logs who waits for whom.

use beanpole::{Bean, BoxError, KeyedScope, WeakContext};
use tokio::time::timeout;

use super::started;
use crate::support::Act::{Hang, LookUp, Sleep};
use crate::support::{Journal, Logs, Node, PLACES, Place, SECOND, Script};
use crate::support::{builder, live_tasks, settle};

/// Asks for `repo`, and sees that the warning comes at ten seconds and names `pool`.
async fn assert_warns(lookup: impl Future, logs: &Logs) {
    let mut lookup = std::pin::pin!(lookup);
    assert!(timeout(9 * SECOND, &mut lookup).await.is_err());
    assert_eq!(logs.warnings(), [""; 0]);
    assert!(timeout(2 * SECOND, &mut lookup).await.is_err());
    let said = logs.warnings().join("\n");
    let waits = |line: &str| line.contains("`repo`") && line.contains("waits for `pool`");
    assert!(said.lines().any(waits), "it said: {said}");
    assert!(!said.contains("`done`"), "it said: {said}");
}

fn repo(j: &Journal) -> Script {
    j.node("repo").needs("done").needs("pool")
}

#[tokio::test(start_paused = true)]
async fn a_slow_factory_or_init_hook_is_logged_in_every_scope() {
    for place in PLACES {
        let j = Journal::new();
        for pool in [j.node("pool").takes(12), j.node("pool").init([Sleep(12)])] {
            let logs = Logs::capture();
            let world = place.open([repo(&j), pool, j.node("done")]).await;
            assert_warns(world.get("repo"), &logs).await;
            world.close().await.unwrap();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_keyed_bean_is_logged() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let nodes = [repo(&j), j.node("pool").factory([Hang]), j.node("done")];
    let beans = builder(nodes.map(|node| node.scope("tenant")));
    let ctx = started(beans.keyed_scope(KeyedScope::<u8>::new("tenant"))).await;
    let request = ctx.request_scope();
    request.seed(7_u8).unwrap();
    assert_warns(request.get_named::<Node>("repo"), &logs).await;
}

#[tokio::test(start_paused = true)]
async fn a_wait_by_lookup_is_logged() {
    for place in PLACES {
        let (j, logs) = (Journal::new(), Logs::capture());
        let repo = j.node("repo").factory([LookUp("pool")]);
        let world = place.open([repo, j.node("pool").takes(12)]).await;
        assert_warns(world.get("repo"), &logs).await;
        world.close().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_beans_wait_for_a_lazy_singleton_or_a_prototype_is_logged() {
    for scope in ["singleton", "prototype"] {
        let (j, logs) = (Journal::new(), Logs::capture());
        let pool = j.node("pool").scope(scope).takes(12);
        let world = Place::Request.open([repo(&j), pool, j.node("done")]).await;
        assert_warns(world.get("repo"), &logs).await;
        world.close().await.unwrap();
        world.ctx.close().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_through_a_spawned_task_is_logged() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let pool = Bean::try_new(|ctx: WeakContext| async move {
        let task = tokio::spawn(async move { ctx.upgrade()?.get_named::<Node>("repo").await });
        Ok::<_, BoxError>(task.await??.name.clone())
    });
    let repo = j.node("repo").bean().depends_on("pool");
    let ctx = started(builder([]).bean(pool.name("pool").lazy()).bean(repo.lazy())).await;
    assert_warns(ctx.get_named::<String>("pool"), &logs).await;
}

#[tokio::test(start_paused = true)]
async fn the_warnings_end_with_the_creation_and_leave_no_task() {
    for place in PLACES {
        for (seconds, is_logged) in [(9, false), (11, true)] {
            let (j, logs) = (Journal::new(), Logs::capture());
            let world = place.open([j.node("pool").takes(seconds)]).await;
            world.get("pool").await.unwrap();
            let said = logs.warnings();
            assert_eq!(said.iter().any(|it| it.contains("`pool`")), is_logged);
            settle().await;
            assert_eq!((logs.warnings(), live_tasks()), (said, 0));
            world.close().await.unwrap();
        }
    }
}
