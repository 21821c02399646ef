//! What the context keeps of a spawned service: its stop signal, and how it has fared.

use std::time::Duration;

use super::state::{State, StateCell};
use super::status::{ServiceState, ServiceStatus};
use crate::definition::BeanId;
use crate::error::{Fault, Hop};
use crate::sync::{Instant, Mutex, watch};

/// A service that has run this long is no longer failing to start.
const STEADY: Duration = Duration::from_secs(60);

/// What a service has been told. It begins with none of these.
#[derive(Clone, Copy)]
pub(super) enum StopSignal {
    Stop = 1,
    Overdue,
    Abort,
}

impl State for StopSignal {
    fn index(self) -> u8 {
        self as u8
    }
}

/// When a service is stopped. The greatest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum StopOrder {
    /// After every phase, and after the requests that are open then.
    WhenUnused,
    Phase(i32),
}

/// A place among the context's services. It stays the same when a service is spawned anew.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TaskId {
    Service(usize),
    /// The service that schedules a job.
    Job(usize),
}

/// Which service a task runs.
pub(super) struct TaskInfo {
    pub(super) id: TaskId,
    pub(super) bean: BeanId,
    pub(super) hop: Hop,
    /// As messages name it, such as "the service of `outbox`".
    pub(super) label: String,
}

pub(super) struct ServiceTask {
    pub(super) info: TaskInfo,
    pub(super) order: StopOrder,
    pub(super) signal: StateCell<StopSignal>,
    /// Its one receiver is dropped after the service's future.
    alive: watch::Sender<()>,
    history: Mutex<History>,
}

struct History {
    status: ServiceStatus,
    run_began: Instant,
    /// Since the last steady run.
    failures: u32,
}

impl ServiceTask {
    /// Gives the guard too that the spawned task holds until it ends.
    pub(super) fn new(
        info: TaskInfo,
        order: StopOrder,
        earlier_restarts: u64,
    ) -> (Self, watch::Receiver<()>) {
        let (alive, guard) = watch::channel(());
        let status = ServiceStatus {
            bean: info.hop.bean().to_owned(),
            state: ServiceState::Running,
            restarts: earlier_restarts,
            last_error: None,
        };
        let task = Self {
            info,
            order,
            signal: StateCell::default(),
            alive,
            history: Mutex::new(History {
                status,
                run_began: Instant::now(),
                failures: 0,
            }),
        };
        (task, guard)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.alive.is_closed()
    }

    pub(super) async fn ended(&self) {
        self.alive.closed().await;
    }

    pub(super) fn status(&self) -> ServiceStatus {
        self.history.lock().status.clone()
    }

    pub(super) fn set_state(&self, state: ServiceState) {
        self.history.lock().status.state = state;
    }

    /// Gives the number of earlier failures since the last steady run.
    pub(super) fn record_failure(&self, fault: &Fault) -> u32 {
        let mut history = self.history.lock();
        let steady = history.run_began.elapsed() >= STEADY;
        let earlier = if steady { 0 } else { history.failures };
        history.failures = earlier.saturating_add(1);
        history.status.last_error = Some(fault.clone().into());
        earlier
    }

    pub(super) fn record_restart(&self) {
        let mut history = self.history.lock();
        history.run_began = Instant::now();
        history.status.state = ServiceState::Running;
        history.status.restarts += 1;
    }

    pub(super) fn keeps_failing(&self) -> bool {
        let history = self.history.lock();
        match history.status.state {
            ServiceState::Running => history.failures >= 2 && history.run_began.elapsed() < STEADY,
            ServiceState::Restarting => true,
            ServiceState::Finished | ServiceState::Failed => false,
        }
    }
}
