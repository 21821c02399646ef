//! Definition files, from their bytes to a resolved registry.

#[cfg(feature = "macros")]
mod context;
mod faults;
mod files;
mod formats;
mod inheritance;
mod limits;
mod names;
mod support;
