//! The services, jobs and listeners of reloadable beans.

use std::sync::Arc;

use beanpole::{Bean, ReloadFailed, Reloaded, Schedule, ServiceOptions, WeakContext};
use tokio::time::sleep;

use super::{Fixture, Pool, url};
use crate::support::{Journal, SECOND, settle};

/// A pool whose service takes a second to stop.
fn serving(f: &Fixture, options: ServiceOptions) -> Bean<Pool> {
    let j = f.j.clone();
    f.pool().service_with(options, move |pool, service| {
        let j = j.clone();
        async move {
            j.record(format!("start {}", pool.0));
            service.stopped().await;
            sleep(SECOND).await;
            j.record(format!("stop {}", pool.0));
            Ok(())
        }
    })
}

#[tokio::test(start_paused = true)]
async fn an_old_beans_service_stops_before_the_new_ones_starts_and_before_it_is_destroyed() {
    let f = Fixture::new();
    let ctx = f
        .bare()
        .bean(serving(&f, ServiceOptions::new()))
        .start()
        .await
        .unwrap();
    f.rotate(&ctx, "b").await;
    assert_eq!(f.j.times("stop a"), [1]);
    settle().await;
    ctx.close().await.unwrap();
    assert_eq!(
        (f.j.times("start b"), f.j.times("close pool a")),
        (vec![1], vec![1])
    );
    let entries = f.j.entries();
    let at = |entry| entries.iter().position(|it| it == entry).unwrap();
    assert!(at("stop a") < at("start b") && at("stop a") < at("close pool a"));
    assert_eq!(entries[entries.len() - 2..], ["stop b", "close pool b"]);
}

#[tokio::test(start_paused = true)]
async fn a_failed_reload_and_one_of_other_beans_leave_a_service_running() {
    let f = Fixture::new();
    let quota = Bean::from_fn(|it: beanpole::Value<u8>| it.0)
        .value(0, "${quota:1}")
        .reloadable();
    let ctx = f
        .bare()
        .bean(serving(&f, ServiceOptions::new()))
        .bean(quota);
    let ctx = ctx.start().await.unwrap();
    f.settings.set("quota", 2);
    ctx.reload().await.unwrap();
    f.settings.set("url", "refused");
    ctx.reload().await.unwrap_err();
    settle().await;
    assert_eq!(f.j.entries(), ["open pool a", "start a"]);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_reloads_does_not_wait_for_a_service_that_waits_for_it() {
    let f = Fixture::new();
    let pool = serving(&f, ServiceOptions::new().until_unused());
    let ctx = f.bare().bean(pool).start().await.unwrap();
    ctx.request_scope().run(f.rotate(&ctx, "b")).await;
    assert_eq!((f.j.now(), url(&ctx).await.as_str()), (0, "b"));
    settle().await;
    assert_eq!(f.j.times("start b"), [1]);
}

#[tokio::test(start_paused = true)]
async fn a_service_can_reload_its_own_bean() {
    let f = Fixture::new();
    let (settings, j) = (f.settings.clone(), f.j.clone());
    let refresher = Bean::from_fn(|pool: Arc<Pool>, ctx: WeakContext| (pool, ctx));
    let refresher = refresher.reloadable().service(move |it, _| {
        let (settings, j) = (settings.clone(), j.clone());
        async move {
            j.record(format!("start {}", it.0.0));
            settings.set("url", "b");
            Ok(it.1.upgrade()?.reload().await.map(drop)?)
        }
    });
    let ctx = f.builder().bean(refresher).start().await.unwrap();
    settle().await;
    assert_eq!(f.j.times("start b"), [0]);
    ctx.close().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_job_goes_on_with_the_new_bean_and_its_new_schedule() {
    let f = Fixture::new();
    let j = f.j.clone();
    let pool = f
        .pool()
        .scheduled(Schedule::from_config("${purge:10s}"), move |pool| {
            j.record(format!("purge {}", pool.0));
            async { Ok(()) }
        });
    let ctx = f.bare().bean(pool).start().await.unwrap();
    sleep(15 * SECOND).await;
    f.settings.set("purge", "3s");
    f.rotate(&ctx, "b").await;
    sleep(7 * SECOND).await;
    assert_eq!(
        (f.j.times("purge a"), f.j.times("purge b")),
        (vec![10], vec![18, 21])
    );
}

#[tokio::test(start_paused = true)]
async fn each_reload_is_published_and_the_new_bean_is_the_one_that_hears_it() {
    let (f, heard) = (Fixture::new(), Journal::new());
    let (good, bad) = (heard.clone(), heard.clone());
    let pool = f.pool().listener(move |pool, event: Arc<Reloaded>| {
        good.record(format!("{} rebuilt {:?}", pool.0, event.rebuilt()));
        async { Ok(()) }
    });
    let pool = pool.listener(move |pool, event: Arc<ReloadFailed>| {
        bad.record(format!("{} failed {:?}", pool.0, event.error.kind()));
        async { Ok(()) }
    });
    let ctx = f.bare().bean(pool).start().await.unwrap();
    f.rotate(&ctx, "b").await;
    f.settings.set("url", "refused");
    ctx.reload().await.unwrap_err();
    assert_eq!(
        heard.entries(),
        [r#"b rebuilt ["pool"]"#, "b failed UserCode"]
    );
    assert!(ctx.reload_status().last.unwrap().1.is_err());
}
