//! The last stage: runs an application on top of the factory.

mod application;
mod builder;
#[cfg(feature = "config")]
mod config;
mod events;
mod health;
mod keyed_scope;
mod ladder;
mod lifecycle;
mod metrics;
mod module;
mod report;
mod request;
mod role;
mod run_listener;
#[cfg(feature = "macros")]
mod scan;
mod service;
mod shutdown;
#[cfg(all(feature = "signal", any(unix, windows)))]
mod signals;
mod start;
mod supervisor;
mod testing;

pub use application::{ApplicationContext, WeakContext};
pub use builder::ContextBuilder;
pub use events::{ContextClosing, ContextRefreshed, Events};
pub use health::{Health, HealthCheck};
pub use keyed_scope::{KeyedScope, ScopeKey};
pub use lifecycle::Lifecycle;
pub use metrics::MetricsExporter;
pub use module::Module;
pub use report::{BeanTiming, StartupReport};
pub use run_listener::RunListener;
pub use service::{ServiceContext, ServiceOptions};
