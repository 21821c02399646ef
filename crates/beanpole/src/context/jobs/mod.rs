//! Scheduled jobs: how a bean declares one, and how a context shows and runs them.
//!
//! - `schedule`, `timing` and `cron` say when a job runs; `run` is one run.
//! - `registry` names the jobs; `scheduler` is the service that waits for each one's ticks.
//! - `lock` and `exclusive` share the ticks between replicas.

#[cfg(feature = "cron")]
mod cron;
mod exclusive;
mod lock;
mod registry;
mod run;
mod schedule;
mod scheduler;
mod timing;

use std::sync::Arc;

pub use lock::{JobLock, JobLockState};
pub use schedule::Schedule;

pub(super) use registry::check_jobs;

use super::application::ApplicationContext;
use super::status::JobStatus;
use crate::definition::{Bean, Params};
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::factory::Provider;

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Calls `job` on a schedule, from the end of the start until the context stops.
    ///
    /// Each run is a [request](ApplicationContext::in_request) of its own, in which the bean is
    /// looked up: a request bean is made for each run, and a lazy one by the first. An error or a
    /// panic is logged and counted, and the next run happens. Runs never overlap. A close waits for
    /// the running one until its drain deadline.
    ///
    /// A schedule from the configuration, and the lock of an exclusive job, each count as a
    /// [parameter](Self::qualify) of the bean.
    ///
    /// ```
    /// # use std::sync::atomic::{AtomicU32, Ordering};
    /// # use std::time::Duration;
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Schedule};
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() -> Result<(), BoxError> {
    /// let minutes = Schedule::every(Duration::from_secs(60));
    /// let sweeps = Bean::from_fn(AtomicU32::default).scheduled(minutes, |sweeps| async move {
    ///     sweeps.fetch_add(1, Ordering::Relaxed);
    ///     Ok(())
    /// });
    /// let ctx = ApplicationContext::builder().bean(sweeps).start().await?;
    /// tokio::time::sleep(Duration::from_secs(150)).await;
    /// assert_eq!(ctx.get_bean::<AtomicU32>().await?.load(Ordering::Relaxed), 2);
    /// # Ok(()) }
    /// ```
    pub fn scheduled<Fut>(
        mut self,
        schedule: Schedule,
        job: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        if let Some((why, help)) = schedule.mistake() {
            self.definition.mistake(&why, help);
        }
        self.definition.params.append(needs_of(&schedule));
        self.role(schedule, move |bean, ()| job(bean))
    }
}

/// What the scheduler will ask the context for. As parameters of the bean, these are checked.
fn needs_of(schedule: &Schedule) -> Params {
    let mut params = Params::new();
    #[cfg(feature = "config")]
    if let schedule::Source::Config(text) = &schedule.source {
        params.add_with::<crate::definition::Value<timing::Timing>>(|param| {
            param.name("schedule").value(text);
        });
    }
    if schedule.exclusive {
        params.add::<Provider<dyn JobLock>>();
    }
    params
}

impl ApplicationContext {
    /// Each [job](Bean::scheduled) of this context, with its last result and its next run.
    pub fn jobs(&self) -> Vec<JobStatus> {
        let jobs = self.all_jobs();
        jobs.map(|job| job.state.status.lock().clone()).collect()
    }

    /// Runs the job of this [name](Schedule::name) once, now, as its schedule would. It does so
    /// even if the job is off or services are not started, and takes no [lock](JobLock). If the job
    /// is running in this context, it waits for that run first.
    ///
    /// If the future is dropped, so is the run, and its request closes as `Cancelled`.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Schedule};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let backup = Schedule::off().name("backup");
    /// let disk = Bean::instance("disk").scheduled(backup, |_| async { Err("it is full".into()) });
    /// let ctx = ApplicationContext::builder().bean(disk).start().await?;
    /// assert!(ctx.run_job("backup").await.is_err_and(|error| error.to_string().contains("full")));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If the run fails, panics or times out; no job has the name; or the caller is that job.
    pub async fn run_job(&self, name: &str) -> Result<(), Error> {
        let job = self.job_named(name)?;
        if job.is_running_the_caller() {
            let message = format!("the job `{name}` would wait for its own run");
            return Err(Fault::new(ErrorKind::Circular, message).into());
        }
        let _only_run = job.state.run_lock.lock().await;
        job.run(None).await
    }
}
