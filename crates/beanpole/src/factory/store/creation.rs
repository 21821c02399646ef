//! The records of the in-creation set: creations, the lookups that want them, and waits.

use std::sync::Arc;
use std::task::Waker;

use crate::definition::BeanId;
use crate::error::Error;
use crate::factory::arena::Key;
use crate::factory::frame::{CreationId, Frame};
use crate::factory::job::{Claim, Job, LookupId, Reference, RootLookup, Stage};
use crate::sync::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum OfWait {}

pub(super) type WaitId = Key<OfWait>;

#[derive(Clone)]
pub(crate) enum Failure {
    Error(Error),
    /// The wait closed a cycle in which each of these beans needs the next to be instantiated.
    Circular(Arc<[BeanId]>),
    /// The creation was dropped, so whoever still wants the bean asks again.
    Cancelled,
}

pub(crate) type WaitResult = Result<Reference, Failure>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A declared dependency, on this edge.
    Input(u32),
    /// Keeps order, and takes no value.
    Order,
    /// A lookup, which the plan could not see.
    Lookup(LookupId),
}

/// `from` cannot reach the stage that this `blocks` until `on` has reached `until`.
#[derive(Clone, Copy)]
pub(crate) struct Wait {
    /// `None` for a lookup from outside of this store's creations.
    pub(crate) from: Option<CreationId>,
    pub(crate) blocks: Stage,
    pub(crate) on: CreationId,
    pub(crate) until: Stage,
    pub(crate) purpose: Purpose,
}

impl Wait {
    #[inline]
    pub(crate) fn until_published(
        from: Option<CreationId>,
        blocks: Stage,
        on: CreationId,
        purpose: Purpose,
    ) -> Self {
        let until = Stage::Published;
        Self {
            from,
            blocks,
            on,
            until,
            purpose,
        }
    }
}

/// It is on record until its caller has the result, and the creations that it caused have ended.
pub(super) struct LookupRecord<S> {
    pub(super) users: u32,
    /// What the lookups of those creations see.
    pub(super) frame: Frame<S>,
    /// Whether the code of one of this scope's creations is making it.
    pub(super) is_nested: bool,
    /// The creation that it has claimed, and its wait once that is on record.
    pub(super) claimed: Option<CreationId>,
    pub(super) wait: Option<WaitId>,
    pub(super) result: Option<WaitResult>,
    pub(super) waker: Option<Waker>,
}

/// Who has claimed a creation, and waits for it.
#[derive(Clone, Copy)]
pub(crate) enum ClaimedBy {
    /// It needs the bean on this edge in order to be instantiated.
    Creation(CreationId, u32),
    /// One from outside of this store's creations.
    Lookup(LookupId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Suspension {
    None,
    /// Most of a request's end before it is worth reading the clock.
    Untimed,
    /// When it first suspended, to within a tick, and how often it has been logged as slow since.
    Timed(Instant, u32),
}

pub(super) struct Creation {
    pub(super) claim: Claim,
    pub(super) root: RootLookup,
    /// It is here while the creation is parked or has ended, and otherwise queued or running.
    pub(super) job: Option<Box<Job>>,
    /// It was woken while its job was not here.
    pub(super) woken: bool,
    /// Until that wait is [recorded](super::wait_graph::WaitGraph::record_waits_above).
    pub(super) claimed_by: Option<ClaimedBy>,
    /// The last dependency that it has claimed. That may have ended since.
    pub(super) claimed: Option<CreationId>,
    pub(super) suspension: Suspension,

    /// Until this is set, the fields below are as in a new record.
    pub(super) in_graph: bool,
    pub(super) stage: Stage,
    /// Its job is over. Its cycle is not, or its failure is still being cleaned up.
    pub(super) has_ended: bool,
    /// It uses its lookup's arguments, and so ends with that lookup.
    pub(super) has_arguments: bool,
    /// The waits within its setter cycle were recorded when the cycle was claimed.
    pub(super) in_setter_cycle: bool,
    /// Its running future is to be dropped, and not awaited.
    pub(super) cancelled: bool,
    /// By stage, how many declared waits keep it from reaching that. Nothing keeps it from
    /// `Published` but its cycle.
    pub(super) blockers: [u32; Stage::Published as usize],
    /// The waits on it, and its own. Both lists may have ids of waits that have ended.
    pub(super) waiters: Vec<WaitId>,
    pub(super) waits: Vec<WaitId>,
    /// Inputs that its job could not take yet, each with its edge and the stage that it is for.
    pub(super) undelivered: Vec<(u32, Stage, Reference)>,
    /// Edges to ask for again, because the creation that they waited for was cancelled.
    pub(super) retry_edges: Vec<u32>,
    pub(super) early_reference: Option<Reference>,
    /// Its place in the order of instantiation.
    pub(super) instantiated: u64,
    /// Its cycle, as a key of [`WaitGraph::cycles`](super::wait_graph::WaitGraph).
    pub(super) cycle: Option<usize>,
    pub(super) failure: Option<Failure>,
    /// The creations that it has stopped waiting for.
    pub(super) gave_up_on: Vec<CreationId>,
}

impl Creation {
    pub(super) fn new(root: RootLookup) -> Self {
        Self {
            claim: Claim::NONE,
            root,
            job: None,
            woken: false,
            claimed_by: None,
            claimed: None,
            in_graph: false,
            stage: Stage::Claimed,
            has_ended: false,
            has_arguments: false,
            in_setter_cycle: false,
            cancelled: false,
            blockers: Default::default(),
            waiters: Vec::new(),
            waits: Vec::new(),
            undelivered: Vec::new(),
            retry_edges: Vec::new(),
            early_reference: None,
            instantiated: 0,
            cycle: None,
            failure: None,
            gave_up_on: Vec::new(),
            suspension: Suspension::None,
        }
    }

    /// Leaves the record as new. Its waits have ended, and what holds a user's value has been taken.
    #[inline]
    pub(super) fn reset(&mut self) {
        (self.in_graph, self.stage, self.has_ended) = (false, Stage::Claimed, false);
        (self.has_arguments, self.in_setter_cycle, self.cancelled) = (false, false, false);
        self.blockers = Default::default();
        self.retry_edges.clear();
        self.gave_up_on.clear();
    }

    /// Takes its job, if it is parked. Otherwise whoever has the job finds it woken.
    #[inline]
    pub(super) fn unpark(&mut self) -> Option<Box<Job>> {
        self.woken = true;
        self.job.take_if(|_| !self.has_ended)
    }

    /// Keeps the bean for an edge until the job is to have it.
    #[inline]
    pub(super) fn receive(&mut self, edge: u32, blocks: Stage, input: Reference) {
        match &mut self.job {
            Some(job) if blocks == Stage::Instantiated => job.receive_reference(edge, input),
            _ => self.undelivered.push((edge, blocks, input)),
        }
    }
}
