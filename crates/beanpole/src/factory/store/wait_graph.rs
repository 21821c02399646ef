//! The in-creation set, and who waits for whom in it.
//!
//! A *cycle* is a set of creations that have seen, or may see, each other unfinished: the members
//! of a setter cycle, and whoever a lookup has joined to them since. It is published as a whole,
//! or fails as a whole.
//!
//! Invariants: both ends of a wait are in the set. No wait within a cycle is for `Published`. A
//! creation that has failed waits for nothing.
//!
//! Whoever claims a creation waits for it, but that wait is recorded only once the two part: when
//! the claimer has other work meanwhile, either fails, or the creation waits for another in turn. No
//! search misses a cycle that way, since a creation that waits for nothing lies on none.

use slab::Slab;

use super::creation::{ClaimedBy, Creation, Failure, LookupRecord, OfWait, Purpose};
use super::creation::{Wait, WaitId, WaitResult};
use super::effects::Effects;
use crate::definition::Object;
use crate::factory::arena::Arena;
use crate::factory::frame::ScopeHandle;
use crate::factory::frame::{CreationId, Frame, OfCreation};
use crate::factory::job::{Job, Kind, LookupId, OfLookup, Reference, Stage};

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
    instantiated: u64,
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

    /// Call it before changing anything in a record but its claim. The creation then keeps its
    /// root lookup on record, which until now its claimer has done.
    #[inline]
    pub(super) fn enter(&mut self, id: CreationId) -> &mut Creation {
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
            self.record_claimers(from, effects);
        }
        self.add(wait)
    }

    /// Records the wait of whoever has claimed a creation, and of whoever has claimed that, and so
    /// on. If it is parked with its claimer's job, that goes on without it.
    pub(super) fn record_claimers(&mut self, id: CreationId, effects: &mut Effects) {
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
    pub(super) fn record_claimed(&mut self, claimed: Option<CreationId>, effects: &mut Effects) {
        let next = |&id: &CreationId| self.unrecorded(self.creations[id].claimed);
        if let Some(last) = std::iter::successors(self.unrecorded(claimed), next).last() {
            self.record_claimers(last, effects);
        }
    }

    #[inline]
    fn add(&mut self, wait: Wait) -> WaitId {
        let (id, entry) = self.waits.reuse_or(|| wait);
        *entry = wait;
        self.enter(wait.on);
        Self::list(&self.waits, &mut self.creations[wait.on].waiters, id);
        if let Some(from) = wait.from {
            self.enter(from);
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

    /// Ends a wait with a result.
    pub(super) fn answer(&mut self, id: WaitId, result: WaitResult, effects: &mut Effects) {
        match self.end_wait(id) {
            Some(wait) => self.deliver(wait, result, effects),
            None => effects.drop_later(result),
        }
    }

    fn end_wait(&mut self, id: WaitId) -> Option<Wait> {
        self.waits.get(id)?;
        Some(*self.waits.remove(id))
    }

    #[inline]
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

    /// Takes a finished creation out of the set, and gives its bean to all who wait for it. Gives
    /// its claimer's job, if that has not gone on without it.
    #[inline(always)]
    pub(super) fn remove_finished(
        &mut self,
        mut job: Box<Job>,
        object: Object,
        effects: &mut Effects,
    ) -> Option<Box<Job>> {
        let (id, on_cycle, mut claimer) = (job.id, job.on_cycle, job.claimer.take());
        if self.creations[id].in_graph {
            self.leave(id, Ok((&object, on_cycle)), effects);
        }
        let creation = self.creations.remove(id);
        drop(creation.job.replace(job));
        match (creation.claimed_by.take(), &mut claimer) {
            (Some(ClaimedBy::Creation(_, edge)), Some(claimer)) => {
                claimer.receive(edge, object, on_cycle)
            }
            (Some(ClaimedBy::Lookup(lookup)), _) => {
                self.answer_lookup(lookup, Ok(Reference::new(object, on_cycle)), effects)
            }
            _ => effects.drop_reference(Reference::published(object)),
        }
        claimer
    }

    /// The same for one that has failed, and whose waiters are all on record.
    pub(super) fn remove_failed(
        &mut self,
        id: CreationId,
        failure: &Failure,
        effects: &mut Effects,
    ) {
        self.leave(id, Err(failure), effects);
        self.creations.remove(id);
    }

    #[inline(never)]
    fn leave(
        &mut self,
        id: CreationId,
        result: Result<(&Object, bool), &Failure>,
        effects: &mut Effects,
    ) {
        // From the last to the first, so that the first waiter is the next to run.
        while let Some(wait) = self.creations[id].waiters.pop() {
            if let Some(wait) = self.end_wait(wait) {
                let result = match result {
                    Ok((object, on_cycle)) => Ok(Reference::new(object.clone(), on_cycle)),
                    Err(failure) => Err(failure.clone()),
                };
                self.deliver(wait, result, effects);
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
        let creation = &mut self.creations[id];
        creation.reset();
        if let Some(early) = creation.early_reference.take() {
            effects.drop_reference(early);
        }
        let root = creation.root.id;
        if let Some(frame) = self.release_lookup(root) {
            effects.drop_later(frame);
        }
    }

    /// Notes a creation's progress, and ends the waits that were for no more than that.
    pub(super) fn reach(&mut self, id: CreationId, stage: Stage, effects: &mut Effects) {
        self.enter(id);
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
            (Some(finished), _) => Reference::new(finished.clone(), true),
            (None, Some(early)) => early.clone(),
            (None, None) => return,
        };
        if let (Some(processors), Some(taker)) = (&reference.processors, wait.from)
            && wait.purpose != Purpose::Order
        {
            processors
                .holders
                .lock()
                .push(self.creations[taker].claim.bean);
        }
        self.answer(id, Ok(reference), effects);
    }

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
            self.record_claimed(self.creations[member].claimed, effects);
            let creation = self.enter(member);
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
            }
        }
        any
    }
}
