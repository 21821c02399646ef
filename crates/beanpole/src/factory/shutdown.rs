//! Closes a whole context.
//!
//! Invariant: a close runs once and to its end, whoever asked for it and whether or not they wait.

use std::sync::Arc;
use std::time::Duration;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};

use super::close::{Patience, add};
use super::engine::{
    AsyncBeanFactory, CloseResult, Engine, EngineState, Owner, ScopeInstance, ScopeRef,
};
use super::shared_ending::cut_short;
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::Outcome;
use crate::error::{Error, Fault, user};
use crate::plan::ScopeId;
use crate::sync::{oneshot, take_turns, within};

impl AsyncBeanFactory {
    /// Begins the close, unless it has begun.
    pub(crate) fn begin_close(&self) -> Closing {
        let (engine, mut reply) = (self.engine(), None);
        let begin = || {
            let (sender, result) = oneshot::channel();
            reply = Some(sender);
            let result = result.map(|result| result.unwrap_or_else(|_| Err(cut_short())));
            result.boxed().shared()
        };
        let result = engine.close.lock().get_or_insert_with(begin).clone();
        let Some(reply) = reply else {
            return Closing::new(engine, result);
        };
        let prelude = (engine.options.prelude)(self);
        if prelude.is_none() {
            engine.refuse_requests();
        }
        let factory = self.clone();
        engine.spawner.spawn(async move {
            let (mut faults, drain) = match prelude {
                Some(prelude) => prelude.await,
                None => (Vec::new(), factory.engine().options.shutdown_timeout),
            };
            factory.engine().close(drain, &mut faults).await;
            drop(factory);
            _ = reply.send(Error::check(faults));
        });
        Closing::new(engine, result)
    }

    /// Ends every wait of the close now, except that each hook still gets one second.
    pub(crate) fn hurry(&self) {
        self.engine().hurry.send_replace(true);
        self.engine().ticks.stop();
    }
}

/// A close that is under way.
pub(crate) struct Closing(Option<CloseResult>);

impl Closing {
    fn new(engine: &Arc<Engine>, result: CloseResult) -> Self {
        // The close waits for requests, factories and hooks, so they cannot wait for it.
        let frame = task_local::current();
        let is_own = |store| StoreRef::find_in(store, engine, &frame).is_some();
        let mut scopes = frame.scopes().flat_map(|scope| {
            let held = scope.held(engine, ScopeId::REQUEST).map(|held| held.scope);
            scope
                .with_parent_requests()
                .chain(held.filter(|_| !Arc::ptr_eq(scope.engine(), engine)))
        });
        let from_within = frame.callers().any(|caller| is_own(caller.store))
            || scopes.any(|scope| scope.is(engine, ScopeId::REQUEST) && scope.store().is_open());
        Self((!from_within).then_some(result))
    }

    pub(crate) async fn result(self) -> Result<(), Error> {
        match self.0 {
            Some(result) => result.await,
            None => Ok(()),
        }
    }
}

impl Engine {
    fn refuse_requests(&self) {
        self.advance(EngineState::Draining);
        if !self.open_scopes.has_any(ScopeId::REQUEST) {
            self.advance(EngineState::Closing);
        }
    }

    async fn none_left_of(&self, kind: ScopeId) {
        self.open_scopes.none_left(&|open, _| open == kind).await;
    }

    /// Waits until the requests that are open now have closed, hooks included. It neither waits
    /// for later ones nor refuses them.
    pub(crate) async fn open_requests_closed(&self) {
        let open = self.open_scopes.of_kind(ScopeId::REQUEST);
        finish_closing(&open);
        // Weak references keep the addresses from being used again.
        let open: Vec<_> = open.into_iter().map(|it| Arc::downgrade(&it)).collect();
        let addresses: rustc_hash::FxHashSet<_> =
            open.iter().map(|it| it.as_ptr().addr()).collect();
        (self.open_scopes)
            .none_left(&|_, it| addresses.contains(&it.as_ptr().addr()))
            .await;
    }

    async fn close(self: &Arc<Self>, drain: Duration, faults: &mut Vec<Fault>) {
        self.refuse_requests();
        finish_closing(&self.open_scopes.of_kind(ScopeId::REQUEST));
        let drained = within(drain, self.none_left_of(ScopeId::REQUEST));
        if self
            .patiently(Duration::ZERO, drained)
            .await
            .flatten()
            .is_none()
        {
            tracing::warn!(
                "requests are still open at the end of `shutdown_timeout`, and are closed now"
            );
        }
        self.advance(EngineState::Closing);
        self.close_scopes(ScopeId::REQUEST, Patience::Spent, faults)
            .await;
        let depth = |kind| self.plan.scopes.depth(kind);
        let deepest = self.custom_scopes.iter().map(|it| depth(it.kind)).max();
        for level in (0..=deepest.unwrap_or(0)).rev() {
            for custom in self
                .custom_scopes
                .iter()
                .filter(|it| depth(it.kind) == level)
            {
                self.close_scopes(custom.kind, Patience::Full, faults).await;
            }
        }
        faults.extend(self.clear_custom_scopes());
        if self.generations.is_some() {
            // The generation that a reload is building, and those that it has replaced.
            self.close_scopes(ScopeId::SINGLETON, Patience::Full, faults)
                .await;
            self.end_generations(None);
            self.old_generations_below(1).await;
        }
        let singletons = StoreRef::Singletons(Arc::clone(self));
        singletons.finish_creations(Patience::Full, faults).await;
        self.tasks.send_replace(true);
        singletons.destroy(faults).await;
        self.advance(EngineState::Closed);
        self.drop_beans();
        let after_close = self.after_close.lock().take();
        if let Some(after_close) = after_close {
            self.patiently(Duration::from_secs(1), after_close).await;
        }
        self.patiently(Duration::ZERO, self.tasks.closed()).await;
    }

    async fn close_scopes(&self, kind: ScopeId, patience: Patience, faults: &mut Vec<Fault>) {
        let close =
            |scope| take_turns(async move { ScopeRef(scope).close_and_wait(patience).await });
        let open = self.open_scopes.of_kind(kind);
        let mut closing: FuturesUnordered<_> = open.into_iter().map(close).collect();
        while let Some(result) = closing.next().await {
            add(faults, result);
        }
        // One that is just being opened could not be reached above, and closes by itself.
        self.patiently(Duration::ZERO, self.none_left_of(kind))
            .await;
    }

    fn clear_custom_scopes(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        for custom in &self.custom_scopes {
            let clear = || {
                custom.source.clear();
                Ok(())
            };
            if let Err(cause) = user::call(clear) {
                let name = self.plan.scopes.name(custom.kind);
                faults.push(user::fault(
                    format!("the scope `{name}` could not be cleared"),
                    cause,
                ));
            }
        }
        faults
    }

    /// A bean may keep its context, and must not keep all the others alive through it.
    fn drop_beans(&self) {
        self.singletons.clear(self.singletons.lock());
        self.drop_registered();
        for bean in self.plan.ids() {
            user::let_go(self.plan.definition(bean).take_instance());
        }
    }

    /// The last handle is gone and nobody closed the context: everything stops, and no hook runs.
    fn abandon(self: &Arc<Self>) {
        if self.close.lock().is_some() {
            return;
        }
        self.advance(EngineState::Closed);
        let mut stores = vec![StoreRef::Singletons(Arc::clone(self))];
        for custom in &self.custom_scopes {
            let open = self.open_scopes.of_kind(custom.kind).into_iter();
            stores.extend(open.map(|scope| StoreRef::Scope(ScopeRef(scope))));
        }
        if stores
            .iter()
            .any(|it| !it.store().lock().ending.disposables.is_empty())
        {
            tracing::warn!(
                "a context was dropped without `close().await`, so its destroy hooks did not run"
            );
        }
        stores.iter().for_each(StoreRef::cancel_creations);
        self.tasks.send_replace(true);
        self.clear_custom_scopes();
    }
}

/// Has tasks finish the closes that have begun, since their callers may have stopped polling.
fn finish_closing(scopes: &[Arc<ScopeInstance>]) {
    for scope in scopes.iter().filter(|scope| !scope.store.0.is_open()) {
        drop(ScopeRef(Arc::clone(scope)).close(Patience::Full, Outcome::Cancelled));
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        if self.counts {
            self.engine.abandon();
        }
    }
}
