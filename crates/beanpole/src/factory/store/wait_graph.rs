//! Who waits for whom in the in-creation set.
//!
//! A wait is kept by its waiter, and listed by the creation that it is for.
//!
//! Invariants: both ends of a wait are in the set. No wait within a cycle is for `Published`. A
//! creation that has failed waits for nothing.

use super::creation::{Wait, WaitId, WaitResult, Waiter};
use super::effects::Effects;
use super::state::State;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::LookupId;

impl<S: ScopeHandle> State<S> {
    /// A creation that waits has to be split, and so does one that is waited for a second time.
    #[inline]
    pub(super) fn record(&mut self, wait: Wait) -> WaitId {
        let id = match wait.waiter {
            Waiter::Input(from, _) | Waiter::Order(from) => {
                let waiter = &mut self.creations[from];
                debug_assert!(waiter.is_split);
                waiter.blockers[wait.blocks as usize] += 1;
                waiter.waits.push(Some(wait));
                WaitId::Declared(from, waiter.waits.len() as u32 - 1)
            }
            Waiter::Lookup(lookup, from) => {
                self.lookups[lookup].wait = Some(wait);
                if let Some(from) = from {
                    self.list_nested_lookup(from, lookup);
                }
                WaitId::Lookup(lookup)
            }
        };
        let waiters = &self.creations[wait.on].waiters;
        if waiters.len() == waiters.capacity() {
            self.forget_ended_waiters(wait.on);
        }
        self.creations[wait.on].waiters.push(id);
        id
    }

    /// Leaves the list half empty, so that this takes constant time for each wait.
    #[cold]
    fn forget_ended_waiters(&mut self, id: CreationId) {
        let mut waiters = std::mem::take(&mut self.creations[id].waiters);
        waiters.retain(|&wait| self.wait(wait).is_some());
        waiters.reserve(waiters.len());
        self.creations[id].waiters = waiters;
    }

    #[inline(never)]
    fn list_nested_lookup(&mut self, from: CreationId, lookup: LookupId) {
        self.has_nested_lookups = true;
        let list = &mut self.creations[from].lookups;
        if list.len() == list.capacity() {
            list.retain(|&id| self.lookups.get(id).is_some_and(|it| it.wait.is_some()));
            list.reserve(list.len());
        }
        list.push(lookup);
    }

    /// Keeps a start that has not failed from having a wait for every bean. Unless it lies on a cycle,
    /// a wait of it that has ended is listed nowhere, so its id can be reused.
    pub(crate) fn forget_ended_waits(&mut self, start: CreationId) {
        let start = &mut self.creations[start];
        while start.cycle.is_none() && start.waits.pop_if(|wait| wait.is_none()).is_some() {}
    }

    /// `None` if it has ended.
    pub(super) fn wait(&self, id: WaitId) -> Option<Wait> {
        let wait = match id {
            WaitId::Declared(from, index) => self.creations.get(from)?.waits[index as usize]?,
            WaitId::Lookup(lookup) => self.lookups.get(lookup)?.wait?,
        };
        // `on` may be stale, as a creation gets a new id each time a bean is popped off its stack.
        let on = self.creations.key_at(wait.on.index())?;
        Some(Wait { on, ..wait })
    }

    /// Where a wait is kept, unless its waiter has gone. Taking it from there ends it.
    #[inline]
    pub(super) fn wait_mut(&mut self, id: WaitId) -> Option<&mut Option<Wait>> {
        Some(match id {
            WaitId::Declared(from, index) => {
                &mut self.creations.get_mut(from)?.waits[index as usize]
            }
            WaitId::Lookup(lookup) => &mut self.lookups.get_mut(lookup)?.wait,
        })
    }

    pub(super) fn waits_on(&self, id: CreationId) -> Vec<(WaitId, Wait)> {
        self.live(&self.creations[id].waiters)
    }

    pub(super) fn waits_from(&self, id: CreationId) -> Vec<(WaitId, Wait)> {
        let (creation, mut waits) = (&self.creations[id], Vec::new());
        for index in 0..creation.waits.len() as u32 {
            waits.push(WaitId::Declared(id, index));
        }
        for &lookup in &creation.lookups {
            waits.push(WaitId::Lookup(lookup));
        }
        self.live(&waits)
    }

    /// The creations that this one waits for.
    pub(super) fn dependencies(&self, id: CreationId) -> Vec<CreationId> {
        let mut dependencies = Vec::new();
        for (_, wait) in self.waits_from(id) {
            dependencies.push(wait.on);
        }
        dependencies
    }

    fn live(&self, list: &[WaitId]) -> Vec<(WaitId, Wait)> {
        let mut live = Vec::new();
        for &id in list {
            if let Some(wait) = self.wait(id) {
                live.push((id, wait));
            }
        }
        live
    }

    /// The members of a creation's cycle, or itself.
    pub(super) fn members(&self, id: CreationId) -> Vec<CreationId> {
        match self.creations[id].cycle {
            Some(cycle) => self.cycles[cycle].members.clone(),
            None => vec![id],
        }
    }

    /// Makes a creation the next to run, if it is parked.
    #[inline]
    pub(super) fn schedule(&mut self, id: CreationId, effects: &mut Effects) {
        if self.creations[id].unpark() {
            effects.runnable.push(id);
        }
    }

    /// For a lookup whose wait has ended, or that will not wait.
    #[inline]
    pub(crate) fn answer_lookup(
        &mut self,
        id: LookupId,
        result: WaitResult,
        effects: &mut Effects,
    ) {
        let lookup = &mut self.lookups[id];
        drop(lookup.result.replace(result));
        if let Some(waker) = lookup.waker.take() {
            effects.wake(waker);
        }
    }

    /// A lookup's caller or one of its creations has ended.
    #[inline]
    pub(super) fn release_lookup(&mut self, id: LookupId, effects: &mut Effects) {
        let lookup = &mut self.lookups[id];
        lookup.users -= 1;
        if lookup.users == 0 {
            effects.drop_later(self.lookups.remove(id).frame.take());
        }
    }
}
