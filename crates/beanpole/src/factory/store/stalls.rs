//! Says which creations are slow, and who waits for whom.

use std::time::Duration;

use super::creation::LookupId;
use super::state::State;
use crate::definition::BeanId;
use crate::factory::frame::CreationId;
use crate::factory::job::Kind;
use crate::graph;
use crate::sync::Instant;

/// When a creation is first logged as slow. Each further time is after twice as long.
pub(crate) const SLOW: Duration = Duration::from_secs(10);

/// A bean that is being made, and those that it waits for, each with how many contexts up it is.
pub(crate) struct Stall {
    pub(crate) bean: BeanId,
    pub(crate) awaited: Vec<(u16, BeanId)>,
}

impl<S: Clone + Send + Sync + 'static> State<S> {
    /// Every bean in creation: first those that wait for no other.
    pub(crate) fn stalls(&mut self) -> Vec<Stall> {
        self.graph.link();
        let (mut running, mut waiting) = (Vec::new(), Vec::new());
        for id in self.graph.creations.keys() {
            let creation = &self.graph.creations[id];
            if matches!(creation.kind, Kind::Shared | Kind::Prototype) {
                let (bean, awaited) = (creation.bean, self.awaited_by(id));
                match awaited.is_empty() {
                    true => running.push(Stall { bean, awaited }),
                    false => waiting.push(Stall { bean, awaited }),
                }
            }
        }
        running.append(&mut waiting);
        running
    }

    fn awaited_by(&self, id: CreationId) -> Vec<(u16, BeanId)> {
        let mut awaited = Vec::new();
        for (_, wait) in self.graph.waits_from(id) {
            let on = &self.graph.creations[wait.on];
            let bean = match on.kind {
                Kind::Fetch { up } => (up, on.bean),
                _ => (0, on.bean),
            };
            if awaited.last() != Some(&bean) {
                awaited.push(bean);
            }
        }
        awaited
    }

    /// Every creation that has to end before a lookup can.
    pub(crate) fn awaited_creations(&mut self, lookup: LookupId) -> Vec<(CreationId, Kind)> {
        self.graph.link();
        let graph = &self.graph;
        let wait = graph.lookups.get(lookup).and_then(|it| it.wait);
        let first = wait.and_then(|wait| graph.waits.get(wait)).map(|it| it.on);
        let awaited = graph::reachable(first, |id| {
            let waits = graph.waits_from(id);
            graph.with_cycle(id, waits.iter().map(|it| it.1.on).collect())
        });
        let kind = |id| (id, graph.creations[id].kind);
        awaited.into_iter().map(kind).collect()
    }

    /// How long the slowest creation has taken that is due to be logged, which it then counts as.
    /// And how long it is until another may be due.
    pub(crate) fn take_overdue(&mut self, now: Instant) -> (Option<Duration>, Duration) {
        let (mut slowest, mut next) = (None, SLOW);
        for id in self.graph.creations.keys() {
            if let Some((since, logged)) = &mut self.graph.creations[id].suspended {
                let (taken, due) = (now - *since, |logged: u32| SLOW * (1 << logged.min(20)));
                while taken >= due(*logged) && *logged < 20 {
                    (slowest, *logged) = (slowest.max(Some(taken)), *logged + 1);
                }
                next = next.min(due(*logged).checked_sub(taken).unwrap_or(SLOW));
            }
        }
        (slowest, next)
    }
}
