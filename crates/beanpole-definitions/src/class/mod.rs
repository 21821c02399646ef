//! Classes: what a program lets files do with its types.
//!
//! Invariant: a file can reach nothing that was not registered here.

mod assemble;
mod builder;
pub(crate) mod call;
pub(crate) mod erased;
pub(crate) mod handle;
pub(crate) mod members;
pub(crate) mod shape;
mod standard;

pub use builder::{Class, HasClass};
pub use call::{Call, Parameters};
pub use shape::{Settable, Shape};
