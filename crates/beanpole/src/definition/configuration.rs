//! A context's configuration, which is read when something first asks for it.
//!
//! Invariant: it is loaded at most once, and children that inherit it share that one load.

use std::sync::Arc;

use beanpole_config::{Environment, Sources};

use super::Definitions;
use crate::error::{Error, ErrorKind, Fault, user};
use crate::sync::OnceCell;

#[derive(Default)]
pub(crate) struct Configuration {
    /// `None` stands for the standard ones.
    sources: Option<Sources>,
    loaded: OnceCell<Result<Environment, Error>>,
}

impl Configuration {
    pub(crate) fn new(sources: Sources) -> Arc<Self> {
        Arc::new(Self {
            sources: Some(sources),
            loaded: OnceCell::new(),
        })
    }

    pub(crate) async fn load(&self) -> Result<Environment, Error> {
        let load = || async {
            let sources = self.sources.clone().unwrap_or_else(Sources::standard);
            match user::run(async { Ok(sources.load().await) }).await {
                Ok(loaded) => Ok(loaded?),
                Err(panic) => {
                    Err(user::fault("a source of configuration failed".to_owned(), panic).into())
                }
            }
        };
        self.loaded.get_or_init(load).await.clone()
    }

    /// Logs the active profiles, if anything has needed the configuration.
    pub(crate) fn log_profiles(&self) {
        if let Some(Ok(environment)) = self.loaded.get() {
            tracing::info!("active profiles: {}", environment.profiles().join(", "));
        }
    }

    /// Whether the user chose the sources.
    pub(crate) fn is_given(&self) -> bool {
        self.sources.is_some()
    }

    /// Whether the check should look at it although no bean takes a value.
    pub(crate) fn is_in_use(&self) -> bool {
        self.is_given() || self.loaded.get().is_some_and(Result::is_ok)
    }
}

/// One fault of kind [`ErrorKind::Config`] for each of the configuration's, which is its source.
impl From<beanpole_config::Error> for Error {
    fn from(error: beanpole_config::Error) -> Self {
        let faults = error.faults().iter().map(|fault| {
            let message = match fault.key() {
                Some(key) => format!("the configuration of `{key}` is wrong"),
                None => "the configuration is wrong".to_owned(),
            };
            Fault::new(ErrorKind::Config, message).caused_by(fault.clone())
        });
        Self::from_faults(faults)
            .unwrap_or_else(|| Fault::new(ErrorKind::Config, error.to_string()).into())
    }
}

impl Definitions {
    /// The context's configuration, which is loaded now if nothing has asked before. If the future
    /// is dropped, the next caller loads it anew.
    ///
    /// # Errors
    /// If a source cannot be read. A processor should pass that on with `?`.
    pub async fn environment(&self) -> Result<Environment, Error> {
        self.configuration.load().await
    }
}
