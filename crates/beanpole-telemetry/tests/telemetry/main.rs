//! The tests of `beanpole-telemetry`.

mod logging;
mod metrics;
