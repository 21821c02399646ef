//! Asking a scope for a bean, which gives the bean, a claim to make it, or a recorded wait.
//!
//! Invariant: a shared bean is ready, in creation exactly once, or neither.

use std::task::Waker;

use super::beans::{Beans, Slot};
use super::creation::{ClaimedBy, Creation, Failure, LookupRecord, Suspension, Wait, WaitResult};
use super::effects::Effects;
use super::ending::Ending;
use super::queue::RunQueue;
use super::wait_graph::{PolledBy, WaitGraph};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::factory::frame::ScopeHandle;
use crate::factory::frame::{CreationId, Frame};
use crate::factory::job::{Claim, Job, Kind, LookupId, Reference, RootLookup, Stage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Open,
    /// No creation begins; those that are running may finish.
    Closing,
    /// Destruction has begun, and a creation that finishes now is too late.
    Destroying,
    Closed,
}

/// What a scope has of a shared bean.
#[derive(Clone, Copy)]
pub(crate) enum Found<'a> {
    Ready(&'a Object),
    InCreation(CreationId),
    /// A failure that the asker shares.
    Failed(&'a Error),
    Closed,
    /// The asker may claim it.
    Vacant,
}

/// All that a store has under its lock.
pub(crate) struct State<S> {
    pub(super) phase: Phase,
    pub(super) beans: Beans,
    pub(super) graph: WaitGraph<S>,
    pub(super) queue: RunQueue,
    /// How many failed cycles are having their initialized members destroyed.
    pub(super) cleanups: usize,
    /// A wait has outlasted a tick, so each creation that suspends notes the time.
    pub(super) is_timed: bool,
    pub(crate) seeds: u32,
    pub(crate) ending: Ending<S>,
}

impl<S: ScopeHandle> State<S> {
    pub(super) fn new(polled_by: PolledBy, beans: Beans) -> Self {
        Self {
            phase: Phase::Open,
            beans,
            graph: WaitGraph::new(polled_by),
            queue: RunQueue::default(),
            cleanups: 0,
            is_timed: false,
            seeds: 0,
            ending: Ending::default(),
        }
    }

    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.phase
    }

    #[inline]
    pub(crate) fn polled_by(&self) -> PolledBy {
        self.graph.polled_by
    }

    /// Whether nothing is in creation.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.graph.creations.len() == 0
    }

    #[inline]
    pub(crate) fn ready(&self, bean: BeanId) -> Option<&Object> {
        self.beans.ready(bean)
    }

    /// Adds a bean that was not made here.
    pub(crate) fn seed(&mut self, bean: BeanId, object: Object) {
        self.seeds += 1;
        self.beans.publish(bean, object);
    }

    /// From now on a lookup of the bean fails, since the scope is closing.
    pub(crate) fn mark_destroyed(&mut self, bean: BeanId) {
        self.beans.set(bean, Slot::Vacant);
    }

    #[inline(always)]
    pub(crate) fn find(&self, bean: BeanId, since: u64, orphaned: u64) -> Found<'_> {
        let slot = self.beans.slot(bean);
        if let Slot::Ready(place) = slot
            && self.phase != Phase::Closed
        {
            return Found::Ready(&self.beans.published[place as usize]);
        }
        if !self.beans.failures.is_empty()
            && let Some(error) = self.shared_failure(bean, since, orphaned)
        {
            return Found::Failed(error);
        }
        match slot {
            Slot::InCreation(id) if self.phase < Phase::Destroying => Found::InCreation(id),
            Slot::Vacant if self.phase == Phase::Open => Found::Vacant,
            _ => Found::Closed,
        }
    }

    /// A failure since the lookup began is its answer, even if someone is trying again. And an
    /// orphan starts no bean again that left orphans: each try could leave more of them.
    #[cold]
    fn shared_failure(&self, bean: BeanId, since: u64, orphaned: u64) -> Option<&Error> {
        let last = self.beans.failures.get(&bean)?;
        (last.at > since || last.left_orphans && last.at > orphaned).then_some(&last.error)
    }

    /// Adds a creation to the in-creation set, and gives its job. Unless it is `claimed_by` someone,
    /// the caller has to record a wait for it. `waker` makes the waker for a new record.
    #[inline(always)]
    pub(crate) fn claim(
        &mut self,
        claim: Claim,
        root: &RootLookup,
        claimed_by: Option<ClaimedBy>,
        waker: impl FnOnce(u32) -> Waker,
    ) -> Box<Job> {
        let (id, creation) = self.graph.creations.reuse_or(|| Creation::new(*root));
        (creation.claim, creation.root, creation.claimed_by) = (claim, *root, claimed_by);
        creation.suspension = Suspension::None;
        let mut job = (creation.job.take()).unwrap_or_else(|| Job::new(id, waker(id.index())));
        (job.id, job.claim) = (id, claim);
        if claim.kind == Kind::Shared {
            job.position = self.beans.set(claim.bean, Slot::InCreation(id));
        }
        match claimed_by {
            Some(ClaimedBy::Creation(by, _)) => self.graph.creations[by].claimed = Some(id),
            Some(ClaimedBy::Lookup(by)) => self.graph.lookups[by].claimed = Some(id),
            None => {}
        }
        job
    }

    #[inline]
    pub(crate) fn root_of(&self, id: CreationId) -> &RootLookup {
        &self.graph.creations[id].root
    }

    /// Has a creation end with its root lookup, whose arguments it uses.
    pub(crate) fn bind_to_lookup(&mut self, id: CreationId) {
        self.graph.add_to_graph(id).has_arguments = true;
    }

    /// Keeps a bean for a creation's setter. It is held back until the creation is instantiated, so
    /// that a `Late` is empty in the factory always, and not by chance.
    pub(crate) fn receive_for_setter(&mut self, id: CreationId, edge: u32, bean: Object) {
        let input = Reference::published(bean);
        self.graph
            .add_to_graph(id)
            .receive(edge, Stage::Populated, input);
    }

    pub(crate) fn is_in_setter_cycle(&self, id: CreationId) -> bool {
        self.graph.creations[id].in_setter_cycle
    }

    pub(crate) fn fail(&mut self, id: CreationId, error: Error, effects: &mut Effects) {
        self.graph.fail(id, &Failure::Error(error), effects);
    }

    /// Makes one cycle of creations that have just been claimed, with the waits among them.
    pub(crate) fn add_setter_cycle(
        &mut self,
        members: Vec<CreationId>,
        waits: &[Wait],
        effects: &mut Effects,
    ) {
        for &member in &members {
            self.graph.add_to_graph(member).in_setter_cycle = true;
        }
        self.graph.join(members, effects);
        for &wait in waits {
            self.graph.record(wait, effects);
        }
    }

    /// Records a wait for a creation that has just been claimed, and so can close no cycle.
    pub(crate) fn wait_for_claimed(&mut self, wait: Wait, effects: &mut Effects) {
        self.graph.record(wait, effects);
    }

    /// Records a wait and checks it, in one step.
    pub(crate) fn wait(&mut self, wait: Wait, effects: &mut Effects) {
        let id = self.graph.record(wait, effects);
        if self.graph.has_lookups {
            self.graph.resolve_cycles(id, effects);
        }
    }

    /// What a lookup by the code of the creation `caller` is to this scope.
    #[inline]
    pub(crate) fn asker(&self, caller: Option<CreationId>) -> Asker {
        // User code can outlive the creation that it began in.
        let creation = caller.and_then(|id| self.graph.creations.get(id));
        Asker {
            creation: caller.filter(|_| creation.is_some()),
            blocks: creation.map_or(Stage::Published, |it| it.stage.next()),
            has_failed: creation.is_some_and(|it| it.failure.is_some()),
            orphaned: creation.map_or(u64::MAX, |it| it.root.orphaned),
        }
    }

    /// Puts a lookup on record. Its caller has to release it or cancel it.
    #[inline]
    pub(crate) fn add_lookup(&mut self, asker: &Asker, since: u64) -> RootLookup {
        let (id, lookup) = self.graph.lookups.reuse_or(|| LookupRecord {
            users: 0,
            frame: Frame::EMPTY,
            is_nested: false,
            claimed: None,
            wait: None,
            result: None,
            waker: None,
        });
        (lookup.users, lookup.is_nested, lookup.claimed) = (1, asker.creation.is_some(), None);
        RootLookup {
            id,
            since,
            orphaned: asker.orphaned,
        }
    }

    #[inline]
    pub(crate) fn frame(&self, lookup: LookupId) -> &Frame<S> {
        &self.graph.lookups[lookup].frame
    }

    #[inline]
    pub(crate) fn frame_mut(&mut self, lookup: LookupId) -> &mut Frame<S> {
        &mut self.graph.lookups[lookup].frame
    }

    /// Answers a lookup that will not wait.
    pub(crate) fn answer(&mut self, lookup: LookupId, result: WaitResult) {
        self.graph.lookups[lookup].result = Some(result);
    }

    pub(crate) fn failure_of(&self, id: CreationId) -> Option<Failure> {
        self.graph.creations[id].failure.clone()
    }

    /// If not, nothing but its claimer has to do with the creation.
    #[inline]
    pub(crate) fn is_in_graph(&self, id: CreationId) -> bool {
        self.graph.creations[id].in_graph
    }

    #[inline]
    pub(crate) fn is_answered(&self, lookup: LookupId) -> bool {
        self.graph.lookups[lookup].result.is_some()
    }

    /// Ends a lookup if it has its result. Its frame may be left in `unused`, which is empty, and has
    /// to be dropped without the lock.
    #[inline]
    pub(crate) fn take_result(
        &mut self,
        id: LookupId,
        unused: &mut Frame<S>,
    ) -> Option<WaitResult> {
        let lookup = &mut self.graph.lookups[id];
        let result = lookup.result.take()?;
        lookup.users -= 1;
        if lookup.users == 0 {
            std::mem::swap(&mut self.graph.lookups.remove(id).frame, unused);
        }
        Some(result)
    }

    /// Ends a lookup whose future is dropped.
    pub(crate) fn cancel_lookup(&mut self, id: LookupId, effects: &mut Effects) {
        self.graph
            .record_waits_below(self.graph.lookups[id].claimed, effects);
        let lookup = &mut self.graph.lookups[id];
        let (wait, unused) = (
            lookup.wait.take(),
            (lookup.result.take(), lookup.waker.take()),
        );
        effects.drop_later((unused, self.graph.release_lookup(id)));
        let Some(wait) = wait else { return };
        let on = self.graph.waits[wait].on;
        self.graph.withdraw(wait, effects);
        let wanted = &self.graph.creations[on];
        if self.polled_by() == PolledBy::Callers && wanted.has_arguments && wanted.root.id == id {
            self.graph.fail(on, &Failure::Cancelled, effects);
        }
    }

    /// Drops every running future, as soon as its creation is run again.
    pub(crate) fn cancel_all(&mut self, effects: &mut Effects) {
        for id in self.graph.creations.keys() {
            self.graph.fail(id, &Failure::Cancelled, effects);
        }
    }
}

/// Who makes a lookup.
pub(crate) struct Asker {
    /// The creation of this scope that has to wait when the lookup does.
    pub(crate) creation: Option<CreationId>,
    pub(crate) blocks: Stage,
    /// It then gets only beans that are ready.
    pub(crate) has_failed: bool,
    pub(crate) orphaned: u64,
}
