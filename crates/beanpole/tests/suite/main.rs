//! The core crate as its users see it: one module for each guarantee or feature.

mod auto_traits;
mod conditions;
#[cfg(feature = "config")]
mod config;
#[cfg(feature = "config")]
mod config_warnings;
mod errors;
mod guarantees;
mod keyed_scope;
mod layers;
#[cfg(all(feature = "config", feature = "macros"))]
mod macros;
mod model;
#[cfg(feature = "config")]
mod profiles;
#[cfg(feature = "macros")]
mod proxies;
mod reload;
mod running;
mod startup_report;
mod support;
mod test_support;
