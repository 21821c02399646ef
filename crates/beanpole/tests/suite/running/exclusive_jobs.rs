//! Several contexts stand for replicas, and share a lock that is kept in memory.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Schedule, async_trait};
use beanpole::{JobLock, JobLockState};
use tokio::time::{Instant, sleep};

use super::jobs::{every, job, runs};
use super::{Diary, SECOND};
use crate::support::Logs;

/// Each job's last tick and the end of its lock, on a clock that began in 1970 with the diary.
struct Store(Instant, Mutex<HashMap<String, (SystemTime, SystemTime)>>);

#[derive(Clone, Copy)]
enum Link {
    Up,
    Down,
    Silent,
}

/// One replica's way to the store.
struct Connection(Arc<Store>, Mutex<Link>);

impl Connection {
    async fn now(&self) -> Result<SystemTime, BoxError> {
        // Lets the other replicas in between a read and a claim.
        tokio::task::yield_now().await;
        let link = *self.1.lock().unwrap();
        match link {
            Link::Up => Ok(SystemTime::UNIX_EPOCH + self.0.0.elapsed()),
            Link::Down => Err("connection refused".into()),
            Link::Silent => std::future::pending().await,
        }
    }
}

#[async_trait]
impl JobLock for Connection {
    async fn read(&self, job: &str) -> Result<JobLockState, BoxError> {
        let state = JobLockState::new(self.now().await?);
        let row = self.0.1.lock().unwrap().get(job).copied();
        Ok(row.map_or(state, |(tick, until)| state.with_last_run(tick, until)))
    }

    async fn try_lock(
        &self,
        job: &str,
        previous: Option<SystemTime>,
        tick: SystemTime,
        lease: Duration,
    ) -> Result<bool, BoxError> {
        let (now, mut rows) = (self.now().await?, self.0.1.lock().unwrap());
        let row = rows.get(job);
        let free = row.map(|row| row.0) == previous && row.is_none_or(|row| row.1 <= now);
        if free {
            rows.insert(job.to_owned(), (tick, now + lease));
        }
        Ok(free)
    }

    async fn renew(&self, job: &str, tick: SystemTime, lease: Duration) -> Result<bool, BoxError> {
        let (now, mut rows) = (self.now().await?, self.0.1.lock().unwrap());
        let row = rows.get_mut(job).filter(|row| row.0 == tick);
        Ok(row.map(|row| row.1 = now + lease).is_some())
    }
}

struct Cluster {
    diary: Diary,
    store: Arc<Store>,
}

impl Cluster {
    fn new() -> Self {
        let (diary, store) = (Diary::new(), Store(Instant::now(), Mutex::default()));
        let store = Arc::new(store);
        Self { diary, store }
    }

    fn builder(&self, schedule: &Schedule, takes: u32) -> ContextBuilder {
        let lock = Bean::instance(Connection(Arc::clone(&self.store), Mutex::new(Link::Up)));
        job(&self.diary, schedule.clone().exclusive(), takes)
            .bean(lock.provides::<dyn JobLock>(|it| it))
    }

    async fn start(&self, schedule: &Schedule, takes: u32) -> ApplicationContext {
        self.builder(schedule, takes).start().await.unwrap()
    }

    async fn runs_until(&self, second: u32) -> Vec<u64> {
        tokio::time::sleep_until(self.store.0 + second * SECOND).await;
        runs(&self.diary)
    }
}

async fn set_link(replica: &ApplicationContext, link: Link) {
    let connection = replica.get_bean::<Connection>().await.unwrap();
    *connection.1.lock().unwrap() = link;
}

#[tokio::test(start_paused = true)]
async fn replicas_that_start_at_different_moments_share_one_schedule() {
    for (schedule, takes, expected) in [
        (every(10), 0, &[10, 20, 30, 40, 50, 60][..]),
        (every(10).immediately(), 1, &[0, 10, 20, 30, 40, 50, 60]),
        // It outlasts its lease, which is renewed.
        (every(10), 25, &[10, 40]),
        (Schedule::delay(10 * SECOND), 12, &[10, 32, 54]),
    ] {
        let (cluster, mut replicas) = (Cluster::new(), Vec::new());
        for later in [0, 0, 3, 4] {
            sleep(later * SECOND).await;
            replicas.push(cluster.start(&schedule, takes).await);
        }
        assert_eq!(cluster.runs_until(65).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn another_replica_takes_over_the_same_ticks_after_a_close() {
    let cluster = Cluster::new();
    let first = cluster.start(&every(10), 2).await;
    sleep(4 * SECOND).await;
    let second = cluster.start(&every(10), 2).await;
    sleep(7 * SECOND).await;
    first.close().await.unwrap();
    assert_eq!(cluster.runs_until(35).await, [10, 20, 30]);
    assert_eq!(second.jobs()[0].succeeded, 2);
}

#[tokio::test(start_paused = true)]
async fn a_replica_that_is_cut_off_blocks_for_one_lease_and_gives_up_when_it_learns() {
    let cluster = Cluster::new();
    let schedule = every(2).lease(9 * SECOND);
    let lost = cluster.start(&schedule, 1000).await;
    sleep(3 * SECOND).await;
    set_link(&lost, Link::Down).await;
    let _other = cluster.start(&schedule, 0).await;
    assert_eq!(cluster.runs_until(15).await, [2, 12, 14]);

    assert!(lost.jobs()[0].running);
    set_link(&lost, Link::Up).await;
    sleep(SECOND * 5 / 2).await;
    let result = lost.jobs().remove(0).last_run.unwrap().result;
    assert!(result.unwrap_err().to_string().contains("took the lock"));
}

#[tokio::test(start_paused = true)]
async fn runs_are_skipped_and_logged_while_the_lock_fails_or_hangs() {
    for (link, why) in [(Link::Down, "refused"), (Link::Silent, "did not answer")] {
        let (cluster, logs) = (Cluster::new(), Logs::capture());
        let replica = cluster.start(&every(10).lease(SECOND), 0).await;
        sleep(15 * SECOND).await;
        set_link(&replica, link).await;
        sleep(20 * SECOND).await;
        set_link(&replica, Link::Up).await;
        assert_eq!(cluster.runs_until(55).await, [10, 40, 50]);
        assert_eq!(replica.jobs()[0].skipped, 2);
        let warnings = logs.warnings();
        assert_eq!(warnings.iter().filter(|it| it.contains(why)).count(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_lock_that_hangs_does_not_hold_a_close() {
    let cluster = Cluster::new();
    let replica = cluster.start(&every(10), 0).await;
    set_link(&replica, Link::Silent).await;
    sleep(11 * SECOND).await;
    replica.close().await.unwrap();
    assert_eq!(cluster.diary.read(), ["11s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn after_downtime_nothing_is_made_up_and_a_period_lies_between_runs() {
    let cluster = Cluster::new();
    let first = cluster.start(&every(10), 0).await;
    sleep(11 * SECOND).await;
    first.close().await.unwrap();
    sleep(48 * SECOND).await;
    let _second = cluster.start(&every(10), 0).await;
    assert_eq!(cluster.runs_until(85).await, [10, 69, 79]);
}

#[tokio::test(start_paused = true)]
async fn a_run_that_a_close_drops_unlocks_the_job() {
    let cluster = Cluster::new();
    let schedule = every(10).lease(600 * SECOND);
    let builder = cluster.builder(&schedule, 1000).shutdown_timeout(SECOND);
    let first = builder.start().await.unwrap();
    sleep(11 * SECOND).await;
    let _second = cluster.start(&schedule.clone().immediately(), 0).await;
    first.close().await.unwrap_err();
    assert_eq!(cluster.runs_until(25).await, [10, 20]);
}

#[cfg(feature = "cron")]
#[tokio::test(start_paused = true)]
async fn cron_follows_the_clock_of_the_lock_whatever_the_replicas_show() {
    let (cluster, mut replicas) = (Cluster::new(), Vec::new());
    for ahead in [17, 3642] {
        let builder = cluster.builder(&Schedule::cron("* * * * *", "UTC"), 1);
        let builder = builder.clock_starts_at(SystemTime::UNIX_EPOCH + ahead * SECOND);
        replicas.push(builder.start().await.unwrap());
    }
    assert_eq!(cluster.runs_until(200).await, [60, 120, 180]);
}

#[cfg(feature = "cron")]
#[tokio::test(start_paused = true)]
async fn cron_learns_the_time_at_its_first_tick_if_the_lock_was_down_at_the_start() {
    let cluster = Cluster::new();
    let builder = cluster.builder(&Schedule::cron("* * * * *", "UTC"), 1);
    let builder = builder.clock_starts_at(SystemTime::UNIX_EPOCH + 3642 * SECOND);
    let replica = builder.start().await.unwrap();
    set_link(&replica, Link::Down).await;
    sleep(SECOND).await;
    set_link(&replica, Link::Up).await;
    assert_eq!(cluster.runs_until(130).await, [60, 120]);
}
