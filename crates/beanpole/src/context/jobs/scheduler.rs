//! The service that waits for a job's ticks and runs it.
//!
//! Invariant: it holds the context only during a tick, and a stop interrupts only its waits.

use std::sync::Arc;
use std::time::SystemTime;

use super::exclusive::{LockClient, due_tick};
use super::lock::JobLockState;
use super::run::Job;
use super::schedule::{Schedule, Source};
use super::timing::{MILLISECOND, Timing};
use crate::context::application::ApplicationContext;
use crate::context::clock::Clock;
use crate::context::job_state::JobState;
use crate::context::service::{Service, ServiceContext, ServiceOptions};
use crate::context::service_task::{TaskId, TaskInfo};
use crate::context::supervisor::{BeanFilter, PreparedService};

use crate::error::{BoxError, Error, user};
use crate::sync::unless;

impl ApplicationContext {
    /// Reads the schedules of the jobs of `beans`, and gives a service for each.
    pub(in crate::context) async fn prepare_jobs(
        &self,
        beans: &BeanFilter<'_>,
    ) -> Result<Vec<PreparedService>, Error> {
        let mut prepared = Vec::new();
        for (index, job) in self.all_jobs().enumerate() {
            if !beans(job.role.bean()) {
                continue;
            }
            let timing = match &job.role.options().source {
                Source::Code(timing) => timing.clone().unwrap_or(Timing::Off),
                #[cfg(feature = "config")]
                Source::Config(text) => self.wiring().environment().await?.resolve_as(text)?,
            };
            job.state.status.lock().schedule = timing.to_string();
            if matches!(timing, Timing::Off) || self.shared.running.lock().without_services {
                continue;
            }
            let (state, schedule) = (Arc::clone(job.state), job.role.options().clone());
            let service = Service::new(move |service: ServiceContext| {
                let scheduler = Scheduler {
                    clock: service.context.shared.clock(),
                    service,
                    index,
                    state: Arc::clone(&state),
                    schedule: schedule.clone(),
                    timing: timing.clone(),
                };
                scheduler.run_until_stopped()
            });
            prepared.push(PreparedService {
                info: TaskInfo {
                    id: TaskId::Job(index),
                    bean: job.role.bean(),
                    hop: job.role.definition().hop(),
                    label: format!("the job `{}`", job.state.name),
                },
                // A job makes work for other services, as a server does.
                options: ServiceOptions::new().phase(ServiceOptions::INTAKE),
                service: Arc::new(service),
            });
        }
        Ok(prepared)
    }
}

struct Scheduler {
    service: ServiceContext,
    /// The job's place among the context's.
    index: usize,
    state: Arc<JobState>,
    schedule: Schedule,
    timing: Timing,
    /// Ticks are times on this. For an exclusive job it is the lock's clock, as last read.
    clock: Clock,
}

impl Scheduler {
    async fn run_until_stopped(mut self) -> Result<(), BoxError> {
        if !self.timing.follows_calendar() {
            self.clock = Clock::starting_at(self.clock.now());
        } else if self.schedule.exclusive
            && let Ok(context) = self.service.context()
        {
            // Only to learn the time. If the lock fails for long, the first tick reports that.
            _ = self.read_lock(&context).await;
        }
        let now = self.clock.now();
        let mut next = match self.schedule.immediately {
            true => Some(now),
            false => self.timing.next(now, now),
        };
        while let Some(tick) = next {
            self.state.status.lock().next_run = next;
            let waited = self.unless_stopped(self.clock.sleep_until(tick)).await;
            self.state.status.lock().next_run = None;
            let (Some(()), Ok(context)) = (waited, self.service.context()) else {
                break;
            };
            let Some(job) = context.all_jobs().nth(self.index) else {
                break;
            };
            next = self.tick(&job, tick).await;
        }
        Ok(())
    }

    /// No run begins once the context is stopping, though services go on through its delay.
    async fn unless_stopped<T>(&self, wait: impl Future<Output = T>) -> Option<T> {
        let shared = &self.service.context.shared;
        let waited = self.service.until_stopped(unless(shared.stopping(), wait));
        let output = waited.await.flatten();
        output.filter(|_| !shared.is_stopping() && !self.service.is_stopped())
    }

    /// Runs the job if it may, and gives the next tick.
    async fn tick(&mut self, job: &Job<'_>, tick: SystemTime) -> Option<SystemTime> {
        let Some(_only_run) = job.state.run_lock.try_lock() else {
            return self.skip(tick);
        };
        if !self.schedule.exclusive {
            _ = job.run(None).await;
            return self.timing.next(tick, self.clock.now());
        }
        match self.exclusive_tick(job, tick).await {
            Ok(next) => next,
            Err(cause) => {
                let name = &self.state.name;
                let message = format!("a run of the job `{name}` is skipped: its lock failed");
                tracing::warn!("{}", user::fault(message, cause));
                self.state.status.lock().skipped += 1;
                self.skip(tick)
            }
        }
    }

    fn skip(&self, tick: SystemTime) -> Option<SystemTime> {
        self.timing.next(tick, self.clock.now() + MILLISECOND)
    }

    async fn exclusive_tick(
        &mut self,
        job: &Job<'_>,
        planned: SystemTime,
    ) -> Result<Option<SystemTime>, BoxError> {
        let Some((lock, state)) = self.read_lock(job.context).await? else {
            return Ok(None);
        };
        let tick = match due_tick(&self.timing, planned, state) {
            Some(tick) if tick <= state.now => tick,
            later => return Ok(later),
        };
        // A stop does not interrupt this: the tick might be claimed, and then nobody would run it.
        let Some(mut lease) = lock.claim(job.context, state, tick).await? else {
            return Ok(self.skip(tick));
        };
        _ = job.run(Some(&mut lease)).await;
        lease.release().await;
        Ok(self.timing.next(tick, self.clock.now()))
    }

    /// Also sets the clock by the lock's. `None` after a stop.
    async fn read_lock(
        &mut self,
        context: &ApplicationContext,
    ) -> Result<Option<(LockClient, JobLockState)>, BoxError> {
        let reading = async {
            let lock = LockClient::new(context, &self.state.name, self.schedule.lease).await?;
            let state = lock.read().await?;
            Ok::<_, BoxError>((lock, state))
        };
        let read = self.unless_stopped(reading).await.transpose()?;
        if let Some((_, state)) = &read {
            self.clock = Clock::starting_at(state.now);
        }
        Ok(read)
    }
}
