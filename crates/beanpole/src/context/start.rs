//! Takes a builder to a ready context, and on to its close.
//!
//! Invariant: a start that does not finish is rolled back, whether it fails, times out, is stopped
//! or is dropped.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::Fuse;

use super::lifecycle::Stage;
use super::role::Role;
use super::supervisor::{Prepared, Services};
use super::{ApplicationContext, ContextBuilder, ContextRefreshed};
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
        match self.launch().await {
            Ending::Ready(context) => Ok(context),
            Ending::Stopped(rollback) => Err(Error::from(stopped()).and(rollback)),
            Ending::Failed(error) => Err(error),
        }
    }

    /// Starts the context, waits until it is [asked to stop](crate::Lifecycle::stop) or a service
    /// fails, and closes it. This is `run` without signals, for tests and for programs that
    /// handle their own.
    ///
    /// If the future is dropped, the context closes in the background.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let builder = ApplicationContext::builder();
    /// let lifecycle = builder.lifecycle();
    /// let running = tokio::spawn(builder.run_until_stopped());
    /// assert!(lifecycle.ready().await);
    /// lifecycle.stop();
    /// running.await??;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Those of [`start`](Self::start) and of [`close`](ApplicationContext::close). A stop during
    /// the start is no error.
    pub async fn run_until_stopped(self) -> Result<(), Error> {
        match self.launch().await {
            Ending::Ready(context) => {
                let _closer = Closer(Some(context.clone()));
                context.closed().await
            }
            Ending::Stopped(rollback) => rollback,
            Ending::Failed(error) => Err(error),
        }
    }

    async fn launch(self) -> Ending {
        let (began, limit) = (Instant::now(), self.startup_timeout);
        let shared = Arc::clone(&self.shared);
        let checking = unless(
            shared.stage.reached(Stage::Stopping),
            self.build_for_start(),
        );
        let context = match unless(expiry(began, limit), checking).await {
            Some(Some(Ok(context))) => context,
            Some(Some(Err(error))) => return Ending::Failed(error),
            Some(None) => return Ending::Stopped(Ok(())),
            None => {
                let fault = Fault::new(ErrorKind::Timeout, too_slow(limit));
                let note = "a definition processor or a configuration source is still running";
                return Ending::Failed(fault.note(note).into());
            }
        };
        #[cfg(feature = "config")]
        context.factory.engine().plan.configuration.log_profiles();
        let mut closer = Closer(Some(context.clone()));
        shared.factory.get_or_init(|| context.factory.downgrade());
        shared.running.lock().began = Some(began);
        shared.held.begin();
        let ending = context.start(began, limit).await;
        closer.0 = None;
        ending
    }
}

/// How a start ended. All but the first have been rolled back.
enum Ending {
    Ready(ApplicationContext),
    /// With the result of the rollback.
    Stopped(Result<(), Error>),
    Failed(Error),
}

/// What a start is doing once the singletons exist, for a timeout to name.
#[derive(Default)]
struct Progress(Mutex<Option<Step>>);

#[derive(Clone)]
enum Step {
    HeldEvents,
    Callback(String),
    Services,
    Refreshed,
}

impl Progress {
    fn set(&self, step: Step) {
        *self.0.lock() = Some(step);
    }

    fn add_to(&self, fault: Fault) -> Fault {
        let running = match self.0.lock().clone() {
            None | Some(Step::Services) => return fault,
            Some(Step::HeldEvents) => "a listener of an event published during the start".into(),
            Some(Step::Callback(bean)) => format!("the `after_singletons` callback of {bean}"),
            Some(Step::Refreshed) => "a `ContextRefreshed` listener".into(),
        };
        fault.note(format!("{running} is still running"))
    }
}

impl ApplicationContext {
    async fn start(&self, began: Instant, limit: Option<Duration>) -> Ending {
        let (engine, progress) = (self.factory.engine(), Progress::default());
        let stopping = || self.shared.stage.reached(Stage::Stopping);
        let mut steps = pin!(self.take_steps(&progress).fuse());
        let failure = match unless(expiry(began, limit), unless(stopping(), &mut steps)).await {
            Some(Some(Ok(services))) => {
                if self.turn_ready(services) {
                    // The report is worked out only if the line is logged.
                    tracing::info!("{}", self.startup_report().summary());
                    return Ending::Ready(self.clone());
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
                return Ending::of(failure, true, rollback);
            }
            // A callback gets the same time as a factory, and needs its beans for that long.
            Some(None) => match engine.patiently(Duration::ZERO, &mut steps).await {
                Some(result) => result.err(),
                None => {
                    let message = "the start did not stop within `shutdown_timeout`";
                    Some(
                        progress
                            .add_to(Fault::new(ErrorKind::Timeout, message))
                            .into(),
                    )
                }
            },
        };
        // A callback that ran out of time is dropped before its beans are destroyed.
        steps.set(Fuse::terminated());
        let stopped = self.shared.is_stopping();
        Ending::of(failure, stopped, self.close().await)
    }

    /// Everything up to readiness. It leaves off between two steps when a stop is asked for.
    async fn take_steps(&self, progress: &Progress) -> Result<Vec<Prepared>, Error> {
        let goes_on = |step| {
            progress.set(step);
            !self.shared.is_stopping()
        };
        if self.shared.is_stopping() {
            return Ok(Vec::new());
        }
        self.before_singletons().await?;
        self.factory.pre_instantiate_singletons().await?;
        progress.set(Step::HeldEvents);
        self.release_events().await;
        for holder in self.holders::<AfterSingletons>() {
            if goes_on(Step::Callback(holder.definition().cite())) {
                let called = holder.role().await?.call(()).await;
                called.map_err(|cause| holder.failed("the `after_singletons` callback", cause))?;
            }
        }
        if !goes_on(Step::Services) {
            return Ok(Vec::new());
        }
        let services = self.prepare_services().await?;
        if goes_on(Step::Refreshed) {
            self.tell(&Arc::new(ContextRefreshed)).await;
        }
        Ok(services)
    }

    /// False if a stop came first.
    fn turn_ready(&self, services: Vec<Prepared>) -> bool {
        // A close that finds the context ready waits for this lock, and so finds the services.
        let mut running = self.shared.running.lock();
        let ready = self.shared.stage.rise_to(Stage::Ready);
        running.ended = Some(Instant::now());
        if ready {
            running.services = Some(Services::spawn(self, services));
        }
        ready
    }
}

impl Ending {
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
struct Closer(Option<ApplicationContext>);

impl Drop for Closer {
    fn drop(&mut self) {
        if let Some(context) = &self.0 {
            context.factory.begin_close();
        }
    }
}
