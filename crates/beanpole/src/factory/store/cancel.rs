//! Fails creations, and cancels those that nobody waits for any more.

use super::creation::{Failure, Status, WaitId, Waiter};
use super::effects::Effects;
use super::queue::PolledBy;
use super::state::State;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::Kind;

impl<S: ScopeHandle> State<S> {
    /// Fails a creation with its whole cycle, unless it has failed already. Its running futures
    /// get to finish, unless it is `Cancelled`.
    #[cold]
    pub(crate) fn fail(&mut self, id: CreationId, failure: &Failure, effects: &mut Effects) {
        let mut unwanted = Vec::new();
        self.fail_cycle(id, failure, &mut unwanted, effects);
        self.cancel_if_unwanted(unwanted, effects);
    }

    /// Drops every running future, as soon as its creation is run again.
    pub(crate) fn cancel_all(&mut self, effects: &mut Effects) {
        for id in self.creations.keys() {
            self.fail(id, &Failure::Cancelled, effects);
        }
    }

    #[inline]
    pub(crate) fn failure_of(&self, id: CreationId) -> Option<&Failure> {
        self.creations[id].failure.as_ref()
    }

    /// Ends a wait that gets no result, and gives the creation that it was for. What nobody else
    /// wants is cancelled with it.
    #[cold]
    pub(super) fn withdraw(&mut self, id: WaitId, effects: &mut Effects) -> Option<CreationId> {
        let on = self.give_up(id, effects)?;
        self.cancel_if_unwanted(vec![on], effects);
        Some(on)
    }

    fn give_up(&mut self, id: WaitId, effects: &mut Effects) -> Option<CreationId> {
        self.split(self.wait(id)?.on, effects);
        let wait = self.wait(id)?;
        *self.wait_mut(id)? = None;
        if let Some(from) = wait.from() {
            let gave_up_on = &mut self.creations[from].gave_up_on;
            if gave_up_on.last() != Some(&wait.on) {
                gave_up_on.push(wait.on);
            }
        }
        Some(wait.on)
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
            self.split(member, effects);
            let creation = &mut self.creations[member];
            creation.failure.get_or_insert_with(|| failure.clone());
            creation.cancelled |= cancels;
            self.schedule(member, effects);
            for (id, wait) in self.waits_from(member) {
                let on = self.give_up(id, effects);
                if let Waiter::Lookup(lookup, _) = wait.waiter {
                    self.answer_lookup(lookup, Err(failure.clone()), effects);
                }
                awaited
                    .extend(on.filter(|&on| cycle.is_none() || self.creations[on].cycle != cycle));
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
        let (cycle, kind) = (self.creations[id].cycle, self.creations[id].claim().kind);
        let is_private = cycle.is_none() && matches!(kind, Kind::Prototype | Kind::Fetch);
        let is_over = cycle.is_none() && self.creations[id].status == Status::Ended;
        if is_over || self.polled_by == PolledBy::Workers && !is_private {
            return true;
        }
        self.members(id).into_iter().any(|member| {
            while let Some(&last) = self.creations[member].waiters.last()
                && self.wait(last).is_none()
            {
                self.creations[member].waiters.pop();
            }
            let mut waiters = self.creations[member].waiters.iter().rev();
            waiters.any(|&wait| match self.wait(wait).map(|wait| wait.from()) {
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
                orphans.extend(self.dependencies(orphan));
            }
        }
        any
    }
}
