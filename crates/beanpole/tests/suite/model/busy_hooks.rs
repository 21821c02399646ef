//! Timeouts fire on work that always has more to do, and so spends tokio's budget at each poll.

use beanpole::{Bean, BoxError, ContextBuilder, Error, ErrorKind, Outcome};
use futures::FutureExt;
use tokio::task::coop::consume_budget;
use tokio::time::{Instant, advance};

use super::requests::transaction;
use super::{started, with};
use crate::support::Act::Sleep;
use crate::support::{Journal, Node, PLACES, Place, SECOND, failure};

const LIMIT: u32 = 5;

/// Works through a backlog for 100 seconds. It yields only when tokio makes it.
async fn stay_busy() -> Result<(), BoxError> {
    let began = Instant::now();
    while began.elapsed() < 100 * SECOND {
        consume_budget().await;
    }
    Ok(())
}

fn limited<const N: usize>(beans: [Bean<Node>; N]) -> ContextBuilder {
    with(beans).shutdown_timeout(LIMIT * SECOND)
}

/// The paused clock does not move by itself while a task is busy, so this moves it.
async fn assert_times_out(work: impl Future<Output = Result<(), Error>>) {
    let began = Instant::now();
    let clock = tokio::spawn(async {
        loop {
            advance(SECOND / 10).await;
        }
    });
    let result = work.await;
    clock.abort();
    let took = began.elapsed();
    assert!(took < 4 * LIMIT * SECOND, "{result:?} after {took:?}");
    assert_eq!(failure(result).kind(), ErrorKind::Timeout);
}

#[tokio::test(start_paused = true)]
async fn a_busy_destroy_hook_is_dropped_and_the_next_bean_is_destroyed() {
    for place in PLACES {
        let j = Journal::new();
        let queue = j
            .node("queue")
            .needs("pool")
            .bean()
            .destroy(|_| stay_busy());
        let beans = [queue, j.node("pool").bean()].map(|bean| place.put(bean));
        let world = place.start(limited(beans)).await;
        world.get("queue").await.unwrap();
        assert_times_out(world.close()).await;
        assert_eq!(j.count("destroyed pool"), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_busy_completion_hook_is_dropped_and_the_next_bean_is_told_failure() {
    for place in [Place::Request, Place::Custom] {
        let j = Journal::new();
        let outbox = j.node("outbox").needs("tx").bean();
        let outbox = outbox.on_complete(|_, _| stay_busy());
        let tx = transaction(&j, j.node("tx"));
        let beans = [outbox, tx].map(|bean| place.put(bean));
        let world = place.start(limited(beans)).await;
        world.get("outbox").await.unwrap();
        assert_times_out(world.scope.unwrap().complete(Outcome::Success)).await;
        assert_eq!(j.all("told"), ["tx Failure"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_busy_completion_hook_that_a_close_runs_is_dropped() {
    let j = Journal::new();
    let outbox = j.node("outbox").bean().on_complete(|_, _| stay_busy());
    let world = Place::Request.start(limited([outbox.request()])).await;
    world.get("outbox").await.unwrap();
    assert_times_out(world.close()).await;
    assert_eq!(j.count("destroyed outbox"), 1);
}

#[tokio::test(start_paused = true)]
async fn a_busy_hook_whose_caller_has_left_is_dropped() {
    let j = Journal::new();
    let queue = j.node("queue").bean().destroy(|_| stay_busy());
    let world = Place::Request.start(limited([queue.request()])).await;
    world.get("queue").await.unwrap();
    assert!(world.close().now_or_never().is_none());
    assert_times_out(world.close()).await;
}

#[tokio::test(start_paused = true)]
async fn a_close_gives_up_on_a_busy_init_hook() {
    for place in PLACES {
        let cache = Journal::new().node("cache").bean().init(|_| stay_busy());
        let world = place.start(limited([place.put(cache)])).await;
        let caller = tokio::spawn(world.get("cache"));
        tokio::task::yield_now().await;
        assert_times_out(world.close()).await;
        caller.abort();
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_gives_up_on_a_busy_init_hook() {
    let cache = Journal::new().node("cache").bean().init(|_| stay_busy());
    let beans = limited([cache]).startup_timeout(LIMIT * SECOND);
    assert_times_out(async { beans.start().await.map(drop) }).await;
}

#[tokio::test(start_paused = true)]
async fn a_busy_destroy_hook_does_not_starve_one_that_runs_beside_it() {
    for names in [["queue", "file"], ["file", "queue"]] {
        let j = Journal::new();
        let queue = j.node("queue").bean().destroy(|_| stay_busy());
        let file = j.node("file").destroy([Sleep(1)]);
        let ctx = started(limited([queue.lazy(), file.bean().lazy()])).await;
        for name in names {
            ctx.get_any(name).await.unwrap();
        }
        assert_times_out(ctx.close()).await;
        assert!(matches!(j.times("destroyed file")[..], [1 | 2]));
    }
}
