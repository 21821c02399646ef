//! Scopes that open and close while the context runs: requests, and custom ones.

mod current;
mod custom;
mod handle;
mod instance;
mod open;

pub use custom::{CustomScope, Lease, ScopeLookup};
pub use handle::Scope;

pub(super) use current::{current, pin_outer_scopes};
pub(super) use instance::ScopeRef;
pub(super) use open::OpenScopes;
