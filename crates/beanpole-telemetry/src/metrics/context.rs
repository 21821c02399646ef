//! The metrics of the context itself. It keeps its own totals, and they are read at each scrape.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use beanpole::ApplicationContext;
use metrics::{Counter, Gauge, Label};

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

    for (scope, keys) in context.live_keys() {
        let help = "Keys of a keyed scope, in use or idle.";
        gauge("beanpole_scope_live_keys", help, [("scope", &scope)]).set(keys as f64);
    }
    // A bean can have several services.
    let mut restarts = BTreeMap::<_, u64>::new();
    for service in context.services() {
        *restarts.entry(service.bean).or_default() += service.restarts;
    }
    for (bean, count) in restarts {
        let help = "Restarts of a bean's services after a failure.";
        counter("beanpole_service_restarts_total", help, [("bean", &bean)]).absolute(count);
    }
    for failed in context.failed_hooks() {
        for (hook, count) in [
            ("completion", failed.completion),
            ("destroy", failed.destroy),
        ] {
            let help = "Hooks that failed, panicked or timed out.";
            let labels = [("bean", &*failed.bean), ("hook", hook)];
            counter("beanpole_hook_failures_total", help, labels).absolute(count);
        }
    }
    let reloads = context.reload_status();
    for (result, count) in [("success", reloads.succeeded), ("failure", reloads.failed)] {
        let help = "Reloads of the configuration.";
        counter("beanpole_reloads_total", help, [("result", result)]).absolute(count);
    }
    for job in context.jobs() {
        let runs = [
            ("success", job.succeeded),
            ("failure", job.failed),
            ("skipped", job.skipped),
        ];
        for (result, count) in runs {
            // Not `job`, which is the label that Prometheus gives each target.
            let labels = [("name", &*job.name), ("result", result)];
            counter(
                "beanpole_job_runs_total",
                "Runs of a scheduled job.",
                labels,
            )
            .absolute(count);
        }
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

fn counter<const N: usize>(
    name: &'static str,
    help: &'static str,
    labels: Labels<'_, N>,
) -> Counter {
    metrics::describe_counter!(name, help);
    metrics::counter!(name, owned(labels))
}
