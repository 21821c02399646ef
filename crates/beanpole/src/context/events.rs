//! Typed events, and their way from a publisher to the listeners.
//!
//! Invariant: publishing waits for listeners and for nothing else. A listener that cannot exist
//! while its publisher waits gets the event later.

use std::fmt;
use std::future::pending;
use std::sync::Arc;

use futures::future::BoxFuture;
use rustc_hash::FxHashMap;

use super::lifecycle::Stage;
use super::role::{Holder, Role};
use super::shutdown::{GRACE, awaited_by_close};
use super::{ApplicationContext, WeakContext};
use crate::definition::{Bean, Inject, Injector, Params, ScopeName, TypeKey};
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::factory::Scope;
use crate::sync::{Mutex, task_local, unless};

pub(super) type Listener<E> = Role<(), Arc<E>>;

/// Events that are published while the held ones go out queue up behind them, this many times
/// over. Without a limit, a task that publishes faster than listeners hear would hold the start.
const ROUNDS: usize = 4;

/// The event that ends a start: every singleton exists, and services are about to begin.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ContextRefreshed;

/// The event that begins a close, while services still run and every bean can still be made.
/// A start that is rolled back does not send it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ContextClosing;

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Calls `listen` for each [published](Events::publish) event of type `E`. Listeners run one
    /// at a time, by their beans' [`order`](Self::order). A bean can have several.
    ///
    /// The bean is looked up for each event: a lazy one is made by its first event, a prototype
    /// is made for each, and a scoped one hears only what is published inside its scope.
    ///
    /// ```
    /// # use std::sync::{Arc, atomic::{AtomicU32, Ordering}};
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Sold(u32);
    /// let takings = Bean::from_fn(|| AtomicU32::new(0)).listener(|sum, sold: Arc<Sold>| async move {
    ///     sum.fetch_add(sold.0, Ordering::Relaxed);
    ///     Ok(())
    /// });
    /// let ctx = ApplicationContext::builder().bean(takings).start().await?;
    /// ctx.publish(Sold(12)).await?;
    /// assert_eq!(ctx.get_bean::<AtomicU32>().await?.load(Ordering::Relaxed), 12);
    /// # Ok(()) }
    /// ```
    pub fn listener<E: Send + Sync + 'static, Fut>(
        self,
        listen: impl Fn(Arc<T>, Arc<E>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.role((), listen)
    }
}

/// Publishes events. A bean gets one as a parameter; it does not keep the context alive, and
/// orders neither start nor close.
///
/// The default one has no listeners, for building its holder in a unit test.
#[derive(Clone, Default)]
pub struct Events(Option<WeakContext>);

impl Events {
    /// Gives `event` to each [listener](Bean::listener) of its type in turn, on the caller's task,
    /// and then to those of parent contexts.
    ///
    /// During the start it returns at once, and the event is held until all singletons exist. If
    /// the future is dropped, so is the running listener, and the rest do not hear the event.
    ///
    /// A listener that needs the very bean whose factory is publishing hears the event later, on
    /// a task of the context, and so do those after it. Their failures are only logged.
    ///
    /// # Errors
    /// Every listener that failed, panicked or could not be made. Each is logged too, and stops
    /// no other. `Closed` if the context has been dropped.
    pub async fn publish<E: Send + Sync + 'static>(&self, event: E) -> Result<(), Error> {
        match &self.0 {
            Some(context) => context.upgrade()?.publish(event).await,
            None => Ok(()),
        }
    }
}

impl Inject for Events {
    fn declare(params: &mut Params) {
        WeakContext::declare(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        Ok(Self(Some(from.take()?)))
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Events")
    }
}

type Delivery = Box<dyn FnOnce(ApplicationContext) -> BoxFuture<'static, ()> + Send>;

task_local! {
    /// On the task that delivers what was put off: the listeners that it could not make.
    static UNMADE: Mutex<FxHashMap<String, Error>>;
}

/// Events that wait for their listeners, oldest first. `None` when nobody is going to take them.
#[derive(Default)]
pub(super) struct Held(Mutex<Option<Vec<Delivery>>>);

impl Held {
    pub(super) fn begin(&self) {
        *self.0.lock() = Some(Vec::new());
    }

    /// Says whether this began the holding, so that the caller has to see to its end.
    fn push(&self, event: Delivery) -> bool {
        let mut held = self.0.lock();
        let began = held.is_none();
        held.get_or_insert_default().push(event);
        began
    }

    /// Ends the holding, when nobody will deliver. An event may own a bean, so none can stay.
    pub(super) fn discard(&self) {
        let events = self.0.lock().take();
        drop(events);
    }

    /// Ends the holding if there is nothing to take, or this is the `last` time.
    fn take(&self, last: bool) -> Vec<Delivery> {
        let mut held = self.0.lock();
        let events = held.take().unwrap_or_default();
        *held = (!last && !events.is_empty()).then(Vec::new);
        events
    }
}

impl ApplicationContext {
    /// Publishes an event, as [`Events::publish`] does, also when the future is dropped.
    ///
    /// # Errors
    /// Every listener that failed, panicked or could not be made.
    pub async fn publish<E: Send + Sync + 'static>(&self, event: E) -> Result<(), Error> {
        let event = Arc::new(event);
        if self.hold(&event) {
            return Ok(());
        }
        Error::check(self.spread(event).await)
    }

    fn hold<E: Send + Sync + 'static>(&self, event: &Arc<E>) -> bool {
        if !self.shared.stage.is_at(Stage::Starting) {
            return false;
        }
        let mut held = self.shared.held.0.lock();
        let Some(held) = held.as_mut() else {
            return false;
        };
        let event = Arc::clone(event);
        held.push(Box::new(|context| {
            Box::pin(async move { _ = context.spread(event).await })
        }));
        true
    }

    /// Delivers what was held. It leaves off when a stop is asked for.
    pub(super) async fn release_events(&self) {
        for round in 1..=ROUNDS {
            let events = self.shared.held.take(round == ROUNDS);
            if events.is_empty() {
                return;
            }
            for deliver in events {
                if self.shared.is_stopping() {
                    return;
                }
                deliver(self.clone()).await;
            }
        }
    }

    /// Tells this context's listeners, and then its ancestors'.
    async fn spread<E: Send + Sync + 'static>(&self, event: Arc<E>) -> Vec<Fault> {
        let mut faults = self.tell(&event).await;
        let mut factory = &self.factory;
        while let Some(parent) = &factory.engine().options.parent {
            let context = Self::around(parent);
            if context.hold(&event) {
                break;
            }
            faults.extend(context.tell(&event).await);
            factory = parent;
        }
        faults
    }

    /// Tells this context's listeners alone.
    pub(super) async fn tell<E: Send + Sync + 'static>(&self, event: &Arc<E>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (position, holder) in self.holders::<Listener<E>>().enumerate() {
            match holder.role().await {
                // What is circular on the task that catches up would be so for ever.
                Err(error)
                    if error.kind() == ErrorKind::Circular && UNMADE.try_with(|_| ()).is_err() =>
                {
                    self.tell_later(position, Arc::clone(event));
                    break;
                }
                listener => faults.extend(holder.hear(listener, event).await),
            }
        }
        faults
    }

    /// The listener at `position` needs the bean whose factory is publishing. A task of the
    /// context can wait for that, and takes the later listeners along to keep their order.
    fn tell_later<E: Send + Sync + 'static>(&self, position: usize, event: Arc<E>) {
        let scope = Scope::current();
        let delivery: Delivery = Box::new(move |context| {
            let rest = async move {
                for holder in context.holders::<Listener<E>>().skip(position) {
                    holder.hear(holder.role_unless_failed().await, &event).await;
                }
            };
            match scope {
                Some(scope) => Box::pin(scope.run(rest)),
                None => Box::pin(rest),
            }
        });
        if self.shared.put_off.push(delivery) {
            self.factory.engine().spawn(self.clone().catch_up());
        }
    }

    /// A close waits for this task, so the task must neither wait for the close nor outlast it.
    async fn catch_up(self) {
        let delivering = UNMADE.scope(Mutex::default(), async {
            while let events = self.shared.put_off.take(false)
                && !events.is_empty()
            {
                for deliver in events {
                    deliver(self.clone()).await;
                }
            }
        });
        let overdue = async {
            self.shared.stage.reached(Stage::Stopping).await;
            self.factory
                .engine()
                .patiently(GRACE, pending::<()>())
                .await;
        };
        let delivered = unless(overdue, awaited_by_close(&self.shared, delivering)).await;
        if delivered.is_none() {
            tracing::error!("a listener did not finish within `shutdown_timeout`, and was dropped");
            self.shared.put_off.discard();
        }
    }
}

impl<E: Send + Sync + 'static> Holder<'_, Listener<E>> {
    /// Making a listener may publish again, so one that fails gets no second try while catching up.
    async fn role_unless_failed(&self) -> Result<Arc<Listener<E>>, Error> {
        let name = self.definition().name();
        if let Some(error) = UNMADE.with(|unmade| unmade.lock().get(name).cloned()) {
            return Err(error);
        }
        self.role().await.inspect_err(|error| {
            if error.kind() != ErrorKind::ScopeNotActive {
                UNMADE.with(|unmade| unmade.lock().insert(name.to_owned(), error.clone()));
            }
        })
    }

    /// Calls the listener that was looked up, and logs its failure.
    pub(super) async fn hear(
        &self,
        listener: Result<Arc<Listener<E>>, Error>,
        event: &Arc<E>,
    ) -> Option<Fault> {
        let scope = self.definition().scope();
        let scoped = !matches!(scope, ScopeName::Singleton | ScopeName::Prototype);
        let cause = match listener {
            Ok(listener) => listener.call(Arc::clone(event)).await.err()?,
            Err(error) if scoped && error.kind() == ErrorKind::ScopeNotActive => return None,
            Err(error) => error.into(),
        };
        let fault = self.failed(&format!("the `{}` listener", TypeKey::of::<E>()), cause);
        tracing::error!("{fault}");
        Some(fault)
    }
}
