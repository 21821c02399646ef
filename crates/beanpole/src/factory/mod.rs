//! The third stage: creates and destroys the beans of a plan.
//!
//! The modules are listed in the order of their imports: each uses only those above it.
//!
//! Locks are taken in this order: a keyed scope's table, the store of a generation that is being
//! built, any other store, the list of old generations, the current generation. No two other
//! stores are ever locked at once. The lock of a shared ending, and that of a bean's early holders,
//! may be taken under any of these, and no other under them.

// Plain data, and the state machine of one scope. None of it runs user code.
mod arena;
mod reusable;

mod frame;

mod job;

mod generation;
mod shared_ending;

mod store;

// What a context and its scopes have.
mod cells;
mod open_scopes;
mod slow_lookups;
mod ticks;
mod timing;

mod engine;

mod scope;
mod task_local;
mod timeout;

mod current_scope;
mod custom_scope;
mod store_ref;

// Making a bean, and ending it.
mod destroy;
mod fetch;
mod processors;
mod reloadable;

mod processor_steps;

mod steps;

mod claim;

mod inputs;
mod look_ahead;

mod executor;

mod store_lookup;

mod get;

// The ways in.
mod close;
mod registered;

mod lookup;
#[cfg_attr(
    not(feature = "config"),
    expect(dead_code, reason = "nothing can ask for a reload")
)]
mod reload;

mod shutdown;
mod start;

mod handle;
mod provider;

mod api;

pub use custom_scope::{CustomScope, Lease, ScopeLookup};
pub use engine::AsyncBeanFactory;
pub use provider::Provider;
pub use scope::Scope;

pub(crate) use api::{WeakFactory, lookups};
pub(crate) use engine::{Options, Prelude};
pub(crate) use lookup::Ask;
#[cfg(feature = "config")]
pub(crate) use reload::{NextGeneration, OLD_GENERATIONS, Replaced};
