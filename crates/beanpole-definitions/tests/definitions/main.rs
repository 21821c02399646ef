//! Definition files, from their bytes to a resolved registry.

mod faults;
mod files;
mod formats;
mod inheritance;
mod limits;
mod names;
mod support;
