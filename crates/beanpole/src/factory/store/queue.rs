//! The creations that can go on and that no executor has taken, and who is told of them.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::task::{Wake, Waker};

use super::effects::Effects;
use crate::factory::frame::CreationId;
use crate::factory::job::LookupId;

/// Who runs a scope's creations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PolledBy {
    /// Whoever waits for one. It is cancelled when the last of them leaves.
    Callers,
    /// Tasks of the context, since many callers share the beans. No caller affects it.
    Workers,
}

/// A store, as its jobs' wakers know it.
pub(super) trait WakeCreation: Send + Sync {
    fn wake_creation(&self, index: u32);
}

/// Queues whichever creation has the record at `index`.
pub(super) struct JobWaker {
    pub(super) store: Weak<dyn WakeCreation>,
    pub(super) index: u32,
}

impl Wake for JobWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if let Some(store) = self.store.upgrade() {
            store.wake_creation(self.index);
        }
    }
}

#[derive(Default)]
pub(super) struct RunQueue {
    pub(super) creations: VecDeque<CreationId>,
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
