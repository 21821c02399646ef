//! The last stage: runs an application on top of the factory.
//!
//! Imports go one way: state that the handles share, the handles, what beans can do (services,
//! events, health), the close, the builder, and the start. `tests/suite/layers.rs` has the order.

mod application;
mod builder;
mod clock;
#[cfg(feature = "config")]
mod config;
mod consumer;
mod event_queue;
mod events;
mod health;
mod job_state;
mod jobs;
mod keyed_scope;
mod lifecycle;
mod metrics;
mod module;
#[cfg(feature = "config")]
mod reload;
#[cfg(feature = "config")]
mod reload_state;
mod report;
mod request;
mod role;
mod run;
mod run_listener;
#[cfg(feature = "macros")]
mod scan;
mod service;
mod service_task;
mod shared;
mod shutdown;
#[cfg(all(feature = "signal", any(unix, windows)))]
mod signals;
mod start;
mod state;
mod status;
mod supervisor;
mod task;
mod testing;

pub use application::{ApplicationContext, WeakContext};
pub use builder::ContextBuilder;
pub use consumer::Consumer;
pub use events::{ContextClosing, ContextRefreshed, Events};
pub use jobs::{JobLock, JobLockState, Schedule};
pub use keyed_scope::{KeyedScope, ScopeKey};
pub use lifecycle::Lifecycle;
pub use metrics::MetricsExporter;
pub use module::Module;
#[cfg(feature = "config")]
pub use reload_state::{ReloadFailed, ReloadStatus, Reloaded};
pub use report::{BeanTiming, StartupReport};
pub use run_listener::RunListener;
pub use service::{ServiceContext, ServiceOptions};
pub use status::{
    FailedHooks, Health, HealthCheck, JobRun, JobStatus, ServiceState, ServiceStatus,
};
