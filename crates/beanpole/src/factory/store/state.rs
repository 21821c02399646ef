//! All that a store has under its lock, and what it has of a bean.
//!
//! Invariant: a shared bean is ready, in creation exactly once, or neither.

use std::sync::Weak;

use slab::Slab;

use super::beans::{Beans, Slot};
use super::creation::{Creation, LookupRecord};
use super::ending::Ending;
use super::queue::{PolledBy, RunQueue, WakeCreation};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::factory::arena::Arena;
use crate::factory::frame::{CreationId, OfCreation, ScopeHandle};
use crate::factory::job::{OfLookup, RootLookup};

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
    /// It is on the stack of the creation with this index.
    InCreation(u32),
    /// A failure that the asker shares.
    Failed(&'a Error),
    Closed,
    /// The asker may claim it.
    Vacant,
}

/// Creations that have seen, or may see, each other unfinished: the members of a setter cycle, and
/// whoever a lookup has joined to them since. It is published as a whole, or fails as a whole.
#[derive(Default)]
pub(super) struct Cycle {
    pub(super) members: Vec<CreationId>,
    /// Those whose jobs are over, in that order.
    pub(super) ended: Vec<CreationId>,
}

pub(crate) struct State<S> {
    pub(super) phase: Phase,
    pub(super) polled_by: PolledBy,
    pub(super) beans: Beans,
    /// The in-creation set.
    pub(super) creations: Arena<OfCreation, Creation>,
    pub(super) lookups: Arena<OfLookup, LookupRecord<S>>,
    pub(super) cycles: Slab<Cycle>,
    pub(super) queue: RunQueue,
    /// The store itself, for the wakers of its jobs.
    pub(super) store: Weak<dyn WakeCreation>,
    /// Whether a creation has waited in a lookup. Until one does, the plan vouches that every
    /// wait can end.
    pub(super) has_nested_lookups: bool,
    /// How many creations have been instantiated.
    pub(super) instantiated: u64,
    /// How many failed cycles are having their initialized members destroyed.
    pub(super) cleanups: usize,
    /// A wait has outlasted a tick, so each creation that suspends notes the time.
    pub(super) is_timed: bool,
    pub(crate) seeds: u32,
    pub(crate) ending: Ending<S>,
}

impl<S: ScopeHandle> State<S> {
    pub(super) fn new(store: Weak<dyn WakeCreation>, polled_by: PolledBy, beans: Beans) -> Self {
        Self {
            phase: Phase::Open,
            polled_by,
            beans,
            creations: Arena::default(),
            lookups: Arena::default(),
            cycles: Slab::new(),
            queue: RunQueue::default(),
            store,
            has_nested_lookups: false,
            instantiated: 0,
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
        self.polled_by
    }

    /// Whether nothing is in creation.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.creations.len() == 0
    }

    #[inline]
    pub(crate) fn root_of(&self, id: CreationId) -> &RootLookup {
        &self.creations[id].root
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

    /// For a creation that needs the bean.
    #[inline]
    pub(crate) fn find_for(&self, id: CreationId, bean: BeanId) -> Found<'_> {
        self.find(bean, || self.root_of(id))
    }

    #[inline(always)]
    pub(crate) fn find<'a>(&self, bean: BeanId, root: impl Fn() -> &'a RootLookup) -> Found<'_> {
        let slot = self.beans.slot(bean);
        if let Slot::Ready(place) = slot
            && self.phase != Phase::Closed
        {
            return Found::Ready(&self.beans.published[place as usize]);
        }
        if !self.beans.failures.is_empty()
            && let Some(error) = self.shared_failure(bean, root())
        {
            return Found::Failed(error);
        }
        match slot {
            Slot::InCreation(index) if self.phase < Phase::Destroying => Found::InCreation(index),
            Slot::Vacant if self.phase == Phase::Open => Found::Vacant,
            _ => Found::Closed,
        }
    }

    /// A failure since the lookup began is its answer, even if someone is trying again. And an
    /// orphan starts no bean again that left orphans: each try could leave more of them.
    #[cold]
    fn shared_failure(&self, bean: BeanId, root: &RootLookup) -> Option<&Error> {
        let last = self.beans.failures.get(&bean)?;
        (last.at > root.since || last.left_orphans && last.at > root.orphaned)
            .then_some(&last.error)
    }
}
