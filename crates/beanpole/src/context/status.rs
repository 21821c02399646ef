//! What a running context reports about itself, as plain data.

use std::time::{Duration, SystemTime};

use crate::error::Error;

/// Whether a context should be sent work. See [`health`](crate::ApplicationContext::health).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Health {
    /// Whether the context [is ready](crate::Lifecycle::is_ready).
    pub ready: bool,
    /// The result of each check, by their beans' [`order`](crate::Bean::order).
    pub checks: Vec<HealthCheck>,
    /// The services that wait to be [restarted](crate::ServiceOptions::restart), or have failed
    /// twice or more with no run since that lasted a minute. They leave the context healthy.
    pub failing_services: Vec<ServiceStatus>,
}

impl Health {
    /// Whether the context is ready and every critical check passed.
    pub fn is_healthy(&self) -> bool {
        let mut critical = self.checks.iter().filter(|check| check.critical);
        self.ready && critical.all(|check| check.result.is_ok())
    }
}

/// The result of one [`Bean::health_check`](crate::Bean::health_check).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HealthCheck {
    /// The name of the bean.
    pub bean: String,
    /// False for a [`non_critical_health_check`](crate::Bean::non_critical_health_check).
    pub critical: bool,
    /// How long the check took.
    pub elapsed: Duration,
    /// Why it failed, if it did. One that took too long has the kind
    /// [`Timeout`](crate::ErrorKind::Timeout).
    pub result: Result<(), Error>,
}

/// How one [service](crate::Bean::service) is doing.
/// See [`services`](crate::ApplicationContext::services).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServiceStatus {
    /// The name of the bean.
    pub bean: String,
    /// What the service is doing now.
    pub state: ServiceState,
    /// How often it has been [restarted](crate::ServiceOptions::restart) since the start.
    pub restarts: u64,
    /// Its latest failure.
    pub last_error: Option<Error>,
}

/// What a [service](crate::Bean::service) is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServiceState {
    /// It has been called, and has not returned.
    Running,
    /// It has failed, and waits to be called again.
    Restarting,
    /// It has returned `Ok`, or was stopped while it waited for a restart.
    Finished,
    /// It has failed or was dropped, and is not called again.
    Failed,
}

impl ServiceState {
    /// The state as one word in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Restarting => "restarting",
            Self::Finished => "finished",
            Self::Failed => "failed",
        }
    }
}

/// How one [job](crate::Bean::scheduled) is doing in this process.
/// See [`jobs`](crate::ApplicationContext::jobs).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobStatus {
    /// The [name](crate::Schedule::name) of the job.
    pub name: String,
    /// The name of its bean.
    pub bean: String,
    /// The schedule in force, as configuration would give it: `every 10m`, or `off`. It is empty
    /// until the end of the start.
    pub schedule: String,
    /// Whether it is [exclusive](crate::Schedule::exclusive).
    pub exclusive: bool,
    /// Whether it is running now.
    pub running: bool,
    /// When it is due next. `None` during a scheduled run, and if no run will come. An exclusive
    /// job may then run on another replica.
    pub next_run: Option<SystemTime>,
    /// The latest run that has ended.
    pub last_run: Option<JobRun>,
    /// How many runs have succeeded.
    pub succeeded: u64,
    /// How many runs have failed, panicked or timed out.
    pub failed: u64,
    /// How many runs were skipped because the [lock](crate::JobLock) failed.
    pub skipped: u64,
}

/// One run of a job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobRun {
    /// When it began.
    pub began: SystemTime,
    /// How long it took, with its request's hooks.
    pub elapsed: Duration,
    /// Why it failed, if it did.
    pub result: Result<(), Error>,
}

/// How often one bean's hooks have failed, panicked or timed out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FailedHooks {
    /// The bean's name.
    pub bean: String,
    /// Its [completion hooks](crate::Bean::on_complete).
    pub completion: u64,
    /// Its [destroy hooks](crate::Bean::destroy).
    pub destroy: u64,
}
