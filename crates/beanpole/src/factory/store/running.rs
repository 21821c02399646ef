//! Hands jobs to executors, and tells those who poll when there is more to run.
//!
//! Invariant: a creation is `Queued` on exactly one list, which is the store's queue or the
//! [`Effects`] of an executor that is running. Whoever adds to the queue wakes those who poll it.

use std::task::Waker;

use super::beans::Beans;
use super::creation::{Creation, Effects, LookupId, Origin, Status};
use super::queue::Spare;
use super::state::{PolledBy, State};
use crate::factory::frame::CreationId;
use crate::factory::job::{Job, Stage};

/// The longest list whose memory a store keeps for the next executor.
const SPARE_CAPACITY: usize = 256;

/// What an executor is to do with a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Run,
    Abort,
}

impl<S: Clone + Send + Sync + 'static> State<S> {
    /// Takes a creation off its list.
    #[inline]
    pub(crate) fn dequeue(&mut self, id: CreationId) -> (&mut Creation, &Beans) {
        let (creation, beans) = self.creation_and_beans(id);
        creation.status = Status::Parked;
        (creation, beans)
    }

    /// Gives an executor an empty list that has memory already.
    #[inline]
    pub(crate) fn swap_spare_list(&mut self, effects: &mut Effects) {
        std::mem::swap(&mut self.queue.spare_list, &mut effects.runnable);
    }

    #[inline]
    pub(crate) fn keep_spare_list(&mut self, effects: &mut Effects) {
        if (1..=SPARE_CAPACITY).contains(&effects.runnable.capacity()) {
            self.swap_spare_list(effects);
        }
    }

    #[inline]
    pub(crate) fn has_failed(&self, id: CreationId) -> bool {
        self.graph.creations[id].has_failed()
    }

    /// Takes out a creation's job, unless it has to wait for an input or is queued again.
    ///
    /// This is where a creation waits: it runs only while no declared wait keeps it from its next
    /// stage. A job stops after each stage that it reaches, so the rule is applied to every one.
    #[inline(always)]
    pub(crate) fn take_job(&mut self, id: CreationId) -> Option<(Box<Job>, Action, Origin)> {
        let creation = &mut self.graph.creations[id];
        let is_suspended = creation.job.as_ref()?.pending.is_some();
        let action = match &creation.failure {
            _ if creation.status != Status::Parked => return None,
            None if creation.blockers[creation.stage.next() as usize] > 0 => return None,
            None => Action::Run,
            Some(_) if is_suspended && !creation.cancelled => Action::Run,
            Some(_) => Action::Abort,
        };
        creation.status = Status::Running { woken: false };
        let mut job = creation.job.take()?;
        // Not sooner, so that a `Late` is empty in the factory always, and not by chance.
        if creation.stage > Stage::Claimed && !creation.setter_inputs.is_empty() {
            job.received.append(&mut creation.setter_inputs);
        }
        Some((job, action, creation.origin))
    }

    /// What the waker of the record at `index` does. It may be left from an earlier creation.
    pub(super) fn wake(&mut self, index: u32, effects: &mut Effects) {
        if let Some(id) = self.graph.creations.key_at(index) {
            match &mut self.graph.creations[id].status {
                status @ Status::Parked => {
                    *status = Status::Queued;
                    self.queue.creations.push_back(id);
                    self.notify(id, effects);
                }
                Status::Running { woken } => *woken = true,
                Status::Queued | Status::Ended => {}
            }
        }
    }

    /// Leaves the runnable creations to others, in their order and before those that are queued.
    #[inline]
    pub(crate) fn hand_over(&mut self, effects: &mut Effects) {
        if !effects.runnable.is_empty() {
            for at in 0..effects.runnable.len() {
                self.queue.creations.push_front(effects.runnable[at]);
                self.notify(effects.runnable[at], effects);
            }
            effects.runnable.clear();
        }
    }

    fn notify(&mut self, queued: CreationId, effects: &mut Effects) {
        if self.polled_by() == PolledBy::Workers {
            return self.queue.workers.unpark(effects);
        }
        let origin = self.graph.creations[queued].origin.lookup;
        self.queue.pollers.push(origin);
        while let Some(lookup) = self.queue.pollers.pop() {
            if let Some(lookup) = self.graph.lookups.get_mut(lookup)
                && let Some(waker) = lookup.waker.take()
            {
                effects.wake(waker);
            }
        }
        self.wake_closers(effects);
    }

    #[inline]
    pub(super) fn wake_closers(&mut self, effects: &mut Effects) {
        while let Some(closer) = self.queue.closers.pop() {
            effects.wake(closer);
        }
    }

    /// Whether the code of one of this scope's creations is making the lookup. It then polls only
    /// what it began itself: whoever polls that creation does the rest, so the stack stays flat.
    fn is_nested(&self, lookup: LookupId) -> bool {
        self.graph.lookups[lookup].is_nested
    }

    fn is_polled_by(&self, queued: CreationId, lookup: Option<LookupId>) -> bool {
        lookup.is_none_or(|lookup| {
            !self.is_nested(lookup) || self.graph.creations[queued].origin.lookup == lookup
        })
    }

    /// Takes what a lookup is to run of the queue; without one, all of it. What is woken from now
    /// on is left for its next poll, so a busy factory cannot keep its task from yielding.
    pub(crate) fn take_queued(&mut self, lookup: Option<LookupId>, effects: &mut Effects) {
        if let Some(lookup) = lookup {
            self.graph.lookups[lookup].waker = None;
        }
        for _ in 0..self.queue.creations.len() {
            match self.queue.creations.pop_back() {
                Some(id) if self.is_polled_by(id, lookup) => effects.runnable.push(id),
                Some(id) => self.queue.creations.push_front(id),
                None => {}
            }
        }
    }

    /// Has a lookup woken when it is answered, or has something to run.
    pub(crate) fn park_lookup(&mut self, id: LookupId, waker: &Waker, effects: &mut Effects) {
        self.hand_over(effects);
        if self.polled_by() == PolledBy::Callers {
            let mut queued = self.queue.creations.iter();
            if queued.any(|&queued| self.is_polled_by(queued, Some(id))) {
                return effects.wake(waker.clone());
            }
            if !self.is_nested(id) && self.queue.pollers.last() != Some(&id) {
                self.queue.pollers.push(id);
            }
        }
        self.graph.lookups[id].waker = Some(waker.clone());
    }

    /// Has a closing task woken when a creation ends, or it has something to run.
    pub(crate) fn park_closer(&mut self, waker: &Waker, effects: &mut Effects) {
        if self.polled_by() == PolledBy::Callers
            && !(self.queue.creations.is_empty() && effects.runnable.is_empty())
        {
            effects.wake(waker.clone());
        } else if !self.queue.closers.iter().any(|it| it.will_wake(waker)) {
            self.queue.closers.push(waker.clone());
        }
    }

    /// The next creation for a worker. The other runnable ones are left to the spare one.
    #[inline]
    pub(crate) fn next_for_worker(&mut self, effects: &mut Effects) -> Option<CreationId> {
        let next = effects.runnable.pop();
        self.hand_over(effects);
        next.or_else(|| self.queue.creations.pop_front())
    }

    /// Whether the caller has to spawn a spare worker, given that it is `running` so many creations.
    #[inline]
    pub(crate) fn needs_worker(&mut self, running: usize) -> bool {
        let needed = self.polled_by() == PolledBy::Workers
            && matches!(self.queue.workers.spare, Spare::None)
            && self.graph.creations.len() > running;
        if needed {
            self.queue.workers.spare = Spare::Notified;
            self.queue.workers.count += 1;
        }
        needed
    }

    /// The spare worker is being polled, and is spare no longer.
    pub(crate) fn start_worker(&mut self) {
        self.queue.workers.spare = Spare::None;
    }

    /// A worker has done its share. Returns whether it stays as the spare one; otherwise it ends.
    pub(crate) fn park_worker(&mut self, waker: &Waker, effects: &mut Effects) -> bool {
        self.hand_over(effects);
        let is_idle = self.is_idle();
        let workers = &mut self.queue.workers;
        if is_idle || !matches!(workers.spare, Spare::None) {
            workers.count -= 1;
            return false;
        }
        workers.spare = Spare::Parked(waker.clone());
        if !self.queue.creations.is_empty() {
            workers.unpark(effects);
        }
        true
    }

    /// The spare worker was dropped with its runtime. Returns whether no other is left.
    pub(crate) fn lose_worker(&mut self) -> bool {
        let workers = &mut self.queue.workers;
        (workers.spare, workers.count) = (Spare::None, workers.count - 1);
        workers.count == 0
    }
}
