//! Hands creations to executors, and tells those who poll when there is more to run.
//!
//! Invariant: whoever adds to the store's queue wakes those who poll it.

use std::task::Waker;

use super::creation::Status;
use super::effects::{Effects, Runnable};
use super::queue::{PolledBy, Spare};
use super::state::State;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Job, LookupId};

/// What an executor is to do with a job that has been through its edges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Run,
    Abort,
    Park,
    /// Let a dependency go first that has a creation of its own. Both are runnable.
    Yield,
}

impl<S: ScopeHandle> State<S> {
    /// An edge to ask for again, because the creation that it waited for was cancelled.
    #[inline]
    pub(crate) fn next_retry(&mut self, id: CreationId) -> Option<u32> {
        let creation = &mut self.creations[id];
        creation.retry_edges.pop_if(|_| creation.failure.is_none())
    }

    /// This is where a split creation waits: it runs only while no declared wait keeps it from its
    /// next stage. A job stops after each stage that it reaches, so the rule is applied to every one.
    #[inline]
    pub(crate) fn action(&mut self, job: &mut Job) -> Action {
        let creation = &mut self.creations[job.id];
        let next = creation.stage.next();
        creation.woken = false;
        if creation.failure.is_some() {
            let may_finish = job.pending.is_some() && !creation.cancelled;
            if !may_finish {
                return Action::Abort;
            }
        } else if creation.blockers[next as usize] > 0 {
            creation.status = Status::Parked;
            return Action::Park;
        }
        if !creation.undelivered.is_empty() {
            for (edge, _, input) in creation.undelivered.extract_if(.., |it| it.1 <= next) {
                job.receive(edge, input);
            }
        }
        Action::Run
    }

    /// What the waker of the record at `index` does. It may be left from an earlier creation.
    #[inline]
    pub(super) fn wake(&mut self, index: u32, effects: &mut Effects) {
        if let Some(id) = self.creations.key_at(index)
            && self.creations[id].unpark()
        {
            self.enqueue(id, effects);
        }
    }

    /// Leaves a runnable creation to whoever polls the store next.
    pub(crate) fn enqueue(&mut self, id: CreationId, effects: &mut Effects) {
        self.notify(self.root_of(id).id, effects);
        self.queue.creations.push_back(id);
    }

    /// Leaves an executor's creations to others, in their order and before those that are queued.
    #[inline]
    pub(crate) fn hand_over(&mut self, effects: &mut Effects) {
        if !effects.runnable.is_empty() {
            self.enqueue_first(effects);
        }
    }

    fn enqueue_first(&mut self, effects: &mut Effects) {
        let earlier = self.queue.creations.len();
        while let Some(id) = effects.runnable.pop() {
            self.enqueue(id, effects);
        }
        self.queue.creations.rotate_left(earlier);
    }

    fn notify(&mut self, root: LookupId, effects: &mut Effects) {
        if self.polled_by() == PolledBy::Workers {
            return self.queue.workers.unpark(effects);
        }
        let mut next = Some(root);
        while let Some(lookup) = next {
            if let Some(waker) = self.lookups.get_mut(lookup).and_then(|it| it.waker.take()) {
                effects.wake(waker);
            }
            next = self.queue.pollers.pop();
        }
        self.wake_closers(effects);
    }

    #[inline]
    pub(super) fn wake_closers(&mut self, effects: &mut Effects) {
        while let Some(closer) = self.queue.closers.pop() {
            effects.wake(closer);
        }
    }

    /// A nested lookup polls only what it began itself. Whoever polls the creation that makes it does
    /// the rest, so the thread's stack stays flat.
    #[inline]
    fn is_polled_by(&self, queued: CreationId, lookup: Option<LookupId>) -> bool {
        lookup.is_none_or(|lookup| {
            self.root_of(queued).id == lookup || !self.lookups[lookup].is_nested()
        })
    }

    /// Takes what a lookup is to run of the queue; without one, all of it.
    #[inline]
    pub(crate) fn take_queued(&mut self, lookup: Option<LookupId>, runnable: &mut Runnable) {
        if let Some(lookup) = lookup {
            self.lookups[lookup].waker = None;
        }
        let mut others = 0;
        while self.queue.creations.len() > others
            && let Some(id) = self.queue.creations.pop_back()
        {
            if self.is_polled_by(id, lookup) {
                runnable.push(id);
            } else {
                self.queue.creations.push_front(id);
                others += 1;
            }
        }
    }

    /// Has a lookup woken when it is answered, or has something to run. Returns true if either is
    /// so already, and it has to wake itself.
    #[inline]
    pub(crate) fn park_lookup(&mut self, id: LookupId, waker: &Waker) -> bool {
        if self.is_answered(id) {
            return true;
        }
        if self.polled_by() == PolledBy::Callers {
            for &queued in &self.queue.creations {
                if self.is_polled_by(queued, Some(id)) {
                    return true;
                }
            }
            if !self.lookups[id].is_nested() && self.queue.pollers.last() != Some(&id) {
                self.queue.pollers.push(id);
            }
        }
        self.lookups[id].waker = Some(waker.clone());
        false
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

    /// The next creation for a worker that has none left.
    #[inline]
    pub(crate) fn dequeue(&mut self) -> Option<CreationId> {
        self.queue.creations.pop_front()
    }

    /// Whether the caller has to spawn a spare worker, given that it is `running` so many creations.
    #[inline]
    pub(crate) fn needs_worker(&mut self, running: usize) -> bool {
        let needed = self.polled_by() == PolledBy::Workers
            && matches!(self.queue.workers.spare, Spare::None)
            && self.creations.len() > running;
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
