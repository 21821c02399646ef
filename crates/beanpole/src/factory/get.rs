//! Gets one bean: finds its store, and there takes it, claims it, or waits for it.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::claim::Claim;
use super::current_scope::{self, MissingKey};
use super::engine::{Engine, EngineState, Frame, PooledStore};
use super::executor::{Executor, Get, Lookup, Poller};
use super::frame::Caller;
use super::job::{Given, Kind, Reference};
use super::reloadable;
use super::slow_lookups::{SlowLookup, Waiter};
use super::store::{Failure, Found, LookupId, PolledBy, Purpose, SLOW, Wait, WaitResult};
use super::store_ref::StoreRef;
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
    fn look_up(&self, bean: BeanId, frame: Frame, given: Given, since: u64) -> Lookup {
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
                    Some(index) => reloadable::find(self, index, &frame),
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
    } else if frame.scopes().nth(1).is_some()
        || frame.innermost().is_none_or(|it| it.kind() != kind)
    {
        // A request's beans get their outer scopes from that request, whatever is open inside it.
        let request = current_scope::request(engine, &frame).cloned();
        request.as_ref().unwrap_or(&scope).enter_in(&mut frame);
    }
    StoreRef::Scope(scope).look_up((bean, Kind::Shared), frame, given, since)
}

/// If request beans are the keys of the bean's scope or of those around it, they are made first.
fn in_custom_scope(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let keys = current_scope::missing_keys(engine, engine.plan.node(bean).scope, &frame);
    if keys.is_empty() {
        return in_scope(engine, bean, frame, given, since);
    }
    let engine = Arc::clone(engine);
    Lookup::Pending(Box::pin(async move {
        for MissingKey {
            engine,
            bean,
            is_required,
        } in keys
        {
            match in_scope(&engine, bean, frame.clone(), None, since)
                .result()
                .await
            {
                Err(error) if is_required => return Err(error),
                _ => {}
            }
        }
        in_scope(&engine, bean, frame, given, since).result().await
    }))
}

impl StoreRef {
    /// Takes a bean, claims it, or begins to wait for it, in one step. Then it runs what it can.
    pub(super) fn look_up(
        self,
        (bean, kind): (BeanId, Kind),
        mut frame: Frame,
        mut given: Given,
        since: u64,
    ) -> Lookup {
        let (mut executor, mut state) = Executor::lock(&self);
        let (claimer, polled_by) = (&mut executor.claimer, state.polled_by());
        let (engine, store) = (claimer.engine, claimer.store.id());
        let asker = state.asker(frame.creation_in(store));
        let origin = state.add_lookup(&asker, since);
        let (lookup, mut retry, mut callers_frame) = (origin.lookup, None, None);
        let wait =
            |on| Wait::until_published(asker.creation, asker.blocks, on, Purpose::Lookup(lookup));
        let found = match kind {
            Kind::Shared => claimer.find(&state, bean, origin),
            _ => Found::Vacant,
        };
        let waiters = match (&found, frame.caller()) {
            (Found::Ready(_), _) | (_, None) => Vec::new(),
            _ => frame.creations_outside(store),
        };
        let found = match (found, &asker.failure) {
            (Found::Ready(object), _) => Some(Ok(Reference::published(object))),
            (Found::Failed(error), _) => Some(Err(Failure::Error(error))),
            (Found::InCreation(_) | Found::Vacant, Some(failure)) => Some(Err(failure.clone())),
            (Found::InCreation(running), None) => {
                state.wait(wait(running), &mut claimer.effects);
                retry = Some(Box::new((frame, given.take())));
                None
            }
            (Found::Vacant, None) if kind == Kind::All || may_create(engine, &frame) => {
                if polled_by == PolledBy::Workers {
                    frame = self.detach(callers_frame.insert(frame));
                }
                if kind != Kind::Prototype {
                    let creation = None;
                    frame.set_caller(Caller {
                        store,
                        creation,
                        bean,
                    });
                }
                state.set_frame(lookup, frame);
                let owner = bean;
                claimer.claim(
                    &mut state,
                    Claim {
                        bean,
                        kind,
                        owner,
                        origin,
                    },
                    given.take(),
                    wait,
                );
                if polled_by == PolledBy::Callers {
                    state = executor.run(state, Poller::Lookup(lookup));
                }
                None
            }
            (Found::Closed | Found::Vacant, _) => {
                Some(Err(Failure::Error(engine.closed(self.kind(), bean))))
            }
        };
        let result = found.or_else(|| state.take_result(lookup));
        let unused_frame = result.is_some().then(|| state.release_lookup(lookup));
        executor.unlock(state);
        drop((executor, unused_frame));
        match result {
            Some(Ok(reference)) if reference.processors.is_none() => Lookup::Ready(Ok(reference)),
            Some(Err(failure)) if retry.is_none() || !matches!(failure, Failure::Cancelled) => {
                Lookup::Ready(Err(self.error_of(failure, bean)))
            }
            result => {
                let waiting = Waiting {
                    store: self,
                    lookup: result.is_none().then_some(lookup),
                    waiters,
                };
                Lookup::Pending(Box::pin(waiting.finish(bean, polled_by, result, retry)))
            }
        }
    }

    /// Ends only if the lookup lies on a cycle of waits through other stores.
    async fn watch_for_cycle(&self, bean: BeanId, lookup: LookupId, waiters: Vec<Waiter>) -> Error {
        let engine = self.engine();
        engine.ticks.next().await;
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
    /// The creations of other stores that wait for it.
    waiters: Vec<Waiter>,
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
        let Self {
            store,
            lookup,
            waiters,
        } = &mut self;
        if let Some(id) = *lookup {
            let log_stalls = async {
                match polled_by {
                    PolledBy::Callers => store.log_stalls().await,
                    PolledBy::Workers => std::future::pending().await,
                }
            };
            let mut watch = (!waiters.is_empty())
                .then(|| Box::pin(store.watch_for_cycle(bean, id, std::mem::take(waiters))));
            let answer = poll_fn(|cx| match (Self::poll(store, lookup, cx), &mut watch) {
                (Poll::Pending, Some(watch)) => {
                    watch.as_mut().poll(cx).map(|it| Err(Failure::Error(it)))
                }
                (answer, _) => answer,
            });
            result = unless(log_stalls, answer).await;
        }
        match (result.unwrap_or(Err(Failure::Cancelled)), retry) {
            (Ok(reference), _) => reference.processed().await,
            (Err(Failure::Cancelled), Some(retry)) => {
                let ((frame, given), since) = (*retry, store.engine().failures_so_far());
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
        let (mut executor, mut state) = Executor::lock(store);
        if state.polled_by() == PolledBy::Callers && !state.is_answered(id) {
            state.take_queued(Some(id), &mut executor.claimer.effects);
            state = executor.run(state, Poller::Lookup(id));
        }
        let result = state.take_result(id);
        let _unused_frame = match result {
            Some(_) => lookup.take().and_then(|id| state.release_lookup(id)),
            None => {
                state.park_lookup(id, cx.waker(), &mut executor.claimer.effects);
                None
            }
        };
        executor.unlock(state);
        result.map_or(Poll::Pending, Poll::Ready)
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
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
