//! A lookup in one store: it takes the bean, claims it, or waits for it.

use std::future;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::future::BoxFuture;

use super::claim::Resolver;
use super::engine::{Engine, EngineState, Frame};
use super::executor::{Executor, Poller};
use super::frame::{Caller, StoreId};
use super::job::{Claim, Given, Kind, LookupId, Reference, Source};
use super::slow_lookups::{BlockedCreation, SlowLookup};
use super::store::{Failure, Found, PolledBy, SLOW, WaitResult, Waiter};
use super::store_ref::StoreRef;
use super::ticks::Tick;
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::plan::Plan;
use crate::sync::{sleep, unless};

/// A lookup that has begun. It is withdrawn if it is dropped.
pub(super) enum Lookup {
    Ready(Object),
    /// The bean is unpublished, and lies on one cycle with whoever asked.
    OnCycle(Object),
    Failed(Error),
    Waiting(Waiting),
    Boxed(BoxFuture<'static, Result<Reference, Error>>),
}

impl Future for Lookup {
    type Output = Result<Reference, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        loop {
            *self = match &mut *self {
                Self::Ready(object) => {
                    return Poll::Ready(Ok(Reference::published(object.clone())));
                }
                Self::OnCycle(object) => {
                    return Poll::Ready(Ok(Reference::new(object.clone(), true)));
                }
                Self::Failed(error) => return Poll::Ready(Err(error.clone())),
                Self::Waiting(waiting) => match ready!(waiting.poll(cx)) {
                    Ok(found) if !found.is_on_cycle() => return Poll::Ready(Ok(found)),
                    result => {
                        (waiting.store).conclude(waiting.bean, result, waiting.contingency.take())
                    }
                },
                Self::Boxed(future) => return future.as_mut().poll(cx),
            };
        }
    }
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
        let (mut contingency, mut unused) = (None, Frame::EMPTY);
        let (lookup, result) = {
            let mut executor = Executor::new(&self);
            let mut state = executor.lock();
            let Resolver {
                engine,
                plan,
                store,
                ..
            } = executor.resolver;
            let (asker, root) = state.asker(frame.creation_in(store.id()), since);
            let is_vacant = match kind {
                Kind::Shared => match state.find(bean, || &root) {
                    Found::Ready(object) => return Lookup::Ready(object.clone()),
                    found => matches!(found, Found::Vacant) && !plan.node(bean).is_seed(),
                },
                _ => true,
            };
            let polled_by = state.polled_by();
            let own = state.add_lookup();
            if frame.caller().is_some() {
                contingency = Some(Contingency::of(frame, store.id()));
            }
            if is_vacant && !asker.has_failed && (may_create(engine, frame) || kind == Kind::All) {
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
                let waiter = (Waiter::Lookup(root.id, asker.creation), asker.blocks);
                let first = executor
                    .resolver
                    .claim(&mut state, claim, &root, given, waiter);
                match polled_by {
                    PolledBy::Callers => {
                        state = executor.run(state, first, Poller::Lookup(root.id))
                    }
                    PolledBy::Workers => executor.resolver.effects.runnable.push(first),
                }
            } else if executor
                .resolver
                .wait_or_refuse(&mut state, bean, &root, &asker)
            {
                contingency.get_or_insert_default().retry = Some((frame.clone(), given));
            }
            let result = state.take_result(root.id, &mut unused);
            executor.unlock(state);
            (root.id, result)
        };
        match result {
            Some(result) => self.conclude(bean, result, contingency),
            None => Lookup::Waiting(Waiting {
                store: self,
                bean,
                lookup: Some(lookup),
                was_polled: false,
                contingency,
                tick: Tick::default(),
                watch: None,
            }),
        }
    }

    /// What a lookup's caller gets for the store's answer.
    #[inline]
    fn conclude(
        &self,
        bean: BeanId,
        result: WaitResult,
        contingency: Option<Box<Contingency>>,
    ) -> Lookup {
        match result {
            Ok(Reference {
                object,
                source: Source::Published,
            }) => Lookup::Ready(object),
            Ok(Reference {
                object,
                source: Source::Cycle(None),
            }) => Lookup::OnCycle(object),
            Ok(early) => Lookup::Boxed(Box::pin(early.processed())),
            Err(failure) => self.retry_or_fail(bean, failure, contingency),
        }
    }

    #[cold]
    fn retry_or_fail(
        &self,
        bean: BeanId,
        failure: Failure,
        contingency: Option<Box<Contingency>>,
    ) -> Lookup {
        let (store, engine) = (self.clone(), self.engine());
        match (failure, contingency.and_then(|it| it.retry)) {
            (Failure::Error(error), _) => Lookup::Failed(error),
            (Failure::Circular(beans), _) => Lookup::Failed(engine.plan.circular(&beans)),
            (Failure::Cancelled, None) => Lookup::Failed(engine.cancelled(bean)),
            (Failure::Cancelled, Some((mut frame, given))) => Lookup::Boxed(Box::pin(async move {
                let since = store.engine().failures_so_far();
                store
                    .look_up((bean, Kind::Shared), &mut frame, given, since)
                    .await
            })),
        }
    }

    /// Takes a lookup off the record, and drops the creations that nobody else wants.
    #[cold]
    fn cancel_lookup(&self, lookup: LookupId) {
        let mut executor = Executor::new(self);
        let mut state = executor.lock();
        state.cancel_lookup(lookup, &mut executor.resolver.effects);
        if state.polled_by() == PolledBy::Callers {
            state = executor.run_queued(state, Poller::FailedOnly);
        }
        executor.unlock(state);
    }

    /// Ends only if the lookup lies on a cycle of waits through other stores.
    async fn watch_for_cycle(
        &self,
        bean: BeanId,
        lookup: LookupId,
        waiters: Vec<BlockedCreation>,
    ) -> Error {
        let engine = self.engine();
        if waiters.is_empty() {
            return future::pending().await;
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

/// What a lookup needs if its wait goes wrong. Few have any.
#[derive(Default)]
struct Contingency {
    /// The creations of other stores that wait for it.
    waiters: Vec<BlockedCreation>,
    /// For one that waits for another's creation, in case that is cancelled.
    retry: Option<(Frame, Given)>,
}

impl Contingency {
    #[inline(never)]
    fn of(frame: &Frame, store: StoreId) -> Box<Self> {
        let (waiters, retry) = (frame.creations_outside(store), None);
        Box::new(Self { waiters, retry })
    }
}

/// A lookup that is on record in a store.
pub(super) struct Waiting {
    store: StoreRef,
    bean: BeanId,
    /// Until the store has answered.
    lookup: Option<LookupId>,
    was_polled: bool,
    contingency: Option<Box<Contingency>>,
    tick: Tick,
    /// Once it has outlasted a tick.
    watch: Option<BoxFuture<'static, Error>>,
}

impl Waiting {
    #[inline]
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<WaitResult> {
        let Some(id) = self.lookup else {
            return Poll::Pending;
        };
        // The first poll follows the run that began the lookup, and so has to yield.
        if !std::mem::replace(&mut self.was_polled, true) {
            if self.store.store().lock().park_lookup(id, cx.waker()) {
                cx.waker().wake_by_ref();
            }
        } else if let Some(result) = self.poll_store(id, cx) {
            return Poll::Ready(result);
        }
        loop {
            if let Some(watch) = &mut self.watch {
                return watch
                    .as_mut()
                    .poll(cx)
                    .map(|error| Err(Failure::Error(error)));
            }
            ready!(self.store.engine().ticks.poll(&mut self.tick, cx));
            self.watch = Some(self.watch(id));
        }
    }

    /// Runs what has been woken since the last poll, and takes the answer if there is one.
    #[inline]
    fn poll_store(&mut self, id: LookupId, cx: &mut Context<'_>) -> Option<WaitResult> {
        let (mut state, mut unused) = (self.store.store().lock(), Frame::EMPTY);
        let mut executor = Executor::new(&self.store);
        if state.polled_by() == PolledBy::Callers && !state.is_answered(id) {
            state = executor.run_queued(state, Poller::Lookup(id));
        }
        let result = state.take_result(id, &mut unused);
        state.hand_over(&mut executor.resolver.effects);
        let has_work = result.is_none() && state.park_lookup(id, cx.waker());
        self.lookup.take_if(|_| result.is_some());
        executor.unlock(state);
        has_work.then(|| cx.waker().wake_by_ref());
        result
    }

    /// Logs stalls, unless workers do. It ends only if the lookup lies on a cycle through other stores.
    #[cold]
    fn watch(&mut self, id: LookupId) -> BoxFuture<'static, Error> {
        let (store, bean) = (self.store.clone(), self.bean);
        let waiters = self
            .contingency
            .as_mut()
            .map(|it| std::mem::take(&mut it.waiters));
        Box::pin(async move {
            let log_stalls = async {
                if store.store().lock().polled_by() == PolledBy::Workers {
                    return future::pending().await;
                }
                store.log_stalls().await;
            };
            let cycle = store.watch_for_cycle(bean, id, waiters.unwrap_or_default());
            (unless(log_stalls, cycle).await).unwrap_or_else(|| store.engine().cancelled(bean))
        })
    }
}

impl Drop for Waiting {
    #[inline]
    fn drop(&mut self) {
        self.store.engine().ticks.leave(&mut self.tick);
        if let Some(lookup) = self.lookup {
            self.store.cancel_lookup(lookup);
        }
    }
}
