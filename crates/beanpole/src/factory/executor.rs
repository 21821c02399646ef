//! Runs the creations of a store.
//!
//! There is one loop, [`Executor::advance`]: take a job through its edges, run its steps without the
//! lock, publish its bean, and go on with the bean that claimed it. A request's lookups turn that loop
//! themselves, as with a shared future; for scopes with many callers, workers of the context do. The
//! rest of what differs between scopes follows from that: a request's creation ends with its last
//! caller, even after the request has closed, and a worker's creation sees none of its caller's scopes.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use tracing::Instrument;

use super::claim::{Resolver, State};
use super::engine::{EngineState, Frame};
use super::frame::{Caller, CreationId};
use super::job::{Job, Kind, LookupId, Progress};
use super::store::{Action, Effects, FailedCycle, Failure, Phase, PolledBy, Publisher};
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::{BeanId, Lifecycle, Object};
use crate::error::{Error, user};
use crate::plan::{Node, ScopeId};
use crate::sync::{MutexGuard, Ordering, has_budget_remaining, unless};

pub(super) type Locked<'a> = MutexGuard<'a, State>;

/// After so many creations a worker leaves its thread to other tasks.
const TURNS_PER_POLL: u64 = 128;

/// On whose behalf the loop turns, which decides when it stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Poller {
    /// It runs what it finds until it has its result.
    Lookup(LookupId),
    /// It runs all that it finds.
    Closer,
    /// It only drops what has been cancelled.
    FailedOnly,
    Worker,
}

impl Poller {
    /// Otherwise it runs only jobs that have failed, so that they let go of what they hold.
    #[inline]
    fn runs_all(self, state: &State) -> bool {
        match self {
            Self::Lookup(lookup) => !state.is_answered(lookup),
            Self::Closer | Self::Worker => true,
            Self::FailedOnly => false,
        }
    }
}

pub(super) struct Executor<'a> {
    pub(super) resolver: Resolver<'a>,
    /// The lookup whose frame is current, and the frame that was before any.
    entered: Option<LookupId>,
    outer_frame: Frame,
    must_yield: bool,
}

impl Drop for Executor<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.entered.is_some() {
            task_local::swap(&mut self.outer_frame);
        }
    }
}

impl<'a> Executor<'a> {
    /// The caller locks the store, and then has to [`unlock`](Self::unlock) it here unless it has
    /// changed nothing.
    #[inline]
    pub(super) fn new(store: &'a StoreRef) -> Self {
        Self {
            resolver: Resolver::new(store),
            entered: None,
            outer_frame: Frame::EMPTY,
            must_yield: false,
        }
    }

    #[inline]
    pub(super) fn lock(&self) -> Locked<'a> {
        self.resolver.store.lock()
    }

    /// Hands over what is still runnable, and carries out what had to wait for the lock.
    #[inline]
    pub(super) fn unlock(&mut self, mut state: Locked<'a>) {
        let effects = &mut self.resolver.effects;
        let has_work = !effects.runnable.is_empty();
        state.hand_over(effects);
        let needs_worker = has_work && state.needs_worker(0);
        drop(state);
        effects.flush();
        if needs_worker {
            self.resolver.store_ref.spawn_worker();
        }
    }

    /// Runs `id`, and then whatever else is the poller's to run.
    pub(super) fn run(
        &mut self,
        mut state: Locked<'a>,
        mut id: CreationId,
        poller: Poller,
    ) -> Locked<'a> {
        for turn in 1.. {
            if let Some(job) = state.take_job(id) {
                self.enter_frame(state.root_of(id).id, &state);
                state = self.advance(state, job, poller);
            }
            if self.must_yield || poller == Poller::Worker && turn == TURNS_PER_POLL {
                break;
            }
            let Some(next) = self.next(&mut state, poller) else {
                break;
            };
            id = next;
        }
        state
    }

    /// Runs what is queued. A caller leaves what is woken from now on for its next poll, so a busy
    /// factory cannot keep its task from yielding.
    #[inline]
    pub(super) fn run_queued(&mut self, mut state: Locked<'a>, poller: Poller) -> Locked<'a> {
        let runnable = &mut self.resolver.effects.runnable;
        match poller {
            Poller::Lookup(lookup) => state.take_queued(Some(lookup), runnable),
            Poller::Closer | Poller::FailedOnly => state.take_queued(None, runnable),
            Poller::Worker => {}
        }
        match self.next(&mut state, poller) {
            Some(first) => self.run(state, first, poller),
            None => state,
        }
    }

    #[inline]
    fn next(&mut self, state: &mut State, poller: Poller) -> Option<CreationId> {
        let effects = &mut self.resolver.effects;
        while let Some(id) = effects.runnable.pop() {
            if poller.runs_all(state) || state.failure_of(id).is_some() {
                return Some(id);
            }
            state.enqueue(id, effects);
        }
        (poller == Poller::Worker).then(|| state.dequeue())?
    }

    /// Makes a lookup's frame current for the jobs that it has caused.
    #[inline]
    fn enter_frame(&mut self, lookup: LookupId, state: &State) {
        match self.entered.replace(lookup) {
            Some(entered) if entered == lookup => {}
            Some(_) => self.switch_frame(state.frame(lookup).clone()),
            None => {
                self.outer_frame = state.frame(lookup).clone();
                task_local::swap(&mut self.outer_frame);
            }
        }
    }

    #[inline(never)]
    fn switch_frame(&mut self, mut frame: Frame) {
        task_local::swap(&mut frame);
        self.resolver.effects.drop_later(frame);
    }

    /// Makes the beans on a job's stack, and those that they claim, until one has to wait.
    #[inline(never)]
    fn advance(&mut self, mut state: Locked<'a>, mut job: Box<Job>, poller: Poller) -> Locked<'a> {
        let store_ref = self.resolver.store_ref;
        let progress = loop {
            let (node, action) = self.resolver.resolve_inputs(&mut state, &mut job);
            if matches!(action, Action::Park | Action::Yield) {
                state.put_back(job, &mut self.resolver.effects);
                return state;
            }
            let is_closing = state.phase() != Phase::Open;
            if poller == Poller::Worker {
                self.unlock_and_share_work(state);
            } else {
                drop(state);
                self.resolver.effects.flush();
            }
            let progress = self.run_job(&mut job, node, action, is_closing);
            state = self.lock();
            let effects = &mut self.resolver.effects;
            match progress {
                Progress::Finished if state.return_to_claimer(&mut job, store_ref, effects) => {}
                Progress::Reached => {
                    state.report(&job, effects);
                    if !poller.runs_all(&state) {
                        break progress;
                    }
                }
                _ => break progress,
            }
        };
        self.leave(state, job, progress)
    }

    /// Leaves a job that has stopped to its store, which parks it, publishes its bean or fails it.
    #[inline(never)]
    fn leave(&mut self, mut state: Locked<'a>, job: Box<Job>, progress: Progress) -> Locked<'a> {
        let (id, resolver) = (job.id, &mut self.resolver);
        match progress {
            Progress::Suspended => {
                // A busy future has spent tokio's budget, and would starve those polled after it.
                self.must_yield = !has_budget_remaining();
                if !resolver.holds_up_all(&state, &job) {
                    state.split(id, &mut resolver.effects);
                }
                state.suspend(job, &mut resolver.effects);
            }
            Progress::Reached => {
                state.put_back(job, &mut resolver.effects);
                resolver.effects.runnable.push(id);
            }
            Progress::Finished | Progress::Failed => {
                if let Some(failed) = state.finish(job, resolver.store_ref, &mut resolver.effects) {
                    drop(state);
                    return self.clean_up(failed);
                }
            }
        }
        state
    }

    /// Before a worker runs a job: lets another thread take up the rest.
    #[inline(never)]
    fn unlock_and_share_work(&mut self, mut state: Locked<'a>) {
        let (store_ref, effects) = (self.resolver.store_ref, &mut self.resolver.effects);
        state.hand_over(effects);
        let needs_worker = state.needs_worker(1);
        drop(state);
        let has_woken = effects.flush();
        if needs_worker {
            store_ref.spawn_worker();
        }
        if needs_worker || has_woken {
            // tokio keeps the newest task for the thread that woke it, which may be about to be busy.
            store_ref.engine().spawner.spawn(async {});
        }
        self.set_typed_cells();
    }

    /// For the singletons that a worker has published since it last let go of the lock.
    fn set_typed_cells(&mut self) {
        while let Some(bean) = self.resolver.effects.take_singleton() {
            (self.resolver.engine.cells).set_typed(self.resolver.plan, bean);
        }
    }

    #[inline]
    fn run_job(
        &self,
        job: &mut Job,
        node: Option<&Node>,
        action: Action,
        is_closing: bool,
    ) -> Progress {
        let (engine, store) = (self.resolver.engine, self.resolver.store);
        // Nobody can wait for a private store's creations, so its caller stays the one that waits.
        if self.resolver.scope != ScopeId::PROTOTYPE {
            let (store, creation, bean) = (store.id(), Some(job.id), job.claim.owner);
            task_local::set_caller(Caller {
                store,
                creation,
                bean,
            });
        }
        let is_closing = is_closing || engine.state() >= EngineState::Closing;
        let progress = match node {
            _ if action == Action::Abort => Progress::Failed,
            Some(node) => {
                let may_be_refused = is_closing || node.holds_scoped_beans();
                let refusal = may_be_refused.then(|| self.refusal(job, node, is_closing));
                match refusal.flatten() {
                    Some(error) => job.fail(error),
                    None => job.run(engine, node),
                }
            }
            None if job.claim.kind == Kind::Fetch => job.fetch(engine),
            None => Progress::Finished,
        };
        if matches!(progress, Progress::Finished | Progress::Failed) {
            job.clear_inputs();
            if job.has_state {
                self.end_job(job);
            }
        }
        progress
    }

    #[inline(never)]
    fn end_job(&self, job: &mut Job) {
        let (engine, scope) = (self.resolver.engine, self.resolver.scope);
        job.clear_state(matches!(scope, ScopeId::REQUEST | ScopeId::PROTOTYPE));
        match scope {
            ScopeId::SINGLETON if job.claim.kind == Kind::Shared => job.record_end(engine),
            ScopeId::PROTOTYPE if job.scratch.is_some() => self.pass_on_weak_targets(job),
            _ => {}
        }
    }

    /// No factory begins once the context is closing, or its scope, or a scope whose beans it
    /// would be given.
    #[inline(never)]
    fn refusal(&self, job: &Job, node: &Node, is_closing: bool) -> Option<Error> {
        let frame = task_local::current();
        let mut held = frame.scopes().filter(|scope| node.holds(scope.kind()));
        let closed = match is_closing {
            _ if job.has_begun => return None,
            true => self.resolver.scope,
            false => held.find(|scope| !scope.store().is_open())?.kind(),
        };
        Some(self.resolver.engine.closed(closed, job.claim.bean))
    }

    /// A prototype that a lookup drew into a cycle has weak cells too. Its own store does not last,
    /// so that of the bean which looked it up keeps their targets.
    #[cold]
    fn pass_on_weak_targets(&self, job: &mut Job) {
        let (engine, frame) = (self.resolver.engine, task_local::current());
        let keep = job.scratch.take().map(|it| it.keep).unwrap_or_default();
        if !keep.is_empty() {
            let find = |store| {
                engine
                    .lineage()
                    .find_map(|it| StoreRef::find_in(store, it, &frame))
            };
            let owner = frame
                .callers()
                .find_map(|it| Some((find(it.store)?, it.bean)));
            let singletons = || (StoreRef::Singletons(Arc::clone(engine)), job.claim.bean);
            let (store, owner) = owner.unwrap_or_else(singletons);
            (store.store().lock().ending.keep).extend(keep.into_iter().map(|keep| (owner, keep)));
        }
    }

    /// Destroys what failed creations had initialized, and only then lets anyone try again.
    #[cold]
    fn clean_up(&mut self, mut failed: Box<FailedCycle>) -> Locked<'a> {
        let disposables = std::mem::take(&mut failed.disposables);
        if disposables.is_empty() {
            failed.values.drain(..).for_each(user::let_go);
            let mut state = self.lock();
            self.release(&mut state, &failed);
            return state;
        }
        let mut cleanup = Cleanup(self.resolver.store_ref.clone(), failed);
        let destroy = async move {
            let Cleanup(store, failed) = &mut cleanup;
            let faults = store.discard(disposables).await;
            if let Failure::Error(error) = &mut failed.failure {
                *error = error.clone().and(Error::check(faults));
            }
        };
        self.resolver.engine.spawn(destroy.in_current_span());
        self.lock()
    }

    fn release(&mut self, state: &mut State, failed: &FailedCycle) {
        let clock = &self.resolver.engine.failure_clock;
        let now = clock.fetch_add(1, Ordering::SeqCst) + 1;
        state.release(failed, now, &mut self.resolver.effects);
    }
}

/// Releases a failed cycle when its hooks have run, or their task is dropped.
struct Cleanup(StoreRef, Box<FailedCycle>);

impl Drop for Cleanup {
    fn drop(&mut self) {
        self.1.values.drain(..).for_each(user::let_go);
        let mut executor = Executor::new(&self.0);
        let mut state = executor.lock();
        executor.release(&mut state, &self.1);
        executor.unlock(state);
    }
}

impl Publisher for StoreRef {
    #[inline]
    fn publish(&self, bean: BeanId, object: &Object, effects: &mut Effects) {
        if let Self::Singletons(engine) = self {
            engine.publish(bean, object);
            effects.note_singleton(bean);
        }
    }

    fn hooks_of(&self, bean: BeanId) -> &Lifecycle {
        self.engine().plan.definition(bean).lifecycle()
    }

    fn too_late(&self, bean: BeanId) -> Error {
        self.engine().closed(self.kind(), bean)
    }
}

impl StoreRef {
    fn spawn_worker(&self) {
        let (mut worker, store) = (Worker(Some(self.clone())), self.clone());
        self.engine().spawn(async move {
            let log_stalls = async {
                store.engine().ticks.next().await;
                store.log_stalls().await;
            };
            unless(log_stalls, poll_fn(|cx| worker.poll(cx))).await;
        });
    }

    /// Waits until `done`, and meanwhile runs the creations of callers that have stopped polling.
    pub(super) async fn run_until(&self, done: fn(&State) -> bool) {
        poll_fn(|cx| {
            let mut executor = Executor::new(self);
            let mut state = executor.lock();
            if state.polled_by() == PolledBy::Callers && !done(&state) {
                state = executor.run_queued(state, Poller::Closer);
            }
            let is_done = done(&state);
            if !is_done {
                state.park_closer(cx.waker(), &mut executor.resolver.effects);
            }
            executor.unlock(state);
            if is_done {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }

    /// Has the workers drop every running future.
    pub(super) fn cancel_creations(&self) {
        let mut executor = Executor::new(self);
        let mut state = executor.lock();
        if state.polled_by() == PolledBy::Workers {
            state.cancel_all(&mut executor.resolver.effects);
        }
        executor.unlock(state);
    }
}

/// A task of the context that runs a store's creations. Between polls it is the spare one.
struct Worker(Option<StoreRef>);

impl Worker {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let stays = self.0.as_ref().is_some_and(|store| {
            let mut executor = Executor::new(store);
            let mut state = executor.lock();
            state.start_worker();
            state = executor.run_queued(state, Poller::Worker);
            let stays = state.park_worker(cx.waker(), &mut executor.resolver.effects);
            executor.unlock(state);
            executor.set_typed_cells();
            stays
        });
        self.0.take_if(|_| !stays);
        if stays {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    }
}

/// Dropped unfinished when the runtime shuts down. The creations then end, so nobody waits for ever.
impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(store) = &self.0 {
            let mut executor = Executor::new(store);
            let mut state = executor.lock();
            if state.lose_worker() {
                state.cancel_all(&mut executor.resolver.effects);
                state = executor.run_queued(state, Poller::FailedOnly);
            }
            executor.unlock(state);
        }
    }
}
