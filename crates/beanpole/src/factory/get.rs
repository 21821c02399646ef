//! Gets one bean: finds its store, and there takes it, claims it, or waits for it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::future::BoxFuture;

use super::claim::Claimer;
use super::current_scope::{self, MissingKey};
use super::engine::{Engine, EngineState, Frame, PooledStore};
use super::executor::{Executor, Get, Lookup, Poller};
use super::frame::{Caller, StoreId};
use super::job::{Claim, Given, Kind, LookupId, Reference};
use super::reloadable;
use super::slow_lookups::{SlowLookup, Waiter};
use super::store::{Failure, Found, PolledBy, SLOW, WaitResult};
use super::store_ref::StoreRef;
use super::ticks::Tick;
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::plan::{Plan, ScopeId};
use crate::sync::{sleep, unless};

impl Lookup {
    pub(super) fn ready(object: Object) -> Self {
        Self::Ready(Ok(Reference::published(object)))
    }

    pub(super) async fn result(self) -> Result<Reference, Error> {
        match self {
            Self::Ready(result) => result,
            Self::Pending(future) => future.await,
        }
    }
}

impl Get for Arc<Engine> {
    #[inline]
    fn look_up(&self, bean: BeanId, frame: &mut Frame, given: Given, since: u64) -> Lookup {
        let node = self.plan.node(bean);
        let (store, kind) = match node.scope {
            ScopeId::REQUEST => return in_scope(self, bean, frame, given, since),
            ScopeId::PROTOTYPE => {
                let store = PooledStore::polled_by_callers();
                (StoreRef::Private(Arc::clone(self), store), Kind::Prototype)
            }
            ScopeId::SINGLETON => {
                let singletons = || StoreRef::Singletons(Arc::clone(self));
                let found = match node.reloadable {
                    Some(index) => reloadable::find(self, index, frame),
                    None => self.singleton(bean).ok_or_else(singletons),
                };
                match found {
                    Ok(object) => return Lookup::ready(object),
                    Err(store) => (store, Kind::Shared),
                }
            }
            _ => return in_custom_scope(self, bean, frame, given, since),
        };
        store.look_up((bean, kind), frame, given, since)
    }
}

#[inline]
fn in_scope(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: &mut Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let kind = engine.plan.node(bean).scope;
    let scope = match current_scope::current(engine, kind, bean, frame) {
        Ok(scope) => scope,
        Err(error) => return Lookup::Ready(Err(error)),
    };
    if kind != ScopeId::REQUEST {
        if scope.store().lock().ready(bean).is_none() {
            current_scope::hold_outer_scopes(&scope, frame);
        }
    } else if frame.has_outer_scopes() || frame.innermost().is_none_or(|it| it.kind() != kind) {
        // A request's beans get their outer scopes from that request, whatever is open inside it.
        let request = current_scope::request(engine, frame).cloned();
        request.as_ref().unwrap_or(&scope).enter_in(frame);
    }
    StoreRef::Scope(scope).look_up((bean, Kind::Shared), frame, given, since)
}

/// If request beans are the keys of the bean's scope or of those around it, they are made first.
#[inline(never)]
fn in_custom_scope(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: &mut Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let keys = current_scope::missing_keys(engine, engine.plan.node(bean).scope, frame);
    if keys.is_empty() {
        return in_scope(engine, bean, frame, given, since);
    }
    let (engine, mut frame) = (Arc::clone(engine), frame.clone());
    Lookup::Pending(Box::pin(async move {
        for MissingKey {
            engine,
            bean,
            is_required,
        } in keys
        {
            match in_scope(&engine, bean, &mut frame.clone(), None, since)
                .result()
                .await
            {
                Err(error) if is_required => return Err(error),
                _ => {}
            }
        }
        in_scope(&engine, bean, &mut frame, given, since)
            .result()
            .await
    }))
}

impl StoreRef {
    /// Takes a bean, claims it, or begins to wait for it, in one step. Then it runs what it can.
    /// It uses up `frame`.
    pub(super) fn look_up(
        self,
        (bean, kind): (BeanId, Kind),
        frame: &mut Frame,
        given: Given,
        since: u64,
    ) -> Lookup {
        let (mut rest, mut unused) = (None, Frame::EMPTY);
        let (lookup, result) = {
            let (mut executor, mut state) = Executor::lock(&self);
            let Claimer {
                engine,
                plan,
                store,
                ..
            } = executor.claimer;
            let (asker, node) = (state.asker(frame.creation_in(store.id())), plan.node(bean));
            let is_vacant = match kind {
                Kind::Shared => match state.find(bean, since, asker.orphaned) {
                    Found::Ready(object) => return Lookup::ready(object.clone()),
                    found => matches!(found, Found::Vacant) && !node.is_seed(),
                },
                _ => true,
            };
            let root = state.add_lookup(&asker, since);
            if frame.caller().is_some() {
                rest = Some(Rest::of(frame, store.id()));
            }
            if is_vacant && !asker.has_failed && (may_create(engine, frame) || kind == Kind::All) {
                let polled_by = state.polled_by();
                let own = state.frame_mut(root.id);
                match polled_by {
                    PolledBy::Callers => std::mem::swap(own, frame),
                    PolledBy::Workers => *own = self.detach(frame),
                }
                if kind != Kind::Prototype {
                    own.set_caller(Caller {
                        store: store.id(),
                        creation: None,
                        bean,
                    });
                }
                let claim = Claim {
                    kind,
                    ..Claim::shared(bean)
                };
                executor
                    .claimer
                    .claim_for_lookup(&mut state, (claim, node), &root, given, &asker);
                if polled_by == PolledBy::Callers {
                    state = executor.run(state, Poller::Lookup(root.id));
                }
            } else if executor
                .claimer
                .wait_or_refuse(&mut state, bean, &root, &asker)
            {
                rest.get_or_insert_default().retry = Some((frame.clone(), given));
            }
            let result = state.take_result(root.id, &mut unused);
            executor.unlock(state);
            (root.id, result)
        };
        match result {
            Some(Ok(reference)) if reference.processors.is_none() => Lookup::Ready(Ok(reference)),
            Some(result) => self.conclude(bean, result, rest),
            None => Lookup::Pending(Box::pin(Waiting::new(self, bean, lookup, rest))),
        }
    }

    /// What a lookup's caller gets for the store's answer.
    #[inline(never)]
    fn conclude(&self, bean: BeanId, result: WaitResult, rest: Option<Box<Rest>>) -> Lookup {
        match (result, rest.and_then(|it| it.retry)) {
            (Ok(reference), _) if reference.processors.is_none() => Lookup::Ready(Ok(reference)),
            (Ok(early), _) => Lookup::Pending(Box::pin(early.processed())),
            (Err(Failure::Cancelled), Some((mut frame, given))) => {
                let store = self.clone();
                Lookup::Pending(Box::pin(async move {
                    let since = store.engine().failures_so_far();
                    store
                        .look_up((bean, Kind::Shared), &mut frame, given, since)
                        .result()
                        .await
                }))
            }
            (Err(failure), _) => Lookup::Ready(Err(self.error_of(failure, bean))),
        }
    }

    /// Ends only if the lookup lies on a cycle of waits through other stores.
    async fn watch_for_cycle(&self, bean: BeanId, lookup: LookupId, waiters: Vec<Waiter>) -> Error {
        let engine = self.engine();
        if waiters.is_empty() {
            return std::future::pending().await;
        }
        let listing = engine.slow_lookups.list(SlowLookup {
            waiters,
            store: Arc::clone(self.store()),
            lookup,
            wanted: engine.plan.definition(bean).hop(),
        });
        loop {
            match listing.cycle() {
                Some(hops) => return Plan::circular_via(hops),
                None => sleep(SLOW).await,
            }
        }
    }

    /// The frame of a creation that belongs to the context. Of its callers, only the singletons of
    /// relatives are sure to outlive it.
    #[inline(never)]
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

/// What few lookups need while they wait.
#[derive(Default)]
struct Rest {
    /// The creations of other stores that wait for it.
    waiters: Vec<Waiter>,
    /// For one that waits for another's creation, in case that is cancelled.
    retry: Option<(Frame, Given)>,
}

impl Rest {
    #[inline(never)]
    fn of(frame: &Frame, store: StoreId) -> Box<Self> {
        let (waiters, retry) = (frame.creations_outside(store), None);
        Box::new(Self { waiters, retry })
    }
}

/// A lookup that is on record in a store. It is withdrawn when this is dropped.
struct Waiting {
    store: StoreRef,
    bean: BeanId,
    /// Until the store has answered.
    lookup: Option<LookupId>,
    is_parked: bool,
    rest: Option<Box<Rest>>,
    tick: Tick,
    /// Once it has outlasted a tick: what watches it. After the answer: what is left to do.
    next: Option<BoxFuture<'static, Result<Reference, Error>>>,
}

impl Waiting {
    #[inline]
    fn new(store: StoreRef, bean: BeanId, lookup: LookupId, rest: Option<Box<Rest>>) -> Self {
        Self {
            store,
            bean,
            lookup: Some(lookup),
            is_parked: false,
            rest,
            tick: Tick::default(),
            next: None,
        }
    }

    /// Runs what has been woken since the last poll, and takes the answer if there is one.
    fn poll_store(&mut self, id: LookupId, cx: &mut Context<'_>) -> Option<WaitResult> {
        let (mut executor, mut state) = Executor::lock(&self.store);
        // The first poll follows the run that began the lookup, and so has to yield.
        let is_due = std::mem::replace(&mut self.is_parked, true);
        if is_due && state.polled_by() == PolledBy::Callers && !state.is_answered(id) {
            state.take_queued(Some(id), &mut executor.claimer.effects);
            state = executor.run(state, Poller::Lookup(id));
        }
        let mut unused = Frame::EMPTY;
        let result = state.take_result(id, &mut unused);
        match result {
            Some(_) => self.lookup = None,
            None => state.park_lookup(id, cx.waker(), &mut executor.claimer.effects),
        }
        executor.unlock(state);
        result
    }

    /// Logs stalls, unless workers do. It ends only if the lookup lies on a cycle through other stores.
    #[cold]
    fn watch(&mut self, id: LookupId) -> BoxFuture<'static, Result<Reference, Error>> {
        let (store, bean) = (self.store.clone(), self.bean);
        let waiters = self.rest.as_mut().map(|it| std::mem::take(&mut it.waiters));
        Box::pin(async move {
            let log_stalls = async {
                if store.store().lock().polled_by() == PolledBy::Workers {
                    return std::future::pending().await;
                }
                store.log_stalls().await;
            };
            let cycle = store.watch_for_cycle(bean, id, waiters.unwrap_or_default());
            Err(unless(log_stalls, cycle)
                .await
                .unwrap_or_else(|| store.engine().cancelled(bean)))
        })
    }
}

impl Future for Waiting {
    type Output = Result<Reference, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = &mut *self;
        if let Some(id) = this.lookup {
            match this.poll_store(id, cx) {
                Some(result) => match this.store.conclude(this.bean, result, this.rest.take()) {
                    Lookup::Ready(result) => return Poll::Ready(result),
                    Lookup::Pending(rest) => this.next = Some(rest),
                },
                None if this.next.is_some() => {}
                None => {
                    ready!(this.store.engine().ticks.poll(&mut this.tick, cx));
                    this.next = Some(this.watch(id));
                }
            }
        }
        this.next
            .as_mut()
            .map_or(Poll::Pending, |next| next.as_mut().poll(cx))
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.store.engine().ticks.leave(&mut self.tick);
        if let Some(lookup) = self.lookup {
            let (mut executor, mut state) = Executor::lock(&self.store);
            state.cancel_lookup(lookup, &mut executor.claimer.effects);
            if state.polled_by() == PolledBy::Callers {
                state.take_queued(None, &mut executor.claimer.effects);
                state = executor.run(state, Poller::Nobody);
            }
            executor.unlock(state);
        }
    }
}
