//! Closes a scope's store, and a whole context.
//!
//! Invariant: a close runs once and to its end, whoever asked for it and whether or not they wait.

use std::sync::Arc;
use std::time::Duration;

use futures::future::{BoxFuture, join_all};

use super::api::AsyncBeanFactory;
use super::ending;
use super::engine::{Engine, Life};
use super::frame::Setting;
use super::home::Home;
use super::scope::ScopeRef;
use super::store::{Finale, Work};

use crate::error::{Error, ErrorKind, Fault, user};
use crate::plan::ScopeId;
use crate::sync::within;

/// Whether running factories get their time, or have had it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    Full,
    Spent,
}

/// The store has stopped creating. Lets its creations end, and gives the beans that have hooks.
pub(super) async fn seal(home: &Home<'_>, patience: Patience) -> (Work, Vec<Fault>) {
    let (engine, store) = (home.engine(), home.store());
    let idle = || async {
        store.creations_ended().await;
        store.tasks_ended().await;
    };
    let mut faults = Vec::new();
    if patience == Patience::Spent || engine.patiently(Duration::ZERO, idle()).await.is_none() {
        if patience == Patience::Full && !store.in_creation().is_empty() {
            let message = "creation did not finish within `shutdown_timeout`, and was given up";
            faults.push(engine.stalled(store, Fault::new(ErrorKind::Timeout, message)));
        }
        store.cut();
        // What was cut may have left beans to clean up, and those go before what they need. A
        // request's factories run on its caller's task, where nothing can cut them.
        let cleaned_up = async {
            if home.is_inline() {
                store.tasks_ended().await
            } else {
                idle().await
            }
        };
        engine.patiently(Duration::from_secs(1), cleaned_up).await;
    }
    (store.seal(), faults)
}

/// The first part of a close. It gives its faults, and how long open requests may still take.
pub(crate) type Prelude = BoxFuture<'static, (Vec<Fault>, Duration)>;

impl AsyncBeanFactory {
    /// Begins the close, unless it has begun.
    pub(crate) fn begin_close(&self) -> Closing {
        let engine = self.engine();
        let mut finish = None;
        let begin = || {
            let (sender, finale) = Finale::new();
            finish = Some(sender);
            finale
        };
        let finale = engine.finale.lock().get_or_insert_with(begin).clone();
        let Some(finish) = finish else {
            return Closing::new(engine, finale);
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
            faults.extend(factory.engine().close(drain).await);
            // Whoever hears the result and drops the context then frees the beans.
            drop(factory);
            finish.with(Error::check(faults));
        });
        Closing::new(engine, finale)
    }

    /// Ends every wait of the close now, except that each hook still gets one second.
    pub(crate) fn hurry(&self) {
        self.engine().hurry.send_replace(true);
    }
}

/// A close that is under way.
pub(crate) struct Closing(Option<Finale>);

impl Closing {
    fn new(engine: &Arc<Engine>, finale: Finale) -> Self {
        // The close waits for requests, factories and hooks, so they cannot wait for it.
        let setting = Setting::current();
        let is_open_request =
            |scope: ScopeRef| scope.kind() == ScopeId::REQUEST && scope.store().is_open();
        let from_within = setting
            .creations()
            .iter()
            .any(|&creation| Home::of(creation, engine, &setting).is_some())
            || setting.scopes_of(engine).any(is_open_request);
        Self((!from_within).then_some(finale))
    }

    pub(crate) async fn result(self) -> Result<(), Error> {
        match self.0 {
            Some(finale) => finale.result().await,
            None => Ok(()),
        }
    }
}

impl Engine {
    /// Waits until the requests that are open now have closed, hooks included. Later ones are
    /// neither waited for nor refused.
    pub(crate) async fn open_requests_closed(&self) {
        self.open_scopes.present_ones_left(ScopeId::REQUEST).await;
    }

    fn refuse_requests(&self) {
        self.age_to(Life::Draining);
        if !self.open_scopes.has_any(ScopeId::REQUEST) {
            self.age_to(Life::Closing);
        }
    }

    async fn close(self: &Arc<Self>, drain: Duration) -> Vec<Fault> {
        self.refuse_requests();
        let drained = within(drain, self.open_scopes.none_left_of(ScopeId::REQUEST));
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
        self.age_to(Life::Closing);
        let mut faults = self.close_scopes(ScopeId::REQUEST, Patience::Spent).await;
        let mut kinds: Vec<_> = self.custom_scopes.iter().map(|(kind, _)| *kind).collect();
        kinds.sort_by_key(|&kind| std::cmp::Reverse(self.plan.scopes.depth(kind)));
        for kind in kinds {
            faults.extend(self.close_scopes(kind, Patience::Full).await);
        }
        faults.extend(self.clear_custom_scopes());
        let singletons = Home::singletons(self);
        let (work, unfinished) = seal(&singletons, Patience::Full).await;
        faults.extend(unfinished);
        faults.extend(ending::destroy(&singletons, work).await);
        self.age_to(Life::Closed);
        self.patiently(Duration::ZERO, self.tasks.closed()).await;
        faults
    }

    async fn close_scopes(&self, kind: ScopeId, patience: Patience) -> Vec<Fault> {
        let open = self.open_scopes.of_kind(kind);
        let results = join_all(
            open.into_iter()
                .map(|scope| async move { scope.close(patience).await }),
        )
        .await;
        // One that is just being opened could not be reached above, and closes by itself.
        self.patiently(Duration::ZERO, self.open_scopes.none_left_of(kind))
            .await;
        results
            .into_iter()
            .filter_map(Result::err)
            .flat_map(|error| error.faults().to_vec())
            .collect()
    }

    fn clear_custom_scopes(&self) -> Vec<Fault> {
        let failures = self.custom_scopes.iter().filter_map(|(kind, scope)| {
            let clear = || {
                scope.clear();
                Ok(())
            };
            let message = format!(
                "the scope `{}` could not be cleared",
                self.plan.scopes.name(*kind)
            );
            Some(user::fault(message, user::call(clear).err()?))
        });
        failures.collect()
    }

    /// The last handle is gone and nobody closed the context: everything stops, and no hook runs.
    pub(super) fn abandon(&self) {
        if self.finale.lock().is_some() {
            return;
        }
        self.age_to(Life::Closed);
        let scoped = self
            .custom_scopes
            .iter()
            .flat_map(|(kind, _)| self.open_scopes.of_kind(*kind));
        let scoped: Vec<_> = scoped.collect();
        let stores = || {
            scoped
                .iter()
                .map(|scope| scope.store())
                .chain([&*self.singletons])
        };
        if stores().any(|store| store.has_hooks_to_run()) {
            tracing::warn!(
                "a context was dropped without `close().await`, so its destroy hooks did not run"
            );
        }
        stores().for_each(|store| store.cut());
        self.clear_custom_scopes();
    }
}
