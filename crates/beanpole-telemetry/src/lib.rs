//! Logs and metrics for a beanpole application, as two modules. You write to them through the
//! `tracing` and `metrics` facades, as you would without beanpole.
//!
//! ```
//! use beanpole::{ApplicationContext, MetricsExporter, config::Sources};
//! use beanpole_telemetry::{Logging, Metrics};
//!
//! # #[tokio::main] async fn main() -> Result<(), beanpole::BoxError> {
//! let ctx = ApplicationContext::builder()
//!     .config(Sources::empty().set("log.level", "info,sqlx=warn").set("log.format", "json"))
//!     .module(Logging::new())
//!     .module(Metrics::new())
//!     .start()
//!     .await?;
//!
//! tracing::info!(order = 7, "placed");
//! metrics::counter!("orders_placed_total").increment(1);
//!
//! // The admin port of beanpole-axum serves this text at `/metrics`.
//! let text = ctx.get_bean::<dyn MetricsExporter>().await?.render();
//! assert!(text.contains("orders_placed_total 1"));
//! # Ok(()) }
//! ```
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `logging` | yes | [`Logging`]: tracing-subscriber, set up from the configuration |
//! | `metrics` | yes | [`Metrics`]: a Prometheus recorder |
//!
//! The manual lists the settings and the metrics, in `docs/telemetry.md`.

#![forbid(unsafe_code)]

#[cfg(feature = "logging")]
mod logging;
#[cfg(feature = "metrics")]
mod metrics;

#[cfg(feature = "logging")]
pub use self::logging::{LogFilter, Logging};
#[cfg(feature = "metrics")]
pub use self::metrics::Metrics;
