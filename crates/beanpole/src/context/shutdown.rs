//! What a close does before the factory's part: not ready, the closing event, the delay, services.
//!
//! Invariant: the factory calls this once, whoever began the close, and every wait has a limit.

use std::sync::Arc;

use super::application::ApplicationContext;
use super::events::{ContextClosing, Listener};
use super::shared::{GRACE, LifecycleState};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::{AsyncBeanFactory, Prelude};
use crate::sync::{Instant, sleep, unless};

impl ApplicationContext {
    /// Shuts down, in this order:
    ///
    /// 1. turns not ready, and publishes [`ContextClosing`];
    /// 2. waits out the [delay](crate::ContextBuilder::shutdown_delay);
    /// 3. stops [services](crate::Bean::service) and jobs by phase, and then those that run
    ///    [until unused](crate::ServiceOptions::until_unused); refuses new requests, and waits for the
    ///    open ones; all within one [shutdown timeout](crate::ContextBuilder::shutdown_timeout);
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
        if self.shared.close_awaits_caller() {
            return Ok(());
        }
        closing.result().await
    }

    /// Waits until something else closes the context: a [stop](crate::Lifecycle::stop), a failed
    /// service, or [`close`](Self::close). The future can be dropped at any time.
    ///
    /// # Errors
    /// Those of `close`.
    pub async fn closed(&self) -> Result<(), Error> {
        self.shared.stopping().await;
        self.close().await
    }

    async fn publish_closing(&self) -> Vec<Fault> {
        let (event, mut faults) = (Arc::new(ContextClosing), Vec::new());
        for role in self.roles::<Listener<ContextClosing>>() {
            let notifying = async { role.notify(role.get().await, &event).await };
            let notified = unless(self.shutdown_timeout(GRACE), notifying).await;
            faults.extend(notified.unwrap_or_else(|| {
                let definition = role.definition();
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
    let context = ApplicationContext::of(factory);
    let shared = Arc::clone(&context.shared);
    shared.state.advance_to(LifecycleState::Stopping);
    shared.early_events.discard();
    let (has_services, delay) = {
        let mut running = shared.running.lock();
        running.close_began = Some(Instant::now());
        running.ready_at?;
        (!running.tasks.is_empty(), running.shutdown_delay)
    };
    let listeners = context.roles::<Listener<ContextClosing>>().len();
    if !has_services && delay.is_zero() && listeners == 0 {
        return None;
    }
    Some(Box::pin(shared.awaited_by_close(async move {
        let engine = context.factory.engine();
        let listener_faults = context.publish_closing().await;
        if !delay.is_zero() {
            let mut hurry = engine.hurry.subscribe();
            let hurried = async { _ = hurry.wait_for(|hurry| *hurry).await };
            unless(hurried, sleep(delay)).await;
        }
        let began = Instant::now();
        let late = context.stop_services(&|_| true, began).await;
        let mut faults = std::mem::take(&mut context.shared.running.lock().failures);
        faults.extend(listener_faults.into_iter().chain(late));
        let timeout = engine.options.shutdown_timeout;
        (faults, timeout.saturating_sub(began.elapsed()))
    })))
}
