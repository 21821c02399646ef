//! What a crate that keeps metrics and one that serves them share, so that neither needs the other.

/// A bean that has the application's metrics. `beanpole-telemetry` provides one, and the admin
/// port of `beanpole-axum` serves it at `/metrics`.
pub trait MetricsExporter: Send + Sync + 'static {
    /// The current values, in Prometheus's text format.
    fn render(&self) -> String;
}
