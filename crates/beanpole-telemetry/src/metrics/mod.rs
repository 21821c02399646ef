//! Keeps metrics for Prometheus.
//!
//! Invariant: what a context says of itself goes to a recorder of its own, so contexts side by side
//! never change each other's figures. Only the facade's recorder is shared.

mod context;

use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use beanpole::config::Environment;
use beanpole::{Bean, BoxError, ContextBuilder, MetricsExporter, Module, RunListener};
use beanpole::{ServiceContext, WeakContext, async_trait};
use metrics::Recorder;
use metrics_exporter_prometheus::{
    Matcher, PrometheusBuilder, PrometheusHandle, PrometheusRecorder,
};

/// In seconds. Without buckets a histogram is exported as a summary, which cannot be added up
/// across replicas.
const BUCKETS: [f64; 14] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0,
];

/// A histogram keeps each sample until the next upkeep or scrape.
const UPKEEP: Duration = Duration::from_secs(1);

/// The facade's recorder, or `None` if the program has installed another.
static GLOBAL: OnceLock<Option<PrometheusHandle>> = OnceLock::new();

/// The module that keeps metrics. It installs a Prometheus recorder for the `metrics` facade
/// before any factory runs, and adds a bean named `metrics` that provides:
///
/// - `dyn MetricsExporter`, which renders every metric. The admin port serves it at `/metrics`.
/// - `dyn metrics::Recorder + Send + Sync`, the context's own recorder. The HTTP server writes there.
///
/// The facade has one recorder for the process. Contexts side by side share what is recorded
/// through its macros, and nothing else.
#[derive(Clone, Debug, Default)]
#[must_use = "a module does nothing until it is added to a context"]
pub struct Metrics {
    buckets: Vec<(String, Vec<f64>)>,
}

impl Metrics {
    /// The module. Histograms have 14 buckets, from a millisecond to 30 seconds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the histogram `name` these upper bounds. The start fails unless they are finite and
    /// ascending. For the facade's recorder, the first context of the process decides.
    pub fn buckets(mut self, name: impl Into<String>, bounds: impl Into<Vec<f64>>) -> Self {
        self.buckets.push((name.into(), bounds.into()));
        self
    }

    fn recorder(&self) -> Result<PrometheusRecorder, BoxError> {
        let mut builder = PrometheusBuilder::new().set_buckets(&BUCKETS)?;
        for (name, bounds) in &self.buckets {
            let finite = bounds.iter().all(|bound| bound.is_finite());
            if bounds.is_empty() || !finite || !bounds.is_sorted_by(|a, b| a < b) {
                let why = "must be one or more finite numbers in ascending order";
                return Err(format!("the buckets of `{name}` {why}, not {bounds:?}").into());
            }
            builder = builder.set_buckets_for_metric(Matcher::Full(name.clone()), bounds)?;
        }
        Ok(builder.build_recorder())
    }
}

impl Module for Metrics {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        let installer = Installer(self.clone());
        let exporter = Bean::try_from_fn(move |context: WeakContext| {
            Ok::<_, BoxError>(Exporter {
                own: Arc::new(self.recorder()?),
                context,
                began: SystemTime::now(),
            })
        });
        let exporter = (exporter.name("metrics"))
            .provides::<dyn MetricsExporter>(|exporter| exporter)
            .provides::<dyn Recorder + Send + Sync>(|exporter| exporter.own.clone())
            .service(Exporter::keep_up);
        builder.run_listener(installer).bean(exporter)
    }

    fn fingerprint(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }
}

struct Installer(Metrics);

#[async_trait]
impl RunListener for Installer {
    async fn configuration_loaded(&self, _: &Environment) -> Result<(), BoxError> {
        let recorder = self.0.recorder()?;
        GLOBAL.get_or_init(|| {
            let handle = recorder.handle();
            metrics::set_global_recorder(recorder).ok().map(|()| handle)
        });
        Ok(())
    }

    // Not earlier, since the log may not be set up by then.
    async fn before_singletons(&self, _: &beanpole::ApplicationContext) -> Result<(), BoxError> {
        if global().is_none() {
            tracing::warn!(
                "the `metrics` facade has another recorder, so what its macros record is not exported by `Metrics`"
            );
        }
        Ok(())
    }
}

fn global() -> Option<&'static PrometheusHandle> {
    GLOBAL.get()?.as_ref()
}

struct Exporter {
    own: Arc<PrometheusRecorder>,
    context: WeakContext,
    began: SystemTime,
}

impl Exporter {
    async fn keep_up(self: Arc<Self>, service: ServiceContext) -> Result<(), BoxError> {
        while (service.until_stopped(tokio::time::sleep(UPKEEP)).await).is_some() {
            self.own.handle().run_upkeep();
            global().inspect(|global| global.run_upkeep());
        }
        Ok(())
    }
}

impl MetricsExporter for Exporter {
    fn render(&self) -> String {
        if let Ok(running) = self.context.upgrade() {
            metrics::with_local_recorder(&self.own, || context::record(&running, self.began));
        }
        let mut text = self.own.handle().render();
        text.extend(global().map(PrometheusHandle::render));
        text
    }
}
