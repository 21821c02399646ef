//! The jobs that can go on and that no executor has taken, and who is told of them.

use std::collections::VecDeque;
use std::task::Waker;

use super::effects::Effects;
use crate::factory::job::{Job, LookupId};

#[derive(Default)]
pub(super) struct RunQueue {
    pub(super) jobs: VecDeque<Box<Job>>,
    /// Where callers poll: the lookups that wait from outside of the scope's own creations.
    pub(super) pollers: Vec<LookupId>,
    /// The tasks that close the scope. They are woken like pollers, and when a creation ends.
    pub(super) closers: Vec<Waker>,
    pub(super) workers: Workers,
}

/// Where the context polls: its tasks for this scope.
///
/// Invariant: while a worker runs one of several creations, another is spare. So a factory that
/// computes at length holds up nothing that another thread could do.
#[derive(Default)]
pub(super) struct Workers {
    pub(super) count: usize,
    pub(super) spare: Spare,
}

#[derive(Default)]
pub(super) enum Spare {
    #[default]
    None,
    /// It has been spawned or woken, and will look at the queue.
    Notified,
    Parked(Waker),
}

impl Workers {
    #[inline]
    pub(super) fn unpark(&mut self, effects: &mut Effects) {
        if matches!(self.spare, Spare::Parked(_))
            && let Spare::Parked(waker) = std::mem::replace(&mut self.spare, Spare::Notified)
        {
            effects.wake(waker);
        }
    }
}
