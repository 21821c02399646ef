//! Makes every eager singleton, and says who is holding a start up.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{Either, select};

use super::create::{self, Got};
use super::engine::Engine;
use super::frame::Setting;
use super::store::Store;
use crate::definition::BeanId;
use crate::error::{Error, ErrorKind, Fault};
use crate::graph;
use crate::plan::ScopeId;
use crate::sync::sleep;

/// When a start is first logged as slow. Each further wait is twice as long.
const SLOW: Duration = Duration::from_secs(10);

/// The most beans that a report of a stall lists.
const LISTED: usize = 20;

impl Engine {
    pub(super) async fn start(self: &Arc<Self>) -> Result<(), Error> {
        let work = async {
            if self.options.sequential {
                self.start_one_by_one().await
            } else {
                self.start_all().await
            }
        };
        match select(pin!(work), pin!(self.log_slowness())).await {
            Either::Left((result, _)) => result,
            Either::Right(((), work)) => work.await,
        }
        .map_err(|error| self.plan.traced(None, error))
    }

    pub(super) fn is_eager(&self, bean: BeanId) -> bool {
        let node = self.plan.node(bean);
        node.scope == ScopeId::SINGLETON && !node.definition.is_lazy()
    }

    async fn await_singleton(self: &Arc<Self>, bean: BeanId, since: u64) -> Result<(), Error> {
        match create::demand(self, bean, &Setting::current(), None, None, since) {
            Got::Ready(_) => Ok(()),
            Got::Failed(error) => Err(error),
            Got::Later(rest) => rest.await.map(drop),
        }
    }

    async fn start_all(self: &Arc<Self>) -> Result<(), Error> {
        let since = self.now();
        let eager = || {
            self.plan
                .order
                .iter()
                .copied()
                .filter(|&bean| self.is_eager(bean))
        };
        let orders: Vec<_> = eager()
            .filter_map(|bean| create::Order::for_singleton(self, bean, since))
            .collect();
        self.workers
            .submit(self, orders, Setting::current().detached(self, None), since);
        let first_failure = async {
            loop {
                match self
                    .singletons
                    .first_failure(since, |bean| self.is_eager(bean))
                {
                    Ok(change) => _ = change.await,
                    Err(error) => return Err(error),
                }
            }
        };
        // By the time the last bean is there, most of the others are, and need no wait.
        let all_made = async {
            for bean in eager().rev().filter(|&bean| self.singleton(bean).is_none()) {
                self.await_singleton(bean, since).await?;
            }
            Ok(())
        };
        select(pin!(first_failure), pin!(all_made))
            .await
            .factor_first()
            .0
    }

    async fn start_one_by_one(self: &Arc<Self>) -> Result<(), Error> {
        let needed = graph::reachable(
            self.plan.ids().filter(|&bean| self.is_eager(bean)),
            |bean| self.plan.needs(bean),
        );
        for &bean in &self.plan.order {
            if needed.contains(&bean) && self.plan.node(bean).scope == ScopeId::SINGLETON {
                self.await_singleton(bean, self.now()).await?;
            }
        }
        Ok(())
    }

    async fn log_slowness(&self) {
        for doublings in 0..12 {
            sleep(SLOW * 2_u32.pow(doublings)).await;
            let message = format!(
                "the start has taken {}s so far",
                self.began.elapsed().as_secs()
            );
            tracing::warn!("{}", self.stalled_start(message));
        }
    }

    /// A timeout that names the singletons in creation.
    pub(crate) fn stalled_start(&self, message: String) -> Fault {
        self.stalled(&self.singletons, Fault::new(ErrorKind::Timeout, message))
    }

    /// Adds to `fault` who is running, and then who waits for whom.
    pub(super) fn stalled(&self, store: &Store, fault: Fault) -> Fault {
        let mut beans = store.in_creation();
        beans.sort_by_key(|(_, awaited)| !awaited.is_empty());
        let describe = |fault: Fault, (bean, awaited): &(BeanId, Vec<BeanId>)| {
            let names = awaited
                .iter()
                .take(LISTED)
                .map(|&bean| format!("`{}`", self.plan.definition(bean).name()));
            let (bean, names) = (
                self.plan.definition(*bean).cite(),
                names.collect::<Vec<_>>().join(", "),
            );
            fault.note(if names.is_empty() {
                format!("{bean} is still being made")
            } else {
                format!("{bean} waits for {names}")
            })
        };
        let fault = beans.iter().take(LISTED).fold(fault, describe);
        match beans.len().saturating_sub(LISTED) {
            0 => fault,
            more => fault.note(format!("{more} more beans are in creation")),
        }
    }
}
