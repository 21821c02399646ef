//! The in-creation set, and who waits for whom in it.
//!
//! A *cycle* is a set of creations that have seen, or may see, each other unfinished: the members
//! of a setter cycle, and whoever a lookup has joined to them since. It is published as a whole,
//! or fails as a whole.
//!
//! Invariants: both ends of a wait are in the set. No wait within a cycle is for `Published`. A
//! creation that has failed waits for nothing.
//!
//! Whoever claims a creation waits for it. For a constructor's input, and for a lookup from outside,
//! that wait is recorded only when it has to be. No search misses a cycle that way: it is recorded
//! before the creation waits for anything, and one that waits for nothing lies on no cycle.
//!
//! | The claimer's wait is | Its job is | It gets its bean |
//! | --- | --- | --- |
//! | in `claimed_by` alone | in the dependency's [`claimer`](crate::factory::job::Job::claimer) | directly |
//! | recorded while the dependency runs or is queued | still there, until that stops | through its record |
//! | recorded | on a stack, queued or parked | through its record |
//!
//! A creation is `in_graph` once it is on either end of a recorded wait, has reached a stage, or has
//! failed. Until then, most of its record is not even looked at.

use slab::Slab;

use super::creation::{ClaimedBy, Creation, LookupRecord, OfWait, Purpose};
use super::creation::{Wait, WaitId, WaitResult};
use super::effects::Effects;
use crate::factory::arena::Arena;
use crate::factory::frame::ScopeHandle;
use crate::factory::frame::{CreationId, Frame, OfCreation};
use crate::factory::job::{LookupId, OfLookup, Stage};

/// How many records a store keeps for later creations while it is idle.
const SPARE_RECORDS: usize = 64;

/// Who runs a scope's creations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PolledBy {
    /// Whoever waits for one. It is cancelled when the last of them leaves.
    Callers,
    /// Tasks of the context, since many callers share the beans. No caller affects it.
    Workers,
}

#[derive(Default)]
pub(super) struct Cycle {
    pub(super) members: Vec<CreationId>,
    /// Those whose jobs are over, in that order.
    pub(super) ended: Vec<CreationId>,
}

pub(super) struct WaitGraph<S> {
    pub(super) creations: Arena<OfCreation, Creation>,
    pub(super) waits: Arena<OfWait, Wait>,
    pub(super) lookups: Arena<OfLookup, LookupRecord<S>>,
    pub(super) cycles: Slab<Cycle>,
    pub(super) polled_by: PolledBy,
    /// Whether a creation has waited in a lookup. Until one does, the plan vouches that every
    /// wait can end.
    pub(super) has_lookups: bool,
    /// How many creations have been instantiated.
    pub(super) instantiated: u64,
}

impl<S: ScopeHandle> WaitGraph<S> {
    pub(super) fn new(polled_by: PolledBy) -> Self {
        Self {
            creations: Arena::default(),
            waits: Arena::default(),
            lookups: Arena::default(),
            cycles: Slab::new(),
            polled_by,
            has_lookups: false,
            instantiated: 0,
        }
    }

    /// Call it before changing any field of a record below `in_graph`. The creation then keeps its
    /// root lookup on record, which until now its claimer has done.
    #[inline]
    pub(super) fn add_to_graph(&mut self, id: CreationId) -> &mut Creation {
        let creation = &mut self.creations[id];
        if !std::mem::replace(&mut creation.in_graph, true) {
            self.lookups[creation.root.id].users += 1;
        }
        creation
    }

    /// Makes a creation the next to run, if it is parked.
    #[inline]
    pub(super) fn schedule(&mut self, id: CreationId, effects: &mut Effects) {
        if let Some(job) = self.creations[id].unpark() {
            effects.stack.push(job);
        }
    }

    pub(super) fn record(&mut self, wait: Wait, effects: &mut Effects) -> WaitId {
        if let Some(from) = wait.from {
            self.record_waits_above(from, effects);
        }
        self.add(wait)
    }

    /// Records the wait of whoever has claimed a creation, and of whoever has claimed that, and so
    /// on. If it is parked with its claimer's job, that goes on without it.
    pub(super) fn record_waits_above(&mut self, id: CreationId, effects: &mut Effects) {
        if let Some(job) = &mut self.creations[id].job {
            effects.stack.push_claimer_of(job);
        }
        let mut next = Some(id);
        while let Some(on) = next
            && let Some(claimed_by) = self.creations[on].claimed_by.take()
        {
            let (from, purpose) = match claimed_by {
                ClaimedBy::Creation(from, edge) => (Some(from), Purpose::Input(edge)),
                ClaimedBy::Lookup(lookup) => (None, Purpose::Lookup(lookup)),
            };
            self.add(Wait::until_published(
                from,
                Stage::Instantiated,
                on,
                purpose,
            ));
            next = from;
        }
    }

    /// `claimed`, if it is in creation and its claimer's wait is not on record.
    pub(super) fn unrecorded(&self, claimed: Option<CreationId>) -> Option<CreationId> {
        claimed.filter(|&id| {
            self.creations
                .get(id)
                .is_some_and(|it| it.claimed_by.is_some())
        })
    }

    /// Records the wait for `claimed`, and those for whatever that has claimed in turn.
    pub(super) fn record_waits_below(
        &mut self,
        claimed: Option<CreationId>,
        effects: &mut Effects,
    ) {
        let next = |&id: &CreationId| self.unrecorded(self.creations[id].claimed);
        if let Some(last) = std::iter::successors(self.unrecorded(claimed), next).last() {
            self.record_waits_above(last, effects);
        }
    }

    #[inline]
    fn add(&mut self, wait: Wait) -> WaitId {
        let (id, entry) = self.waits.reuse_or(|| wait);
        *entry = wait;
        self.add_to_graph(wait.on);
        Self::list(&self.waits, &mut self.creations[wait.on].waiters, id);
        if let Some(from) = wait.from {
            self.add_to_graph(from);
            let waiter = &mut self.creations[from];
            Self::list(&self.waits, &mut waiter.waits, id);
            match wait.purpose {
                Purpose::Lookup(_) => self.has_lookups = true,
                _ => waiter.blockers[wait.blocks as usize] += 1,
            }
        }
        if let Purpose::Lookup(lookup) = wait.purpose {
            self.lookups[lookup].wait = Some(id);
        }
        id
    }

    #[inline]
    fn list(waits: &Arena<OfWait, Wait>, list: &mut Vec<WaitId>, id: WaitId) {
        if list.len() == list.capacity() {
            Self::forget_ended(waits, list);
        }
        list.push(id);
    }

    /// Nothing is in creation.
    #[inline]
    pub(super) fn trim(&mut self) {
        self.has_lookups = false;
        self.creations.trim(SPARE_RECORDS);
        self.waits.trim(SPARE_RECORDS);
        self.lookups.trim(SPARE_RECORDS);
    }

    /// A lookup's caller or one of its creations has ended. Gives its frame if that was the last.
    #[inline]
    pub(super) fn release_lookup(&mut self, id: LookupId) -> Option<Frame<S>> {
        let lookup = &mut self.lookups[id];
        lookup.users -= 1;
        if lookup.users > 0 {
            return None;
        }
        let lookup = self.lookups.remove(id);
        Some(std::mem::replace(&mut lookup.frame, Frame::EMPTY))
    }

    /// Leaves the list half empty, so that this takes constant time for each wait.
    #[cold]
    fn forget_ended(waits: &Arena<OfWait, Wait>, list: &mut Vec<WaitId>) {
        list.retain(|&id| waits.get(id).is_some());
        list.reserve(list.len());
    }

    fn live(&self, list: &[WaitId]) -> Vec<(WaitId, Wait)> {
        let mut live = Vec::new();
        for &id in list {
            live.extend(self.waits.get(id).map(|wait| (id, *wait)));
        }
        live
    }

    pub(super) fn waits_on(&self, id: CreationId) -> Vec<(WaitId, Wait)> {
        self.live(&self.creations[id].waiters)
    }

    pub(super) fn waits_from(&self, id: CreationId) -> Vec<(WaitId, Wait)> {
        self.live(&self.creations[id].waits)
    }

    /// The members of a creation's cycle, or itself.
    pub(super) fn members(&self, id: CreationId) -> Vec<CreationId> {
        match self.creations[id].cycle {
            Some(cycle) => self.cycles[cycle].members.clone(),
            None => vec![id],
        }
    }

    #[inline]
    pub(super) fn answer_lookup(
        &mut self,
        id: LookupId,
        result: WaitResult,
        effects: &mut Effects,
    ) {
        let lookup = &mut self.lookups[id];
        (lookup.wait, lookup.result) = (None, Some(result));
        if let Some(waker) = lookup.waker.take() {
            effects.wake(waker);
        }
    }

    pub(super) fn end_wait(&mut self, id: WaitId) -> Option<Wait> {
        self.waits.get(id)?;
        Some(*self.waits.remove(id))
    }
}
