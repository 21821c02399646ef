//! The server's metrics.
//!
//! Invariant: every label has a bounded set of values, whatever a client sends.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use axum::http::{Method, StatusCode};
use beanpole::Outcome;
use metrics::{Gauge, Key, Label, Unit, counter, describe_counter, describe_gauge, gauge};
use rustc_hash::FxHashMap;

/// The type of the bean that turns the metrics on.
pub(super) type Recorder = dyn metrics::Recorder + Send + Sync;

const DURATION: &str = "http_server_request_duration_seconds";
const OUTCOMES: &str = "http_server_request_outcomes_total";
const REQUESTS: &str = "http_server_active_requests";
const CONNECTIONS: &str = "http_server_open_connections";

/// A request's method, its status, and its gRPC status.
type Labels = (&'static str, StatusCode, Option<u16>);

pub(super) struct ServerMetrics {
    recorder: Arc<Recorder>,
    /// The histogram's keys so far, by route. It holds no handles, since a recorder may drop a
    /// series that is idle, and would not see what is recorded through an old one.
    keys: RwLock<FxHashMap<String, FxHashMap<Labels, Key>>>,
    pub(super) active_requests: Gauge,
    pub(super) open_connections: Gauge,
}

impl ServerMetrics {
    pub(super) fn new(recorder: Arc<Recorder>) -> Self {
        let (active_requests, open_connections) = metrics::with_local_recorder(&recorder, || {
            let help = "Time from a request's head to the end of its response.";
            metrics::describe_histogram!(DURATION, Unit::Seconds, help);
            describe_counter!(
                OUTCOMES,
                "Requests by the outcome that their beans were told."
            );
            describe_gauge!(REQUESTS, "Requests whose response has not ended.");
            describe_gauge!(CONNECTIONS, "Connections that are open, upgraded ones too.");
            (gauge!(REQUESTS), gauge!(CONNECTIONS))
        });
        Self {
            recorder,
            keys: RwLock::default(),
            active_requests,
            open_connections,
        }
    }

    pub(super) fn outcome_counter(&self) -> Arc<dyn Fn(Outcome) + Send + Sync> {
        let [success, failure, cancelled, panicked] =
            metrics::with_local_recorder(&self.recorder, || {
                ["success", "failure", "cancelled", "panicked"]
                    .map(|outcome| counter!(OUTCOMES, "outcome" => outcome))
            });
        Arc::new(move |outcome| {
            let counter = match outcome {
                Outcome::Success => &success,
                Outcome::Cancelled => &cancelled,
                Outcome::Panicked => &panicked,
                _ => &failure,
            };
            counter.increment(1);
        })
    }

    pub(super) fn record(
        &self,
        method: &'static str,
        route: Option<&str>,
        (status, grpc_status): (StatusCode, Option<u16>),
        elapsed: Duration,
    ) {
        let key = self.key(route.unwrap_or("unmatched"), (method, status, grpc_status));
        let metadata = metrics::Metadata::new(module_path!(), metrics::Level::INFO, None);
        (self.recorder.register_histogram(&key, &metadata)).record(elapsed);
    }

    fn key(&self, route: &str, labels: Labels) -> Key {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(key) = keys.get(route).and_then(|keys| keys.get(&labels)) {
            return key.clone();
        }
        drop(keys);
        let key = duration_key(route, labels);
        let mut keys = self.keys.write().unwrap_or_else(PoisonError::into_inner);
        (keys.entry(route.to_owned()).or_default()).insert(labels, key.clone());
        key
    }
}

/// A key that is cloned with no allocation.
fn duration_key(route: &str, (method, status, grpc_status): Labels) -> Key {
    let mut labels = vec![
        Label::new("method", method),
        Label::new("route", route.to_owned()),
        Label::new("status", status.as_str().to_owned()),
    ];
    labels.extend(grpc_status.map(|code| Label::new("grpc_status", code.to_string())));
    Key::from_parts(DURATION, labels).to_retained()
}

/// A client can make up methods, so all but the standard ones share a label.
pub(super) fn method_label(method: &Method) -> &'static str {
    let standard = [
        "GET", "POST", "PUT", "DELETE", "PATCH", "HEAD", "OPTIONS", "CONNECT", "TRACE",
    ];
    let known = standard.into_iter().find(|name| *name == method.as_str());
    known.unwrap_or("_OTHER")
}
