//! Proxies. The lints make each trait here a test that its expansion is clean.
#![deny(warnings)]
#![forbid(unsafe_code)]

mod interceptors;
mod overrides;
mod own;
mod scoped;
mod signatures;
