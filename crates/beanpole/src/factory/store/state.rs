//! Asking a scope for a bean, which gives the bean, a claim to make it, or a recorded wait.
//!
//! Invariant: a shared bean is ready, in creation exactly once, or neither.

use std::task::Waker;

use super::beans::{Beans, Slot};
use super::creation::{Creation, Effects, Failure, LookupId, LookupRecord, Origin};
use super::creation::{Wait, WaitResult};
use super::ending::Ending;
use super::queue::RunQueue;
use super::wait_graph::WaitGraph;
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::factory::frame::{CreationId, Frame};
use crate::factory::job::Kind;
use crate::factory::job::Stage;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Open,
    /// No creation begins; those that are running may finish.
    Closing,
    /// Destruction has begun, and a creation that finishes now is too late.
    Destroying,
    Closed,
}

/// Who runs a scope's creations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PolledBy {
    /// Whoever waits for one. It is cancelled when the last of them leaves.
    Callers,
    /// Tasks of the context, since many callers share the beans. No caller affects it.
    Workers,
}

/// What a scope has of a shared bean.
pub(crate) enum Found {
    Ready(Object),
    InCreation(CreationId),
    /// A failure that the asker shares.
    Failed(Error),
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
    pub(crate) seeds: u32,
    pub(crate) ending: Ending<S>,
}

impl<S: Clone + Send + Sync + 'static> State<S> {
    pub(super) fn new(polled_by: PolledBy, beans: Beans) -> Self {
        Self {
            phase: Phase::Open,
            beans,
            graph: WaitGraph::new(polled_by == PolledBy::Workers),
            queue: RunQueue::default(),
            cleanups: 0,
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
        match self.graph.outlives_callers {
            true => PolledBy::Workers,
            false => PolledBy::Callers,
        }
    }

    /// Whether nothing is in creation.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.graph.creations.len() == 0
    }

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
    pub(crate) fn find(&self, bean: BeanId, asker: Origin) -> Found {
        let slot = self.beans.slot(bean);
        if let Slot::Ready(place) = slot
            && self.phase != Phase::Closed
        {
            return Found::Ready(self.beans.published[place as usize].clone());
        }
        // A failure since the lookup began is its answer, even if someone is trying again. And an
        // orphan starts no bean again that left orphans: each try could leave more of them.
        if !self.beans.failures.is_empty()
            && let Some(last) = self.beans.failures.get(&bean)
            && (last.at > asker.since || last.left_orphans && last.at > asker.orphaned)
        {
            return Found::Failed(last.error.clone());
        }
        match slot {
            Slot::InCreation(id) if self.phase < Phase::Destroying => Found::InCreation(id),
            Slot::Vacant if self.phase == Phase::Open => Found::Vacant,
            _ => Found::Closed,
        }
    }

    /// Adds a creation to the in-creation set, which the caller has to put on a run queue. `waker`
    /// makes the waker for a new record.
    #[inline(always)]
    pub(crate) fn claim(
        &mut self,
        bean: BeanId,
        kind: Kind,
        origin: Origin,
        waker: impl FnOnce(u32) -> Waker,
    ) -> (CreationId, &mut Creation) {
        self.graph.lookups[origin.lookup].users += 1;
        let creations = &mut self.graph.creations;
        let (id, creation) = creations.reuse_or(|index| Creation::new(origin, waker(index)));
        creation.reset(bean, kind, origin);
        if kind == Kind::Shared {
            creation.position = self.beans.set(bean, Slot::InCreation(id));
        }
        (id, creation)
    }

    #[inline]
    pub(crate) fn creation_and_beans(&mut self, id: CreationId) -> (&mut Creation, &Beans) {
        (&mut self.graph.creations[id], &self.beans)
    }

    #[inline]
    pub(crate) fn schedule(&mut self, id: CreationId, effects: &mut Effects) {
        self.graph.schedule(id, effects);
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
            self.graph.creations[member].in_setter_cycle = true;
        }
        self.graph.join(members, effects);
        for &wait in waits {
            self.graph.record(wait);
        }
    }

    /// Records a wait for a creation that has just been claimed, and so can close no cycle.
    #[inline(always)]
    pub(crate) fn wait_for_claimed(&mut self, wait: Wait) {
        self.graph.record_claim(wait);
    }

    /// Records a wait and checks it, in one step.
    pub(crate) fn wait(&mut self, wait: Wait, effects: &mut Effects) {
        let id = self.graph.record(wait);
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
            failure: creation.and_then(|it| it.failure.clone()),
            orphaned: creation.map_or(u64::MAX, |it| it.origin.orphaned),
        }
    }

    /// Puts a lookup on record. Its caller has to release it or cancel it.
    #[inline]
    pub(crate) fn add_lookup(&mut self, asker: &Asker, since: u64) -> Origin {
        let (id, lookup) = self.graph.lookups.reuse_or(|_| LookupRecord {
            users: 0,
            frame: Frame::EMPTY,
            is_nested: false,
            wait: None,
            result: None,
            waker: None,
        });
        (lookup.users, lookup.is_nested) = (1, asker.creation.is_some());
        Origin {
            lookup: id,
            since,
            orphaned: asker.orphaned,
        }
    }

    #[inline]
    pub(crate) fn frame(&self, lookup: LookupId) -> &Frame<S> {
        &self.graph.lookups[lookup].frame
    }

    #[inline]
    pub(crate) fn set_frame(&mut self, lookup: LookupId, frame: Frame<S>) {
        self.graph.lookups[lookup].frame = frame;
    }

    #[inline]
    pub(crate) fn is_answered(&self, lookup: LookupId) -> bool {
        self.graph.lookups[lookup].result.is_some()
    }

    #[inline]
    pub(crate) fn take_result(&mut self, lookup: LookupId) -> Option<WaitResult> {
        self.graph.lookups[lookup].result.take()
    }

    /// Ends a lookup that has its result. What this gives has to be dropped without the lock.
    #[inline]
    pub(crate) fn release_lookup(&mut self, lookup: LookupId) -> Option<Frame<S>> {
        self.graph.release_lookup(lookup)
    }

    /// Ends a lookup whose future is dropped.
    pub(crate) fn cancel_lookup(&mut self, id: LookupId, effects: &mut Effects) {
        self.graph.link();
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
        if self.polled_by() == PolledBy::Callers
            && wanted.has_arguments
            && wanted.origin.lookup == id
        {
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
    /// That creation's, if it has failed. It then gets only beans that are ready.
    pub(crate) failure: Option<Failure>,
    orphaned: u64,
}
