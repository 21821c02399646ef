//! Runs a future on a task of its own, for as long as somebody waits for it.
//!
//! Futures on one task share tokio's cooperative budget, so one that stays busy starves the rest.

use std::sync::{Arc, Weak};

use tracing::Instrument;

use crate::sync::{Mutex, Spawner, oneshot, unless, watch};

/// Spawns `work` in the current span. Dropping the returned future aborts it. That future gives
/// `None` if `work` panics or the runtime shuts down.
pub(super) fn spawn_abort_on_drop<T, F>(work: F) -> impl Future<Output = Option<T>> + use<T, F>
where
    T: Send + 'static,
    F: Future<Output = T> + Send + 'static,
{
    let (mut sender, receiver) = oneshot::channel();
    let work = work.in_current_span();
    Spawner::new().spawn(async move {
        if !sender.is_closed()
            && let Some(output) = unless(sender.closed(), work).await
        {
            _ = sender.send(output);
        }
    });
    async { receiver.await.ok() }
}

/// Lets callers that overlap share one run of some work.
pub(super) struct SingleFlight<T>(Mutex<Weak<watch::Receiver<Option<T>>>>);

impl<T> Default for SingleFlight<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone + Send + Sync + 'static> SingleFlight<T> {
    /// Waits for the run that is under way, or else spawns `work`. A run is aborted when all who
    /// wait for it have been dropped. `None` if it panics or the runtime shuts down.
    pub(super) async fn join_or_spawn(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        let mut spawn = None;
        let run = {
            let mut current = self.0.lock();
            // A caller that is not being polled may still hold a run that has finished.
            let unfinished = current.upgrade().filter(|run| run.borrow().is_none());
            unfinished.unwrap_or_else(|| {
                let (sender, receiver) = watch::channel(None);
                let run = Arc::new(receiver);
                (*current, spawn) = (Arc::downgrade(&run), Some(sender));
                run
            })
        };
        if let Some(sender) = spawn {
            let work = work.in_current_span();
            Spawner::new().spawn(async move {
                sender.send_replace(unless(sender.closed(), work).await);
            });
        }
        let mut receiver = watch::Receiver::clone(&run);
        let output = receiver.wait_for(Option::is_some).await.ok()?;
        output.clone()
    }
}
