//! When each singleton passed each point of its creation.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

#[derive(Clone, Copy)]
pub(super) enum Milestone {
    /// Its constructor's dependencies were there, and a worker took it up.
    Began,
    Instantiated,
    /// Its setter dependencies were there too.
    InitBegan,
    Finished,
}

/// Nanoseconds since the engine was made, by [`Milestone`], of the latest creation until one is
/// published, and whether one is.
#[derive(Default)]
pub(super) struct Timings([AtomicU64; 4], AtomicBool);

impl Timings {
    pub(super) fn record(&self, milestones: &[Milestone], elapsed: Duration) {
        if self.1.load(Ordering::Relaxed) {
            return;
        }
        let nanos = u64::try_from(elapsed.as_nanos()).unwrap_or(u64::MAX);
        for &milestone in milestones {
            self.0[milestone as usize].store(nanos, Ordering::Relaxed);
        }
    }

    pub(super) fn publish(&self) {
        self.1.store(true, Ordering::Release);
    }

    pub(super) fn read(&self) -> Option<[Duration; 4]> {
        let read = |nanos: &AtomicU64| Duration::from_nanos(nanos.load(Ordering::Relaxed));
        (self.1.load(Ordering::Acquire)).then(|| self.0.each_ref().map(read))
    }
}
