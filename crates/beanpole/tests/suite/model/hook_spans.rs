//! What a hook logs, and what is logged of it, stays inside the span of whoever ended its scope.

use beanpole::{Bean, BoxError, Outcome};
use futures::FutureExt;
use tokio::time::sleep;
use tracing::{Instrument, Level, info_span};

use super::with;
use crate::support::{Boom, Logs, Place, SECOND, World, failure, settle};

async fn chatter() -> Result<(), BoxError> {
    tracing::warn!("before");
    sleep(SECOND).await;
    tracing::warn!("after");
    Err(Boom.into())
}

/// Has `end` run the hooks of two beans, and sees that each line is inside the span `call`.
async fn assert_stays_in_the_span(hooked: fn(Bean<()>) -> Bean<()>, end: impl AsyncFn(&World)) {
    // At `INFO` the hooks have no spans of their own that could remember the caller's.
    for level in [Level::INFO, Level::DEBUG] {
        for place in [Place::Request, Place::Custom] {
            let logs = Logs::capture_down_to(level);
            let bean = |name| place.put(hooked(Bean::from_fn(|| ()).name(name)));
            let beans = with([bean("base"), bean("top").depends_on("base")]);
            let world = place.start(beans).await;
            world.get_as::<()>("top").await.unwrap();

            end(&world).instrument(info_span!("call")).await;
            settle().await;
            assert_eq!(logs.warnings().len(), 2 * 3, "{:#?}", logs.warnings());
            assert_eq!(logs.warnings_inside("call"), logs.warnings(), "at {level}");
        }
    }
}

fn completed(bean: Bean<()>) -> Bean<()> {
    bean.on_complete(|_, _| chatter())
}

fn destroyed(bean: Bean<()>) -> Bean<()> {
    bean.destroy(|_| chatter())
}

async fn complete(world: &World) {
    let scope = world.scope.as_ref().unwrap();
    failure(scope.complete(Outcome::Success).await);
}

async fn close(world: &World) {
    failure(world.close().await);
}

#[tokio::test(start_paused = true)]
async fn a_completion_hook_keeps_the_span_when_it_suspends() {
    assert_stays_in_the_span(completed, complete).await;
}

#[tokio::test(start_paused = true)]
async fn the_hooks_that_a_close_runs_keep_the_span_when_they_suspend() {
    assert_stays_in_the_span(completed, close).await;
    assert_stays_in_the_span(destroyed, close).await;
}

#[tokio::test(start_paused = true)]
async fn a_hook_keeps_the_span_when_its_caller_is_dropped() {
    let leave = |ending: Option<()>| assert!(ending.is_none());
    assert_stays_in_the_span(completed, async |it| leave(complete(it).now_or_never())).await;
    assert_stays_in_the_span(destroyed, async |it| leave(close(it).now_or_never())).await;
}

#[tokio::test(start_paused = true)]
async fn the_hooks_of_in_request_keep_the_span_whether_its_work_ends_or_is_dropped() {
    for work_takes in [0, 10] {
        let logs = Logs::capture_down_to(Level::INFO);
        let bean = destroyed(completed(Bean::from_fn(|| ()))).request();
        let ctx = with([bean]).start().await.unwrap();
        let work = ctx.in_request(|request| async move {
            request.get_bean::<()>().await?;
            sleep(work_takes * SECOND).await;
            Ok::<_, BoxError>(())
        });
        _ = tokio::time::timeout(5 * SECOND, work.instrument(info_span!("call"))).await;
        settle().await;
        assert_eq!(logs.warnings().len(), 2 * 3);
        assert_eq!(logs.warnings_inside("call"), logs.warnings());
    }
}
