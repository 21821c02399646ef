//! Takes a builder to a ready context.
//!
//! Invariant: a start that does not finish is rolled back, whether it fails, times out, is stopped
//! or is dropped.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures::FutureExt;
use futures::future::Fuse;

use super::application::ApplicationContext;
use super::builder::ContextBuilder;
use super::clock::Clock;
use super::events::ContextRefreshed;
use super::lifecycle::Lifecycle;
use super::role::Role;
use super::run_listener::{RunListener, RunListeners};
use super::shared::LifecycleState;
use super::supervisor::PreparedService;
use crate::definition::Bean;
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::sync::{Instant, Mutex, sleep, unless};

type AfterSingletons = Role<(), ()>;

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Calls `callback` once, when every eager singleton is finished and before services begin.
    /// Callbacks run one at a time, by their beans' [`order`](Self::order), and one that fails
    /// fails the start. A lazy bean with a callback is made for it.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Routes;
    /// let routes = Bean::from_fn(|| Routes).after_singletons(|_| async { Err("none added".into()) });
    /// assert!(ApplicationContext::builder().bean(routes).start().await.is_err());
    /// # Ok(()) }
    /// ```
    pub fn after_singletons<Fut>(
        self,
        callback: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.singleton_only()
            .role((), move |bean, ()| callback(bean))
    }
}

impl ContextBuilder {
    /// The handle of the context that this will start, for stopping it from outside.
    pub fn lifecycle(&self) -> Lifecycle {
        Lifecycle(Arc::clone(&self.shared))
    }

    /// For a test: sets the time of day that [jobs](Bean::scheduled) see, which from now on moves
    /// with tokio's clock alone. By default they follow the system's.
    pub fn clock_starts_at(self, time: SystemTime) -> Self {
        self.shared.running.lock().clock = Some(Clock::starting_at(time));
        self
    }

    /// Whether the start spawns the beans' [services](Bean::service) and schedules their jobs. By
    /// default it does; a test or a command that only needs the beans can turn that off.
    pub fn start_services(self, start: bool) -> Self {
        self.shared.running.lock().without_services = !start;
        self
    }

    /// How long a close goes on serving after it has turned not ready, so that a load balancer
    /// can notice before intake stops. By default there is no delay.
    pub fn shutdown_delay(self, delay: Duration) -> Self {
        self.shared.running.lock().shutdown_delay = delay;
        self
    }

    /// Runs the check, and makes every singleton that is not lazy, each the moment its own
    /// dependencies are ready. Then it delivers the events that were held, calls
    /// [`after_singletons`](Bean::after_singletons) callbacks, publishes [`ContextRefreshed`],
    /// turns ready and spawns the [services](Bean::service).
    ///
    /// If the future is dropped, what was made is destroyed in the background.
    ///
    /// # Errors
    /// Those of [`validate`](Self::validate), the first creation or callback that fails, a
    /// timeout, or `Closed` if a [stop](crate::Lifecycle::stop) was asked for. What was made has
    /// then been destroyed.
    pub async fn start(self) -> Result<ApplicationContext, Error> {
        let stopped = || Fault::new(ErrorKind::Closed, "a stop was asked for during the start");
        match Box::pin(self.launch()).await {
            StartResult::Ready(context) => Ok(context),
            StartResult::Stopped(rollback) => Err(Error::from(stopped()).and(rollback)),
            StartResult::Failed(error) => Err(error),
        }
    }

    /// Adds a [`RunListener`]. A context that has one loads its configuration, even if no bean
    /// takes a value.
    pub fn run_listener(mut self, listener: impl RunListener) -> Self {
        self.run_listeners.0.push(Box::new(listener));
        self
    }

    /// [`build`](Self::build), once the listeners have seen the configuration.
    #[cfg_attr(not(feature = "config"), expect(unused_variables))]
    async fn build_for_start(self, listeners: &RunListeners) -> Result<ApplicationContext, Error> {
        #[cfg(feature = "config")]
        if !listeners.0.is_empty() {
            let own = &self.definitions.configuration;
            let loaded = match &self.options.parent {
                Some(parent) if !own.is_given() => parent.wiring().environment().await,
                _ => own.load().await,
            };
            if let Ok(environment) = loaded {
                listeners.configuration_loaded(&environment).await?;
            }
        }
        self.build().await
    }

    pub(super) async fn launch(mut self) -> StartResult {
        let listeners = std::mem::take(&mut self.run_listeners);
        let (began, limit) = (Instant::now(), self.startup_timeout);
        let shared = Arc::clone(&self.shared);
        let checking = unless(shared.stopping(), self.build_for_start(&listeners));
        let context = match unless(expiry(began, limit), checking).await {
            Some(Some(Ok(context))) => context,
            Some(Some(Err(error))) => return StartResult::Failed(error),
            Some(None) => return StartResult::Stopped(Ok(())),
            None => {
                let fault = Fault::new(ErrorKind::Timeout, too_slow(limit));
                let note = "a definition processor or a configuration source is still running";
                return StartResult::Failed(fault.note(note).into());
            }
        };
        #[cfg(feature = "config")]
        context.factory.engine().plan.configuration.log_loaded();
        let mut closer = CloseOnDrop(Some(context.clone()));
        shared.factory.get_or_init(|| context.factory.downgrade());
        let after_check = {
            let mut running = shared.running.lock();
            (running.start_began, running.startup_timeout) = (Some(began), limit);
            running.after_check
        };
        after_check.inspect(|after_check| after_check(&context.factory));
        shared.early_events.open();
        let result = context.start(listeners, began, limit).await;
        closer.0 = None;
        result
    }
}

/// How a start ended. All but the first have been rolled back.
pub(super) enum StartResult {
    Ready(ApplicationContext),
    /// With the result of the rollback.
    Stopped(Result<(), Error>),
    Failed(Error),
}

/// What a start is doing once the singletons exist, for a timeout to name.
#[derive(Default)]
struct Progress(Mutex<Option<StartStep>>);

#[derive(Clone)]
enum StartStep {
    EarlyEvents,
    Callback(String),
    Services,
    Refreshed,
}

impl Progress {
    fn set(&self, step: StartStep) {
        *self.0.lock() = Some(step);
    }

    fn add_to(&self, fault: Fault) -> Fault {
        let running = match self.0.lock().clone() {
            None | Some(StartStep::Services) => return fault,
            Some(StartStep::EarlyEvents) => {
                "a listener of an event published during the start".into()
            }
            Some(StartStep::Callback(bean)) => format!("the `after_singletons` callback of {bean}"),
            Some(StartStep::Refreshed) => "a `ContextRefreshed` listener".into(),
        };
        fault.note(format!("{running} is still running"))
    }
}

impl ApplicationContext {
    async fn start(
        &self,
        listeners: RunListeners,
        began: Instant,
        limit: Option<Duration>,
    ) -> StartResult {
        let (engine, progress) = (self.factory.engine(), Progress::default());
        let stopping = || self.shared.stopping();
        let mut steps = pin!(self.take_steps(listeners, &progress).fuse());
        let failure = match unless(expiry(began, limit), unless(stopping(), &mut steps)).await {
            Some(Some(Ok(services))) => {
                if self.turn_ready(services) {
                    // The report is worked out only if the line is logged.
                    tracing::info!("{}", self.startup_report().summary());
                    #[cfg(feature = "config")]
                    self.watch_files();
                    return StartResult::Ready(self.clone());
                }
                None
            }
            Some(Some(Err(error))) => Some(error),
            None => Some(
                progress
                    .add_to(engine.stalled_start(too_slow(limit)))
                    .into(),
            ),
            // Factories get their time from the close, and one of them may yet fail.
            Some(None) if progress.0.lock().is_none() => {
                let rollback = self.close().await;
                let failure = steps.now_or_never().and_then(Result::err);
                return StartResult::of(failure, true, rollback);
            }
            // A callback gets the same time as a factory, and needs its beans for that long.
            Some(None) => match unless(self.shutdown_timeout(Duration::ZERO), &mut steps).await {
                Some(result) => result.err(),
                None => {
                    let message = "the start did not stop within `shutdown_timeout`";
                    let late = progress.add_to(Fault::new(ErrorKind::Timeout, message));
                    steps.set(Fuse::terminated());
                    return StartResult::Stopped(Err(Error::from(late).and(self.close().await)));
                }
            },
        };
        // A callback that ran out of time is dropped before its beans are destroyed.
        steps.set(Fuse::terminated());
        let stopped = self.shared.is_stopping();
        StartResult::of(failure, stopped, self.close().await)
    }

    /// Everything up to readiness. It leaves off between two steps when a stop is asked for.
    async fn take_steps(
        &self,
        listeners: RunListeners,
        progress: &Progress,
    ) -> Result<Vec<PreparedService>, Error> {
        let goes_on = |step| {
            progress.set(step);
            !self.shared.is_stopping()
        };
        if self.shared.is_stopping() {
            return Ok(Vec::new());
        }
        listeners.before_singletons(self).await?;
        self.factory.pre_instantiate_singletons().await?;
        progress.set(StartStep::EarlyEvents);
        self.publish_early_events().await;
        for role in self.roles::<AfterSingletons>() {
            if goes_on(StartStep::Callback(role.definition().cite())) {
                let called = role.get().await?.call(()).await;
                called.map_err(|cause| role.failed("the `after_singletons` callback", cause))?;
            }
        }
        if !goes_on(StartStep::Services) {
            return Ok(Vec::new());
        }
        let mut services = self.prepare_services(&|_| true).await?;
        services.extend(self.prepare_jobs(&|_| true).await?);
        if goes_on(StartStep::Refreshed) {
            self.notify_listeners(&Arc::new(ContextRefreshed)).await;
        }
        Ok(services)
    }

    /// False if a stop came first.
    fn turn_ready(&self, services: Vec<PreparedService>) -> bool {
        // A close that finds the context ready waits for this lock, and so finds the services.
        let mut running = self.shared.running.lock();
        let ready = self.shared.state.advance_to(LifecycleState::Ready);
        if ready {
            running.ready_at = Some(Instant::now());
            self.spawn_services(&mut running, services);
        }
        ready
    }
}

impl StartResult {
    fn of(failure: Option<Error>, stopped: bool, rollback: Result<(), Error>) -> Self {
        // Creations that a stop cuts short are not failures.
        match failure.filter(|error| !stopped || error.kind() != ErrorKind::Closed) {
            Some(error) => Self::Failed(error.and(rollback)),
            None => Self::Stopped(rollback),
        }
    }
}

async fn expiry(began: Instant, limit: Option<Duration>) {
    match limit {
        Some(limit) => sleep(limit.saturating_sub(began.elapsed())).await,
        None => std::future::pending().await,
    }
}

fn too_slow(limit: Option<Duration>) -> String {
    let limit = limit.unwrap_or_default();
    format!("the start did not finish within {limit:?}")
}

/// Begins the close of a context whose future is dropped.
pub(super) struct CloseOnDrop(pub(super) Option<ApplicationContext>);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        if let Some(context) = &self.0 {
            context.factory.begin_close();
        }
    }
}
