//! Asks beans whether they can do their work.
//!
//! Invariant: every check has a limit, and one that fails, panics or hangs affects no other.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::ApplicationContext;
use super::role::{Holder, Role};
use crate::definition::Bean;
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::sync::{Instant, within};

/// Its setting is its timeout.
type Check = Role<Duration, ()>;

/// How long a check waits for its bean, if that is lazy. The creation goes on regardless.
const MAKING: Duration = Duration::from_secs(1);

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
        self.singleton_only()
            .role(timeout, move |bean, ()| check(bean))
    }
}

/// Whether a context should be sent work. See [`ApplicationContext::health`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Health {
    /// Whether the context [is ready](crate::Lifecycle::is_ready).
    pub ready: bool,
    /// The result of each check, by their beans' [`order`](Bean::order).
    pub checks: Vec<HealthCheck>,
}

impl Health {
    /// Whether the context is ready and every check passed.
    pub fn is_healthy(&self) -> bool {
        self.ready && self.checks.iter().all(|check| check.result.is_ok())
    }
}

/// The result of one [`Bean::health_check`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HealthCheck {
    /// The name of the bean.
    pub bean: String,
    /// How long the check took.
    pub elapsed: Duration,
    /// Why it failed, if it did. One that took too long has [`ErrorKind::Timeout`].
    pub result: Result<(), Error>,
}

impl ApplicationContext {
    /// Runs this context's [health checks](Bean::health_check) side by side. While it is starting
    /// or stopping, it runs none. Dropping the future drops the checks.
    pub async fn health(&self) -> Health {
        let lifecycle = self.lifecycle();
        let mut checks = Vec::new();
        if lifecycle.is_ready() {
            checks = join_all(self.holders::<Check>().map(Holder::report)).await;
        }
        Health {
            ready: lifecycle.is_ready(),
            checks,
        }
    }
}

impl Holder<'_, Check> {
    async fn report(self) -> HealthCheck {
        let began = Instant::now();
        let result = self.check().await;
        HealthCheck {
            bean: self.definition().name().to_owned(),
            elapsed: began.elapsed(),
            result,
        }
    }

    async fn check(&self) -> Result<(), Error> {
        let name = self.definition().name();
        let late = |message: String| Fault::new(ErrorKind::Timeout, message);
        let check = within(MAKING, self.role()).await;
        let check = check.ok_or_else(|| late(format!("`{name}` is still being made")))??;
        let timeout = check.settings;
        let checked = within(timeout, check.call(())).await;
        checked
            .ok_or_else(|| {
                late(format!(
                    "the health check of `{name}` took over {timeout:?}"
                ))
            })?
            .map_err(|cause| self.failed("the health check", cause).into())
    }
}
