//! Lets a module act at the steps of a start that come before any bean exists.
//!
//! Invariant: listeners are called by a start alone, never by `validate` or `into_factory`.

use std::sync::Arc;

use async_trait::async_trait;
use futures::FutureExt;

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

    /// The last destroy hook has run, and the close gives its result once this returns, or after
    /// the shutdown timeout. It is called after a failed start too, if the check had passed.
    async fn after_close(&self) {}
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
        let listeners: Arc<[_]> = self.0.into();
        let closing = Arc::clone(&listeners);
        let after_close = async move {
            for listener in closing.iter() {
                let heard = call(async { listener.after_close().map(Ok).await }).await;
                heard.unwrap_or_else(|error| tracing::error!("{error}"));
            }
        };
        if !listeners.is_empty() {
            *context.factory.engine().after_close.lock() = Some(Box::pin(after_close));
        }
        for listener in listeners.iter() {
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
