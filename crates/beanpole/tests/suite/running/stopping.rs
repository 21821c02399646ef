use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, Lifecycle};
use tokio::time::{sleep, timeout};

use super::services::worker;
use super::{Diary, SECOND};
use crate::support::Logs;

#[tokio::test(start_paused = true)]
async fn shutdown_goes_not_ready_delay_intake_drain_destroy() {
    let diary = Diary::new();
    let basket = diary.bean("basket").request().destroy(|diary| async move {
        sleep(SECOND).await;
        diary.note("basket destroyed")
    });
    let builder = ApplicationContext::builder()
        .bean(diary.pool())
        .bean(basket)
        .bean(worker(&diary, "server", 0));
    let ctx = builder.shutdown_delay(5 * SECOND).start().await.unwrap();
    ctx.lifecycle().stop();
    assert!(!ctx.lifecycle().is_ready());

    sleep(4 * SECOND).await;
    let request = ctx.request_scope();
    request.get_named::<Diary>("basket").await.unwrap();
    sleep(5 * SECOND).await;
    assert!(!ctx.request_scope().is_open());
    drop(request);
    ctx.closed().await.unwrap();
    assert_eq!(
        diary.read(),
        [
            "7s server stopped",
            "10s basket destroyed",
            "10s pool destroyed"
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn an_idle_stream_holds_the_close_for_one_deadline_only() {
    let diary = Diary::new();
    let server = diary.pool().service(|diary, service| async move {
        service.overdue().await;
        diary.note("gave up")
    });
    let builder = ApplicationContext::builder()
        .bean(server)
        .shutdown_timeout(10 * SECOND);
    let ctx = builder.start().await.unwrap();
    let stream = ctx.request_scope();
    ctx.close().await.unwrap();
    assert!(!stream.is_open());
    assert_eq!(diary.read(), ["10s gave up", "10s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_hurry_cuts_the_delay_and_the_drain_short() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder().bean(diary.pool().service(|_, _| pending()));
    let ctx = builder.shutdown_delay(20 * SECOND).start().await.unwrap();
    let _stream = ctx.request_scope();
    ctx.lifecycle().stop();
    sleep(3 * SECOND).await;
    ctx.lifecycle().hurry();
    assert_eq!(ctx.closed().await.unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(diary.read(), ["4s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn limits_of_any_length_are_accepted() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder().bean(worker(&diary, "server", 0));
    let builder = builder
        .startup_timeout(Duration::MAX)
        .shutdown_timeout(Duration::MAX);
    builder.start().await.unwrap().close().await.unwrap();
    assert_eq!(diary.read(), ["2s server stopped"]);
}

fn stops_in_init(diary: &Diary, then: Result<(), &'static str>) -> ContextBuilder {
    let quitter = Bean::from_fn(|lifecycle: Lifecycle| lifecycle).depends_on("pool");
    let quitter = quitter.init(move |lifecycle| async move {
        lifecycle.stop();
        sleep(SECOND).await;
        Ok(then?)
    });
    ApplicationContext::builder()
        .bean(
            diary
                .pool()
                .service(|diary, _| async move { diary.note("service") }),
        )
        .bean(quitter)
}

#[tokio::test(start_paused = true)]
async fn a_stop_from_an_init_hook_is_remembered_and_rolls_the_start_back() {
    let diary = Diary::new();
    stops_in_init(&diary, Ok(()))
        .run_until_stopped()
        .await
        .unwrap();
    let error = stops_in_init(&diary, Ok(())).start().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Closed);
    assert_eq!(diary.read(), ["1s pool destroyed", "2s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_stop_does_not_hide_the_failure_of_a_hook() {
    let running = stops_in_init(&Diary::new(), Err("disk full")).run_until_stopped();
    assert!(running.await.unwrap_err().to_string().contains("disk full"));
}

#[tokio::test(start_paused = true)]
async fn a_stop_before_the_start_runs_no_factory() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder().bean(diary.pool());
    builder.lifecycle().stop();
    builder.run_until_stopped().await.unwrap();
    assert!(diary.read().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_stop_lets_the_running_callback_finish_and_begins_no_other() {
    let diary = Diary::new();
    let pool = (diary.pool())
        .after_singletons(|diary| async move {
            sleep(2 * SECOND).await;
            diary.note("first")
        })
        .after_singletons(|diary| async move { diary.note("second") });
    let builder = ApplicationContext::builder().bean(pool);
    let (lifecycle, running) = (
        builder.lifecycle(),
        tokio::spawn(builder.run_until_stopped()),
    );
    sleep(SECOND).await;
    lifecycle.stop();
    running.await.unwrap().unwrap();
    assert_eq!(diary.read(), ["2s first", "2s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_stop_during_the_start_is_no_error_when_work_has_to_be_given_up() {
    let stuck: [fn(Bean<Diary>) -> Bean<Diary>; 2] = [
        |bean| bean.init(|_| pending()),
        |bean| bean.after_singletons(|_| pending()),
    ];
    for stuck in stuck {
        let (diary, logs) = (Diary::new(), Logs::capture());
        let builder = ApplicationContext::builder()
            .bean(diary.pool())
            .bean(stuck(diary.bean("stuck")))
            .shutdown_timeout(5 * SECOND);
        let lifecycle = builder.lifecycle();
        let running = tokio::spawn(builder.run_until_stopped());
        sleep(SECOND).await;
        lifecycle.stop();
        running.await.unwrap().unwrap();
        assert_eq!(diary.read(), ["6s pool destroyed"]);
        assert!(logs.warnings().iter().any(|it| it.contains("`stuck`")));
    }
}

#[tokio::test(start_paused = true)]
async fn a_destroy_hook_that_hangs_in_the_rollback_of_a_stop_is_an_error_and_is_logged() {
    let (diary, logs) = (Diary::new(), Logs::capture());
    let hangs = diary.bean("hangs").destroy(|_| pending());
    let quitter = Bean::from_fn(|lifecycle: Lifecycle| lifecycle.stop()).depends_on("hangs");
    let builder = ApplicationContext::builder().bean(hangs).bean(quitter);
    let error = builder.run_until_stopped().await.unwrap_err();
    assert_eq!(error.faults()[0].path()[0].bean(), "hangs");
    let last = logs.warnings().pop().unwrap();
    assert_eq!(last, format!("stopped with an error: {error}"));
}

#[tokio::test(start_paused = true)]
async fn whoever_waits_for_readiness_hears_of_a_failed_check() {
    let builder = ApplicationContext::builder().bean(Bean::from_fn(|_: Arc<String>| 0));
    let ready = tokio::spawn(builder.lifecycle().ready());
    assert!(builder.start().await.is_err());
    assert!(!ready.await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_run_that_is_dropped_closes_in_the_background() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder()
        .bean(diary.pool())
        .bean(worker(&diary, "server", 0));
    assert!(timeout(SECOND, builder.run_until_stopped()).await.is_err());
    sleep(9 * SECOND).await;
    assert_eq!(diary.read(), ["3s server stopped", "3s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn health_checks_run_side_by_side_each_within_its_timeout() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder()
        .bean(diary.bean("hangs").health_check(2 * SECOND, |_| pending()))
        .bean(
            diary
                .bean("panics")
                .health_check(SECOND, |_| async { panic!("boom") }),
        )
        .bean(
            diary
                .bean("slow")
                .lazy()
                .health_check(5 * SECOND, |diary| async move {
                    sleep(3 * SECOND).await;
                    diary.note("checked")
                }),
        );
    let ctx = builder.start().await.unwrap();
    let health = ctx.health().await;
    let results: Vec<_> = (health.checks.iter())
        .map(|check| {
            (
                &*check.bean,
                check.elapsed.as_secs(),
                check.result.clone().map_err(|e| e.kind()),
            )
        })
        .collect();
    assert_eq!(
        results,
        [
            ("hangs", 2, Err(ErrorKind::Timeout)),
            ("panics", 0, Err(ErrorKind::UserCode)),
            ("slow", 3, Ok(()))
        ]
    );
    assert!(health.ready && !health.is_healthy());

    ctx.lifecycle().stop();
    assert!(!ctx.health().await.is_healthy());
    assert_eq!(diary.read(), ["3s checked"]);
}

#[tokio::test(start_paused = true)]
async fn nobody_waits_for_a_context_that_will_never_start() {
    let endings: [fn(ContextBuilder); 3] = [
        drop,
        |builder| drop(builder.start()),
        |builder| drop(tokio::spawn(builder.validate())),
    ];
    for end in endings {
        let builder = ApplicationContext::builder();
        let ready = builder.lifecycle().ready();
        end(builder);
        assert_eq!(timeout(SECOND, ready).await, Ok(false));
    }
}

#[tokio::test(start_paused = true)]
async fn a_close_from_within_a_request_does_not_wait_for_that_request() {
    let diary = Diary::new();
    let builder = ApplicationContext::builder().bean(diary.pool());
    let ctx = builder.start().await.unwrap();
    let handled = ctx.in_request(|_| async {
        ctx.close().await?;
        sleep(SECOND).await;
        diary.note("answered")
    });
    handled.await.unwrap();
    ctx.closed().await.unwrap();
    assert_eq!(diary.read(), ["1s answered", "1s pool destroyed"]);
}
