//! The time of day, as jobs see it. It follows tokio's clock, so a paused test covers days at once.

use std::time::{Duration, SystemTime};

use crate::sync::{Instant, sleep};

/// How soon a sleeper notices that the system's clock was set, or the machine was suspended.
const RECHECK: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(super) enum Clock {
    /// The system's time, plus what tokio's clock has gained on the real one since these two
    /// readings. That is nothing, unless it is paused.
    System {
        real: std::time::Instant,
        at: Instant,
    },
    /// It showed `time` then, and is never set.
    Steady { time: SystemTime, at: Instant },
}

impl Clock {
    pub(super) fn system() -> Self {
        Self::System {
            real: std::time::Instant::now(),
            at: Instant::now(),
        }
    }

    pub(super) fn starting_at(time: SystemTime) -> Self {
        let at = Instant::now();
        Self::Steady { time, at }
    }

    pub(super) fn now(self) -> SystemTime {
        match self {
            // Read in this order, a delay between two readings makes the result early, so that
            // nothing runs before its time.
            Self::System { real, at } => SystemTime::now() + at.elapsed() - real.elapsed(),
            Self::Steady { time, at } => time.checked_add(at.elapsed()).unwrap_or(time),
        }
    }

    pub(super) async fn sleep_until(self, time: SystemTime) {
        while let Ok(left) = time.duration_since(self.now())
            && !left.is_zero()
        {
            match self {
                Self::System { .. } => sleep(left.min(RECHECK)).await,
                Self::Steady { .. } => sleep(left).await,
            }
        }
    }
}
