//! The metrics of the context itself. It keeps its own totals, and they are read at each scrape.

use std::time::{SystemTime, UNIX_EPOCH};

use beanpole::ApplicationContext;
use metrics::{Gauge, Label};

/// Writes to the current recorder.
pub(super) fn record(context: &ApplicationContext, began: SystemTime) {
    let help = "When the context began to make its beans, in Unix time.";
    let began = began.duration_since(UNIX_EPOCH).unwrap_or_default();
    gauge("beanpole_start_time_seconds", help, []).set(began);

    let is_ready = context.lifecycle().is_ready();
    let help = "1 between the end of the start and the request to stop.";
    gauge("beanpole_ready", help, []).set(u8::from(is_ready));
    if is_ready {
        let total = context.startup_report().total();
        gauge(
            "beanpole_startup_duration_seconds",
            "How long the start took.",
            [],
        )
        .set(total);
    }
}

type Labels<'a, const N: usize> = [(&'static str, &'a str); N];

fn owned<const N: usize>(labels: Labels<'_, N>) -> Vec<Label> {
    Vec::from(labels.map(|(key, value)| Label::new(key, value.to_owned())))
}

fn gauge<const N: usize>(name: &'static str, help: &'static str, labels: Labels<'_, N>) -> Gauge {
    metrics::describe_gauge!(name, help);
    metrics::gauge!(name, owned(labels))
}
