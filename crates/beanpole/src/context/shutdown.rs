//! What a close does before the factory's part: not ready, the closing event, the delay, services.
//!
//! Invariant: the factory calls this once, whoever began the close, and every wait has a limit.

use std::sync::Arc;
use std::time::Duration;

use super::application::Shared;
use super::events::Listener;
use super::lifecycle::Stage;
use super::{ApplicationContext, ContextBuilder, ContextClosing};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::{AsyncBeanFactory, Prelude};
use crate::sync::{Instant, sleep, task_local, unless};

/// What a service or listener still gets when its time is up, or the close is in a hurry.
pub(super) const GRACE: Duration = Duration::from_secs(1);

task_local!(static AWAITED_BY: Arc<Shared>);

/// Runs code that this context's close waits for, and that so must not wait for the close.
pub(super) fn awaited_by_close<F: Future>(
    shared: &Arc<Shared>,
    code: F,
) -> impl Future<Output = F::Output> + use<F> {
    AWAITED_BY.scope(Arc::clone(shared), code)
}

impl ContextBuilder {
    /// How long a close goes on serving after it has turned not ready, so that a load balancer
    /// can notice before intake stops. By default there is no delay.
    pub fn shutdown_delay(self, delay: Duration) -> Self {
        self.shared.running.lock().shutdown_delay = delay;
        self
    }
}

impl ApplicationContext {
    /// Shuts down, in this order:
    ///
    /// 1. turns not ready, and publishes [`ContextClosing`];
    /// 2. waits out the [delay](ContextBuilder::shutdown_delay);
    /// 3. stops [services](crate::Bean::service) by phase, refuses new requests, and waits for the
    ///    open ones, all within one [shutdown timeout](ContextBuilder::shutdown_timeout);
    /// 4. lets running factories finish, and destroys each bean the moment its dependents are
    ///    gone. That wait gets the shutdown timeout anew, as does each hook and closing listener.
    ///
    /// It happens once, and every caller gets the same result. Once polled, it runs to its end
    /// even if the future is dropped. Called from a request, factory, hook, service or closing
    /// listener of this context, it begins the close and does not wait for it.
    ///
    /// # Errors
    /// Every service, listener and hook that failed, and everything that timed out. The rest was
    /// destroyed all the same.
    pub async fn close(&self) -> Result<(), Error> {
        let closing = self.factory.begin_close();
        match AWAITED_BY.try_with(|shared| Arc::ptr_eq(shared, &self.shared)) {
            Ok(true) => Ok(()),
            _ => closing.result().await,
        }
    }

    /// Waits until something else closes the context: a [stop](crate::Lifecycle::stop), a failed
    /// service, or [`close`](Self::close). The future can be dropped at any time.
    ///
    /// # Errors
    /// Those of `close`.
    pub async fn closed(&self) -> Result<(), Error> {
        self.shared.stage.reached(Stage::Stopping).await;
        self.close().await
    }

    async fn announce_closing(&self) -> Vec<Fault> {
        let (event, mut faults) = (Arc::new(ContextClosing), Vec::new());
        for holder in self.holders::<Listener<ContextClosing>>() {
            let hearing = async { holder.hear(holder.role().await, &event).await };
            let heard = self.factory.engine().patiently(GRACE, hearing).await;
            faults.extend(heard.unwrap_or_else(|| {
                let definition = holder.definition();
                let message = format!(
                    "the `ContextClosing` listener of `{}` did not finish in time, and was dropped",
                    definition.name()
                );
                let fault = Fault::new(ErrorKind::Timeout, message).via([definition.hop()]);
                tracing::error!("{fault}");
                Some(fault)
            }));
        }
        faults
    }
}

pub(super) fn prelude(factory: &AsyncBeanFactory) -> Option<Prelude> {
    let context = ApplicationContext::around(factory);
    let shared = Arc::clone(&context.shared);
    shared.stage.rise_to(Stage::Stopping);
    shared.held.discard();
    let (services, delay) = {
        let mut running = shared.running.lock();
        (running.services.take()?, running.shutdown_delay)
    };
    let listeners = context.holders::<Listener<ContextClosing>>().len();
    if services.is_empty() && delay.is_zero() && listeners == 0 {
        return None;
    }
    Some(Box::pin(awaited_by_close(&shared, async move {
        let engine = context.factory.engine();
        let unheard = context.announce_closing().await;
        if !delay.is_zero() {
            let mut hurry = engine.hurry.subscribe();
            let hurried = async { _ = hurry.wait_for(|hurry| *hurry).await };
            unless(hurried, sleep(delay)).await;
        }
        let began = Instant::now();
        let late = services.stop(&context, began).await;
        let mut faults = std::mem::take(&mut context.shared.running.lock().failures);
        faults.extend(unheard.into_iter().chain(late));
        let timeout = engine.options.shutdown_timeout;
        (faults, timeout.saturating_sub(began.elapsed()))
    })))
}
