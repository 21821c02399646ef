//! Reads the configuration again, and replaces the beans that it has changed.
//!
//! Invariant: a reload is the context's task, so it runs to its end or is rolled back whatever its
//! caller does. Nothing that a lookup can see changes before the swap, and nothing fails after it.

mod watch;

use std::time::{Duration, SystemTime};

use beanpole_config::Environment;

use tracing::Instrument;

use super::application::ApplicationContext;

use super::reload_state::{ReloadFailed, ReloadStatus, Reloaded};
use crate::definition::{Bean, BeanId};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::factory::{NextGeneration, OLD_GENERATIONS, Replaced, Scope};
use crate::sync::{Instant, oneshot, spawn_blocking, unless, within};

/// The limit of a reload in a context whose start has none.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Lets a [reload](ApplicationContext::reload) make the bean anew, when a value that it has
    /// read or a bean that it holds has changed. It is made at start, like a singleton.
    ///
    /// Other reloadable beans and shorter-lived ones can hold it. A singleton takes a
    /// [`Provider`](crate::Provider) or a proxy of it.
    pub fn reloadable(mut self) -> Self {
        self.definition.set_reloadable(true);
        self
    }
}

impl ApplicationContext {
    /// Reads the configuration's sources again, and replaces each [reloadable](Bean::reloadable)
    /// bean that has read a value which has changed, or holds such a bean.
    ///
    /// The new beans are made beside the old ones, and pass their health checks, before one swap.
    /// A request keeps the beans that it began with, and old beans are destroyed when the last such
    /// request has ended. Then the old beans' services and jobs stop, and the new ones' start.
    ///
    /// Reloads run one at a time, each within the [startup timeout](crate::ContextBuilder::startup_timeout)
    /// or else a minute. Once polled, a reload goes on even if the future is dropped. Called from a
    /// request or a service, it returns at the swap, since services may be waiting for the caller.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Value, config::Sources};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// # let folder = tempfile::tempdir()?;
    /// # let file = folder.path().join("application.toml");
    /// struct Quota(u32);
    /// std::fs::write(&file, "quota = 5")?;
    /// let ctx = ApplicationContext::builder()
    ///     .config(Sources::empty().file(&file))
    ///     .bean(Bean::from_fn(|Value(quota)| Quota(quota)).value(0, "${quota}").reloadable())
    ///     .start()
    ///     .await?;
    ///
    /// std::fs::write(&file, "quota = 6")?;
    /// assert_eq!(ctx.reload().await?.rebuilt(), ["quota"]);
    /// assert_eq!(ctx.get_bean::<Quota>().await?.0, 6);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If a source cannot be read, a value cannot be bound, a factory or a critical health check
    /// fails, time runs out, or the context is not ready. What was made has then been destroyed, and
    /// the old beans go on serving.
    pub async fn reload(&self) -> Result<Reloaded, Error> {
        if Scope::has_caller() {
            let fault = Fault::new(
                ErrorKind::Circular,
                "a factory or hook cannot wait for a reload",
            );
            return Err(fault.help("call `reload` from a task of its own").into());
        }
        if !self.lifecycle().is_ready() {
            return Err(not_running());
        }
        let returns_at_swap = self.shared.close_awaits_caller() || Scope::current().is_some();
        let (context, (reply, result)) = (self.clone(), oneshot::channel());
        let reload = async move { context.run_reload(reply, returns_at_swap).await };
        let reload = self.shared.awaited_by_close(reload.in_current_span());
        self.factory.engine().spawn(reload);
        result.await.unwrap_or_else(|_| Err(not_running()))
    }

    /// How often this context has been [reloaded](Self::reload), and the latest result.
    pub fn reload_status(&self) -> ReloadStatus {
        ReloadStatus {
            old_generations: self.factory.engine().old_generations(),
            ..self.shared.reloads.status.lock().clone()
        }
    }

    async fn run_reload(
        &self,
        reply: oneshot::Sender<Result<Reloaded, Error>>,
        returns_at_swap: bool,
    ) {
        let turn = self.shared.reloads.one_at_a_time.lock().await;
        let (began, mut reply) = (Instant::now(), Some(reply));
        let (result, swapped) = match self.rebuild(began).await {
            Ok((reloaded, swapped)) => (Ok(reloaded), swapped),
            Err(error) => (Err(error), None),
        };
        self.record_reload(&result, began);
        if let Some(reply) = reply.take_if(|_| returns_at_swap) {
            _ = reply.send(result.clone());
        }
        if let Some((rebuilt, replaced)) = swapped {
            self.restart_services(&rebuilt).await;
            // Only now can the old beans be destroyed.
            drop(replaced);
        }
        // A listener may ask for the next reload. Its failure has been logged, and is not the reload's.
        drop(turn);
        let publish = async {
            _ = match result.clone() {
                Ok(reloaded) => self.publish(reloaded).await,
                Err(error) => self.publish(ReloadFailed { error }).await,
            };
        };
        if !self.shared.is_stopping() {
            unless(self.shared.stopping(), publish).await;
        }
        if let Some(reply) = reply {
            _ = reply.send(result.clone());
        }
    }

    /// Everything up to the swap. It also gives the beans that were rebuilt, if any, and a hold on
    /// those that they replace.
    async fn rebuild(
        &self,
        began: Instant,
    ) -> Result<(Reloaded, Option<(Vec<BeanId>, Replaced)>), Error> {
        let (engine, plan) = (self.factory.engine(), &self.factory.engine().plan);
        let read = self.in_time(began, self.read_again()).await;
        let too_slow = || Fault::new(ErrorKind::Timeout, self.too_slow());
        let read =
            read.ok_or_else(|| too_slow().note("a source of configuration is still running"))?;
        let (environment, changed, needs_restart) = read?;
        let rebuilt = engine.with_holders(changed);
        let mut rebound = plan.rebind(&rebuilt, &environment)?;
        let reloaded = Reloaded {
            rebuilt: plan.names_as_registered(&rebuilt),
            needs_restart,
        };
        if rebuilt.is_empty() {
            plan.in_force.lock().update(environment, rebound);
            return Ok((reloaded, None));
        }
        let room = async {
            engine.old_generations_below(OLD_GENERATIONS).await;
            Ok(())
        };
        self.in_time(began, room).await.ok_or_else(|| {
            too_slow()
                .note(format!("{OLD_GENERATIONS} earlier generations of beans are still in use, which is the limit"))
                .help("end the requests or streams that are that old, and reload again")
        })??;
        let next = engine.next_generation(rebuilt.clone(), std::mem::take(&mut rebound.values));
        let build = async {
            next.build().await?;
            self.check_health(&next, &rebuilt).await
        };
        let failure = match self.in_time(began, build).await {
            Some(built) => match built.and_then(|()| next.swap()) {
                Ok(replaced) => {
                    plan.in_force.lock().update(environment, rebound);
                    return Ok((reloaded, Some((rebuilt, replaced))));
                }
                Err(error) => error,
            },
            None => next.stalled(self.too_slow()).into(),
        };
        let waits_for_factories = failure.kind() != ErrorKind::Timeout;
        Err(failure.and(next.roll_back(waits_for_factories).await))
    }

    /// The new configuration, the beans whose values it changes, and the keys that need a restart.
    async fn read_again(&self) -> Result<(Environment, Vec<BeanId>, Vec<String>), Error> {
        let plan = &self.factory.engine().plan;
        let (previous, sources) = (self.environment().await?, plan.configuration.sources());
        let loaded = user::run(async { Ok(sources.reload(&previous).await) }).await;
        let environment = loaded
            .map_err(|panic| user::fault("a source of configuration failed".to_owned(), panic))??;
        let (in_force, newer) = (plan.in_force.lock().clone(), environment.clone());
        let compared = spawn_blocking(move || in_force.compare(&newer)).await;
        let (changed, needs_restart) = compared.map_err(|_| not_running())?;
        Ok((environment, changed, needs_restart))
    }

    /// Runs the checks of the new beans. One that is not critical is only logged.
    async fn check_health(&self, next: &NextGeneration, rebuilt: &[BeanId]) -> Result<(), Error> {
        let is_rebuilt = |bean| rebuilt.contains(&bean);
        let mut faults = Vec::new();
        for check in next.scope().run(self.run_checks(&is_rebuilt)).await {
            match check.result {
                Err(error) if check.critical => faults.extend_from_slice(error.faults()),
                Err(error) => tracing::warn!("{error}"),
                Ok(()) => {}
            }
        }
        Error::check(faults)
    }

    /// A service that cannot be stopped or prepared is logged. It cannot undo the swap.
    async fn restart_services(&self, rebuilt: &[BeanId]) {
        let is_rebuilt = |bean| rebuilt.contains(&bean);
        self.stop_services(&is_rebuilt, Instant::now()).await;
        let mut prepared = Vec::new();
        for more in [
            self.prepare_services(&is_rebuilt).await,
            self.prepare_jobs(&is_rebuilt).await,
        ] {
            match more {
                Ok(more) => prepared.extend(more),
                Err(_) if self.shared.is_stopping() => {}
                Err(error) => {
                    tracing::error!("a service was not started after the reload: {error}")
                }
            }
        }
        let mut running = self.shared.running.lock();
        if !self.shared.is_stopping() {
            self.spawn_services(&mut running, prepared);
        }
    }

    fn timeout(&self) -> Duration {
        let startup_timeout = self.shared.running.lock().startup_timeout;
        startup_timeout.unwrap_or(DEFAULT_TIMEOUT)
    }

    fn too_slow(&self) -> String {
        format!("the reload did not finish within {:?}", self.timeout())
    }

    /// `None` if the reload's time is up first. A stop is an error.
    async fn in_time<T>(
        &self,
        began: Instant,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Option<Result<T, Error>> {
        if self.shared.is_stopping() {
            return Some(Err(not_running()));
        }
        let work = unless(self.shared.stopping(), work);
        let result = within(self.timeout().saturating_sub(began.elapsed()), work).await?;
        Some(result.unwrap_or_else(|| Err(not_running())))
    }

    fn record_reload(&self, result: &Result<Reloaded, Error>, began: Instant) {
        let mut status = self.shared.reloads.status.lock();
        status.succeeded += u64::from(result.is_ok());
        status.failed += u64::from(result.is_err());
        let _earlier = status.last.replace((SystemTime::now(), result.clone()));
        drop(status);
        let reloaded = match result {
            Ok(reloaded) => reloaded,
            Err(error) => {
                return tracing::error!("the reload failed, and nothing has changed: {error}");
            }
        };
        let took = began.elapsed();
        match reloaded.rebuilt.join(", ") {
            rebuilt if rebuilt.is_empty() => {
                tracing::info!("reloaded in {took:.1?}: no bean has changed")
            }
            rebuilt => tracing::info!("reloaded in {took:.1?}: rebuilt {rebuilt}"),
        }
        if !reloaded.needs_restart.is_empty() {
            let keys = reloaded.needs_restart.join(", ");
            tracing::warn!("these keys have changed, and need a restart: {keys}");
        }
    }
}

fn not_running() -> Error {
    let message = "the context cannot be reloaded: it is not ready, or is closing";
    Fault::new(ErrorKind::Closed, message).into()
}
