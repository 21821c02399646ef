//! An application context for tokio services. You write async constructors; it checks the wiring,
//! starts everything as concurrently as the dependencies allow, gives each request its own beans,
//! and shuts down in order.
//!
//! Begin at [`ApplicationContext`] and [`Bean`]. [`Inject`] lists what a factory can ask for.

#![forbid(unsafe_code)]

mod context;
mod definition;
mod error;
mod factory;
mod graph;
mod plan;
#[cfg(feature = "macros")]
pub mod proxy;
mod sync;

/// Lets a trait have async methods and still be used as `dyn Trait`. Implementations of
/// [`BeanProcessor`], [`DefinitionProcessor`] and [`FactoryBean`] need it.
pub use async_trait::async_trait;

#[doc = include_str!("proxy/attribute.md")]
#[cfg(feature = "macros")]
pub use beanpole_macros::proxy;

pub use context::{ApplicationContext, ContextBuilder, Module, WeakContext};
pub use context::{BeanTiming, StartupReport};
pub use context::{Consumer, ServiceState, ServiceStatus};
pub use context::{ContextClosing, ContextRefreshed, Events};
pub use context::{Health, HealthCheck, Lifecycle, ServiceContext, ServiceOptions};
pub use context::{JobLock, JobLockState, JobRun, JobStatus, Schedule};
pub use context::{KeyedScope, ScopeKey};
pub use context::{MetricsExporter, RunListener};
pub use definition::{
    AnyBean, Arg, Arguments, Bean, BeanHandle, BeanName, BeanProcessor, Component, Condition,
    Decorator, Definition, DefinitionProcessor, Definitions, DependencyKind, Excluded, Factory,
    FactoryBean, Inject, InjectionPoint, Injector, Late, Outcome, Param, Params, Population,
    Product, ScopeName, ScopeRules, StepResult, TypeKey,
};
pub use error::{BoxError, Error, ErrorKind, Fault, Hop, Site};
pub use factory::{AsyncBeanFactory, CustomScope, Lease, Provider, Scope, ScopeLookup};
pub use plan::{BeanInfo, Dependency, Wiring};

#[cfg(feature = "config")]
#[doc(inline)]
pub use beanpole_config as config;
#[cfg(feature = "config")]
pub use {beanpole_config::Config, definition::Value};

#[cfg(feature = "macros")]
#[doc(hidden)]
#[path = "expansion.rs"]
pub mod __private;
#[doc = include_str!("docs/component.md")]
#[cfg(feature = "macros")]
pub use beanpole_macros::Component;
#[doc = include_str!("docs/config.md")]
#[cfg(all(feature = "config", feature = "macros"))]
pub use beanpole_macros::Config;
#[doc = include_str!("docs/bean.md")]
#[cfg(feature = "macros")]
pub use beanpole_macros::bean;
