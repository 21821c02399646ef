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
