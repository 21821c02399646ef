//! Completes and closes a request, or an instance of a custom scope.
//!
//! Invariant: each runs to its end. It is a shared future that the callers poll, and only if one
//! of them is dropped does a task take its place.

use std::time::Duration;

use futures::FutureExt;
use tracing::Instrument;

use super::claim::State;
use super::engine::{Engine, EngineState, ScopeRef};
use super::store::{Phase, PolledBy, SharedEnding};
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::Outcome;
use crate::error::{Error, ErrorKind, Fault};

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
pub(super) struct EndingWait<'a>(&'a Engine, Option<SharedEnding>);

impl EndingWait<'_> {
    pub(super) async fn result(mut self) -> Result<(), Error> {
        let Some(ending) = &mut self.1 else {
            return Ok(());
        };
        let result = ending.await;
        self.1 = None;
        result
    }
}

impl Drop for EndingWait<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(ending) = self.1.take() {
            self.0.spawn(ending.map(drop));
        }
    }
}

fn share(work: impl Future<Output = Result<(), Error>> + Send + 'static) -> SharedEnding {
    work.in_current_span().boxed().shared()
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
    fn has_parent_request(&self, state: &State) -> bool {
        let mut held = state.ending.held.iter();
        held.any(|held| held.scope.kind() == self.kind())
    }

    fn awaits_outcome(&self, state: &State) -> bool {
        state.ending.disposables.iter().any(|it| it.awaits_outcome)
            || state.ending.completion.is_some()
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
        let earlier = state.ending.completion.as_ref().and_then(|it| it.upgrade());
        if !self.awaits_outcome(&state) || earlier.is_some() && is_caller {
            drop(state);
            return Ok(EndingWait(self.engine(), None));
        }
        // The handle keeps the scope open meanwhile.
        let handle = self.handle();
        let completion = share(async move {
            if let Some(earlier) = earlier {
                _ = earlier.await;
            }
            let (store, mut outcome, mut faults) =
                (StoreRef::Scope(handle.0.clone()), outcome, Vec::new());
            store.complete(&mut outcome, &mut faults).await;
            if let Some(parent) = handle.0.parent_request() {
                let completed = async { parent.scope.complete(outcome)?.result().await };
                add(&mut faults, completed.await);
            }
            Error::check(faults)
        });
        state.ending.completion = completion.downgrade();
        Ok(EndingWait(self.engine(), Some(completion)))
    }

    /// Begins the close, unless it has begun. Beans that have had no outcome are told `outcome`.
    #[inline]
    pub(super) fn close(
        &self,
        patience: Patience,
        outcome: Outcome,
    ) -> Result<EndingWait<'_>, Error> {
        let (engine, store) = (self.engine(), self.store());
        let mut state = store.lock();
        let close = if state.phase() != Phase::Open {
            let running = state.ending.close.as_ref().map(|it| it.upgrade());
            match (state.ending.close_result.clone(), running) {
                (Some(result), _) => return result.map(|()| EndingWait(engine, None)),
                (None, None) => return Ok(EndingWait(engine, None)),
                (None, Some(running)) => running.ok_or_else(cut_short)?,
            }
        } else if self.has_hooks_left(&state) && engine.state() != EngineState::Closed {
            store.advance(&mut state, Phase::Closing);
            let close = share(ClosingScope(self.clone()).close(patience, outcome));
            state.ending.close = close.downgrade();
            close
        } else {
            // Nothing is left to run, or the context was dropped without a close and runs no hooks.
            store.clear(state);
            self.remove_from_open_scopes();
            return Ok(EndingWait(engine, None));
        };
        drop(state);
        if engine.state() != EngineState::Open {
            // The context is waiting for this close, so a caller that stops polling must not stall it.
            drop(EndingWait(engine, Some(close.clone())));
        }
        let wait = EndingWait(engine, Some(close));
        Ok(if self.is_caller() {
            EndingWait(engine, None)
        } else {
            wait
        })
    }

    #[inline]
    fn has_hooks_left(&self, state: &State) -> bool {
        let (plan, ending) = (&self.engine().plan, &state.ending);
        let is_destroyed = |bean| !plan.definition(bean).lifecycle().destroy.is_empty();
        !state.is_idle()
            || (ending.disposables.iter()).any(|it| it.awaits_outcome || is_destroyed(it.bean))
            || ending
                .completion
                .as_ref()
                .is_some_and(|it| it.upgrade().is_some())
            || self.has_parent_request(state)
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
    async fn close(self, patience: Patience, mut outcome: Outcome) -> Result<(), Error> {
        let (store, mut faults) = (StoreRef::Scope(self.0.clone()), Vec::new());
        let (completion, is_idle) = {
            let state = self.0.store().lock();
            let completion = state.ending.completion.as_ref();
            (completion.and_then(|it| it.upgrade()), state.is_idle())
        };
        if !is_idle {
            Box::pin(store.finish_creations(patience, &mut faults)).await;
        }
        (self.0.store()).advance(&mut self.0.store().lock(), Phase::Destroying);
        if let Some(completion) = completion {
            _ = completion.await;
        }
        store.complete(&mut outcome, &mut faults).await;
        let parent = self.0.parent_request();
        if let Some(Ok(completion)) = parent.as_ref().map(|it| it.scope.complete(outcome)) {
            add(&mut faults, completion.result().await);
        }
        store.destroy(&mut faults).await;
        self.0.store().clear(self.0.store().lock());
        if let Some(parent) = &parent {
            add(
                &mut faults,
                Box::pin(parent.scope.close_and_wait(patience)).await,
            );
        }
        let result = Error::check(faults);
        self.0.store().lock().ending.close_result = Some(result.clone());
        result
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
    pub(super) async fn close_and_wait(&self, patience: Patience) -> Result<(), Error> {
        self.close(patience, Outcome::Cancelled)?.result().await
    }
}

pub(super) fn add(faults: &mut Vec<Fault>, result: Result<(), Error>) {
    if let Err(error) = result {
        faults.extend_from_slice(error.faults());
    }
}

#[cold]
pub(super) fn cut_short() -> Error {
    let fault = Fault::new(ErrorKind::Closed, "the close was cut short");
    fault.note("the runtime shut down").into()
}
