//! Runs the creations of a store, and lets a lookup wait for one.
//!
//! There is one loop, [`StoreRef::run`]: take a creation that can go on, run its steps without the
//! lock until it has to stop, and put it back. A request's lookups turn that loop themselves, as
//! with a shared future; for scopes with many callers, workers of the context do. That is the only
//! difference between scopes.
//!
//! A dependency in another scope is a lookup made by a creation, so the two recurse into each other,
//! as deep as scopes nest.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;
use tracing::Instrument;

use super::claim::{Claim, State};
use super::current_scope::{self, MissingKey};
use super::engine::{Engine, EngineState, Frame, PooledStore, ScopeRef};
use super::frame::CreationId;
use super::job::{Given, Job, Output, Pending, Progress, Reference, Stage};
use super::reloadable;
use super::store::{Action, Effects, FailedCycle, Failure, Found, Kind, LookupId};
use super::store::{PolledBy, Publisher, Purpose, Wait, WaitResult};
use super::store_ref::StoreRef;
use super::task_local;
use super::timing::Milestone;
use crate::definition::{BeanId, Object, absent};
use crate::error::{Error, user};
use crate::plan::{ScopeId, Step};
use crate::sync::{MutexGuard, Ordering, has_budget_remaining, unless};

type Locked<'a> = MutexGuard<'a, State>;

/// After this many jobs a worker leaves its thread to other tasks.
const JOBS_PER_POLL: usize = 64;

/// On whose behalf the loop turns, which decides when it stops.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Poller {
    /// It runs what it finds until it has its result.
    Lookup(LookupId),
    /// It runs all that it finds.
    Closer,
    /// It only drops what has been cancelled.
    Nobody,
    Worker,
}

impl StoreRef {
    /// Whatever is still runnable at the end goes to the store's queue. The caller has to
    /// [`unlock`](Self::unlock).
    fn run<'a>(
        &'a self,
        mut state: Locked<'a>,
        poller: Poller,
        effects: &mut Effects,
    ) -> Locked<'a> {
        let mut jobs = 0;
        while let Some(id) = next(&mut state, poller, effects) {
            let has_failed = state.dequeue(id);
            if !has_failed && !self.resolve_inputs(&mut state, id, effects) {
                continue;
            }
            let Some((mut job, action)) = state.take_job(id) else {
                continue;
            };
            let (kind, since) = (state.creation(id).kind, state.creation(id).origin.since);
            let needs_worker = poller == Poller::Worker && state.needs_worker(1);
            drop(state);
            if effects.flush() && poller == Poller::Worker || needs_worker {
                self.share_work(needs_worker);
            }
            let progress = self.run_job(&mut job, action, (kind, since));
            jobs += 1;
            // A busy future has spent tokio's budget, and would starve those polled after it.
            let must_yield = matches!(progress, Progress::Suspended) && !has_budget_remaining();
            state = self.store().lock();
            if let Some(failed) = state.put_job(id, (job, progress), self, effects) {
                drop(state);
                state = self.clean_up(failed, effects);
            }
            if must_yield || poller == Poller::Worker && jobs == JOBS_PER_POLL {
                break;
            }
        }
        state
    }

    /// Hands over what is runnable, and carries out what had to wait for the lock.
    #[inline]
    pub(super) fn unlock(&self, mut state: Locked<'_>, effects: &mut Effects) {
        let has_work = !effects.runnable.is_empty();
        state.hand_over(effects);
        let needs_worker = has_work && state.needs_worker(0);
        drop(state);
        effects.flush();
        if needs_worker {
            self.spawn_worker();
        }
    }

    #[inline]
    fn run_job(
        &self,
        job: &mut Job<ScopeRef>,
        action: Action,
        (kind, since): (Kind, u64),
    ) -> Progress {
        let (engine, bean) = (self.engine(), job.state.bean);
        let refused = match action {
            Action::Abort => Some(Progress::Aborted),
            Action::Run if job.state.step.is_some() => None,
            Action::Run => self.begin(job, kind, since).err().map(Progress::Failed),
        };
        let Job {
            frame,
            waker,
            state,
        } = job;
        let progress = task_local::enter(frame, || {
            let progress = refused.unwrap_or_else(|| state.run(engine, waker));
            if !matches!(progress, Progress::Suspended | Progress::Reached(_)) {
                state.clear();
            }
            progress
        });
        match progress {
            Progress::Suspended | Progress::Reached(_) => return progress,
            Progress::Finished if kind == Kind::Shared => {
                use Milestone::{Finished, InitBegan, Instantiated};
                match engine
                    .plan
                    .node(bean)
                    .steps
                    .contains(Step::BeginInitialization)
                {
                    true => engine.record(bean, &[Finished]),
                    false => engine.record(bean, &[Instantiated, InitBegan, Finished]),
                }
            }
            Progress::Finished if state.scratch.is_some() => self.pass_on_weak_targets(job),
            _ => {}
        }
        job.frame = Frame::EMPTY;
        progress
    }

    #[inline]
    fn begin(&self, job: &mut Job<ScopeRef>, kind: Kind, since: u64) -> Result<(), Error> {
        let (engine, state) = (self.engine(), &mut job.state);
        match kind {
            Kind::Shared | Kind::Prototype => {
                self.ensure_may_begin(state.bean, &job.frame)?;
                state.begin(engine);
            }
            Kind::Fetch { up } => {
                state.step = Some(Step::Instantiate);
                let (frame, given) = (job.frame.clone(), state.scratch.take());
                match get(engine.ancestor(up), state.bean, frame, given, since) {
                    Lookup::Ready(fetched) => state.take_output(Output::Fetched(fetched?)),
                    Lookup::Pending(fetch) => {
                        let fetch = async { fetch.await.map(Output::Fetched) };
                        state.pending = Some(Pending::Other(Box::pin(fetch)));
                    }
                }
            }
            Kind::All => state.object = Some(absent()),
        }
        Ok(())
    }

    /// No factory begins once the context is closing, or its scope, or a scope whose beans it
    /// would be given.
    #[inline]
    fn ensure_may_begin(&self, bean: BeanId, frame: &Frame) -> Result<(), Error> {
        let (engine, node) = (self.engine(), self.engine().plan.node(bean));
        if engine.state() >= EngineState::Closing || !self.store().is_open() {
            return Err(engine.closed(self.kind(), bean));
        }
        if node.scope == ScopeId::PROTOTYPE
            && let Some(closing) =
                (frame.scopes()).find(|it| node.holds(it.kind()) && !it.store().is_open())
        {
            return Err(engine.closed(closing.kind(), bean));
        }
        Ok(())
    }

    /// A prototype that a lookup drew into a cycle has weak cells too. Its own store does not last,
    /// so that of the bean which looked it up keeps their targets.
    #[cold]
    fn pass_on_weak_targets(&self, job: &mut Job<ScopeRef>) {
        let (Self::Private(engine, _), frame) = (self, &job.frame) else {
            return;
        };
        let keep = job
            .state
            .scratch
            .take()
            .map(|it| it.keep)
            .unwrap_or_default();
        if !keep.is_empty() {
            let find = |store| {
                engine
                    .lineage()
                    .find_map(|it| Self::find_in(store, it, frame))
            };
            let owner = frame
                .callers()
                .find_map(|it| Some((find(it.store)?, it.bean)));
            let singletons = || (Self::Singletons(Arc::clone(engine)), job.state.bean);
            let (store, owner) = owner.unwrap_or_else(singletons);
            (store.store().lock().ending.keep).extend(keep.into_iter().map(|keep| (owner, keep)));
        }
    }

    /// Destroys what failed creations had initialized, and only then lets anyone try again.
    #[cold]
    fn clean_up(&self, mut failed: Box<FailedCycle>, effects: &mut Effects) -> Locked<'_> {
        if failed.disposables.is_empty() {
            return self.release(&mut failed, effects);
        }
        let disposables = std::mem::take(&mut failed.disposables);
        let mut cleanup = Cleanup(self.clone(), failed);
        let destroy = async move {
            let Cleanup(store, failed) = &mut cleanup;
            let faults = store.discard(disposables).await;
            if let Failure::Error(error) = &mut failed.failure {
                *error = error.clone().and(Error::check(faults));
            }
        };
        self.engine().spawn(destroy.in_current_span());
        self.store().lock()
    }

    fn release(&self, failed: &mut FailedCycle, effects: &mut Effects) -> Locked<'_> {
        failed.values.drain(..).for_each(user::let_go);
        let mut state = self.store().lock();
        let now = self.engine().failure_clock.fetch_add(1, Ordering::SeqCst) + 1;
        state.release(failed, now, effects);
        state
    }

    /// Before a worker runs a job: lets another thread take up the rest.
    fn share_work(&self, needs_worker: bool) {
        if needs_worker {
            self.spawn_worker();
        }
        // tokio keeps the newest task for the thread that woke it, which may be about to be busy.
        self.engine().spawner.spawn(async {});
    }

    fn spawn_worker(&self) {
        let mut worker = Worker(Some(self.clone()));
        let store = self.clone();
        self.engine().spawn(async move {
            unless(store.log_stalls(), poll_fn(|cx| worker.poll(cx))).await;
        });
    }

    /// Waits until `done`, and meanwhile runs the creations of callers that have stopped polling.
    pub(super) async fn run_until(&self, done: fn(&State) -> bool) {
        poll_fn(|cx| {
            let (mut state, effects) = (self.store().lock(), &mut Effects::default());
            if state.polled_by() == PolledBy::Callers && !done(&state) {
                state.take_queued(None, effects);
                state = self.run(state, Poller::Closer, effects);
                state.hand_over(effects);
            }
            let poll = match done(&state) {
                true => Poll::Ready(()),
                false => {
                    state.park_closer(cx.waker(), effects);
                    Poll::Pending
                }
            };
            self.unlock(state, effects);
            poll
        })
        .await;
    }

    /// Has the workers drop every running future.
    pub(super) fn cancel_creations(&self) {
        let (mut state, effects) = (self.store().lock(), &mut Effects::default());
        if state.polled_by() == PolledBy::Workers {
            state.cancel_all(effects);
        }
        self.unlock(state, effects);
    }
}

#[inline]
fn next(state: &mut State, poller: Poller, effects: &mut Effects) -> Option<CreationId> {
    match poller {
        Poller::Worker => state.next_for_worker(effects),
        Poller::Lookup(lookup) if !state.is_answered(lookup) => effects.runnable.pop(),
        Poller::Closer => effects.runnable.pop(),
        Poller::Lookup(_) | Poller::Nobody => {
            let failed = effects
                .runnable
                .iter()
                .rposition(|&id| state.has_failed(id))?;
            Some(effects.runnable.remove(failed))
        }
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

/// Releases a failed cycle when its hooks have run, or their task is dropped.
struct Cleanup(StoreRef, Box<FailedCycle>);

impl Drop for Cleanup {
    fn drop(&mut self) {
        let effects = &mut Effects::default();
        let state = self.0.release(&mut self.1, effects);
        self.0.unlock(state, effects);
    }
}

/// A task of the context that runs a store's creations. Between polls it is the spare one.
struct Worker(Option<StoreRef>);

impl Worker {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(store) = self.0.take() else {
            return Poll::Ready(());
        };
        let (mut state, effects) = (store.store().lock(), &mut Effects::default());
        state.start_worker();
        state = store.run(state, Poller::Worker, effects);
        state.hand_over(effects);
        let stays = state.park_worker(cx.waker(), effects);
        store.unlock(state, effects);
        self.0 = stays.then_some(store);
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
            let (mut state, effects) = (store.store().lock(), &mut Effects::default());
            if state.lose_worker() {
                state.cancel_all(effects);
                state.take_queued(None, effects);
                state = store.run(state, Poller::Nobody, effects);
            }
            store.unlock(state, effects);
        }
    }
}

/// A bean, or the way to wait for it. Dropping the future cancels the creations of requests and
/// prototypes that nobody else waits for, and no others.
pub(super) enum Lookup {
    Ready(Result<Reference, Error>),
    Pending(BoxFuture<'static, Result<Reference, Error>>),
}

impl Lookup {
    pub(super) async fn result(self) -> Result<Reference, Error> {
        match self {
            Self::Ready(result) => result,
            Self::Pending(future) => future.await,
        }
    }
}

/// Gets one bean of `engine`. `since` is when the lookup began, on the clock of failures.
#[inline]
pub(super) fn get(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let node = engine.plan.node(bean);
    let (store, kind) = match node.scope {
        ScopeId::SINGLETON if let Some(index) = node.reloadable => {
            match reloadable::find(engine, index, &frame) {
                Ok(object) => return Lookup::Ready(Ok(Reference::published(object))),
                Err(store) => (store, Kind::Shared),
            }
        }
        ScopeId::SINGLETON => match engine.singleton(bean) {
            Some(object) => return Lookup::Ready(Ok(Reference::published(object))),
            None => (StoreRef::Singletons(Arc::clone(engine)), Kind::Shared),
        },
        ScopeId::PROTOTYPE => {
            let store = PooledStore::polled_by_callers();
            (
                StoreRef::Private(Arc::clone(engine), store),
                Kind::Prototype,
            )
        }
        ScopeId::REQUEST => return get_scoped(engine, bean, frame, given, since),
        kind => {
            let keys = current_scope::missing_keys(engine, kind, &frame);
            if keys.is_empty() {
                return get_scoped(engine, bean, frame, given, since);
            }
            let engine = Arc::clone(engine);
            return Lookup::Pending(Box::pin(async move {
                make_keys(keys, &frame, since).await?;
                get_scoped(&engine, bean, frame, given, since)
                    .result()
                    .await
            }));
        }
    };
    store.look_up((bean, kind), frame, given, since)
}

#[inline]
fn get_scoped(
    engine: &Arc<Engine>,
    bean: BeanId,
    mut frame: Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let kind = engine.plan.node(bean).scope;
    let scope = match current_scope::current(engine, kind, bean, &frame) {
        Ok(scope) => scope,
        Err(error) => return Lookup::Ready(Err(error)),
    };
    if kind != ScopeId::REQUEST {
        if scope.store().lock().ready(bean).is_none() {
            current_scope::hold_outer_scopes(&scope, &frame);
        }
    } else if frame
        .innermost()
        .is_none_or(|it| it.kind() != kind || !it.descends_from(engine))
    {
        // A request's beans get their outer scopes from that request, whatever is open inside it.
        let request = current_scope::request(engine, &frame).cloned();
        request.as_ref().unwrap_or(&scope).enter_in(&mut frame);
    }
    StoreRef::Scope(scope).look_up((bean, Kind::Shared), frame, given, since)
}

async fn make_keys(keys: Vec<MissingKey>, frame: &Frame, since: u64) -> Result<(), Error> {
    for key in keys {
        let made = get_scoped(&key.engine, key.bean, frame.clone(), None, since);
        match made.result().await {
            Err(error) if key.is_required => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

impl StoreRef {
    /// Gets a bean, claims it, or begins to wait for it, in one step. Then it runs what it can.
    pub(super) fn look_up(
        self,
        (bean, kind): (BeanId, Kind),
        frame: Frame,
        given: Given,
        since: u64,
    ) -> Lookup {
        let (engine, effects) = (self.engine(), &mut Effects::default());
        let mut state = self.store().lock();
        let asker = state.asker(frame.creation_in(self.store().id()), since);
        let found = match kind {
            Kind::Shared => self.find(&state, bean, asker.origin),
            _ => Found::Vacant,
        };
        let running = match (found, asker.failure) {
            (Found::Ready(object), _) => return Lookup::Ready(Ok(Reference::published(object))),
            (Found::Failed(error), _) => return Lookup::Ready(Err(error)),
            (Found::InCreation(_) | Found::Vacant, Some(failure)) => {
                return Lookup::Ready(Err(self.error_of(failure, bean)));
            }
            (Found::InCreation(running), None) => Some(running),
            (Found::Vacant, None) if kind == Kind::All || may_create(engine, &frame) => None,
            (Found::Closed | Found::Vacant, _) => {
                return Lookup::Ready(Err(engine.closed(self.kind(), bean)));
            }
        };
        let lookup = state.add_lookup();
        let wait = |on| Wait {
            from: asker.creation,
            blocks: asker.blocks,
            on,
            until: Stage::Published,
            purpose: Purpose::Lookup(lookup),
        };
        let (polled_by, mut retry, mut _callers_frame) = (state.polled_by(), None, None);
        if let Some(running) = running {
            state.wait(wait(running), effects);
            retry = Some(Box::new((frame, given)));
        } else {
            let frame = match polled_by {
                PolledBy::Callers => frame,
                PolledBy::Workers => self.detach(_callers_frame.insert(frame)),
            };
            let mut origin = asker.origin;
            origin.lookup = Some(lookup);
            let claimed = self.claim(
                &mut state,
                Claim {
                    bean,
                    kind,
                    origin,
                    frame,
                    given,
                },
                effects,
            );
            state.wait_for_claimed(wait(claimed));
        }
        if polled_by == PolledBy::Callers {
            state = self.run(state, Poller::Lookup(lookup), effects);
        }
        let result = state.take_result(lookup);
        self.unlock(state, effects);
        match result {
            Some(Ok(reference)) if reference.processors.is_none() => Lookup::Ready(Ok(reference)),
            Some(Err(Failure::Error(error))) => Lookup::Ready(Err(error)),
            Some(Err(Failure::Circular(beans))) => Lookup::Ready(Err(engine.plan.circular(&beans))),
            result => {
                let waiting = Waiting {
                    store: self,
                    lookup: result.is_none().then_some(lookup),
                };
                Lookup::Pending(Box::pin(waiting.finish(bean, polled_by, result, retry)))
            }
        }
    }

    /// The frame of a creation that belongs to the context. Of its callers, only the singletons of
    /// relatives are sure to outlive it.
    fn detach(&self, frame: &Frame) -> Frame {
        let is_lasting = |store| {
            self.engine()
                .lineage()
                .any(|it| it.singletons.id() == store)
        };
        frame.detached(self.scope().cloned(), is_lasting)
    }

    #[cold]
    fn error_of(&self, failure: Failure, bean: BeanId) -> Error {
        match failure {
            Failure::Error(error) => error,
            Failure::Circular(beans) => self.engine().plan.circular(&beans),
            Failure::Cancelled => self.engine().cancelled(bean),
        }
    }
}

/// While a context drains, it still makes what requests and running creations need.
#[inline]
fn may_create(engine: &Engine, frame: &Frame) -> bool {
    match engine.state() {
        EngineState::Open => true,
        EngineState::Draining => frame.innermost().is_some() || frame.caller().is_some(),
        EngineState::Closing | EngineState::Closed => false,
    }
}

/// A lookup that is on record in a store. It is withdrawn when this is dropped.
struct Waiting {
    store: StoreRef,
    lookup: Option<LookupId>,
}

impl Waiting {
    /// `retry` is for a lookup that waits for another's creation, in case that is cancelled.
    async fn finish(
        mut self,
        bean: BeanId,
        polled_by: PolledBy,
        mut result: Option<WaitResult>,
        retry: Option<Box<(Frame, Given)>>,
    ) -> Result<Reference, Error> {
        let Self { store, lookup } = &mut self;
        if result.is_none() {
            let log_stalls = async {
                match polled_by {
                    PolledBy::Callers => store.log_stalls().await,
                    PolledBy::Workers => std::future::pending().await,
                }
            };
            result = unless(log_stalls, poll_fn(|cx| Self::poll(store, lookup, cx))).await;
        }
        match (result.unwrap_or(Err(Failure::Cancelled)), retry) {
            (Ok(reference), _) => reference.processed().await,
            (Err(Failure::Cancelled), Some(retry)) => {
                let ((frame, given), since) = (*retry, store.engine().now());
                let again = store
                    .clone()
                    .look_up((bean, Kind::Shared), frame, given, since);
                again.result().await
            }
            (Err(failure), _) => Err(store.error_of(failure, bean)),
        }
    }

    fn poll(
        store: &StoreRef,
        lookup: &mut Option<LookupId>,
        cx: &mut Context<'_>,
    ) -> Poll<WaitResult> {
        let Some(id) = *lookup else {
            return Poll::Ready(Err(Failure::Cancelled));
        };
        let (mut state, effects) = (store.store().lock(), &mut Effects::default());
        if state.polled_by() == PolledBy::Callers && !state.is_answered(id) {
            state.take_queued(Some(id), effects);
            state = store.run(state, Poller::Lookup(id), effects);
            state.hand_over(effects);
        }
        let result = state.take_result(id);
        match result {
            Some(_) => *lookup = None,
            None => state.park_lookup(id, cx.waker(), effects),
        }
        store.unlock(state, effects);
        result.map_or(Poll::Pending, Poll::Ready)
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        if let Some(lookup) = self.lookup {
            let (mut state, effects) = (self.store.store().lock(), &mut Effects::default());
            state.cancel_lookup(lookup, effects);
            if state.polled_by() == PolledBy::Callers {
                state.take_queued(None, effects);
                state = self.store.run(state, Poller::Nobody, effects);
            }
            self.store.unlock(state, effects);
        }
    }
}
