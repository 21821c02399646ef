//! Makes every eager singleton, and says who is holding a start up.

use std::sync::Arc;

use super::engine::Engine;
use super::job::Kind;
use super::store::SLOW;
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::BeanId;
use crate::error::{Error, Fault};
use crate::graph;
use crate::plan::ScopeId;
use crate::sync::{Ordering, sleep, unless};

/// Counts a start as running.
struct Starting<'a>(&'a Engine);

impl Drop for Starting<'_> {
    fn drop(&mut self) {
        self.0.starts.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Engine {
    pub(super) async fn start(self: &Arc<Self>) -> Result<(), Error> {
        self.starts.fetch_add(1, Ordering::Relaxed);
        let _starting = Starting(self);
        let work = async {
            match self.options.sequential {
                true => self.start_one_by_one().await,
                false => self.start_all().await,
            }
        };
        let result = unless(self.log_slow_start(), work).await.unwrap_or(Ok(()));
        result.map_err(|error| self.plan.traced(None, error))
    }

    fn is_eager(&self, bean: BeanId) -> bool {
        let node = self.plan.node(bean);
        node.scope == ScopeId::SINGLETON && !node.definition.is_lazy()
    }

    async fn start_all(self: &Arc<Self>) -> Result<(), Error> {
        let Some(first) = self.plan.ids().find(|&bean| self.is_eager(bean)) else {
            return Ok(());
        };
        let singletons = StoreRef::Singletons(Arc::clone(self));
        let all = singletons.look_up(
            (first, Kind::All),
            &mut task_local::current(),
            None,
            self.failures_so_far(),
        );
        all.await.map(drop)
    }

    async fn start_one_by_one(self: &Arc<Self>) -> Result<(), Error> {
        let eager = self.plan.ids().filter(|&bean| self.is_eager(bean));
        let needed = graph::reachable(eager, |bean| self.plan.needs(bean));
        for &bean in &self.plan.order {
            if needed.contains(&bean) && self.plan.node(bean).scope == ScopeId::SINGLETON {
                let lookup = self.look_up(
                    bean,
                    &mut task_local::current(),
                    None,
                    self.failures_so_far(),
                );
                lookup.await?;
            }
        }
        Ok(())
    }

    /// Never ends. Each wait is twice as long as the one before.
    async fn log_slow_start(self: &Arc<Self>) {
        for doublings in 0..12 {
            sleep(SLOW * 2_u32.pow(doublings)).await;
            let message = format!(
                "the start has taken {}s so far",
                self.began.elapsed().as_secs()
            );
            tracing::warn!("{}", self.stalled_start(message));
        }
        std::future::pending().await
    }

    /// A timeout that names the singletons in creation.
    pub(crate) fn stalled_start(self: &Arc<Self>, message: String) -> Fault {
        StoreRef::Singletons(Arc::clone(self)).stalled(message)
    }

    /// For a child context that a bean's factory or hook is starting. That bean may close the child
    /// when it ends, so it has to end before the beans that the child uses.
    pub(super) fn order_after_its_starter(&mut self) {
        let Some(parent) = self.parent().cloned() else {
            return;
        };
        let frame = task_local::current();
        for (up, engine) in (1..).zip(parent.lineage()) {
            let callers = frame.callers().filter(|caller| caller.creation.is_some());
            let find = |store| StoreRef::find_in(store, engine, &frame);
            let mut starters: Vec<_> = callers
                .filter_map(|it| Some((find(it.store)?, it.bean)))
                .collect();
            let inherited = parent.started_by.iter().filter(|it| it.0 + 1 == up);
            starters.extend(inherited.map(|it| (StoreRef::Singletons(Arc::clone(engine)), it.1)));
            for (store, starter) in starters {
                let edges = self.plan.ids().flat_map(|bean| &self.plan.node(bean).edges);
                let used = edges.filter(|edge| edge.target.up == up);
                let looked_up = &mut store.store().lock().ending.looked_up;
                used.for_each(|edge| _ = looked_up.insert((starter, edge.target.bean)));
                if matches!(store, StoreRef::Singletons(_)) {
                    self.started_by.push((up, starter));
                }
            }
        }
    }
}
