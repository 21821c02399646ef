//! Sets up tracing-subscriber from the configuration.
//!
//! Invariant: a subscriber that the process has already is never replaced, and is no error.

mod filter;
mod settings;

use std::fmt;
use std::io::IsTerminal;
use std::sync::{Arc, Mutex, PoisonError};

use beanpole::config::Environment;
use beanpole::{BoxError, ContextBuilder, Module, RunListener, async_trait};
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, Registry, reload};

pub use self::filter::LogFilter;
use self::filter::{BoxLayer, Installed};
use self::settings::{Directives, Format, Level, Output};

type MakeLayer = Box<dyn FnOnce(&Environment) -> Result<BoxLayer, BoxError> + Send>;

/// The module that installs the process's tracing subscriber. It does so as soon as the
/// configuration is loaded, so the log has the start's own lines. Records of the `log` crate are
/// logged too.
///
/// | Key | Default | Meaning |
/// | --- | --- | --- |
/// | `log.level` | `info` | a level, and levels for targets: `warn,orders=debug`; it can be reloaded |
/// | `log.format` | `text` | `text` or `json` |
/// | `RUST_LOG` | | replaces `log.level` |
///
/// Lines go to standard output. Text is coloured only on a terminal, and not if `NO_COLOR` is set.
///
/// A process has one subscriber. If it has one already, as when tests start several contexts, the
/// module leaves that one as it is.
#[derive(Default)]
#[must_use = "a module does nothing until it is added to a context"]
pub struct Logging {
    layers: Vec<MakeLayer>,
    writer: Option<BoxMakeWriter>,
}

impl Logging {
    /// The module, with no layer but its own.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a layer, such as OpenTelemetry's, that `make` builds from the configuration. It sees
    /// what the log's filter lets through. An error fails the start.
    ///
    /// ```
    /// # use beanpole_telemetry::Logging;
    /// let logging = Logging::new().layer(|environment| {
    ///     let path: Option<String> = environment.get("audit.file")?;
    ///     let file = path.map(std::fs::File::create).transpose()?;
    ///     Ok(file.map(|file| tracing_subscriber::fmt::layer().with_writer(file)))
    /// });
    /// ```
    pub fn layer<L: Layer<Registry> + Send + Sync>(
        mut self,
        make: impl FnOnce(&Environment) -> Result<L, BoxError> + Send + 'static,
    ) -> Self {
        (self.layers).push(Box::new(|environment| Ok(make(environment)?.boxed())));
        self
    }

    /// Writes to `writer` in place of standard output, without colour.
    pub fn writer(mut self, writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static) -> Self {
        self.writer = Some(BoxMakeWriter::new(writer));
        self
    }

    fn is_customised(&self) -> bool {
        !self.layers.is_empty() || self.writer.is_some()
    }

    fn into_layers(
        self,
        format: Format,
        environment: &Environment,
    ) -> Result<Vec<BoxLayer>, BoxError> {
        let colour = self.writer.is_none()
            && std::io::stdout().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let writer = (self.writer).unwrap_or_else(|| BoxMakeWriter::new(std::io::stdout));
        let lines = tracing_subscriber::fmt::layer().with_writer(writer);
        let lines = match format {
            Format::Text => lines.with_ansi(colour).boxed(),
            // The list, and not the innermost span, which is not always the request's.
            Format::Json => (lines.json().flatten_event(true).with_current_span(false)).boxed(),
        };
        let further = self.layers.into_iter().map(|make| make(environment));
        std::iter::once(Ok(lines)).chain(further).collect()
    }
}

impl Module for Logging {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        let installed = Installed::default();
        builder
            .bean(Output::bean())
            .bean(Level::bean())
            .bean(Directives::bean())
            .bean(LogFilter::bean(Arc::clone(&installed)))
            .run_listener(Installer {
                logging: Mutex::new(self),
                installed,
            })
    }

    fn fingerprint(&self) -> Option<String> {
        (!self.is_customised()).then(String::new)
    }
}

impl fmt::Debug for Logging {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logging").finish_non_exhaustive()
    }
}

struct Installer {
    logging: Mutex<Logging>,
    installed: Installed,
}

#[async_trait]
impl RunListener for Installer {
    async fn configuration_loaded(&self, environment: &Environment) -> Result<(), BoxError> {
        // The check reports bad settings, beside every other fault.
        let (Ok(output), Ok(level)) = (environment.config::<Output>(), environment.config()) else {
            return Ok(());
        };
        let logging =
            std::mem::take(&mut *self.logging.lock().unwrap_or_else(PoisonError::into_inner));
        let is_customised = logging.is_customised();
        let (filter, handle) = reload::Layer::new(Directives::read(&level, environment)?.0);
        let layers = logging.into_layers(output.format, environment)?;
        // This also fails, with the subscriber in place, if the `log` crate has a logger already.
        // The handle tells the two apart: it dies with a subscriber that was refused.
        _ = Registry::default().with(layers).with(filter).try_init();
        if handle.with_current(|_| ()).is_ok() {
            self.installed.get_or_init(|| handle);
        } else if is_customised {
            tracing::warn!(
                "the process has a tracing subscriber already, so the layers and the writer of `Logging` are not used"
            );
        }
        Ok(())
    }
}
