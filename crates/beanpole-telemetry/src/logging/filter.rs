//! The filter of a running log.

use std::fmt;
use std::sync::OnceLock;

use beanpole::BoxError;
use tracing_subscriber::layer::Layered;
use tracing_subscriber::{EnvFilter, Layer, Registry, reload};

use super::settings;

pub(super) type BoxLayer = Box<dyn Layer<Registry> + Send + Sync>;
type Handle = reload::Handle<EnvFilter, Layered<Vec<BoxLayer>, Registry>>;

/// The bean, named `log_filter`, that changes what is logged while the program runs.
#[derive(Default)]
pub struct LogFilter(pub(super) OnceLock<Handle>);

impl LogFilter {
    /// Replaces the filter with `directives`, which are written like `log.level`.
    ///
    /// # Errors
    /// If they are malformed, or if it was not this context that installed the subscriber.
    pub fn set(&self, directives: &str) -> Result<(), BoxError> {
        let handle = self.0.get();
        let handle = handle.ok_or("the subscriber was not installed by this context")?;
        Ok(handle.reload(settings::parse(directives)?)?)
    }

    /// The directives in force, if this context installed the subscriber.
    pub fn get(&self) -> Option<String> {
        self.0.get()?.with_current(ToString::to_string).ok()
    }
}

impl fmt::Debug for LogFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LogFilter").field(&self.get()).finish()
    }
}
