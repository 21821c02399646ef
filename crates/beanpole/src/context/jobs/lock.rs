//! What replicas share so that one of them runs each tick of an exclusive job.

use std::time::{Duration, SystemTime};

use async_trait::async_trait;

use crate::error::BoxError;

/// The store through which replicas agree who runs an [exclusive](crate::Schedule::exclusive) job.
/// `beanpole-sqlx` has one for databases. A bean offers it with `.provides::<dyn JobLock>(..)`.
///
/// It keeps two times for each job: the tick that was claimed last, and until when the job is
/// locked. All times are on the store's own clock, so the replicas' clocks do not matter.
///
/// # What is promised
/// - A tick is run at most once. If its replica dies, it is not run again.
/// - A replica that dies during a run blocks the job for one [lease](crate::Schedule::lease).
/// - While the store fails, runs are skipped and logged.
/// - Runs do not overlap, unless a replica is frozen or cut off from the store for longer than its
///   lease. Its run is dropped as soon as it learns that another has the lock, but may have done
///   some work by then.
///
/// # Implementing it
/// Each method must be one atomic step. They are called outside of any request, and a call that
/// takes longer than the lease is dropped. A tick is a whole number of milliseconds since 1970.
#[async_trait]
pub trait JobLock: Send + Sync + 'static {
    /// The store's time, and what it has for `job`.
    async fn read(&self, job: &str) -> Result<JobLockState, BoxError>;

    /// If the job's last tick is `previous` (`None`: it has none) and it is not locked beyond now,
    /// sets its last tick to `tick`, locks it until `lease` from now, and gives true.
    async fn try_lock(
        &self,
        job: &str,
        previous: Option<SystemTime>,
        tick: SystemTime,
        lease: Duration,
    ) -> Result<bool, BoxError>;

    /// If the job's last tick is still `tick`, locks it until `lease` from now, and gives true.
    /// A run ends with a lease of zero, which unlocks the job and records when it ended.
    async fn renew(&self, job: &str, tick: SystemTime, lease: Duration) -> Result<bool, BoxError>;
}

/// What a [`JobLock`] has for one job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobLockState {
    pub(super) now: SystemTime,
    pub(super) last_run: Option<LastRun>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LastRun {
    pub(super) tick: SystemTime,
    pub(super) locked_until: SystemTime,
}

impl JobLockState {
    /// A job that has never been locked, in a store whose clock shows `now`.
    pub fn new(now: SystemTime) -> Self {
        Self {
            now,
            last_run: None,
        }
    }

    /// Adds the two times that are stored for the job.
    #[must_use]
    pub fn with_last_run(mut self, tick: SystemTime, locked_until: SystemTime) -> Self {
        self.last_run = Some(LastRun { tick, locked_until });
        self
    }
}
