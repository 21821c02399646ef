//! The last stage: runs an application on top of the factory.

mod application;
mod builder;
mod module;
mod start;

pub use application::{ApplicationContext, WeakContext};
pub use builder::ContextBuilder;
pub use module::Module;
