//! The last stage: runs an application on top of the factory.

mod application;
mod builder;
#[cfg(feature = "config")]
mod config;
mod keyed_scope;
mod module;
mod start;

pub use application::{ApplicationContext, WeakContext};
pub use builder::ContextBuilder;
pub use keyed_scope::{KeyedScope, ScopeKey};
pub use module::Module;
