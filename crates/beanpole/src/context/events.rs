//! Typed events, and their way from a publisher to the listeners.
//!
//! Invariant: publishing waits for listeners and for nothing else. A listener that cannot exist
//! while its publisher waits gets the event later.

use std::fmt;
use std::sync::Arc;

use super::application::{ApplicationContext, WeakContext};
use super::event_queue::Delivery;
use super::role::{Role, RoleRef};
use super::shared::{GRACE, LifecycleState};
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
/// The default one has no listeners, for building its role in a unit test.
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

task_local! {
    /// On the task that delivers deferred events: the listeners that it could not make.
    static FAILED_LISTENERS: Mutex<Vec<(String, Error)>>;
}

impl ApplicationContext {
    /// Publishes an event, as [`Events::publish`] does, also when the future is dropped.
    ///
    /// # Errors
    /// Every listener that failed, panicked or could not be made.
    pub async fn publish<E: Send + Sync + 'static>(&self, event: E) -> Result<(), Error> {
        let event = Arc::new(event);
        if self.queue_if_starting(&event) {
            return Ok(());
        }
        Error::check(self.multicast(event).await)
    }

    fn queue_if_starting<E: Send + Sync + 'static>(&self, event: &Arc<E>) -> bool {
        let delivery = || -> Delivery {
            let event = Arc::clone(event);
            Box::new(|factory| {
                Box::pin(async move { _ = Self::of(&factory).multicast(event).await })
            })
        };
        self.shared.state.is(LifecycleState::Starting)
            && self.shared.early_events.push_if_open(delivery)
    }

    /// Delivers what was held. It leaves off when a stop is asked for.
    pub(super) async fn publish_early_events(&self) {
        for round in 1..=ROUNDS {
            let events = self.shared.early_events.take(round == ROUNDS);
            if events.is_empty() {
                return;
            }
            for deliver in events {
                if self.shared.is_stopping() {
                    return;
                }
                deliver(self.factory.clone()).await;
            }
        }
    }

    /// Notifies this context's listeners, and then its ancestors'.
    async fn multicast<E: Send + Sync + 'static>(&self, event: Arc<E>) -> Vec<Fault> {
        let mut faults = self.notify_listeners(&event).await;
        let mut factory = &self.factory;
        while let Some(parent) = &factory.engine().options.parent {
            let context = Self::of(parent);
            if context.queue_if_starting(&event) {
                break;
            }
            faults.extend(context.notify_listeners(&event).await);
            factory = parent;
        }
        faults
    }

    /// Notifies this context's listeners alone.
    pub(super) async fn notify_listeners<E: Send + Sync + 'static>(
        &self,
        event: &Arc<E>,
    ) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (position, role) in self.roles::<Listener<E>>().enumerate() {
            match role.get().await {
                // What is circular on the task for deferred events would be so for ever.
                Err(error)
                    if error.kind() == ErrorKind::Circular
                        && FAILED_LISTENERS.try_with(|_| ()).is_err() =>
                {
                    self.defer(position, Arc::clone(event));
                    break;
                }
                listener => faults.extend(role.notify(listener, event).await),
            }
        }
        faults
    }

    /// The listener at `position` needs the bean whose factory is publishing. A task of the
    /// context can wait for that, and takes the later listeners along to keep their order.
    fn defer<E: Send + Sync + 'static>(&self, position: usize, event: Arc<E>) {
        let scope = Scope::current();
        let delivery: Delivery = Box::new(move |factory| {
            let rest = async move {
                let context = Self::of(&factory);
                for role in context.roles::<Listener<E>>().skip(position) {
                    role.notify(role.get_unless_failed().await, &event).await;
                }
            };
            match scope {
                Some(scope) => Box::pin(scope.run(rest)),
                None => Box::pin(rest),
            }
        });
        if self.shared.deferred_events.push(delivery) {
            self.factory.engine().spawn(self.clone().deliver_deferred());
        }
    }

    /// A close waits for this task, so the task must neither wait for the close nor outlast it.
    async fn deliver_deferred(self) {
        let delivering = FAILED_LISTENERS.scope(Mutex::default(), async {
            while let events = self.shared.deferred_events.take(false)
                && !events.is_empty()
            {
                for deliver in events {
                    deliver(self.factory.clone()).await;
                }
            }
        });
        let overdue = async {
            self.shared.stopping().await;
            self.shutdown_timeout(GRACE).await;
        };
        let delivered = unless(overdue, self.shared.awaited_by_close(delivering)).await;
        if delivered.is_none() {
            tracing::error!("a listener did not finish within `shutdown_timeout`, and was dropped");
            self.shared.deferred_events.discard();
        }
    }
}

fn earlier_failure(listener: &str) -> Option<Error> {
    FAILED_LISTENERS.with(|failed| {
        let failed = failed.lock();
        let (_, error) = failed.iter().find(|(name, _)| name == listener)?;
        Some(error.clone())
    })
}

fn remember_failure(listener: &str, error: &Error) {
    FAILED_LISTENERS.with(|failed| failed.lock().push((listener.to_owned(), error.clone())));
}

impl<E: Send + Sync + 'static> RoleRef<'_, Listener<E>> {
    /// Making a listener may publish again, so one that fails gets no second try for deferred events.
    async fn get_unless_failed(&self) -> Result<Arc<Listener<E>>, Error> {
        let name = self.definition().name();
        if let Some(error) = earlier_failure(name) {
            return Err(error);
        }
        self.get().await.inspect_err(|error| {
            if error.kind() != ErrorKind::ScopeNotActive {
                remember_failure(name, error);
            }
        })
    }

    /// Calls the listener that was looked up, and logs its failure.
    pub(super) async fn notify(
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
