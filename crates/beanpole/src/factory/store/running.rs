//! Hands jobs to executors, and tells those who poll when there is more to run.
//!
//! Invariant: whoever adds to the store's queue wakes those who poll it.

use std::task::Waker;

use super::creation::Creation;
use super::effects::Effects;
use super::queue::Spare;
use super::state::State;
use super::wait_graph::PolledBy;
use crate::factory::frame::CreationId;
use crate::factory::frame::ScopeHandle;
use crate::factory::job::{Job, LookupId};

/// What an executor is to do with a job that has been through its edges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Run,
    Abort,
    Park,
    /// Ask again for the bean on this edge.
    Retry(u32),
}

impl Creation {
    /// This is where a creation waits: it runs only while no declared wait keeps it from its next
    /// stage. A job stops after each stage that it reaches, so the rule is applied to every one.
    #[inline(never)]
    fn action(&mut self, job: &mut Job) -> Action {
        let next = self.stage.next();
        if self.failure.is_some() {
            let may_finish = job.pending.is_some() && !self.cancelled;
            if !may_finish {
                return Action::Abort;
            }
        } else if let Some(edge) = self.retry_edges.pop() {
            return Action::Retry(edge);
        } else if self.blockers[next as usize] > 0 {
            return Action::Park;
        }
        if !self.undelivered.is_empty() {
            for (edge, _, input) in self.undelivered.extract_if(.., |it| it.1 <= next) {
                job.receive_reference(edge, input);
            }
        }
        Action::Run
    }
}

impl<S: ScopeHandle> State<S> {
    #[inline]
    pub(crate) fn has_failed(&self, id: CreationId) -> bool {
        self.graph.creations[id].failure.is_some()
    }

    #[inline]
    pub(crate) fn action(&mut self, job: &mut Job) -> Action {
        let creation = &mut self.graph.creations[job.id];
        creation.woken = false;
        match creation.in_graph {
            true => creation.action(job),
            false => Action::Run,
        }
    }

    /// Keeps a job until it is woken, or gets what it waits for. Its claimer goes on without it.
    #[inline(never)]
    pub(crate) fn park(&mut self, mut job: Box<Job>, effects: &mut Effects) {
        let id = job.id;
        self.part_from_claimer(&mut job, effects);
        self.graph.add_to_graph(id).job = Some(job);
    }

    /// Records its claimer's wait, and lets that go on without it.
    #[inline]
    pub(crate) fn part_from_claimer(&mut self, job: &mut Job, effects: &mut Effects) {
        self.graph.record_waits_above(job.id, effects);
        effects.stack.push_claimer_of(job);
    }

    /// What the waker of the record at `index` does. It may be left from an earlier creation.
    pub(super) fn wake(&mut self, index: u32, effects: &mut Effects) {
        if let Some(id) = self.graph.creations.key_at(index)
            && let Some(job) = self.graph.creations[id].unpark()
        {
            self.enqueue(job, effects);
        }
    }

    /// Leaves a job to whoever polls the store next.
    pub(crate) fn enqueue(&mut self, job: Box<Job>, effects: &mut Effects) {
        self.notify(self.root_of(job.id).id, effects);
        self.queue.jobs.push_back(job);
    }

    /// Leaves an executor's jobs to others, in their order and before those that are queued.
    #[inline]
    pub(crate) fn hand_over(&mut self, effects: &mut Effects) {
        if !effects.stack.is_empty() {
            self.enqueue_stack(effects);
        }
    }

    fn enqueue_stack(&mut self, effects: &mut Effects) {
        let earlier = self.queue.jobs.len();
        while let Some(job) = effects.stack.pop() {
            self.enqueue(job, effects);
        }
        self.queue.jobs.rotate_left(earlier);
    }

    fn notify(&mut self, root: LookupId, effects: &mut Effects) {
        if self.polled_by() == PolledBy::Workers {
            return self.queue.workers.unpark(effects);
        }
        self.queue.pollers.push(root);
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

    fn is_polled_by(&self, queued: &Job, lookup: Option<LookupId>) -> bool {
        lookup.is_none_or(|lookup| !self.is_nested(lookup) || self.root_of(queued.id).id == lookup)
    }

    /// Takes what a lookup is to run of the queue; without one, all of it. What is woken from now
    /// on is left for its next poll, so a busy factory cannot keep its task from yielding.
    pub(crate) fn take_queued(&mut self, lookup: Option<LookupId>, effects: &mut Effects) {
        if let Some(lookup) = lookup {
            self.graph.lookups[lookup].waker = None;
        }
        for _ in 0..self.queue.jobs.len() {
            match self.queue.jobs.pop_back() {
                Some(job) if self.is_polled_by(&job, lookup) => effects.stack.push(job),
                Some(job) => self.queue.jobs.push_front(job),
                None => {}
            }
        }
    }

    /// Has a lookup woken when it is answered, or has something to run. Returns true if it has that
    /// already, and has to wake itself.
    pub(crate) fn park_lookup(&mut self, id: LookupId, waker: &Waker) -> bool {
        if self.polled_by() == PolledBy::Callers {
            let mut queued = self.queue.jobs.iter();
            if queued.any(|queued| self.is_polled_by(queued, Some(id))) {
                return true;
            }
            if !self.is_nested(id) && self.queue.pollers.last() != Some(&id) {
                self.queue.pollers.push(id);
            }
        }
        self.graph.lookups[id].waker = Some(waker.clone());
        false
    }

    /// Has a closing task woken when a creation ends, or it has something to run.
    pub(crate) fn park_closer(&mut self, waker: &Waker, effects: &mut Effects) {
        if self.polled_by() == PolledBy::Callers
            && !(self.queue.jobs.is_empty() && effects.stack.is_empty())
        {
            effects.wake(waker.clone());
        } else if !self.queue.closers.iter().any(|it| it.will_wake(waker)) {
            self.queue.closers.push(waker.clone());
        }
    }

    /// The next job for an executor whose stack is empty. Only a worker goes on with the queue.
    #[inline]
    pub(crate) fn dequeue(&mut self, is_worker: bool) -> Option<Box<Job>> {
        is_worker.then(|| self.queue.jobs.pop_front())?
    }

    /// A worker is about to run one creation, and leaves the rest of its stack to the spare one.
    /// Returns whether that has to be spawned.
    pub(crate) fn share_work(&mut self, running: &mut Job, effects: &mut Effects) -> bool {
        self.part_from_claimer(running, effects);
        self.hand_over(effects);
        self.needs_worker(1)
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
        if !self.queue.jobs.is_empty() {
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
