//! Spawns services, restarts them, and stops them phase by phase.
//!
//! Invariant: no service outlives its context, and none can hold a close beyond its deadline.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tracing::Instrument;

use super::ladder::Ladder;
use super::service::{Order, Service};
use super::shutdown::{GRACE, awaited_by_close};
use super::{ApplicationContext, ServiceContext};
use crate::error::{Error, ErrorKind, Fault, Hop, user};
use crate::sync::{Instant, oneshot, sleep, unless, within};

/// A service that ran this long before it failed was not failing to begin.
const STEADY: Duration = Duration::from_secs(60);

/// A service whose bean exists.
pub(super) struct Prepared {
    service: Arc<Service>,
    bean: Hop,
}

/// The services that were spawned, by phase.
#[derive(Default)]
pub(super) struct Services(BTreeMap<i32, Phase>);

#[derive(Default)]
struct Phase {
    orders: Arc<Ladder<Order>>,
    /// Each channel closes when its service's future is gone.
    running: Vec<(Hop, oneshot::Receiver<()>)>,
}

impl ApplicationContext {
    pub(super) async fn prepare_services(&self) -> Result<Vec<Prepared>, Error> {
        let mut prepared = Vec::new();
        if self.shared.running.lock().without_services {
            return Ok(prepared);
        }
        for holder in self.holders::<Service>() {
            prepared.push(Prepared {
                service: holder.role().await?,
                bean: holder.definition().hop(),
            });
        }
        Ok(prepared)
    }
}

impl Services {
    pub(super) fn spawn(context: &ApplicationContext, prepared: Vec<Prepared>) -> Self {
        let (mut services, engine) = (Self::default(), context.factory.engine());
        for prepared in prepared {
            let phase = services.0.entry(prepared.service.settings.phase);
            let (phase, (alive, ended)) = (phase.or_default(), oneshot::channel());
            phase.running.push((prepared.bean.clone(), ended));
            let handle = ServiceContext {
                context: context.downgrade(),
                orders: Arc::clone(&phase.orders),
            };
            let span = tracing::info_span!(parent: None, "service", bean = prepared.bean.bean());
            let mut engine_lives = engine.hurry.subscribe();
            engine.spawn(async move {
                let abandoned = async {
                    while engine_lives.changed().await.is_ok() {}
                    // What the service has spawned may be waiting for its signal too.
                    handle.orders.rise_to(Order::Drop);
                };
                let dropped = unless(abandoned, handle.orders.reached(Order::Drop));
                let supervised = prepared.supervise(&handle).instrument(span);
                unless(
                    dropped,
                    awaited_by_close(&handle.context.shared, supervised),
                )
                .await;
                drop(alive);
            });
        }
        services
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Stops every phase, with one deadline for all that is `shutdown_timeout` after `began`.
    pub(super) async fn stop(self, context: &ApplicationContext, began: Instant) -> Vec<Fault> {
        let (engine, mut faults) = (context.factory.engine(), Vec::new());
        let timeout = engine.options.shutdown_timeout;
        for mut phase in self.0.into_values().rev() {
            phase.orders.rise_to(Order::Stop);
            let in_time = within(timeout.saturating_sub(began.elapsed()), phase.ended());
            engine.patiently(Duration::ZERO, in_time).await;
            phase.orders.rise_to(Order::Overdue);
            within(GRACE, phase.ended()).await;
            phase.forget_ended();
            for (bean, _) in &phase.running {
                let name = bean.bean();
                let message =
                    format!("the service of `{name}` did not stop in time, and was dropped");
                let fault = Fault::new(ErrorKind::Timeout, message)
                    .via([bean.clone()])
                    .note(format!("`shutdown_timeout` is {timeout:?}"))
                    .help("return when `ServiceContext::stopped` ends");
                tracing::error!("{fault}");
                faults.push(fault);
            }
            phase.orders.rise_to(Order::Drop);
            // One that blocks its thread cannot even be dropped.
            within(GRACE, phase.ended()).await;
        }
        faults
    }
}

impl Phase {
    async fn ended(&mut self) {
        while let Some((_, ended)) = self.running.last_mut() {
            _ = ended.await;
            self.running.pop();
        }
    }

    fn forget_ended(&mut self) {
        let empty = Err(oneshot::error::TryRecvError::Empty);
        self.running
            .retain_mut(|(_, ended)| ended.try_recv() == empty);
    }
}

impl Prepared {
    async fn supervise(self, handle: &ServiceContext) {
        let (options, mut restarts) = (&self.service.settings, 0_u32);
        let fault = loop {
            let began = Instant::now();
            let Err(cause) = self.service.call(handle.clone()).await else {
                return;
            };
            let message = format!("the service of `{}` failed", self.bean.bean());
            let fault = user::fault(message, cause).via([self.bean.clone()]);
            let Some((first, longest)) = options.back_off.filter(|_| !handle.is_stopped()) else {
                break fault;
            };
            if began.elapsed() >= STEADY {
                restarts = 0;
            }
            if options.max_restarts.is_some_and(|most| restarts >= most) {
                break fault.note(format!(
                    "it was restarted {restarts} times, which is its limit"
                ));
            }
            let wait = first.saturating_mul(2_u32.saturating_pow(restarts));
            let wait = wait.min(longest);
            restarts = restarts.saturating_add(1);
            tracing::warn!("{}", fault.note(format!("it restarts in {wait:?}")));
            if handle.until_stopped(sleep(wait)).await.is_none() {
                return;
            }
        };
        tracing::error!("{fault}");
        let shared = &handle.context.shared;
        shared.running.lock().failures.push(fault);
        shared.stop();
    }
}
