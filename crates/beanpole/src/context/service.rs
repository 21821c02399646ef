//! Declares a bean's long-running task, and what that task is given.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::application::{ApplicationContext, WeakContext};
use super::role::Role;
use super::service_task::{ServiceTask, StopOrder, StopSignal};
use crate::definition::Bean;
use crate::error::{BoxError, Error};
use crate::factory::Scope;
use crate::sync::unless;

pub(super) type Service = Role<ServiceOptions, ServiceContext>;

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Gives a singleton a long-running task: a server or a consumer. It is spawned
    /// at the end of the start, and told to stop before any bean is destroyed.
    ///
    /// If it fails or panics, the context closes, with an error that names the bean. If it returns
    /// `Ok`, it is done and the rest goes on. What should fail the start, such as binding a port,
    /// belongs in the bean's factory. A lazy bean with a service is made at start.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Sweeper;
    /// let sweeper = Bean::from_fn(|| Sweeper).service(|_sweeper, service| async move {
    ///     let mut minutes = tokio::time::interval(Duration::from_secs(60));
    ///     while service.until_stopped(minutes.tick()).await.is_some() {
    ///         // Sweep.
    ///     }
    ///     Ok(())
    /// });
    /// let ctx = ApplicationContext::builder().bean(sweeper).start().await?;
    /// assert!(ctx.close().await.is_ok());
    /// # Ok(()) }
    /// ```
    pub fn service<Fut>(
        self,
        run: impl Fn(Arc<T>, ServiceContext) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.service_with(ServiceOptions::new(), run)
    }

    /// A [`service`](Self::service) with a phase, or one that is restarted.
    pub fn service_with<Fut>(
        mut self,
        options: ServiceOptions,
        run: impl Fn(Arc<T>, ServiceContext) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        match options.back_off {
            Some((first, longest)) if first.is_zero() || first > longest => {
                let why = format!(
                    "its service's back-off begins at {first:?}, which must be above zero and at most {longest:?}"
                );
                let help = "pass `restart` the first wait, and then the longest";
                self.definition.mistake(&why, help);
            }
            None if options.max_restarts.is_some() => self.definition.mistake(
                "its service has `max_restarts` without `restart`",
                "add `.restart(first, longest)` to its options",
            ),
            _ => {}
        }
        self.singleton_only().role(options, run)
    }
}

/// When a service is stopped, and what happens when it fails. See [`Bean::service_with`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ServiceOptions {
    pub(super) stop_order: StopOrder,
    pub(super) back_off: Option<(Duration, Duration)>,
    pub(super) max_restarts: Option<u32>,
}

impl Default for ServiceOptions {
    fn default() -> Self {
        Self {
            stop_order: StopOrder::Phase(0),
            back_off: None,
            max_restarts: None,
        }
    }
}

impl ServiceOptions {
    /// The phase for servers and whatever else takes work in, so that they stop first.
    pub const INTAKE: i32 = 1000;

    /// Phase 0, and no restart.
    pub fn new() -> Self {
        Self::default()
    }

    /// The highest phase is stopped first, and the next only when all its services have ended.
    /// All phases start together.
    pub fn phase(mut self, phase: i32) -> Self {
        self.stop_order = StopOrder::Phase(phase);
        self
    }

    /// Keeps the service running until what can use its bean has finished: the services and jobs of
    /// every phase, and then the open requests with their hooks. It takes the place of a
    /// [`phase`](Self::phase), and is for a service that others hand work to, such as a writer.
    ///
    /// Such services stop one bean at a time: dependents first, and otherwise the last registered
    /// first. Each can still open requests, but one that it never closes holds it until the drain
    /// deadline. They have ended before the destroy hooks of singletons and keyed beans run.
    pub fn until_unused(mut self) -> Self {
        self.stop_order = StopOrder::WhenUnused;
        self
    }

    /// After a failure or panic, logs it, waits, and calls the service again on the same bean. The
    /// wait begins at `first` and doubles up to `longest`. A run that lasts a minute resets it.
    pub fn restart(mut self, first: Duration, longest: Duration) -> Self {
        self.back_off = Some((first, longest));
        self
    }

    /// Lets the next failure close the context, after this many [restarts](Self::restart) with no
    /// run that lasted a minute. By default there is no limit.
    pub fn max_restarts(mut self, restarts: u32) -> Self {
        self.max_restarts = Some(restarts);
        self
    }
}

/// What a [service](Bean::service) is given: its stop signal, and the way to open requests. It is
/// a cheap handle that does not keep the context alive.
#[derive(Clone)]
pub struct ServiceContext {
    pub(super) context: WeakContext,
    pub(super) task: Arc<ServiceTask>,
}

impl ServiceContext {
    /// Whether the service has been told to stop.
    pub fn is_stopped(&self) -> bool {
        self.task.signal.has_reached(StopSignal::Stop)
    }

    /// Waits until the service is told to stop. It should then take no more work, finish what it
    /// has, and return. The future can be dropped at any time.
    pub fn stopped(&self) -> impl Future<Output = ()> + Send + use<> {
        self.signalled(StopSignal::Stop)
    }

    /// Waits until the drain deadline has passed. The service should then give up what it has and
    /// return: one second later it is dropped, and the close reports that. The future can be
    /// dropped at any time.
    pub fn overdue(&self) -> impl Future<Output = ()> + Send + use<> {
        self.signalled(StopSignal::Overdue)
    }

    /// The result of `wait`, or `None` once the service is told to stop, even if `wait` is ready.
    ///
    /// **It drops `wait`** at the stop, as a `select!` would, and so does dropping this future. Pass
    /// the wait for the next item, and not the work on it. That wait must be cancel-safe, as
    /// `mpsc::Receiver::recv` is. One that is not, such as `read_exact` or a blocking pop from Redis,
    /// may have taken an item already, which is then lost. Give such a read a short timeout of its
    /// own, let it finish, and ask [`is_stopped`](Self::is_stopped) between reads.
    pub async fn until_stopped<F: Future>(&self, wait: F) -> Option<F::Output> {
        if self.is_stopped() {
            return None;
        }
        unless(self.task.signal.reached(StopSignal::Stop), wait).await
    }

    /// Runs one item in a request of its own, as [`ApplicationContext::in_request`] does, also
    /// when the future is dropped.
    ///
    /// # Errors
    /// The same.
    pub async fn in_request<T, E: From<Error>, Fut: Future<Output = Result<T, E>>>(
        &self,
        work: impl FnOnce(Scope) -> Fut,
    ) -> Result<T, E> {
        self.context()?.in_request(work).await
    }

    /// The context. While a service holds it, only a close ends that service: dropping the other
    /// handles does not.
    ///
    /// # Errors
    /// If the context has been dropped.
    pub fn context(&self) -> Result<ApplicationContext, Error> {
        self.context.upgrade()
    }

    fn signalled(&self, signal: StopSignal) -> impl Future<Output = ()> + Send + use<> {
        let task = Arc::clone(&self.task);
        async move { task.signal.reached(signal).await }
    }
}

impl fmt::Debug for ServiceContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServiceContext")
            .field("stopped", &self.is_stopped())
            .finish_non_exhaustive()
    }
}
