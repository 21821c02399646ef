//! When each singleton passed each point of its creation.

use std::time::Duration;

use super::engine::Engine;
use crate::definition::BeanId;
use crate::plan::ScopeId;
use crate::sync::Ordering;

#[derive(Clone, Copy)]
pub(crate) enum Lap {
    /// Its constructor's dependencies were there, and a worker took it up.
    Began,
    Constructed,
    /// Its setter dependencies were there too.
    InitBegan,
    Finished,
}

/// Nanoseconds since the engine was made, by [`Lap`], of the latest attempt.
#[derive(Default)]
pub(super) struct Stopwatch([std::sync::atomic::AtomicU64; 4]);

impl Engine {
    /// Notes the time for `laps`, if the bean is a singleton.
    #[inline]
    pub(super) fn lap(&self, bean: BeanId, laps: &[Lap]) {
        if self.plan.node(bean).scope == ScopeId::SINGLETON {
            let now = u64::try_from(self.began.elapsed().as_nanos()).unwrap_or(u64::MAX);
            for &lap in laps {
                self.stopwatches[bean.index()].0[lap as usize].store(now, Ordering::Relaxed);
            }
        }
    }

    /// The times of a published singleton since the engine was made, by [`Lap`].
    pub(crate) fn laps(&self, bean: BeanId) -> Option<[Duration; 4]> {
        let stopwatch = &self.stopwatches[bean.index()];
        let read = |lap: usize| Duration::from_nanos(stopwatch.0[lap].load(Ordering::Relaxed));
        self.cells.get(bean).map(|_| std::array::from_fn(read))
    }
}
