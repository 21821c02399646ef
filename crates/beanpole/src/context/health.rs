//! Asks beans whether they can do their work.
//!
//! Invariant: every check has a limit and a task of its own, so one that fails, panics, hangs or
//! stays busy affects no other.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::application::ApplicationContext;
use super::role::{Role, RoleRef};
use super::service_task::ServiceTask;
use super::status::{Health, HealthCheck};
use super::supervisor::BeanFilter;
use super::task::spawn_abort_on_drop;
use crate::definition::Bean;
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::factory::Scope;
use crate::sync::{Instant, within};

type Check = Role<CheckOptions, ()>;

#[derive(Clone, Copy)]
struct CheckOptions {
    timeout: Duration,
    critical: bool,
}

/// How long a check waits for its bean, if that is lazy. The creation goes on regardless.
const CREATION_TIMEOUT: Duration = Duration::from_secs(1);

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Makes `check` part of the context's [`health`](ApplicationContext::health). It fails if it
    /// returns an error, panics, or takes longer than `timeout`. The bean must be a singleton; a
    /// lazy one is made by its first check, which waits a second for that.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Pool;
    /// let pool = Bean::from_fn(|| Pool)
    ///     .health_check(Duration::from_secs(2), |_pool| async { Err("no connection".into()) });
    /// let ctx = ApplicationContext::builder().bean(pool).start().await?;
    /// let health = ctx.health().await;
    /// assert!(!health.is_healthy());
    /// assert_eq!(health.checks[0].bean, "pool");
    /// # Ok(()) }
    /// ```
    pub fn health_check<Fut>(
        self,
        timeout: Duration,
        check: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.with_check(timeout, true, check)
    }

    /// A [`health_check`](Self::health_check) whose failure is reported, and leaves the context
    /// healthy: for something that the service can do without, such as a cache.
    pub fn non_critical_health_check<Fut>(
        self,
        timeout: Duration,
        check: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.with_check(timeout, false, check)
    }

    fn with_check<Fut>(
        self,
        timeout: Duration,
        critical: bool,
        check: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let options = CheckOptions { timeout, critical };
        self.singleton_only()
            .role(options, move |bean, ()| check(bean))
    }
}

impl ApplicationContext {
    /// Runs this context's [health checks](Bean::health_check) side by side, each on a task of its
    /// own. While it is starting or stopping, it runs none.
    ///
    /// A call that comes while the checks are running shares their results. They are dropped when
    /// every caller's future has been.
    pub async fn health(&self) -> Health {
        let lifecycle = self.lifecycle();
        let checks = match lifecycle.is_ready() && self.roles::<Check>().len() > 0 {
            true => self.shared_health_run().await,
            false => Some(Vec::new()),
        };
        Health {
            ready: checks.is_some() && lifecycle.is_ready(),
            checks: checks.unwrap_or_default(),
            failing_services: self.service_statuses(ServiceTask::keeps_failing),
        }
    }

    /// Joins the run that is under way, or begins one. `None` if the runtime is shutting down.
    async fn shared_health_run(&self) -> Option<Vec<HealthCheck>> {
        let context = self.clone();
        let run = async move { context.run_checks(&|_| true).await };
        self.shared.health_run.join_or_spawn(run).await
    }

    /// Runs the checks of `beans` side by side.
    pub(super) async fn run_checks(&self, beans: &BeanFilter<'_>) -> Vec<HealthCheck> {
        let roles = self.roles::<Check>().filter(|role| beans(role.bean()));
        join_all(roles.map(|role| async move { role.check().await })).await
    }
}

impl RoleRef<'_, Check> {
    /// Looks the bean up, and runs this check on it.
    async fn check(&self) -> HealthCheck {
        let (began, name) = (Instant::now(), self.definition().name());
        let result = match within(CREATION_TIMEOUT, self.get()).await {
            Some(Ok(check)) => self.run(check).await,
            Some(Err(error)) => Err(error),
            None => Err(timed_out(format!("`{name}` is still being made"))),
        };
        HealthCheck {
            bean: name.to_owned(),
            critical: self.options().critical,
            elapsed: began.elapsed(),
            result,
        }
    }

    async fn run(&self, check: Arc<Check>) -> Result<(), Error> {
        let (timeout, name) = (self.options().timeout, self.definition().name());
        // During a reload, the check's lookups get the new beans too.
        let (generation, call) = (Scope::innermost(), async move { check.call(()).await });
        let task = spawn_abort_on_drop(async move {
            match generation {
                Some(generation) => generation.run(call).await,
                None => call.await,
            }
        });
        match within(timeout, task).await.flatten() {
            Some(result) => result.map_err(|cause| self.failed("the health check", cause).into()),
            None => Err(timed_out(format!(
                "the health check of `{name}` took over {timeout:?}"
            ))),
        }
    }
}

fn timed_out(message: String) -> Error {
    Fault::new(ErrorKind::Timeout, message).into()
}
