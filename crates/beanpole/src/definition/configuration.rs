//! A context's configuration, which is read when something first asks for it.
//!
//! Invariant: it is loaded at most once, and children that inherit it share that one load.

use std::sync::Arc;

use beanpole_config::{Environment, Origin, Reads, Sources};

use super::Definitions;
use crate::error::{Error, ErrorKind, Fault, Site, user};
use crate::sync::{Mutex, OnceCell};

#[derive(Default)]
pub(crate) struct Configuration {
    /// `None` stands for the standard ones.
    sources: Option<Sources>,
    /// Every `--key=value` among its arguments is meant as a key, and none as the program's own.
    #[cfg(feature = "cli")]
    pub(crate) has_command_line: bool,
    loaded: OnceCell<Result<Environment, Error>>,
    /// What conditions and definition processors have read, until their plan takes it.
    reads: Mutex<Vec<Reads>>,
}

impl Configuration {
    pub(crate) fn new(sources: Sources) -> Arc<Self> {
        Arc::new(Self {
            sources: Some(sources),
            ..Self::default()
        })
    }

    /// The same sources, with the keys of a command line.
    #[cfg(feature = "cli")]
    pub(crate) fn with_arguments(&self, arguments: &[std::ffi::OsString]) -> Arc<Self> {
        Arc::new(Self {
            sources: Some(self.sources().args(arguments)),
            has_command_line: true,
            ..Self::default()
        })
    }

    pub(crate) async fn load(&self) -> Result<Environment, Error> {
        let load = || async {
            let sources = self.sources();
            match user::run(async { Ok(sources.load().await) }).await {
                Ok(loaded) => Ok(loaded?),
                Err(panic) => {
                    Err(user::fault("a source of configuration failed".to_owned(), panic).into())
                }
            }
        };
        self.loaded.get_or_init(load).await.clone()
    }

    pub(crate) fn reads_of_definitions(&self) -> Vec<Reads> {
        std::mem::take(&mut self.reads.lock())
    }

    pub(crate) fn sources(&self) -> Sources {
        self.sources.clone().unwrap_or_else(Sources::standard)
    }

    /// What was loaded, if anything has needed the configuration and it could be read.
    pub(crate) fn if_loaded(&self) -> Option<Environment> {
        self.loaded.get()?.as_ref().ok().cloned()
    }

    /// Logs the active profiles and the files that were read, if anything was loaded.
    pub(crate) fn log_loaded(&self) {
        let Some(environment) = self.if_loaded() else {
            return;
        };
        for line in describe_loaded(&environment) {
            tracing::info!("{line}");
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

/// A line for the active profiles, and one for the files that were read or looked for.
pub(crate) fn describe_loaded(environment: &Environment) -> Vec<String> {
    let profiles = format!("active profiles: {}", environment.profiles().join(", "));
    let files = environment.files().iter();
    let files = Vec::from_iter(files.map(|file| file.display().to_string())).join(", ");
    let files = (!files.is_empty()).then(|| format!("configuration files: {files}"));
    let files = files.or_else(|| environment.missing_files_note());
    let mut lines = vec![profiles];
    lines.extend(files);
    lines
}

/// The place of a value that comes from a file.
pub(crate) fn site_of(origin: &Origin) -> Option<Site> {
    let Origin::File { path, line, .. } = origin else {
        return None;
    };
    let line = line.and_then(|line| u32::try_from(line).ok()).unwrap_or(1);
    Some(Site::new(path.to_string_lossy(), line, 1))
}

/// One fault of kind [`ErrorKind::Config`] for each of the configuration's, which is its source.
impl From<beanpole_config::Error> for Error {
    fn from(error: beanpole_config::Error) -> Self {
        let faults = error.faults().iter().map(|fault| {
            let message = match fault.key() {
                Some(key) => format!("the configuration of `{key}` is wrong"),
                None => "the configuration is wrong".to_owned(),
            };
            let site = fault.origin().and_then(site_of);
            let fault = Fault::new(ErrorKind::Config, message).caused_by(fault.clone());
            site.into_iter().fold(fault, Fault::at)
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
        let (recording, reads) = self.configuration.load().await?.recording();
        self.configuration.reads.lock().push(reads);
        Ok(recording)
    }
}
