//! Spawns services, restarts them, and stops them in order: all of them, or those of some beans.
//!
//! Invariant: no service outlives its context, and none can hold a stop beyond its deadline.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use tracing::Instrument;

use super::application::ApplicationContext;
use super::service::{Service, ServiceContext, ServiceOptions};
use super::service_task::{ServiceTask, StopOrder, StopSignal, TaskId, TaskInfo};
use super::shared::{GRACE, Running};
use super::status::{ServiceState, ServiceStatus};
use crate::definition::BeanId;
use crate::error::{Error, ErrorKind, Fault, user};
use crate::graph::Graph;
use crate::plan::Plan;
use crate::sort;
use crate::sync::{Instant, sleep, unless, within};

/// A service whose bean exists, and that is yet to be spawned.
pub(super) struct PreparedService {
    pub(super) info: TaskInfo,
    pub(super) options: ServiceOptions,
    pub(super) service: Arc<Service>,
}

/// Chooses the beans whose services, jobs or checks are meant.
pub(super) type BeanFilter<'a> = dyn Fn(BeanId) -> bool + Sync + 'a;

impl ApplicationContext {
    /// How each [service](crate::Bean::service) of this context is doing, by their beans'
    /// [`order`](crate::Bean::order). It is empty until the context is ready.
    pub fn services(&self) -> Vec<ServiceStatus> {
        self.service_statuses(|_| true)
    }

    pub(super) fn service_statuses(&self, wanted: fn(&ServiceTask) -> bool) -> Vec<ServiceStatus> {
        let running = self.shared.running.lock();
        (running.tasks.iter())
            .filter(|task| matches!(task.info.id, TaskId::Service(_)) && wanted(task))
            .map(|task| task.status())
            .collect()
    }

    /// Looks up the services of `beans`.
    pub(super) async fn prepare_services(
        &self,
        beans: &BeanFilter<'_>,
    ) -> Result<Vec<PreparedService>, Error> {
        let mut prepared = Vec::new();
        if self.shared.running.lock().without_services {
            return Ok(prepared);
        }
        for (index, role) in self.roles::<Service>().enumerate() {
            if beans(role.bean()) {
                let info = TaskInfo {
                    id: TaskId::Service(index),
                    bean: role.bean(),
                    hop: role.definition().hop(),
                    label: format!("the service of `{}`", role.definition().name()),
                };
                prepared.push(PreparedService {
                    info,
                    options: role.options().clone(),
                    service: role.get().await?,
                });
            }
        }
        Ok(prepared)
    }

    /// Spawns services that are not running. A close stops what it finds in `running`, so the
    /// caller must have seen, under that lock, that the context is not stopping.
    pub(super) fn spawn_services(&self, running: &mut Running, prepared: Vec<PreparedService>) {
        let engine = self.factory.engine();
        for PreparedService {
            info,
            options,
            service,
        } in prepared
        {
            let place = (running.tasks).binary_search_by_key(&info.id, |task| task.info.id);
            let restarts = place.map_or(0, |earlier| running.tasks[earlier].status().restarts);
            let span = match info.id {
                TaskId::Service(_) => {
                    tracing::info_span!(parent: None, "service", bean = info.hop.bean())
                }
                // Each run has a span of its own.
                TaskId::Job(_) => tracing::Span::none(),
            };
            let (task, alive) = ServiceTask::new(info, options.stop_order, restarts);
            let task = Arc::new(task);
            match place {
                Ok(earlier) => running.tasks[earlier] = Arc::clone(&task),
                Err(free) => running.tasks.insert(free, Arc::clone(&task)),
            }
            let handle = ServiceContext {
                context: self.downgrade(),
                task,
            };
            let mut engine_lives = engine.hurry.subscribe();
            engine.spawn(async move {
                let (task, shared) = (&handle.task, &handle.context.shared);
                let context_dropped = async {
                    while engine_lives.changed().await.is_ok() {}
                    // What the service has spawned may be waiting for its signal too.
                    task.signal.advance_to(StopSignal::Abort);
                };
                let aborted = unless(context_dropped, task.signal.reached(StopSignal::Abort));
                let supervised = supervise(service, options, &handle).instrument(span);
                let state = unless(aborted, shared.awaited_by_close(supervised)).await;
                task.set_state(state.unwrap_or(ServiceState::Failed));
                drop(alive);
            });
        }
    }

    /// Stops the services of `beans`, with one deadline for all that is `shutdown_timeout` after
    /// `began`. Gives a fault for each that had to be dropped.
    pub(super) async fn stop_services(&self, beans: &BeanFilter<'_>, began: Instant) -> Vec<Fault> {
        let mut tasks = self.shared.running.lock().tasks.clone();
        tasks.retain(|task| beans(task.info.bean));
        sort::by_key(&mut tasks, |task| Reverse(task.order));
        let phased = tasks.partition_point(|task| task.order != StopOrder::WhenUnused);
        let (phased, last) = tasks.split_at_mut(phased);
        let (engine, mut faults) = (self.factory.engine(), Vec::new());
        for phase in phased.chunk_by(|one, other| one.order == other.order) {
            faults.extend(self.stop_together(phase, began).await);
        }
        if last.len() > 1 {
            let ranks = dependency_ranks(&engine.plan);
            sort::by_key(last, |task| Reverse(ranks[task.info.bean.index()]));
        }
        for of_bean in last.chunk_by(|one, other| one.info.bean == other.info.bean) {
            self.until_drain_deadline(began, engine.open_requests_closed())
                .await;
            faults.extend(self.stop_together(of_bean, began).await);
        }
        faults
    }

    async fn stop_together(&self, tasks: &[Arc<ServiceTask>], began: Instant) -> Vec<Fault> {
        let tell = |signal| {
            for task in tasks {
                task.signal.advance_to(signal);
            }
        };
        let ended = || async {
            for task in tasks {
                task.ended().await;
            }
        };
        tell(StopSignal::Stop);
        self.until_drain_deadline(began, ended()).await;
        tell(StopSignal::Overdue);
        within(GRACE, ended()).await;
        let late = tasks.iter().filter(|task| !task.has_ended());
        let faults = late.map(|task| self.did_not_stop(&task.info)).collect();
        tell(StopSignal::Abort);
        // One that blocks its thread cannot even be dropped.
        within(GRACE, ended()).await;
        faults
    }

    async fn until_drain_deadline(&self, began: Instant, wait: impl Future) {
        let timeout = self.factory.engine().options.shutdown_timeout;
        let in_time = within(timeout.saturating_sub(began.elapsed()), wait);
        unless(self.shutdown_timeout(Duration::ZERO), in_time).await;
    }

    fn did_not_stop(&self, info: &TaskInfo) -> Fault {
        let timeout = self.factory.engine().options.shutdown_timeout;
        let message = format!("{} did not stop in time, and was dropped", info.label);
        let fault = Fault::new(ErrorKind::Timeout, message)
            .via([info.hop.clone()])
            .note(format!("`shutdown_timeout` is {timeout:?}"))
            .help(match info.id {
                TaskId::Service(_) => "return when `ServiceContext::stopped` ends",
                TaskId::Job(_) => {
                    "end a long run when `Lifecycle::is_stopping`, or do less in each"
                }
            });
        tracing::error!("{fault}");
        fault
    }
}

/// For each bean, a number above those of the beans that it uses. A `Provider` counts, unless it
/// closes a cycle.
fn dependency_ranks(plan: &Plan) -> Vec<usize> {
    let mut ranks = vec![0; plan.len()];
    for (position, bean) in plan.order.iter().enumerate() {
        ranks[bean.index()] = position;
    }
    let mut graph = Graph::new(plan.len());
    for bean in plan.ids() {
        for edge in &plan.node(bean).edges {
            if edge.target.up == 0 {
                graph.add_edge(ranks[bean.index()], ranks[edge.target.bean.index()]);
            }
        }
    }
    for (rank, &position) in graph.components().concat().iter().enumerate() {
        ranks[plan.order[position].index()] = rank;
    }
    ranks
}

/// Calls the service until it is done, or has failed for good. That stops the context.
async fn supervise(
    service: Arc<Service>,
    options: ServiceOptions,
    handle: &ServiceContext,
) -> ServiceState {
    let task = &handle.task;
    let fault = loop {
        let Err(cause) = service.call(handle.clone()).await else {
            return ServiceState::Finished;
        };
        let message = format!("{} failed", task.info.label);
        let fault = user::fault(message, cause).via([task.info.hop.clone()]);
        let restarts = task.record_failure(&fault);
        let Some((first, longest)) = options.back_off.filter(|_| !handle.is_stopped()) else {
            break fault;
        };
        if options.max_restarts.is_some_and(|most| restarts >= most) {
            break fault.note(format!(
                "it was restarted {restarts} times, which is its limit"
            ));
        }
        let wait = first.saturating_mul(2_u32.saturating_pow(restarts));
        let wait = wait.min(longest);
        tracing::warn!("{}", fault.note(format!("it restarts in {wait:?}")));
        task.set_state(ServiceState::Restarting);
        if handle.until_stopped(sleep(wait)).await.is_none() {
            return ServiceState::Finished;
        }
        task.record_restart();
    };
    tracing::error!("{fault}");
    let shared = &handle.context.shared;
    // One that was stopped while the context runs on is no longer needed.
    if !handle.is_stopped() || shared.is_stopping() {
        shared.running.lock().failures.push(fault);
        shared.stop();
    }
    ServiceState::Failed
}
