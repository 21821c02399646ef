//! Takes a context from its start to the end of its close, and logs how that went.

use std::sync::Arc;

use super::builder::ContextBuilder;
use super::start::{CloseOnDrop, StartResult};
use crate::error::{Error, ErrorKind, Fault};

/// How a run ended.
pub(super) struct Exit {
    pub(super) result: Result<(), Error>,
    /// Whether some work timed out. If it blocks a thread, the process cannot exit before it ends.
    #[cfg_attr(not(all(feature = "signal", unix)), expect(dead_code))]
    pub(super) timed_out: bool,
}

impl ContextBuilder {
    /// Starts the context, waits until it is [asked to stop](crate::Lifecycle::stop) or a service
    /// fails, and closes it. This is `run` without signals, for tests and for programs that
    /// handle their own.
    ///
    /// If the future is dropped, the context closes in the background.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let builder = ApplicationContext::builder();
    /// let lifecycle = builder.lifecycle();
    /// let running = tokio::spawn(builder.run_until_stopped());
    /// assert!(lifecycle.ready().await);
    /// lifecycle.stop();
    /// running.await??;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Those of [`start`](Self::start) and of [`close`](crate::ApplicationContext::close). A stop during
    /// the start is no error, even if a factory or callback has to be given up for it; a destroy
    /// hook that fails in the rollback is one. The error is logged too.
    pub async fn run_until_stopped(self) -> Result<(), Error> {
        self.run_to_exit().await.result
    }

    pub(super) async fn run_to_exit(self) -> Exit {
        let shared = Arc::clone(&self.shared);
        let (given_up, result) = match Box::pin(self.launch()).await {
            StartResult::Ready(context) => {
                let _closer = CloseOnDrop(Some(context.clone()));
                (Vec::new(), context.closed().await)
            }
            StartResult::Stopped(rollback) => {
                let faults = rollback.as_ref().err().map_or(&[][..], Error::faults);
                let (given_up, failed) = faults.iter().cloned().partition(is_start_given_up);
                (given_up, Error::check(failed))
            }
            StartResult::Failed(error) => (Vec::new(), Err(error)),
        };
        for fault in &given_up {
            tracing::warn!("{fault}");
        }
        let close_began = shared.running.lock().close_began;
        let took = close_began.map(|began| began.elapsed()).unwrap_or_default();
        // `main` prints its error only after tokio has waited for every blocked thread.
        match &result {
            Ok(()) => tracing::info!("stopped in {took:.1?}"),
            Err(error) => tracing::error!("stopped with an error: {error}"),
        }
        let faults = result.as_ref().err().map_or(&[][..], Error::faults);
        let timed_out = (faults.iter().chain(&given_up)).any(|it| it.kind() == ErrorKind::Timeout);
        Exit { result, timed_out }
    }
}

/// Whether it says that factories or a callback outlasted a stop. A hook's timeout has a path.
fn is_start_given_up(fault: &Fault) -> bool {
    fault.kind() == ErrorKind::Timeout && fault.path().is_empty()
}
