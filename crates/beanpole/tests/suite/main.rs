//! The core crate as its users see it: one module for each guarantee or feature.

#[cfg(feature = "config")]
mod config;
mod keyed_scope;
mod running;
