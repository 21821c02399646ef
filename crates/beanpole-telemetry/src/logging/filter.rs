//! The filter of a running log.

use std::fmt;
use std::sync::{Arc, OnceLock};

use beanpole::{Bean, BoxError, Provider, Reloaded};
use tracing_subscriber::layer::Layered;
use tracing_subscriber::{EnvFilter, Layer, Registry, reload};

use super::settings::{self, DIRECTIVES, Directives};

pub(super) type BoxLayer = Box<dyn Layer<Registry> + Send + Sync>;
type Handle = reload::Handle<EnvFilter, Layered<Vec<BoxLayer>, Registry>>;

/// Set if this context has installed the subscriber.
pub(super) type Installed = Arc<OnceLock<Handle>>;

/// The bean, named `log_filter`, that changes what is logged while the program runs. A reload that
/// changes `log.level` does so too.
pub struct LogFilter(Installed, Provider<Directives>);

impl LogFilter {
    pub(super) fn bean(installed: Installed) -> Bean<Self> {
        Bean::from_fn(move |directives| Self(Arc::clone(&installed), directives))
            .name("log_filter")
            .listener(Self::follow_reload)
    }

    async fn follow_reload(self: Arc<Self>, reloaded: Arc<Reloaded>) -> Result<(), BoxError> {
        // A filter that was set by hand outlasts a reload of other things.
        if let Some(handle) = self.0.get()
            && reloaded.rebuilt().iter().any(|bean| bean == DIRECTIVES)
        {
            handle.reload(self.1.get().await?.0.clone())?;
        }
        Ok(())
    }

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
