//! Completes and closes a request, or an instance of a custom scope.
//!
//! Invariant: each runs to its end. It is a shared future that the callers poll, and only if one
//! of them is dropped does a task take its place.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tracing::Instrument;

use super::claim::State;
use super::engine::{Engine, EngineState, ScopeRef};
use super::executor::Locked;
use super::shared_ending::{EndingWaiter, SharedEnding};
use super::store::{Held, Phase, PolledBy};
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::Outcome;
use crate::error::{Error, Fault};

/// Whether running factories get their time, or have had it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    Full,
    Spent,
}

impl StoreRef {
    /// The store has stopped creating. Lets the creations that are running end.
    pub(super) async fn finish_creations(&self, patience: Patience, faults: &mut Vec<Fault>) {
        let engine = self.engine();
        if patience == Patience::Full {
            let idle = self.run_until(State::is_idle);
            if engine.patiently(Duration::ZERO, idle).await.is_some() {
                return;
            }
            let message = "creation did not finish within `shutdown_timeout`, and was given up";
            faults.push(self.stalled(message.to_owned()));
        }
        self.cancel_creations();
        // What was cancelled may have left beans to clean up, and those go before what they need.
        // A request's factories belong to those who wait for them, and are not cancelled.
        let cleaned_up = self.run_until(|state| match state.polled_by() {
            PolledBy::Callers => !state.is_cleaning_up(),
            PolledBy::Workers => state.is_idle(),
        });
        engine.patiently(Duration::from_secs(1), cleaned_up).await;
    }
}

/// One caller's wait for a completion or a close. If it is dropped, a task waits instead.
pub(super) struct EndingWait<'a>(&'a Engine, EndingWaiter);

impl Future for EndingWait<'_> {
    type Output = Result<(), Error>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.1).poll(cx)
    }
}

impl Drop for EndingWait<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(waiter) = self.1.take_over() {
            self.0.finish_on_task(waiter);
        }
    }
}

impl Engine {
    #[cold]
    fn finish_on_task(&self, waiter: EndingWaiter) {
        self.spawn(async { _ = waiter.await }.in_current_span());
    }
}

impl ScopeRef {
    /// Whether the code that is running is one of this scope's factories or hooks. An ending waits
    /// for those, so they cannot wait for it.
    fn is_caller(&self) -> bool {
        let is_own = |store| {
            self.with_parent_requests()
                .any(|it| it.store().id() == store)
        };
        task_local::has_caller() && task_local::current().callers().any(|it| is_own(it.store))
    }

    /// Whether `state`, which is this scope's, holds a request of the parent context.
    #[inline]
    fn has_parent_request(&self, state: &State) -> bool {
        let mut held = state.ending.held.iter();
        held.any(|held| held.scope.kind() == self.kind())
    }

    #[inline]
    fn awaits_outcome(&self, state: &State) -> bool {
        state.ending.disposables.iter().any(|it| it.awaits_outcome)
            || state.ending.is_completing()
            || self.has_parent_request(state)
    }

    pub(super) fn needs_completion(&self) -> bool {
        let state = self.store().lock();
        state.phase() != Phase::Open || self.awaits_outcome(&state)
    }

    /// Completions take turns, so that no bean is told before its dependents have been.
    pub(super) fn complete(&self, outcome: Outcome) -> Result<EndingWait<'_>, Error> {
        let is_caller = self.is_caller();
        let mut state = self.store().lock();
        if state.phase() != Phase::Open {
            return Err(self.closed());
        }
        if !self.awaits_outcome(&state) || is_caller && state.ending.is_completing() {
            return Ok(EndingWait(self.engine(), EndingWaiter::DONE));
        }
        let earlier = state.ending.completion.take().map(|it| it.join());
        // The handle keeps the scope open meanwhile.
        let handle = self.handle();
        let (completion, waiter) = SharedEnding::new(Box::pin(async move {
            if let Some(earlier) = earlier {
                _ = earlier.await;
            }
            let mut faults = Vec::new();
            let store = StoreRef::Scope(handle.0.clone());
            let outcome = store.complete(outcome, &mut faults).await;
            if let Some(parent) = handle.0.parent_request() {
                add(
                    &mut faults,
                    async { parent.scope.complete(outcome)?.await }.await,
                );
            }
            Error::check(faults)
        }));
        state.ending.completion = Some(completion);
        Ok(EndingWait(self.engine(), waiter))
    }

    /// Begins the close, unless it has begun. Beans that have had no outcome are told `outcome`.
    #[inline]
    pub(super) fn close(&self, patience: Patience, outcome: Outcome) -> EndingWait<'_> {
        let (engine, store) = (self.engine(), self.store());
        let state = store.lock();
        // A context that was dropped without a close runs no hooks.
        if state.phase() != Phase::Open
            || self.has_hooks_left(&state) && engine.state() != EngineState::Closed
        {
            return EndingWait(engine, self.join_close(state, patience, outcome));
        }
        store.clear(state);
        self.remove_from_open_scopes();
        EndingWait(engine, EndingWaiter::DONE)
    }

    fn join_close(
        &self,
        mut state: Locked<'_>,
        patience: Patience,
        outcome: Outcome,
    ) -> EndingWaiter {
        let (close, waiter) = match &state.ending.close {
            Some(close) => (close.clone(), close.join()),
            None if state.phase() != Phase::Open => return EndingWaiter::DONE,
            None => {
                self.store().advance(&mut state, Phase::Closing);
                let closing = ClosingScope(self.clone());
                let (close, waiter) = SharedEnding::new(Box::pin(closing.close(patience, outcome)));
                state.ending.close = Some(close.clone());
                (close, waiter)
            }
        };
        drop(state);
        let is_caller = self.is_caller();
        // If the context is waiting for this close, a caller that stops polling must not stall it.
        if (is_caller || self.engine().state() != EngineState::Open) && close.is_running() {
            self.engine().finish_on_task(close.join());
        }
        if is_caller && close.is_running() {
            EndingWaiter::DONE
        } else {
            waiter
        }
    }

    #[inline]
    fn has_hooks_left(&self, state: &State) -> bool {
        let mut disposables = state.ending.disposables.iter();
        !state.is_idle() || disposables.any(|it| it.has_destroy_hooks) || self.awaits_outcome(state)
    }

    #[inline]
    fn remove_from_open_scopes(&self) {
        if let Some(key) = self.0.key {
            self.engine().open_scopes.remove(key);
        }
    }
}

/// A closing scope. It stays on the context's list until this is dropped, even if its close is
/// cut short.
struct ClosingScope(ScopeRef);

impl ClosingScope {
    async fn close(self, patience: Patience, outcome: Outcome) -> Result<(), Error> {
        let (scope, store, mut faults) = (&self.0, StoreRef::Scope(self.0.clone()), Vec::new());
        if !scope.store().lock().is_idle() {
            Box::pin(store.finish_creations(patience, &mut faults)).await;
        }
        let awaits_outcome = {
            let mut state = scope.store().lock();
            scope.store().advance(&mut state, Phase::Destroying);
            scope.awaits_outcome(&state)
        };
        let parent = match awaits_outcome {
            true => Box::pin(self.complete(&store, outcome, &mut faults)).await,
            false => None,
        };
        store.destroy(&mut faults).await;
        scope.store().clear(scope.store().lock());
        if let Some(parent) = &parent {
            add(&mut faults, parent.scope.close_and_wait(patience).await);
        }
        Error::check(faults)
    }

    /// Tells the beans that have had no outcome. Gives the request of the parent context.
    async fn complete(
        &self,
        store: &StoreRef,
        outcome: Outcome,
        faults: &mut Vec<Fault>,
    ) -> Option<Held<ScopeRef>> {
        let running = store.store().lock().ending.completion.clone();
        if let Some(running) = running {
            _ = running.join().await;
        }
        let outcome = store.complete(outcome, faults).await;
        let parent = self.0.parent_request()?;
        // It is closed already if its own context has closed first, and has told its beans then.
        if let Ok(completion) = parent.scope.complete(outcome) {
            add(faults, completion.await);
        }
        Some(parent)
    }
}

impl Drop for ClosingScope {
    fn drop(&mut self) {
        let state = self.0.store().lock();
        match state.phase() {
            Phase::Closed => drop(state),
            _ => self.0.store().clear(state),
        }
        self.0.remove_from_open_scopes();
    }
}

impl ScopeRef {
    #[inline]
    pub(super) fn close_and_wait(&self, patience: Patience) -> EndingWait<'_> {
        self.close(patience, Outcome::Cancelled)
    }
}

pub(super) fn add(faults: &mut Vec<Fault>, result: Result<(), Error>) {
    if let Err(error) = result {
        faults.extend_from_slice(error.faults());
    }
}
