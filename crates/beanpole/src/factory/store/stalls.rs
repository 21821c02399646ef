//! Says which creations are slow, and who waits for whom.

use std::time::Duration;

use super::creation::{Claimed, Suspension, WaitId};
use super::state::State;
use crate::definition::BeanId;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Kind, LookupId};
use crate::graph;
use crate::sync::Instant;

/// When a creation is first logged as slow. Each further time is after twice as long.
pub(crate) const SLOW: Duration = Duration::from_secs(10);

/// A bean that is being made, and those that it waits for, each with how many contexts up it is.
pub(crate) struct Stall {
    pub(crate) bean: BeanId,
    pub(crate) awaited: Vec<(u16, BeanId)>,
}

impl<S: ScopeHandle> State<S> {
    /// Every bean in creation: first those that wait for no other.
    pub(crate) fn stalls(&self) -> Vec<Stall> {
        let (mut running, mut waiting) = (Vec::new(), Vec::new());
        for id in self.creations.keys() {
            let stack = &self.creations[id].stack;
            for (depth, Claimed { claim, .. }) in stack.iter().enumerate() {
                let awaited = match stack.get(depth + 1) {
                    Some(next) => vec![(next.claim.up, next.claim.bean)],
                    None => self.awaited_by(id),
                };
                let stalls = if awaited.is_empty() {
                    &mut running
                } else {
                    &mut waiting
                };
                if claim.kind.has_steps() {
                    stalls.push(Stall {
                        bean: claim.bean,
                        awaited,
                    });
                }
            }
        }
        running.append(&mut waiting);
        running
    }

    fn awaited_by(&self, id: CreationId) -> Vec<(u16, BeanId)> {
        let mut awaited = Vec::new();
        for on in self.dependencies(id) {
            let on = self.creations[on].stack[0].claim;
            let bean = (on.up, on.bean);
            if awaited.last() != Some(&bean) {
                awaited.push(bean);
            }
        }
        awaited
    }

    /// Every creation that has to end before a lookup can.
    pub(crate) fn awaited_creations(&self, lookup: LookupId) -> Vec<(CreationId, Kind)> {
        let first = self.wait(WaitId::Lookup(lookup)).map(|wait| wait.on);
        let awaited = graph::reachable(first, |id| self.with_cycle(id, self.dependencies(id)));
        let kind = |id| (id, self.creations[id].claim().kind);
        awaited.into_iter().map(kind).collect()
    }

    /// How long the slowest creation has taken that is due to be logged, which it then counts as.
    /// And how long it is until another may be due. The first call comes a `tick` into a wait.
    pub(crate) fn take_overdue(
        &mut self,
        now: Instant,
        tick: Duration,
    ) -> (Option<Duration>, Duration) {
        let (mut slowest, mut next) = (None, SLOW);
        self.is_timed = true;
        for id in self.creations.keys() {
            let suspension = &mut self.creations[id].suspension;
            if *suspension == Suspension::Untimed {
                *suspension = Suspension::Timed(now.checked_sub(tick).unwrap_or(now), 0);
            }
            if let Suspension::Timed(since, logged) = suspension {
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
