//! Fails creations, and cancels those that nobody waits for any more.

use super::creation::{Creation, Failure, Purpose, Wait, WaitId};
use super::effects::Effects;
use super::wait_graph::{PolledBy, WaitGraph};
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::Kind;

impl<S: ScopeHandle> WaitGraph<S> {
    /// Fails a creation with its whole cycle, unless it has failed already. Its running futures
    /// get to finish, unless it is `Cancelled`.
    #[cold]
    pub(super) fn fail(&mut self, id: CreationId, failure: &Failure, effects: &mut Effects) {
        let mut unwanted = Vec::new();
        self.fail_cycle(id, failure, &mut unwanted, effects);
        self.cancel_if_unwanted(unwanted, effects);
    }

    /// Ends a wait that gets no result. What nobody else wants is cancelled with it.
    #[cold]
    pub(super) fn withdraw(&mut self, id: WaitId, effects: &mut Effects) {
        let unwanted = self.give_up(id).map(|wait| wait.on);
        self.cancel_if_unwanted(unwanted.into_iter().collect(), effects);
    }

    fn give_up(&mut self, id: WaitId) -> Option<Wait> {
        let wait = self.end_wait(id)?;
        if let Some(from) = wait.from {
            let gave_up_on = &mut self.creations[from].gave_up_on;
            if gave_up_on.last() != Some(&wait.on) {
                gave_up_on.push(wait.on);
            }
        }
        Some(wait)
    }

    /// Adds to `awaited` the creations outside of the cycle that it has stopped waiting for.
    fn fail_cycle(
        &mut self,
        id: CreationId,
        failure: &Failure,
        awaited: &mut Vec<CreationId>,
        effects: &mut Effects,
    ) {
        let (creation, cancels) = (&self.creations[id], matches!(failure, Failure::Cancelled));
        if creation.failure.is_some() && (creation.cancelled || !cancels) {
            return;
        }
        let cycle = creation.cycle;
        for member in self.members(id) {
            self.record_waits_below(self.creations[member].claimed, effects);
            let creation = self.add_to_graph(member);
            creation.failure.get_or_insert_with(|| failure.clone());
            creation.cancelled |= cancels;
            self.schedule(member, effects);
            for (id, wait) in self.waits_from(member) {
                self.give_up(id);
                if let Purpose::Lookup(lookup) = wait.purpose {
                    self.answer_lookup(lookup, Err(failure.clone()), effects);
                }
                if cycle.is_none() || self.creations[wait.on].cycle != cycle {
                    awaited.push(wait.on);
                }
            }
        }
    }

    /// It goes down the graph with a list and not by recursion, so depth is no limit.
    fn cancel_if_unwanted(&mut self, mut candidates: Vec<CreationId>, effects: &mut Effects) {
        while let Some(id) = candidates.pop() {
            if !self.is_wanted(id) {
                self.fail_cycle(id, &Failure::Cancelled, &mut candidates, effects);
            }
        }
    }

    /// Waits between cycles never lead in a circle, so a wait from outside keeps one alive.
    fn is_wanted(&mut self, id: CreationId) -> bool {
        let Creation { cycle, claim, .. } = self.creations[id];
        let kind = claim.kind;
        let is_private = cycle.is_none() && matches!(kind, Kind::Prototype | Kind::Fetch);
        let is_over = cycle.is_none() && self.creations[id].has_ended;
        let is_claimed = self.creations[id].claimed_by.is_some();
        if is_over || is_claimed || self.polled_by == PolledBy::Workers && !is_private {
            return true;
        }
        self.members(id).into_iter().any(|member| {
            let waiters = &mut self.creations[member].waiters;
            while waiters.pop_if(|id| self.waits.get(*id).is_none()).is_some() {}
            let mut waiters = self.creations[member].waiters.iter().rev();
            waiters.any(|&wait| match self.waits.get(wait).map(|wait| wait.from) {
                Some(Some(from)) => cycle.is_none() || self.creations[from].cycle != cycle,
                outsider => outsider.is_some(),
            })
        })
    }

    /// Tells the creations that a failed one had waited for, and all that they wait for, that they
    /// are orphans. Returns whether there are any.
    pub(super) fn orphan_dependencies(&mut self, id: CreationId, before: u64) -> bool {
        let mut orphans = std::mem::take(&mut self.creations[id].gave_up_on);
        orphans.retain(|&orphan| self.creations.get(orphan).is_some());
        let any = !orphans.is_empty();
        while let Some(orphan) = orphans.pop() {
            let root = &mut self.creations[orphan].root;
            if root.orphaned > before {
                root.orphaned = before;
                orphans.extend(self.waits_from(orphan).iter().map(|(_, wait)| wait.on));
                orphans.extend(self.unrecorded(self.creations[orphan].claimed));
            }
        }
        any
    }
}
