//! Reloads when the contents of the configuration's files have changed.
//!
//! It compares contents on a timer. A watch of the file system would follow the file, and miss the
//! swap of a link by which Kubernetes updates a mount.

use std::time::Duration;

use crate::context::application::{ApplicationContext, WeakContext};
use crate::sync::{sleep, spawn_blocking, unless};

impl ApplicationContext {
    /// Starts the timer, if the configuration asks for one.
    pub(in crate::context) fn watch_files(&self) {
        let interval = self.factory.engine().plan.in_force.lock().watch_interval;
        if let Some(interval) = interval {
            self.spawn_trigger(move |context| watch(context, interval));
        }
    }

    /// Runs what asks for reloads, until the context stops or is dropped.
    pub(in crate::context) fn spawn_trigger<F>(&self, trigger: impl FnOnce(WeakContext) -> F)
    where
        F: Future<Output = Option<()>> + Send + 'static,
    {
        let (engine, shared) = (self.factory.engine(), self.shared.clone());
        let (trigger, mut engine_lives) = (trigger(self.downgrade()), engine.hurry.subscribe());
        engine.spawn(async move {
            let dropped = async { while engine_lives.changed().await.is_ok() {} };
            unless(unless(dropped, shared.stopping()), trigger).await;
        });
    }
}

async fn watch(context: WeakContext, interval: Duration) -> Option<()> {
    let (mut last_seen, mut refused) = (None, None);
    loop {
        sleep(interval).await;
        let context = context.upgrade().ok()?;
        let environment = context.environment().await.ok()?;
        let read = environment.fingerprint_when_read();
        let now = spawn_blocking(move || environment.fingerprint())
            .await
            .ok()?;
        // One save can be several writes, so the files have to be the same twice in a row.
        let has_settled = last_seen.replace(now) == Some(now);
        refused.take_if(|refused| *refused != now);
        if now != read && has_settled && refused.is_none() && context.reload().await.is_err() {
            refused = Some(now);
        }
    }
}
