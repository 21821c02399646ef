//! Lets a module act at the steps of a start that come before any bean exists.
//!
//! Invariant: listeners are called by a start alone, never by `validate` or `into_factory`.

use async_trait::async_trait;

use super::application::ApplicationContext;
use crate::error::{BoxError, Error, user};

/// Hears of the steps of a start that come too early for a bean, as Spring Boot's
/// `SpringApplicationRunListener` does. This is where logging is set up, or a port for probes is
/// opened.
///
/// Listeners are called one at a time, in the order they were added. An error or a panic fails
/// the start. The futures count towards the start's timeout, and are dropped if the start is.
///
/// ```
/// # use beanpole::{ApplicationContext, BoxError, RunListener, async_trait};
/// # #[tokio::main] async fn main() {
/// struct NeedsBeans;
///
/// #[async_trait]
/// impl RunListener for NeedsBeans {
///     async fn before_singletons(&self, context: &ApplicationContext) -> Result<(), BoxError> {
///         match context.wiring().beans().len() {
///             0 => Err("the scan found nothing".into()),
///             _ => Ok(()),
///         }
///     }
/// }
/// let error = ApplicationContext::builder().run_listener(NeedsBeans).start().await.unwrap_err();
/// assert!(error.to_string().contains("the scan found nothing"));
/// # }
/// ```
#[async_trait]
pub trait RunListener: Send + Sync + 'static {
    /// The configuration has been loaded, and nothing else has run: no definition processor, and
    /// no check. It is not called if a source cannot be read, which the check then reports.
    #[cfg(feature = "config")]
    async fn configuration_loaded(
        &self,
        environment: &beanpole_config::Environment,
    ) -> Result<(), BoxError> {
        let _ = environment;
        Ok(())
    }

    /// The check has passed, and no factory has run. Keep only a
    /// [weak handle](ApplicationContext::downgrade) to `context`.
    async fn before_singletons(&self, context: &ApplicationContext) -> Result<(), BoxError> {
        let _ = context;
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct RunListeners(pub(super) Vec<Box<dyn RunListener>>);

impl RunListeners {
    #[cfg(feature = "config")]
    pub(super) async fn configuration_loaded(
        &self,
        environment: &beanpole_config::Environment,
    ) -> Result<(), Error> {
        for listener in &self.0 {
            call(async { listener.configuration_loaded(environment).await }).await?;
        }
        Ok(())
    }

    pub(super) async fn before_singletons(self, context: &ApplicationContext) -> Result<(), Error> {
        for listener in self.0 {
            call(async { listener.before_singletons(context).await }).await?;
        }
        Ok(())
    }
}

async fn call(listener: impl Future<Output = Result<(), BoxError>>) -> Result<(), Error> {
    (user::run(listener).await).map_err(|cause| match cause.downcast::<Error>() {
        Ok(error) => *error,
        Err(cause) => user::fault("a run listener failed".to_owned(), cause).into(),
    })
}
