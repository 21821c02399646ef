//! Gives a context its configuration, and reads it back.

use beanpole_config::{Environment, Sources};

use super::{ApplicationContext, ContextBuilder};
use crate::definition::Configuration;
use crate::error::Error;

impl ContextBuilder {
    /// Says where the configuration comes from, in place of any sources given before. They are
    /// loaded by the check.
    ///
    /// Without this call a child context shares its parent's configuration, and any other has
    /// [`Sources::standard`], which are read only if something asks for a value or a profile.
    pub fn config(mut self, sources: Sources) -> Self {
        self.definitions.configuration = Configuration::new(sources);
        self
    }

    /// The configuration that the check will use: this builder's, or else its parent's.
    #[cfg(feature = "cli")]
    pub(crate) fn configuration(&self) -> std::sync::Arc<Configuration> {
        let own = &self.definitions.configuration;
        match self.options.parent.as_ref().filter(|_| !own.is_given()) {
            Some(parent) => parent.wiring().0.configuration.clone(),
            None => own.clone(),
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn add_arguments(&mut self, arguments: &[std::ffi::OsString]) {
        self.definitions.configuration = self.configuration().with_arguments(arguments);
    }
}

impl ApplicationContext {
    /// The configuration, as [`Wiring::environment`](crate::Wiring::environment) gives it, and as
    /// safe to drop. A bean can take an [`Environment`] as a parameter instead.
    ///
    /// # Errors
    /// If nothing has needed it so far, and a source cannot be read.
    pub async fn environment(&self) -> Result<Environment, Error> {
        self.wiring().environment().await
    }
}
