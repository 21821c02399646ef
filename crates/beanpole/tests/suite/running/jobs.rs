use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, ErrorKind, Provider, Schedule};
use beanpole::{KeyedScope, WeakContext};
use tokio::time::sleep;

use super::{Diary, SECOND};
use crate::support::{Logs, live_tasks};

pub(super) fn every(seconds: u32) -> Schedule {
    Schedule::every(seconds * SECOND)
}

/// A job that notes when it begins, and then takes this many seconds.
pub(super) fn job(diary: &Diary, schedule: Schedule, takes: u32) -> ContextBuilder {
    let bean = diary.pool().scheduled(schedule, move |diary| async move {
        diary.note("run")?;
        sleep(takes * SECOND).await;
        Ok(())
    });
    ApplicationContext::builder().bean(bean)
}

/// The seconds at which it ran.
pub(super) fn runs(diary: &Diary) -> Vec<u64> {
    let second = |line: &String| line.strip_suffix("s run")?.parse().ok();
    diary.read().iter().filter_map(second).collect()
}

struct Tx;

fn transaction(diary: &Diary) -> Bean<Tx> {
    let diary = diary.clone();
    let tx = Bean::from_fn(|| Tx).request();
    tx.on_complete(move |_, outcome| std::future::ready(diary.note(format!("{outcome:?}"))))
}

#[tokio::test(start_paused = true)]
async fn ticks_keep_their_period_and_those_during_a_run_are_skipped() -> Result<(), BoxError> {
    for (schedule, takes, expected) in [
        (every(10), 3, &[10, 20, 30, 40][..]),
        (every(10), 10, &[10, 20, 30, 40]),
        (every(10), 25, &[10, 40]),
        (every(10).immediately(), 15, &[0, 20, 40]),
        (Schedule::delay(10 * SECOND), 3, &[10, 23, 36]),
        (Schedule::off().immediately(), 0, &[]),
        (Schedule::every(Duration::MAX).immediately(), 0, &[0]),
        (Schedule::delay(Duration::MAX), 0, &[]),
    ] {
        let diary = Diary::new();
        let ctx = job(&diary, schedule, takes).start().await?;
        sleep(45 * SECOND).await;
        ctx.close().await?;
        assert_eq!(runs(&diary), expected);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn each_run_is_a_request_with_its_span_and_outcome_and_is_counted() -> Result<(), BoxError> {
    let (diary, logs) = (Diary::new(), Logs::capture());
    let schedule = every(10).name("purge").timeout(2 * SECOND);
    let seen = diary.clone();
    let purge = Bean::from_fn(|tx: Provider<Tx>| tx).scheduled(schedule, move |tx| {
        let earlier = seen.read().len();
        async move {
            tx.get().await?;
            match earlier {
                0 => Err("the disk is full".into()),
                1 => panic!("boom"),
                2 => pending().await,
                _ => Ok(()),
            }
        }
    });
    let builder = ApplicationContext::builder().clock_starts_at(SystemTime::UNIX_EPOCH);
    let ctx = builder
        .bean(purge)
        .bean(transaction(&diary))
        .start()
        .await?;
    sleep(31 * SECOND).await;
    assert!(ctx.jobs()[0].running);
    sleep(2 * SECOND).await;
    let last = ctx.jobs().remove(0).last_run.unwrap();
    assert_eq!(last.result.unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(last.began, SystemTime::UNIX_EPOCH + 30 * SECOND);
    assert_eq!(last.elapsed, 2 * SECOND);

    sleep(10 * SECOND).await;
    let outcomes = ["10s Failure", "20s Panicked", "32s Failure", "40s Success"];
    assert_eq!(diary.read(), outcomes);
    let status = ctx.jobs().remove(0);
    assert_eq!((status.succeeded, status.failed), (1, 3));
    assert_eq!((&*status.schedule, status.running), ("every 10s", false));
    assert_eq!(status.next_run, Some(SystemTime::UNIX_EPOCH + 50 * SECOND));
    let in_span = |it: &&String| it.contains("job=\"purge\"") && it.contains("`purge` failed");
    assert_eq!(
        logs.warnings_inside("job").iter().filter(in_span).count(),
        3
    );
    assert!(ctx.services().is_empty());
    Ok(ctx.close().await?)
}

#[tokio::test(start_paused = true)]
async fn a_request_bean_is_made_for_each_run_and_a_refused_commit_fails_it() -> Result<(), BoxError>
{
    let diary = Diary::new();
    let tx = transaction(&diary).on_complete(|_, _| async { Err("refused".into()) });
    let purge = Bean::from_fn(|tx: Arc<Tx>| tx).request();
    let purge = purge.scheduled(every(10), |_| async { Ok(()) });
    let builder = ApplicationContext::builder().bean(tx).bean(purge);
    let ctx = builder.start().await?;
    sleep(25 * SECOND).await;
    assert_eq!(diary.read(), ["10s Success", "20s Success"]);
    assert_eq!(ctx.jobs()[0].failed, 2);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_close_waits_for_the_running_run_and_not_for_the_next() -> Result<(), BoxError> {
    for (closed_at, destroyed) in [(12, "15s pool destroyed"), (17, "17s pool destroyed")] {
        let diary = Diary::new();
        let ctx = job(&diary, every(10), 5).start().await?;
        sleep(closed_at * SECOND).await;
        ctx.close().await?;
        assert_eq!(diary.read(), ["10s run", destroyed]);
        assert_eq!(ctx.jobs()[0].next_run, None);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn no_run_begins_during_the_shutdown_delay() -> Result<(), BoxError> {
    let diary = Diary::new();
    let builder = job(&diary, every(10), 0).shutdown_delay(30 * SECOND);
    builder.start().await?.close().await?;
    assert_eq!(diary.read(), ["30s pool destroyed"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_run_that_outlasts_the_drain_deadline_is_cancelled_and_named() -> Result<(), BoxError> {
    let diary = Diary::new();
    let endless = transaction(&diary).scheduled(every(9).immediately(), |_| pending());
    let builder = ApplicationContext::builder().bean(endless);
    let ctx = builder.shutdown_timeout(5 * SECOND).start().await?;
    sleep(SECOND).await;
    let error = ctx.close().await.unwrap_err();
    let message = "the job `tx` did not stop in time, and was dropped";
    assert_eq!(error.faults()[0].message(), message);
    assert_eq!(diary.read(), ["7s Cancelled"]);
    assert!(!ctx.jobs()[0].running);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_context_that_is_dropped_leaves_no_job_behind() -> Result<(), BoxError> {
    let diary = Diary::new();
    let ctx = job(&diary, every(10), 0).start().await?;
    sleep(15 * SECOND).await;
    drop(ctx);
    sleep(60 * SECOND).await;
    assert_eq!((runs(&diary), live_tasks()), (vec![10], 0));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_job_runs_by_name_without_its_schedule_and_never_beside_it() -> Result<(), BoxError> {
    let diary = Diary::new();
    let builder = job(&diary, every(10), 0).start_services(false);
    let ctx = builder.start().await?;
    sleep(35 * SECOND).await;
    ctx.run_job("pool").await?;
    assert_eq!(runs(&diary), [35]);
    let error = ctx.run_job("pol").await.unwrap_err();
    assert!(error.to_string().contains("jobs are `pool`"), "{error}");

    let diary = Diary::new();
    let ctx = job(&diary, every(10), 7).start().await?;
    sleep(12 * SECOND).await;
    ctx.run_job("pool").await?;
    sleep(10 * SECOND).await;
    assert_eq!(runs(&diary), [10, 17, 30]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_job_can_close_its_context_and_cannot_wait_for_itself() -> Result<(), BoxError> {
    let quitter = Bean::from_fn(|ctx: WeakContext| ctx);
    let quitter = quitter.scheduled(every(1).name("quit"), |ctx| async move {
        ctx.upgrade()?.close().await?;
        Ok(ctx.upgrade()?.run_job("quit").await?)
    });
    let ctx = ApplicationContext::builder().bean(quitter).start().await?;
    ctx.closed().await?;
    let result = ctx.jobs().remove(0).last_run.unwrap().result;
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Circular);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn jobs_keep_their_own_names_and_schedules_and_a_fake_has_none() -> Result<(), BoxError> {
    let idle = |_| async { Ok(()) };
    let bean = |name: &str| Bean::instance(0).name(name).scheduled(every(1), idle);
    let first = bean("first").order(1).scheduled(every(120), idle);
    let builder = ApplicationContext::builder().bean(bean("last")).bean(first);
    let builder = (builder.bean(bean("real"))).replace_named("real", Bean::instance(1));
    let jobs = builder.start().await?.jobs().into_iter();
    let jobs: Vec<_> = jobs.map(|it| it.name + ": " + &it.schedule).collect();
    let expected = ["first: every 1s", "first#2: every 2m", "last: every 1s"];
    assert_eq!(jobs, expected);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_job_that_makes_no_sense_fails_the_check() {
    let diary = Diary::new();
    let with = |schedule| job(&diary, schedule, 0);
    let other = || Bean::from_fn(|| 0).scheduled(every(1).name("pool"), |_| async { Ok(()) });
    let keyed = ApplicationContext::builder().keyed_scope(KeyedScope::<u8>::new("tenant"));
    for (builder, why) in [
        (with(every(0)), "the least is 1ms"),
        (with(every(1).timeout(Duration::ZERO)), "`timeout` is zero"),
        (with(every(1).name("")), "name is empty"),
        (with(every(1).lease(SECOND)), "is not exclusive"),
        (with(every(1).exclusive().lease(Duration::MAX)), "a day"),
        (with(every(1).exclusive()), "no bean provides `dyn JobLock`"),
        (with(every(1)).bean(other()), "two jobs are named `pool`"),
        (keyed.bean(other().scope("tenant")), "of the tenant scope"),
    ] {
        let error = builder.validate().await.unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
    }
}

#[cfg(feature = "config")]
mod from_config {
    use beanpole::config::Sources;

    use super::*;

    fn configured(diary: &Diary, value: Option<&str>) -> ContextBuilder {
        let sources = value.into_iter();
        let sources = sources.fold(Sources::empty(), |all, it| all.set("links.purge", it));
        job(diary, Schedule::from_config("${links.purge:20s}"), 5).config(sources)
    }

    #[tokio::test(start_paused = true)]
    async fn a_setting_chooses_the_schedule_or_switches_it_off() -> Result<(), BoxError> {
        for (value, shown, expected) in [
            (None, "every 20s", &[20][..]),
            (Some("10s"), "every 10s", &[10, 20, 30]),
            (Some("every 0.5m"), "every 30s", &[30]),
            (Some("delay 10s"), "delay 10s", &[10, 25]),
            (Some("OFF"), "off", &[]),
        ] {
            let diary = Diary::new();
            let ctx = configured(&diary, value).start().await?;
            sleep(36 * SECOND).await;
            assert_eq!(runs(&diary), expected);
            assert_eq!(ctx.jobs()[0].schedule, shown);
        }
        Ok(())
    }

    #[tokio::test(start_paused = true)]
    async fn a_bad_setting_fails_the_check_with_its_key() {
        for value in ["often", "10", "0s", "every", "", "cron 61 * * * *"] {
            let checked = configured(&Diary::new(), Some(value)).validate().await;
            let error = checked.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Config);
            assert!(error.to_string().contains("`links.purge`"), "{error}");
        }
    }
}

#[cfg(feature = "cron")]
mod cron {
    use super::*;

    const HOUR: u64 = 3600;

    /// The hours, counted from `start`, at which it runs within two days.
    async fn hours(start: &str, pattern: &str) -> Result<Vec<f64>, BoxError> {
        let diary = Diary::new();
        let builder = job(&diary, Schedule::cron(pattern, "Europe/Berlin"), 0);
        let start = start.parse::<jiff::Timestamp>()?.as_second().try_into()?;
        let start = SystemTime::UNIX_EPOCH + Duration::from_secs(start);
        let _ctx = builder.clock_starts_at(start).start().await?;
        sleep(Duration::from_secs(48 * HOUR - 1)).await;
        let hour = |second: u64| second as f64 / HOUR as f64;
        Ok(runs(&diary).into_iter().map(hour).collect())
    }

    #[tokio::test(start_paused = true)]
    async fn a_fixed_time_runs_once_on_the_days_when_the_clocks_change() -> Result<(), BoxError> {
        let (spring, autumn) = ("2027-03-28T00:00+01", "2027-10-31T00:00+02");
        assert_eq!(hours(spring, "30 2 * * *").await?, [2.0, 25.5]);
        assert_eq!(hours(autumn, "30 2 * * *").await?, [2.5, 27.5]);
        let twice_a_day = hours(autumn, "30 2,14 * * *").await?;
        assert_eq!(twice_a_day, [2.5, 15.5, 27.5, 39.5]);
        assert_eq!(hours(autumn, "0 * * * *").await?.len(), 47);
        Ok(())
    }

    #[tokio::test(start_paused = true)]
    async fn the_systems_clock_follows_the_paused_one() -> Result<(), BoxError> {
        let diary = Diary::new();
        let _ctx = job(&diary, Schedule::cron("0 * * * *", "UTC"), 0)
            .start()
            .await?;
        sleep(Duration::from_secs(4 * HOUR)).await;
        let runs = runs(&diary);
        assert!(runs.len() >= 3, "{runs:?}");
        assert!(
            runs.windows(2)
                .all(|it| (it[1] - it[0]).abs_diff(HOUR) < 60)
        );
        Ok(())
    }

    #[tokio::test(start_paused = true)]
    async fn a_bad_pattern_or_zone_fails_the_check() {
        for (pattern, zone, why) in [
            ("61 * * * *", "UTC", "is not a cron pattern"),
            ("0 0 30 2 *", "UTC", "matches no date"),
            ("0 3 * * *", "Europe/Bielefeld", "is not a time zone"),
        ] {
            let builder = job(&Diary::new(), Schedule::cron(pattern, zone), 0);
            let error = builder.validate().await.unwrap_err();
            assert!(error.to_string().contains(why), "{error}");
        }
    }

    #[cfg(feature = "config")]
    #[tokio::test(start_paused = true)]
    async fn a_setting_can_hold_a_pattern_and_its_zone() -> Result<(), BoxError> {
        let (diary, text) = (Diary::new(), "cron 0 10 * * * in Asia/Tokyo");
        let sources = beanpole::config::Sources::empty().set("purge", text);
        let builder = job(&diary, Schedule::from_config("${purge}"), 0).config(sources);
        let ctx = builder
            .clock_starts_at(SystemTime::UNIX_EPOCH)
            .start()
            .await?;
        sleep(Duration::from_secs(2 * HOUR)).await;
        assert_eq!((runs(&diary), &*ctx.jobs()[0].schedule), (vec![HOUR], text));
        Ok(())
    }
}
