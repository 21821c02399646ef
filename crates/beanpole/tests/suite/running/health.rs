use std::future::pending;
use std::pin::pin;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, BoxError, ServiceOptions, ServiceState};
use futures::FutureExt;
use tokio::time::{sleep, timeout};

use super::{Diary, SECOND};
use crate::support::live_tasks;

async fn with_slow_check(diary: &Diary) -> ApplicationContext {
    let pool = diary.pool().health_check(9 * SECOND, |diary| async move {
        sleep(2 * SECOND).await;
        diary.note("checked")
    });
    let builder = ApplicationContext::builder().bean(pool);
    builder.start().await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_non_critical_check_is_reported_and_leaves_the_context_healthy() -> Result<(), BoxError> {
    let cache = Bean::instance(0)
        .health_check(SECOND, |_| async { Ok(()) })
        .non_critical_health_check(SECOND, |_| pending());
    let unreachable = Bean::<u8>::try_from_fn(|| Err("no route"))
        .lazy()
        .non_critical_health_check(SECOND, |_| async { Ok(()) });
    let builder = ApplicationContext::builder().bean(cache).bean(unreachable);
    let health = builder.start().await?.health().await;
    let checks = health.checks.iter();
    let checks: Vec<_> = checks.map(|it| (it.critical, it.result.is_ok())).collect();
    assert_eq!(checks, [(true, true), (false, false), (false, false)]);
    assert!(health.is_healthy());
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn probes_that_overlap_share_one_run_even_if_the_first_gives_up() {
    let diary = Diary::new();
    let ctx = with_slow_check(&diary).await;
    let later = async {
        sleep(SECOND / 2).await;
        ctx.health().await
    };
    let (first, second) = tokio::join!(timeout(SECOND, ctx.health()), later);
    assert!(first.is_err() && second.is_healthy());
    assert!(ctx.health().await.is_healthy());
    assert_eq!(diary.read(), ["2s checked", "4s checked"]);
}

#[tokio::test(start_paused = true)]
async fn a_probe_that_is_parked_leaves_no_stale_result_for_the_next() {
    let diary = Diary::new();
    let ctx = with_slow_check(&diary).await;
    let mut parked = pin!(ctx.health());
    assert!(parked.as_mut().now_or_never().is_none());
    sleep(10 * SECOND).await;
    ctx.health().await;
    assert_eq!(diary.read(), ["2s checked", "12s checked"]);
}

#[tokio::test(start_paused = true)]
async fn checks_are_dropped_with_their_last_probe() {
    let diary = Diary::new();
    let ctx = with_slow_check(&diary).await;
    assert!(timeout(SECOND, ctx.health()).await.is_err());
    sleep(9 * SECOND).await;
    assert_eq!((diary.read().len(), live_tasks()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_service_that_keeps_crashing_shows_until_it_runs_steadily() -> Result<(), BoxError> {
    let options = ServiceOptions::new().restart(SECOND, SECOND);
    let flaky = Diary::new().bean("flaky");
    let flaky = flaky.service_with(options, |diary, _| async move {
        diary.note("run")?;
        match diary.read().len() {
            ..=2 => Err("no broker".into()),
            _ => pending().await,
        }
    });
    let ctx = ApplicationContext::builder().bean(flaky).start().await?;
    let failing_after = async |wait: Duration| {
        sleep(wait).await;
        let health = ctx.health().await;
        assert!(health.is_healthy());
        (health.failing_services.first()).map(|it| (it.state, it.restarts))
    };
    let states = (ServiceState::Restarting, ServiceState::Running);
    assert_eq!(failing_after(SECOND / 2).await, Some((states.0, 0)));
    assert_eq!(failing_after(30 * SECOND).await, Some((states.1, 2)));
    assert_eq!(failing_after(60 * SECOND).await, None);

    let service = ctx.services().remove(0);
    assert_eq!((&*service.bean, service.restarts), ("flaky", 2));
    assert!(
        service
            .last_error
            .unwrap()
            .to_string()
            .contains("no broker")
    );
    Ok(())
}
