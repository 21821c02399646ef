//! The in-creation set, and who waits for whom in it.
//!
//! A *cycle* is a set of creations that have seen, or may see, each other unfinished: the members
//! of a setter cycle, and whoever a lookup has joined to them since. It is published as a whole,
//! or fails as a whole.
//!
//! Invariants: both ends of a wait are in the set. No wait within a cycle is for `Published`. A
//! creation that has failed waits for nothing.

use slab::Slab;

use super::creation::{Creation, Effects, Failure, LookupRecord, OfLookup, OfWait, Purpose};
use super::creation::{LookupId, Status, Wait, WaitId, WaitResult};
use crate::factory::arena::Arena;
use crate::factory::frame::{CreationId, Frame, OfCreation};
use crate::factory::job::Kind;
use crate::factory::job::{Reference, Stage};

/// How many records a store keeps for later creations while it is idle.
const SPARE_RECORDS: usize = 64;

/// The most waits that are left out of the lists.
const UNLINKED: usize = 256;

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
    /// The creations whose [`claimed_by`](Creation::claimed_by) may be in no list yet.
    unlinked: Vec<CreationId>,
    pub(super) cycles: Slab<Cycle>,
    /// Whether a shared bean's creation goes on when nobody waits for it any more.
    pub(super) outlives_callers: bool,
    /// Whether a creation has waited in a lookup. Until one does, the plan vouches that every
    /// wait can end.
    pub(super) has_lookups: bool,
    instantiated: u64,
}

impl<S: Clone + Send + Sync + 'static> WaitGraph<S> {
    pub(super) fn new(outlives_callers: bool) -> Self {
        Self {
            creations: Arena::default(),
            waits: Arena::default(),
            lookups: Arena::default(),
            unlinked: Vec::new(),
            cycles: Slab::new(),
            outlives_callers,
            has_lookups: false,
            instantiated: 0,
        }
    }

    /// Lets a creation go on, if it can, the next time that someone runs the runnable ones.
    #[inline(always)]
    pub(super) fn schedule(&mut self, id: CreationId, effects: &mut Effects) {
        match &mut self.creations[id].status {
            status @ Status::Parked => {
                *status = Status::Queued;
                effects.runnable.push(id);
            }
            Status::Running { woken } => *woken = true,
            Status::Queued | Status::Ended => {}
        }
    }

    #[inline]
    fn count(&mut self, wait: &Wait) {
        match (wait.from, wait.purpose) {
            (None, _) => {}
            (Some(_), Purpose::Lookup(_)) => self.has_lookups = true,
            (Some(from), _) => self.creations[from].blockers[wait.blocks as usize] += 1,
        }
    }

    pub(super) fn record(&mut self, wait: Wait) -> WaitId {
        self.count(&wait);
        self.add_to_lists(wait)
    }

    /// Records the wait of whoever has just claimed a creation.
    #[inline(always)]
    pub(super) fn record_claim(&mut self, wait: Wait) {
        self.count(&wait);
        self.creations[wait.on].claimed_by = Some(wait);
        self.unlinked.push(wait.on);
        // A lookup can outlive the creation that makes it, which has to find it then.
        let is_nested_lookup = wait.from.is_some() && matches!(wait.purpose, Purpose::Lookup(_));
        if is_nested_lookup || self.unlinked.len() > UNLINKED {
            self.link();
        }
    }

    /// Call it before reading or changing the lists of waits.
    pub(super) fn link(&mut self) {
        while let Some(id) = self.unlinked.pop() {
            if let Some(wait) = self
                .creations
                .get_mut(id)
                .and_then(|it| it.claimed_by.take())
            {
                self.add_to_lists(wait);
            }
        }
    }

    fn add_to_lists(&mut self, wait: Wait) -> WaitId {
        let (id, entry) = self.waits.reuse_or(|_| wait);
        *entry = wait;
        let mut add_to = |list: &mut Vec<WaitId>| {
            if list.len() == list.capacity() {
                Self::forget_ended(&mut self.waits, list);
            }
            list.push(id);
        };
        add_to(&mut self.creations[wait.on].waiters);
        if let Some(from) = wait.from {
            add_to(&mut self.creations[from].waits);
        }
        if let Purpose::Lookup(lookup) = wait.purpose {
            self.lookups[lookup].wait = Some(id);
        }
        id
    }

    /// Nothing is in creation.
    #[inline]
    pub(super) fn trim(&mut self) {
        self.has_lookups = false;
        self.unlinked.clear();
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
        let lookup = self.lookups.remove(id)?;
        Some(std::mem::replace(&mut lookup.frame, Frame::EMPTY))
    }

    /// Leaves the list half empty, so that this takes constant time for each wait.
    #[cold]
    fn forget_ended(waits: &mut Arena<OfWait, Wait>, list: &mut Vec<WaitId>) {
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

    /// Ends a wait with a result.
    pub(super) fn answer(&mut self, id: WaitId, result: WaitResult, effects: &mut Effects) {
        match self.waits.remove(id) {
            Some(&mut wait) => self.deliver(wait, result, effects),
            None => effects.drop_later(result),
        }
    }

    #[inline(always)]
    fn deliver(&mut self, wait: Wait, result: WaitResult, effects: &mut Effects) {
        let from = match (wait.purpose, wait.from) {
            (Purpose::Lookup(lookup), _) => return self.answer_lookup(lookup, result, effects),
            (_, Some(from)) => from,
            (_, None) => return effects.drop_later(result),
        };
        let waiter = &mut self.creations[from];
        waiter.blockers[wait.blocks as usize] -= 1;
        match (result, wait.purpose) {
            (Ok(input), Purpose::Input(edge)) => waiter.receive(edge, wait.blocks, input),
            // The scope or the bean's own job still has it, so no user code runs here.
            (Ok(_), _) => {}
            (Err(Failure::Cancelled), Purpose::Input(edge)) => {
                waiter.retry_edges.push(edge);
                return self.schedule(from, effects);
            }
            (Err(failure), _) => return self.fail(from, &failure, effects),
        }
        if waiter.blockers[wait.blocks as usize] == 0 && wait.blocks == waiter.stage.next() {
            self.schedule(from, effects);
        }
    }

    /// Takes an ended creation out of the set, and gives the result to all who wait for it.
    #[inline(always)]
    pub(super) fn remove(&mut self, id: CreationId, result: WaitResult, effects: &mut Effects) {
        let creation = &mut self.creations[id];
        let (lookup, first) = (creation.origin.lookup, creation.claimed_by.take());
        if !creation.waiters.is_empty()
            || !creation.waits.is_empty()
            || creation.early_reference.is_some()
        {
            self.unlink(id, &result, effects);
        }
        self.creations.remove(id);
        match first {
            Some(first) => self.deliver(first, result, effects),
            None => effects.drop_later(result),
        }
        if let Some(frame) = self.release_lookup(lookup) {
            effects.drop_later(frame);
        }
    }

    fn unlink(&mut self, id: CreationId, result: &WaitResult, effects: &mut Effects) {
        // From the last to the first, so that the first waiter is the next to run.
        while let Some(wait) = self.creations[id].waiters.pop() {
            if let Some(&mut wait) = self.waits.remove(wait) {
                self.deliver(wait, result.clone(), effects);
            }
        }
        // A lookup that user code began and kept is an outsider's from now on.
        while let Some(wait) = self.creations[id].waits.pop() {
            if let Some(wait) = self.waits.get_mut(wait)
                && let Purpose::Lookup(lookup) = wait.purpose
            {
                let lookup = &mut self.lookups[lookup];
                (wait.from, lookup.is_nested) = (None, false);
                lookup
                    .waker
                    .take()
                    .into_iter()
                    .for_each(|it| effects.wake(it));
            }
        }
        if let Some(early) = self.creations[id].early_reference.take() {
            effects.drop_early_reference(early);
        }
    }

    /// Notes a creation's progress, and ends the waits that were for no more than that.
    pub(super) fn reach(&mut self, id: CreationId, stage: Stage, effects: &mut Effects) {
        let creation = &mut self.creations[id];
        if creation.stage == Stage::Claimed {
            self.instantiated += 1;
            creation.instantiated = self.instantiated;
        }
        creation.stage = stage;
        if creation.cycle.is_some() {
            for (wait, _) in self.waits_on(id).into_iter().rev() {
                self.answer_if_due(wait, effects);
            }
        }
    }

    /// Lets a wait end at an earlier stage, and ends it if that has been reached.
    pub(super) fn lower(&mut self, id: WaitId, until: Stage, effects: &mut Effects) {
        if let Some(wait) = self.waits.get_mut(id) {
            wait.until = wait.until.min(until);
            self.answer_if_due(id, effects);
        }
    }

    fn answer_if_due(&mut self, id: WaitId, effects: &mut Effects) {
        let Some(&wait) = self.waits.get(id) else {
            return;
        };
        let on = &self.creations[wait.on];
        let finished = on.job.as_ref().filter(|_| on.stage == Stage::Initialized);
        let finished = finished.and_then(|job| job.object.as_ref());
        let reference = match (finished, &on.early_reference) {
            _ if wait.until > on.stage => return,
            (Some(finished), _) => Reference {
                on_cycle: true,
                ..Reference::published(finished.clone())
            },
            (None, Some(early)) => early.clone(),
            (None, None) => return,
        };
        if let (Some(processors), Some(taker)) = (&reference.processors, wait.from)
            && wait.purpose != Purpose::Order
        {
            processors.holders.lock().push(self.creations[taker].bean);
        }
        self.answer(id, Ok(reference), effects);
    }

    /// Fails a creation with its whole cycle, unless it has failed already. Its running futures
    /// get to finish, unless it is `Cancelled`.
    #[cold]
    pub(super) fn fail(&mut self, id: CreationId, failure: &Failure, effects: &mut Effects) {
        self.link();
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
        let wait = *self.waits.remove(id)?;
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
            let creation = &mut self.creations[member];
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
        let Creation { cycle, kind, .. } = self.creations[id];
        let is_private = cycle.is_none() && matches!(kind, Kind::Prototype | Kind::Fetch { .. });
        let is_over = cycle.is_none() && self.creations[id].status == Status::Ended;
        if is_over || self.outlives_callers && !is_private {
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
        self.link();
        let mut orphans = std::mem::take(&mut self.creations[id].gave_up_on);
        orphans.retain(|&orphan| self.creations.get(orphan).is_some());
        let any = !orphans.is_empty();
        while let Some(orphan) = orphans.pop() {
            let origin = &mut self.creations[orphan].origin;
            if origin.orphaned > before {
                origin.orphaned = before;
                orphans.extend(self.waits_from(orphan).iter().map(|(_, wait)| wait.on));
            }
        }
        any
    }
}
