use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ErrorKind, ServiceOptions};
use tokio::time::sleep;

use super::{Diary, SECOND};

/// A service that takes two seconds to stop.
pub(super) fn worker(diary: &Diary, name: &'static str, phase: i32) -> Bean<Diary> {
    let options = ServiceOptions::new().phase(phase);
    diary
        .bean(name)
        .service_with(options, move |diary, service| async move {
            service.stopped().await;
            sleep(2 * SECOND).await;
            diary.note(format!("{name} stopped"))
        })
}

fn flaky(diary: &Diary, options: ServiceOptions, lasts: Duration) -> Bean<Diary> {
    diary
        .bean("flaky")
        .service_with(options, move |diary, _| async move {
            diary.note("run")?;
            sleep(lasts).await;
            panic!("boom")
        })
}

#[tokio::test(start_paused = true)]
async fn services_stop_by_phase_once_whoever_closes() {
    for closer in ["context", "factory", "lifecycle"] {
        let diary = Diary::new();
        let builder = ApplicationContext::builder()
            .bean(diary.pool())
            .bean(worker(&diary, "outbox", 0).lazy())
            .bean(worker(&diary, "server", 9))
            .bean(worker(&diary, "server", 9).name("admin"));
        let ctx = builder.start().await.unwrap();
        match closer {
            "context" => ctx.close().await.unwrap(),
            "factory" => ctx.factory().destroy_singletons().await.unwrap(),
            _ => ctx.lifecycle().stop(),
        }
        ctx.closed().await.unwrap();
        assert_eq!(
            diary.read(),
            [
                "2s server stopped",
                "2s server stopped",
                "4s outbox stopped",
                "4s pool destroyed"
            ]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_service_that_panics_brings_an_orderly_shutdown_that_names_it() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder()
        .bean(diary.pool())
        .bean(worker(&diary, "server", 1))
        .bean(flaky(&diary, ServiceOptions::new(), SECOND));
    let error = builder.run_until_stopped().await.unwrap_err();
    assert_eq!(error.faults()[0].message(), "the service of `flaky` failed");
    assert!(error.to_string().contains("panicked: boom"), "{error}");
    assert_eq!(
        diary.read(),
        ["0s run", "3s server stopped", "3s pool destroyed"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_service_that_fails_while_stopping_is_reported_and_not_restarted() {
    let options = ServiceOptions::new().restart(SECOND, SECOND);
    let flush = Bean::instance(0).service_with(options, |_, service| async move {
        service.stopped().await;
        Err("could not flush".into())
    });
    let ctx = ApplicationContext::builder()
        .bean(flush)
        .start()
        .await
        .unwrap();
    assert!(
        ctx.close()
            .await
            .unwrap_err()
            .to_string()
            .contains("could not flush")
    );
}

#[tokio::test(start_paused = true)]
async fn a_service_that_is_done_leaves_the_rest_running() {
    let once = Bean::instance(0).service(|_, _| async { Ok(()) });
    let ctx = ApplicationContext::builder()
        .bean(once)
        .start()
        .await
        .unwrap();
    sleep(SECOND).await;
    assert!(ctx.lifecycle().is_ready());
}

#[tokio::test(start_paused = true)]
async fn restarts_back_off_up_to_their_limit() {
    let diary = Diary::new();
    let options = ServiceOptions::new()
        .restart(SECOND, 5 * SECOND)
        .max_restarts(4);
    let builder = ApplicationContext::builder().bean(flaky(&diary, options, Duration::ZERO));
    let error = builder.run_until_stopped().await.unwrap_err();
    assert!(error.to_string().contains("restarted 4 times"), "{error}");
    assert_eq!(
        diary.read(),
        ["0s run", "1s run", "3s run", "7s run", "12s run"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_steady_run_resets_the_back_off_and_a_stop_ends_it() {
    let diary = Diary::new();
    let options = ServiceOptions::new()
        .restart(10 * SECOND, 99 * SECOND)
        .max_restarts(1);
    let builder = ApplicationContext::builder().bean(flaky(&diary, options, 60 * SECOND));
    let ctx = builder.bean(diary.pool()).start().await.unwrap();
    sleep(205 * SECOND).await;
    ctx.close().await.unwrap();
    assert_eq!(
        diary.read(),
        ["0s run", "70s run", "140s run", "205s pool destroyed"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_service_that_ignores_its_signal_is_dropped_and_later_phases_still_stop() {
    let diary = Diary::new();
    let deaf = diary
        .bean("deaf")
        .service_with(ServiceOptions::new().phase(1), |_, _| pending());
    let next = diary.bean("next").service(|diary, service| async move {
        service.stopped().await;
        diary.note("next stopped")
    });
    let builder = ApplicationContext::builder()
        .bean(diary.pool())
        .bean(deaf)
        .bean(next);
    let ctx = builder.shutdown_timeout(10 * SECOND).start().await.unwrap();
    let error = ctx.close().await.unwrap_err();
    assert_eq!(
        (error.kind(), error.faults().len()),
        (ErrorKind::Timeout, 1)
    );
    assert_eq!(error.faults()[0].path()[0].bean(), "deaf");
    assert_eq!(diary.read(), ["11s next stopped", "11s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_service_can_close_its_own_context() {
    let diary = Diary::new();
    let pool = diary.pool().service(|diary, service| async move {
        service.context()?.close().await?;
        diary.note("returned")
    });
    ApplicationContext::builder()
        .bean(pool)
        .run_until_stopped()
        .await
        .unwrap();
    assert_eq!(diary.read(), ["0s returned", "0s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn dropping_the_context_ends_its_services_and_frees_their_beans() {
    let forever =
        Bean::from_fn(|lifecycle: beanpole::Lifecycle| lifecycle).service(|_, _| pending());
    let ctx = ApplicationContext::builder()
        .bean(forever)
        .start()
        .await
        .unwrap();
    let bean = Arc::downgrade(&ctx.get_bean::<beanpole::Lifecycle>().await.unwrap());
    sleep(SECOND).await;
    drop(ctx);
    sleep(SECOND).await;
    assert!(bean.upgrade().is_none());
    assert_eq!(
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks(),
        0
    );
}

#[tokio::test(start_paused = true)]
async fn services_can_be_left_unstarted() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder().bean(flaky(&diary, ServiceOptions::new(), SECOND));
    let ctx = builder.start_services(false).start().await.unwrap();
    sleep(9 * SECOND).await;
    ctx.close().await.unwrap();
    assert!(diary.read().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_service_that_makes_no_sense_fails_the_check() {
    let (diary, plain) = (Diary::new(), ServiceOptions::new);
    for (bean, why) in [
        (flaky(&diary, plain(), SECOND).request(), "only a singleton"),
        (
            flaky(&diary, plain().max_restarts(1), SECOND),
            "without `restart`",
        ),
        (
            flaky(&diary, plain().restart(Duration::ZERO, SECOND), SECOND),
            "above zero",
        ),
    ] {
        let error = ApplicationContext::builder()
            .bean(bean)
            .validate()
            .await
            .unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
    }
}
