//! Definition files, from their bytes to a resolved registry.

#[cfg(feature = "macros")]
mod context;
mod faults;
mod files;
mod formats;
mod inheritance;
mod limits;
#[cfg(feature = "macros")]
mod mistakes;
mod names;
mod secrets;
mod support;
