//! The third stage: creates and destroys the beans of a plan.
//!
//! - `store` is one scope's state: what is ready, what is in creation, and who waits for whom.
//!   It is a state machine under one lock, and runs no user code.
//! - `home` pairs a store with its engine, and turns its entries into guards.
//! - `create` makes beans; `ending` completes and destroys them.
//! - `lookup`, `start`, `close` and `scope` are the ways in.

mod api;
mod cells;
mod close;
mod create;
mod ending;
mod engine;
mod frame;
mod home;
mod lookup;
mod provider;
mod registered;
mod scope;
mod start;
mod store;
mod timing;

pub use api::AsyncBeanFactory;
pub use provider::Provider;
pub use scope::{CustomScope, Lease, Scope, ScopeLookup};

pub(crate) use api::{WeakFactory, lookups};
pub(crate) use close::Prelude;
pub(crate) use engine::Options;
pub(crate) use lookup::Ask;
