//! Runs the creations of a store.
//!
//! There is one loop, [`Executor::run`]: take a creation that can go on, run its steps without the
//! lock until it has to stop, and put it back. A request's lookups turn that loop themselves, as
//! with a shared future; for scopes with many callers, workers of the context do. The rest of
//! what differs between scopes follows from that: a request's creation ends with its last caller,
//! even after the request has closed, and a worker's creation sees none of its caller's scopes.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;
use tracing::Instrument;

use super::claim::{Claimer, State};
use super::engine::{EngineState, Frame};
use super::frame::CreationId;
use super::job::{Given, Job, Kind, Output, Pending, Progress, Reference};
use super::store::{Action, FailedCycle, Failure, LookupId, Origin, PolledBy, Publisher};
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::{BeanId, Object, absent};
use crate::error::{Error, user};
use crate::plan::{Node, ScopeId, Step};
use crate::sync::{MutexGuard, Ordering, has_budget_remaining, unless};

pub(super) type Locked<'a> = MutexGuard<'a, State>;

/// After this many jobs a worker leaves its thread to other tasks.
const JOBS_PER_POLL: usize = 64;

/// A bean, or the way to wait for it. Dropping the future cancels the creations of requests and
/// prototypes that nobody else waits for, and no others.
pub(super) enum Lookup {
    Ready(Result<Reference, Error>),
    Pending(BoxFuture<'static, Result<Reference, Error>>),
}

/// A dependency in another scope is a lookup that a creation makes, so lookups and executors
/// recurse into each other, as deep as scopes nest. `get` implements this.
pub(super) trait Get {
    /// Gets one bean of this engine. `since` is when the lookup began, on the clock of failures.
    fn look_up(&self, bean: BeanId, frame: Frame, given: Given, since: u64) -> Lookup;
}

/// On whose behalf the loop turns, which decides when it stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Poller {
    /// It runs what it finds until it has its result.
    Lookup(LookupId),
    /// It runs all that it finds.
    Closer,
    /// It only drops what has been cancelled.
    Nobody,
    Worker,
}

pub(super) struct Executor<'a> {
    pub(super) claimer: Claimer<'a>,
    /// The lookup whose frame is current, and the frame that was current before any.
    entered: Option<(LookupId, Frame)>,
}

impl Drop for Executor<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some((_, outer)) = &mut self.entered {
            task_local::swap(outer);
        }
    }
}

impl<'a> Executor<'a> {
    /// The caller has to [`unlock`](Self::unlock), unless it has changed nothing.
    #[inline]
    pub(super) fn lock(store: &'a StoreRef) -> (Self, Locked<'a>) {
        let (mut claimer, entered) = (Claimer::new(store), None);
        let mut state = claimer.store.lock();
        state.swap_spare_list(&mut claimer.effects);
        (Self { claimer, entered }, state)
    }

    /// Hands over what is still runnable, and carries out what had to wait for the lock.
    #[inline]
    pub(super) fn unlock(&mut self, mut state: Locked<'a>) {
        let effects = &mut self.claimer.effects;
        let has_work = !effects.runnable.is_empty();
        state.hand_over(effects);
        state.keep_spare_list(effects);
        let needs_worker = has_work && state.needs_worker(0);
        drop(state);
        effects.flush();
        if needs_worker {
            self.claimer.store_ref.spawn_worker();
        }
    }

    pub(super) fn run(&mut self, mut state: Locked<'a>, poller: Poller) -> Locked<'a> {
        let (is_worker, mut jobs) = (poller == Poller::Worker, 0);
        while let Some(id) = self.next(&mut state, poller) {
            if !self.claimer.resolve_inputs(&mut state, id) {
                continue;
            }
            let Some((mut job, action, origin)) = state.take_job(id) else {
                continue;
            };
            let needs_worker = is_worker && state.needs_worker(1);
            if self
                .entered
                .as_ref()
                .is_some_and(|it| it.0 == origin.lookup)
            {
                drop(state);
            } else {
                self.enter(origin.lookup, state);
            }
            if self.claimer.effects.flush() && is_worker || needs_worker {
                self.claimer.store_ref.share_work(needs_worker);
            }
            let progress = self.run_job(id, &mut job, action, origin);
            // A busy future has spent tokio's budget, and would starve those polled after it.
            let must_yield = matches!(progress, Progress::Suspended) && !has_budget_remaining();
            let Claimer {
                store,
                store_ref,
                effects,
                ..
            } = &mut self.claimer;
            state = store.lock();
            if let Some(failed) = state.put_job(id, job, progress, *store_ref, effects) {
                drop(state);
                state = self.clean_up(failed);
            }
            jobs += 1;
            if must_yield || is_worker && jobs == JOBS_PER_POLL {
                break;
            }
        }
        state
    }

    #[inline]
    fn next(&mut self, state: &mut State, poller: Poller) -> Option<CreationId> {
        let effects = &mut self.claimer.effects;
        match poller {
            Poller::Lookup(lookup) if !state.is_answered(lookup) => effects.runnable.pop(),
            Poller::Closer => effects.runnable.pop(),
            Poller::Worker => state.next_for_worker(effects),
            Poller::Lookup(_) | Poller::Nobody => {
                let failed = effects
                    .runnable
                    .iter()
                    .rposition(|&id| state.has_failed(id))?;
                Some(effects.runnable.remove(failed))
            }
        }
    }

    /// Unlocks, and makes a lookup's frame current for the jobs that it has caused.
    fn enter(&mut self, lookup: LookupId, state: Locked<'a>) {
        let mut frame = state.frame(lookup).clone();
        drop(state);
        task_local::swap(&mut frame);
        match &mut self.entered {
            Some((entered, _)) => *entered = lookup,
            None => self.entered = Some((lookup, frame)),
        }
    }

    #[inline]
    fn run_job(&self, id: CreationId, job: &mut Job, action: Action, origin: Origin) -> Progress {
        let Claimer { engine, scope, .. } = self.claimer;
        // Nobody can wait for a private store's creations, so its caller stays the one that waits.
        if scope != ScopeId::PROTOTYPE {
            task_local::set_caller(id, job.owner);
        }
        let begun = match job.step {
            _ if action == Action::Abort => Err(Progress::Aborted),
            None => self.begin(job, origin).map_err(Progress::Failed),
            Some(_) => Ok(()),
        };
        let progress = begun.map_or_else(|ended| ended, |()| job.run(engine));
        if !matches!(progress, Progress::Suspended | Progress::Reached(_)) {
            job.clear();
            if scope == ScopeId::SINGLETON && job.kind == Kind::Shared {
                job.record_end(engine);
            } else if scope == ScopeId::PROTOTYPE && job.scratch.is_some() {
                self.pass_on_weak_targets(job);
            }
        }
        progress
    }

    #[inline]
    fn begin(&self, job: &mut Job, origin: Origin) -> Result<(), Error> {
        // Any step would do: it marks the job as begun.
        job.step = Some(Step::Instantiate);
        match job.kind {
            Kind::Shared | Kind::Prototype => {
                let node = self.claimer.plan.node(job.bean);
                self.ensure_may_begin(job.bean, node)?;
                job.begin(self.claimer.engine, node);
            }
            Kind::Fetch { up } => self.begin_fetch(job, up, origin)?,
            Kind::All => job.object = Some(absent()),
        }
        Ok(())
    }

    fn begin_fetch(&self, job: &mut Job, up: u16, origin: Origin) -> Result<(), Error> {
        let (engine, given) = (self.claimer.engine.ancestor(up), job.scratch.take());
        match engine.look_up(job.bean, task_local::current(), given, origin.since) {
            Lookup::Ready(fetched) => job.take_output(Output::Fetched(fetched?)),
            Lookup::Pending(fetch) => {
                let fetch = async { fetch.await.map(Output::Fetched) };
                job.pending = Some(Pending::Other(Box::pin(fetch)));
            }
        }
        Ok(())
    }

    /// No factory begins once the context is closing, or its scope, or a scope whose beans it
    /// would be given.
    #[inline]
    fn ensure_may_begin(&self, bean: BeanId, node: &Node) -> Result<(), Error> {
        let Claimer { engine, store, .. } = self.claimer;
        if engine.state() >= EngineState::Closing || !store.is_open() {
            return Err(engine.closed(self.claimer.scope, bean));
        }
        if node.holds_scoped_beans() {
            let frame = task_local::current();
            let mut held = frame.scopes().filter(|scope| node.holds(scope.kind()));
            if let Some(closing) = held.find(|scope| !scope.store().is_open()) {
                return Err(engine.closed(closing.kind(), bean));
            }
        }
        Ok(())
    }

    /// A prototype that a lookup drew into a cycle has weak cells too. Its own store does not last,
    /// so that of the bean which looked it up keeps their targets.
    #[cold]
    fn pass_on_weak_targets(&self, job: &mut Job) {
        let (engine, frame) = (self.claimer.engine, task_local::current());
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
            let singletons = || (StoreRef::Singletons(Arc::clone(engine)), job.bean);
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
            let mut state = self.claimer.store.lock();
            self.release(&mut state, &failed);
            return state;
        }
        let mut cleanup = Cleanup(self.claimer.store_ref.clone(), failed);
        let destroy = async move {
            let Cleanup(store, failed) = &mut cleanup;
            let faults = store.discard(disposables).await;
            if let Failure::Error(error) = &mut failed.failure {
                *error = error.clone().and(Error::check(faults));
            }
        };
        self.claimer.engine.spawn(destroy.in_current_span());
        self.claimer.store.lock()
    }

    fn release(&mut self, state: &mut State, failed: &FailedCycle) {
        let now = self
            .claimer
            .engine
            .failure_clock
            .fetch_add(1, Ordering::SeqCst)
            + 1;
        state.release(failed, now, &mut self.claimer.effects);
    }
}

/// Releases a failed cycle when its hooks have run, or their task is dropped.
struct Cleanup(StoreRef, Box<FailedCycle>);

impl Drop for Cleanup {
    fn drop(&mut self) {
        self.1.values.drain(..).for_each(user::let_go);
        let (mut executor, mut state) = Executor::lock(&self.0);
        executor.release(&mut state, &self.1);
        executor.unlock(state);
    }
}

impl Publisher for StoreRef {
    #[inline]
    fn publish(&self, bean: BeanId, object: &Object) {
        if let Self::Singletons(engine) = self {
            engine.publish(bean, object);
        }
    }

    fn has_completion_hooks(&self, bean: BeanId) -> bool {
        let definition = self.engine().plan.definition(bean);
        !definition.lifecycle().complete.is_empty()
    }

    fn too_late(&self, bean: BeanId) -> Error {
        self.engine().closed(self.kind(), bean)
    }
}

impl StoreRef {
    /// Before a worker runs a job: lets another thread take up the rest.
    fn share_work(&self, needs_worker: bool) {
        if needs_worker {
            self.spawn_worker();
        }
        // tokio keeps the newest task for the thread that woke it, which may be about to be busy.
        self.engine().spawner.spawn(async {});
    }

    fn spawn_worker(&self) {
        let (mut worker, store) = (Worker(Some(self.clone())), self.clone());
        self.engine().spawn(async move {
            unless(store.log_stalls(), poll_fn(|cx| worker.poll(cx))).await;
        });
    }

    /// Waits until `done`, and meanwhile runs the creations of callers that have stopped polling.
    pub(super) async fn run_until(&self, done: fn(&State) -> bool) {
        poll_fn(|cx| {
            let (mut executor, mut state) = Executor::lock(self);
            if state.polled_by() == PolledBy::Callers && !done(&state) {
                state.take_queued(None, &mut executor.claimer.effects);
                state = executor.run(state, Poller::Closer);
            }
            let is_done = done(&state);
            if !is_done {
                state.park_closer(cx.waker(), &mut executor.claimer.effects);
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
        let (mut executor, mut state) = Executor::lock(self);
        if state.polled_by() == PolledBy::Workers {
            state.cancel_all(&mut executor.claimer.effects);
        }
        executor.unlock(state);
    }
}

/// A task of the context that runs a store's creations. Between polls it is the spare one.
struct Worker(Option<StoreRef>);

impl Worker {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let stays = self.0.as_ref().is_some_and(|store| {
            let (mut executor, mut state) = Executor::lock(store);
            state.start_worker();
            state = executor.run(state, Poller::Worker);
            let stays = state.park_worker(cx.waker(), &mut executor.claimer.effects);
            executor.unlock(state);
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
            let (mut executor, mut state) = Executor::lock(store);
            if state.lose_worker() {
                state.cancel_all(&mut executor.claimer.effects);
                state.take_queued(None, &mut executor.claimer.effects);
                state = executor.run(state, Poller::Nobody);
            }
            executor.unlock(state);
        }
    }
}
