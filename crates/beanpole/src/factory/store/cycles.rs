//! Resolves a wait that closes a cycle which the plan could not see.
//!
//! If everyone on the cycle waits in order to be instantiated, nothing can be done and a lookup on
//! it is refused. Otherwise they become one [`Cycle`], and as few waits as possible take an early
//! reference. The choice depends on what each wait blocks and not on how far anyone has come, so
//! timing never decides whether a cycle can be resolved.

use super::creation::{Failure, Wait, WaitId, Waiter};
use super::effects::Effects;
use super::state::{Cycle, State};
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::Stage;
use crate::graph;

impl<S: ScopeHandle> State<S> {
    /// Makes sure that a wait which has just been recorded can end.
    #[cold]
    pub(super) fn resolve_cycles(&mut self, new: WaitId, effects: &mut Effects) {
        while let Err(deadlock) = self.try_resolve(new, effects) {
            self.refuse(&deadlock, effects);
        }
    }

    /// An error is a path of waits, from `new` to `new`, that no early reference can end.
    fn try_resolve(&mut self, new: WaitId, effects: &mut Effects) -> Result<(), Vec<WaitId>> {
        let Some((Some(from), Wait { on, blocks, .. })) = self.wait(new).map(|it| (it.from(), it))
        else {
            return Ok(());
        };
        let cycle = self.creations[from].cycle;
        let joined_already = cycle.is_some() && cycle == self.creations[on].cycle;
        let members = match joined_already {
            true => Vec::new(),
            false => self.on_cycles_through(from, on),
        };
        if members.is_empty() && !joined_already {
            return Ok(());
        }
        if blocks == Stage::Instantiated
            && let Some(deadlock) = self.deadlock(new, Stage::Instantiated)
        {
            return Err(deadlock);
        }
        if !joined_already {
            self.join(members, effects);
        }
        self.lower(new, Stage::Initialized, effects);
        while let Some(deadlock) = self.deadlock(new, Stage::Published) {
            let early = self.best_to_lower(&deadlock).ok_or(deadlock)?;
            self.lower(early, Stage::Instantiated, effects);
        }
        Ok(())
    }

    /// Adds the way to the rest of a creation's cycle to its successors in a search. The members
    /// reach each other through the first, which keeps the search linear.
    pub(super) fn with_cycle(&self, id: CreationId, mut next: Vec<CreationId>) -> Vec<CreationId> {
        if let Some(cycle) = self.creations[id].cycle {
            let members = &self.cycles[cycle].members;
            next.extend(&members[..if id == members[0] { members.len() } else { 1 }]);
        }
        next
    }

    /// Everyone on any cycle through a wait of `from` for `on`, with the rest of their cycles.
    fn on_cycles_through(&self, from: CreationId, on: CreationId) -> Vec<CreationId> {
        let ahead = graph::reachable([on], |id| self.with_cycle(id, self.dependencies(id)));
        if !ahead.contains(&from) {
            return Vec::new();
        }
        let both = graph::reachable([from], |id| {
            let waiters = self.waits_on(id);
            let mut behind =
                self.with_cycle(id, waiters.iter().filter_map(|it| it.1.from()).collect());
            behind.retain(|id| ahead.contains(id));
            behind
        });
        both.into_iter().collect()
    }

    /// A path of waits from `new` back to `new`, in which each keeps its creation from the stage
    /// that the one before is for, and from none after `latest`.
    fn deadlock(&self, new: WaitId, latest: Stage) -> Option<Vec<WaitId>> {
        self.wait(new)?;
        let blockers = |id: WaitId| -> Vec<_> {
            let Some(Wait { on, until, .. }) = self.wait(id) else {
                return Vec::new();
            };
            let mut next = self.waits_from(on);
            next.retain(|(_, next)| next.blocks <= until.min(latest));
            next.iter().map(|(id, _)| *id).collect()
        };
        graph::shortest_path(new, blockers, |id| id == new)
    }

    /// A wait on a bean that is held up only after its instantiation. One that waits for a bean
    /// stuck in a lookup is preferred, so that the lookup itself gets an initialized bean.
    fn best_to_lower(&self, deadlock: &[WaitId]) -> Option<WaitId> {
        let candidates = deadlock.windows(2).filter_map(|pair| {
            let (wait, next) = (self.wait(pair[0])?, self.wait(pair[1])?);
            let can_be_lowered = wait.until >= Stage::Initialized && !wait.is_order();
            (can_be_lowered && next.blocks > Stage::Instantiated)
                .then_some((!next.is_lookup(), pair[0]))
        });
        candidates.min().map(|(_, id)| id)
    }

    /// Refuses the first lookup on a deadlock. User code can do without what it looks up, and a
    /// declared edge cannot, even if that was the last to wait.
    fn refuse(&mut self, deadlock: &[WaitId], effects: &mut Effects) {
        let is_lookup = |&id: &WaitId| self.wait(id).is_some_and(|it| it.is_lookup());
        let at = deadlock.iter().position(is_lookup).unwrap_or(0);
        let mut beans = Vec::new();
        for &id in deadlock[at + 1..].iter().chain(&deadlock[1..at + 1]) {
            let from = self
                .wait(id)
                .and_then(|it| Some(self.creations[it.from()?].claim()));
            let from = from.filter(|from| from.kind.has_steps());
            beans.extend(from.map(|from| from.bean));
        }
        let (refused, failure) = (deadlock[at], Err(Failure::Circular(beans.into())));
        match self.wait(refused).map(|it| it.waiter) {
            Some(Waiter::Lookup(lookup, _)) => {
                self.answer_lookup(lookup, failure, effects);
                self.withdraw(refused, effects);
            }
            _ => self.answer(refused, failure, effects),
        }
    }

    /// Makes one cycle of `members`, which has the whole of any cycle that it touches.
    pub(super) fn join(&mut self, members: Vec<CreationId>, effects: &mut Effects) {
        let joined = self.cycles.insert(Cycle::default());
        for &member in &members {
            let old = self.creations[member].cycle.replace(joined);
            if let Some(old) = old.and_then(|old| self.cycles.try_remove(old)) {
                self.cycles[joined].ended.extend(old.ended);
            }
        }
        for &member in &members {
            for (id, wait) in self.waits_from(member) {
                if self.creations[wait.on].cycle == Some(joined) {
                    self.lower(id, Stage::Initialized, effects);
                }
            }
        }
        self.cycles[joined].members = members;
    }
}
