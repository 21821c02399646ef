//! Dependency injection and application lifecycle for tokio services.
//!
//! You write constructors, async or not. beanpole checks that they fit together, runs them
//! concurrently where it can, gives each request its own values, and shuts everything down in the
//! right order.
#![cfg_attr(all(feature = "config", feature = "macros"), doc = include_str!("docs/front.md"))]
#![forbid(unsafe_code)]

#[cfg(feature = "cli")]
pub mod cli;
mod context;
mod definition;
mod error;
mod factory;
mod graph;
mod plan;
#[cfg(feature = "macros")]
pub mod proxy;
mod sort;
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
pub use context::{FailedHooks, Health, HealthCheck, Lifecycle, ServiceContext, ServiceOptions};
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
pub use context::{ReloadFailed, ReloadStatus, Reloaded};
#[cfg(feature = "config")]
pub use {beanpole_config::Config, definition::KeyDocs, definition::Value};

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
