//! Starts a checked context, and rolls back a start that does not finish.

use std::pin::pin;

use futures::future::{Either, select};

use super::{ApplicationContext, ContextBuilder};
use crate::error::Error;
use crate::sync::sleep;

impl ContextBuilder {
    /// Runs the check, and makes every singleton that is not lazy, each the moment its own
    /// dependencies are ready.
    ///
    /// If the future is dropped, what was made is destroyed in the background.
    ///
    /// # Errors
    /// Those of [`validate`](Self::validate), the first creation that fails, or a timeout. What
    /// was made has then been destroyed.
    pub async fn start(self) -> Result<ApplicationContext, Error> {
        let timeout = self.startup_timeout;
        let context = self.build().await?;
        let mut rollback = Rollback(Some(&context));
        let expired = async {
            let Some(timeout) = timeout else {
                return std::future::pending().await;
            };
            sleep(timeout).await;
            context
                .factory
                .engine()
                .stalled_start(format!("the start did not finish within {timeout:?}"))
        };
        let started = match select(
            pin!(context.factory.pre_instantiate_singletons()),
            pin!(expired),
        )
        .await
        {
            Either::Left((started, _)) => started,
            Either::Right((timeout, _)) => Err(timeout.into()),
        };
        rollback.0 = None;
        match started {
            Ok(()) => Ok(context.clone()),
            Err(error) => Err(error.and(context.close().await)),
        }
    }
}

/// Closes a context whose start is dropped.
struct Rollback<'a>(Option<&'a ApplicationContext>);

impl Drop for Rollback<'_> {
    fn drop(&mut self) {
        if let Some(context) = self.0 {
            context.begin_close();
        }
    }
}
