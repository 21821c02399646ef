//! What a context has beside its factory, and where it is in its life.
//!
//! Invariant: a request to stop is never lost. Before the state `Ready` the start acts on it, and
//! from then on whoever asks first begins the close.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::clock::Clock;
use super::event_queue::EventQueue;
use super::job_state::JobState;
use super::service_task::ServiceTask;
use super::state::{State, StateCell};
use super::status::HealthCheck;
use super::task::SingleFlight;
use crate::error::Fault;
use crate::factory::{AsyncBeanFactory, WeakFactory};
use crate::sync::{Instant, Mutex, task_local};

/// What a service or listener still gets when its time is up, or the close is in a hurry.
pub(super) const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) enum LifecycleState {
    Starting,
    Ready,
    Stopping,
}

impl State for LifecycleState {
    fn index(self) -> u8 {
        self as u8
    }
}

/// It holds no bean and no context strongly, since beans hold it.
#[derive(Default)]
pub(super) struct Shared {
    pub(super) state: StateCell<LifecycleState>,
    /// Set when the check has passed, if the context is to be started.
    pub(super) factory: OnceLock<WeakFactory>,
    /// The events that are published during the start.
    pub(super) early_events: EventQueue,
    /// Later events, whose listeners need the beans that published them.
    pub(super) deferred_events: EventQueue,
    /// The run of the health checks that is under way, for further probes to join.
    pub(super) health_run: SingleFlight<Vec<HealthCheck>>,
    /// In the order of their roles.
    pub(super) jobs: OnceLock<Vec<Arc<JobState>>>,
    #[cfg(feature = "config")]
    pub(super) reloads: super::reload_state::ReloadState,
    pub(super) running: Mutex<Running>,
}

pub(super) type CountKeys = Arc<dyn Fn() -> usize + Send + Sync>;

/// How the context is to run, and what of it is running.
#[derive(Default)]
pub(super) struct Running {
    pub(super) shutdown_delay: Duration,
    pub(super) without_services: bool,
    /// It is the limit of each reload too.
    pub(super) startup_timeout: Option<Duration>,
    /// What `run` does once the check has passed, before any factory runs.
    pub(super) after_check: Option<fn(&AsyncBeanFactory)>,
    /// `None` stands for the system's.
    pub(super) clock: Option<Clock>,
    /// Each keyed scope's name, and the way to count its keys.
    pub(super) keyed_scopes: Vec<(String, CountKeys)>,
    /// When the start began, before the check.
    pub(super) start_began: Option<Instant>,
    /// Set in one step with the state `Ready` and the first services.
    pub(super) ready_at: Option<Instant>,
    pub(super) close_began: Option<Instant>,
    /// The latest task of each service, whether or not it has ended, sorted by id.
    pub(super) tasks: Vec<Arc<ServiceTask>>,
    /// The services that failed, first to last.
    pub(super) failures: Vec<Fault>,
}

task_local!(static AWAITED_BY: Arc<Shared>);

impl Shared {
    pub(super) fn is_stopping(&self) -> bool {
        self.state.has_reached(LifecycleState::Stopping)
    }

    pub(super) async fn stopping(&self) {
        self.state.reached(LifecycleState::Stopping).await;
    }

    pub(super) fn stop(&self) {
        let was_ready = self.state.advance_to(LifecycleState::Stopping);
        if was_ready && let Some(factory) = self.factory() {
            factory.begin_close();
        }
    }

    pub(super) fn clock(&self) -> Clock {
        *self.running.lock().clock.get_or_insert_with(Clock::system)
    }

    pub(super) fn factory(&self) -> Option<AsyncBeanFactory> {
        self.factory.get()?.upgrade()
    }

    /// Runs code that this context's close waits for, and that so must not wait for the close.
    pub(super) fn awaited_by_close<F: Future>(
        self: &Arc<Self>,
        code: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        AWAITED_BY.scope(Arc::clone(self), code)
    }

    pub(super) fn close_awaits_caller(self: &Arc<Self>) -> bool {
        matches!(
            AWAITED_BY.try_with(|shared| Arc::ptr_eq(shared, self)),
            Ok(true)
        )
    }
}
