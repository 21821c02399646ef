//! One run of a job: its request, span, timeout and record.
//!
//! Invariant: the bean is looked up for each run, inside that run's request.

use std::sync::Arc;

use tracing::Instrument;

use super::exclusive::Lease;
use super::schedule::Schedule;
use crate::context::application::ApplicationContext;
use crate::context::job_state::JobState;
use crate::context::role::{Role, RoleRef};
use crate::context::status::JobRun;
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::sync::{Instant, task_local, unless, within};

pub(super) type JobRole = Role<Schedule, ()>;

task_local! {
    /// The jobs whose runs the caller is inside of.
    static RUNNING: Vec<Arc<JobState>>;
}

/// One job of a context.
pub(super) struct Job<'a> {
    pub(super) context: &'a ApplicationContext,
    pub(super) role: RoleRef<'a, JobRole>,
    pub(super) state: &'a Arc<JobState>,
}

impl Job<'_> {
    pub(super) fn is_running_the_caller(&self) -> bool {
        let found = RUNNING.try_with(|jobs| jobs.iter().any(|job| Arc::ptr_eq(job, self.state)));
        matches!(found, Ok(true))
    }

    /// Runs the job, which fails if its `lease` is lost first. The caller holds its `run_lock`.
    pub(super) async fn run(&self, lease: Option<&mut Lease>) -> Result<(), Error> {
        let name = &self.state.name;
        let span = tracing::info_span!("job", job = name.as_str());
        let mut outer = RUNNING.try_with(Vec::clone).unwrap_or_default();
        outer.push(Arc::clone(self.state));
        let (began, stopwatch) = (self.context.shared.clock().now(), Instant::now());
        let _running = RunningFlag::set(self.state);
        let lock_lost = async {
            match lease {
                Some(lease) => lease.lost().await,
                None => std::future::pending().await,
            }
        };
        let request = self.context.in_request(|_| async {
            let finished = unless(lock_lost, self.call_in_time()).await;
            finished.unwrap_or_else(|| {
                let message = "its lease ended, and another replica took the lock";
                Err(Fault::new(ErrorKind::Timeout, message).into())
            })
        });
        let result = RUNNING
            .scope(outer, user::run(request))
            .instrument(span.clone());
        let result = result.await.map_err(|cause| {
            let fault = user::fault(format!("the job `{name}` failed"), cause);
            Error::from(fault.via([self.role.definition().hop()]))
        });
        let elapsed = stopwatch.elapsed();
        span.in_scope(|| match &result {
            Ok(()) => tracing::debug!("the job `{name}` finished in {elapsed:.1?}"),
            Err(error) => tracing::error!("{error}"),
        });
        let mut status = self.state.status.lock();
        match result {
            Ok(()) => status.succeeded += 1,
            Err(_) => status.failed += 1,
        }
        status.last_run = Some(JobRun {
            began,
            elapsed,
            result: result.clone(),
        });
        result
    }

    async fn call_in_time(&self) -> Result<(), BoxError> {
        // A panic goes on to the request, whose beans are told of it.
        let call = async { self.role.get().await?.call_uncaught(()).await };
        let Some(timeout) = self.role.options().timeout else {
            return call.await;
        };
        within(timeout, call).await.unwrap_or_else(|| {
            let message = format!("it took over {timeout:?}, and was dropped");
            Err(Fault::new(ErrorKind::Timeout, message).into())
        })
    }
}

/// Shows a job as running until its run ends or is dropped.
struct RunningFlag<'a>(&'a JobState);

impl<'a> RunningFlag<'a> {
    fn set(job: &'a JobState) -> Self {
        job.status.lock().running = true;
        Self(job)
    }
}

impl Drop for RunningFlag<'_> {
    fn drop(&mut self) {
        self.0.status.lock().running = false;
    }
}
