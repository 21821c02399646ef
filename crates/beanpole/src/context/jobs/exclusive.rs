//! Claims a tick through the job lock, and keeps the lease while its run lasts.
//!
//! Invariant: the next tick follows from the stored one alone, and a claim is a compare-and-set on
//! that. So replicas agree on the ticks whenever they started, and one of them gets each.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::lock::{JobLock, JobLockState};
use super::timing::{MILLISECOND, Timing};
use crate::context::application::ApplicationContext;
use crate::error::{BoxError, ErrorKind, Fault, user};
use crate::sync::{oneshot, within};

const DEFAULT_LEASE: Duration = Duration::from_secs(10);

/// The tick to claim next, for a replica that woke up for `planned`. It may lie in the future.
pub(super) fn due_tick(
    timing: &Timing,
    planned: SystemTime,
    state: JobLockState,
) -> Option<SystemTime> {
    let now = state.now;
    let stored = match state.last_run {
        // A run that is under way may end at any moment.
        Some(last) => Some(timing.next(last.tick, last.locked_until.min(now + MILLISECOND))?),
        None => None,
    };
    let late_by = |tick| now.duration_since(tick).unwrap_or_default();
    let tick = match (timing, stored) {
        _ if timing.follows_calendar() => {
            // If the lock could not be read before, the plan was made by the replica's own clock.
            let planned = timing.next(now, now).map_or(planned, |it| it.min(planned));
            // Ticks that were missed are not made up.
            stored.map_or(planned, |tick| tick.max(planned))
        }
        (_, Some(tick)) if tick > now => tick,
        // After a longer gap the ticks are counted anew, or the next run would follow too soon.
        (Timing::Every(period), Some(tick)) if late_by(tick) < *period / 2 => tick,
        _ => now,
    };
    let since_1970 = tick.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    Some(tick - Duration::from_nanos((since_1970.subsec_nanos() % 1_000_000).into()))
}

/// One job's calls to the lock, each with a limit.
pub(super) struct LockClient {
    lock: Arc<dyn JobLock>,
    job: String,
    lease: Duration,
}

impl LockClient {
    pub(super) async fn new(
        context: &ApplicationContext,
        job: &str,
        lease: Option<Duration>,
    ) -> Result<Self, BoxError> {
        let lease = lease.unwrap_or(DEFAULT_LEASE);
        let lock = limited(lease, async { Ok(context.get_bean().await?) }).await?;
        let job = job.to_owned();
        Ok(Self { lock, job, lease })
    }

    pub(super) async fn read(&self) -> Result<JobLockState, BoxError> {
        limited(self.lease, async { self.lock.read(&self.job).await }).await
    }

    /// `None` if another replica was first.
    pub(super) async fn claim(
        self,
        context: &ApplicationContext,
        state: JobLockState,
        tick: SystemTime,
    ) -> Result<Option<Lease>, BoxError> {
        let previous = state.last_run.map(|last| last.tick);
        let locking = async { (self.lock.try_lock(&self.job, previous, tick, self.lease)).await };
        if !limited(self.lease, locking).await? {
            return Ok(None);
        }
        let ((held, released), (tell_lost, lost)) = (oneshot::channel(), oneshot::channel());
        // On a task of its own, it is not delayed by a busy run, and unlocks after a dropped one.
        (context.factory.engine()).spawn(self.keep(tick, released, tell_lost));
        Ok(Some(Lease {
            held,
            lost: Some(lost),
        }))
    }

    async fn renew(&self, tick: SystemTime, lease: Duration) -> Result<bool, BoxError> {
        let renewing = async { self.lock.renew(&self.job, tick, lease).await };
        limited(self.lease, renewing).await
    }

    /// A renewal is never cut short by the end of the run, or it could arrive after the unlock.
    async fn keep(
        self,
        tick: SystemTime,
        mut released: oneshot::Receiver<()>,
        lost: oneshot::Sender<()>,
    ) {
        let job = &self.job;
        while within(self.lease / 3, &mut released).await.is_none() {
            match self.renew(tick, self.lease).await {
                Ok(true) => {}
                Ok(false) => {
                    _ = lost.send(());
                    return;
                }
                // The run goes on: most often nobody else can reach the store either.
                Err(error) => tracing::warn!("the lock of job `{job}` was not renewed: {error}"),
            }
        }
        if let Err(error) = self.renew(tick, Duration::ZERO).await {
            tracing::warn!("job `{job}` stays locked until its lease ends: {error}");
        }
    }
}

async fn limited<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, BoxError>>,
) -> Result<T, BoxError> {
    within(limit, user::run(call)).await.unwrap_or_else(|| {
        let message = format!("the job lock did not answer within {limit:?}");
        Err(Fault::new(ErrorKind::Timeout, message).into())
    })
}

/// The right to run one tick. It is renewed until it is released or dropped.
pub(super) struct Lease {
    held: oneshot::Sender<()>,
    /// It closes when the task that renews has ended. `None` once that has been seen.
    lost: Option<oneshot::Receiver<()>>,
}

impl Lease {
    /// Waits until another replica turns out to have the lock.
    pub(super) async fn lost(&mut self) {
        if let Some(lost) = &mut self.lost {
            _ = lost.await;
        }
        self.lost = None;
    }

    pub(super) async fn release(self) {
        drop(self.held);
        if let Some(ended) = self.lost {
            _ = ended.await;
        }
    }
}
