//! The records of the in-creation set: creations, the lookups that want them, and waits.

use std::sync::Arc;
use std::task::Waker;

use crate::definition::BeanId;
use crate::error::Error;
use crate::factory::frame::{CreationId, Frame};
use crate::factory::job::{Claim, Job, LookupId, Reference, RootLookup, Stage};
use crate::sync::Instant;

/// How many records, and how deep a stack, a store keeps for later creations.
pub(super) const SPARE_RECORDS: usize = 64;

#[derive(Clone)]
pub(crate) enum Failure {
    Error(Error),
    /// The wait closed a cycle in which each of these beans needs the next to be instantiated.
    Circular(Arc<[BeanId]>),
    /// The creation was dropped, so whoever still wants the bean asks again.
    Cancelled,
}

pub(crate) type WaitResult = Result<Reference, Failure>;

#[derive(Clone, Copy)]
pub(crate) enum Waiter {
    /// A creation, for the dependency on this edge.
    Input(CreationId, u32),
    /// A creation that keeps order, and takes no value.
    Order(CreationId),
    /// A lookup, which the plan could not see, and the creation of this store whose code makes it.
    Lookup(LookupId, Option<CreationId>),
}

/// The waiter cannot reach the stage that this `blocks` until `on` has reached `until`.
#[derive(Clone, Copy)]
pub(crate) struct Wait {
    pub(crate) waiter: Waiter,
    pub(crate) blocks: Stage,
    pub(crate) on: CreationId,
    pub(crate) until: Stage,
}

impl Wait {
    #[inline]
    pub(crate) fn until_published(waiter: Waiter, blocks: Stage, on: CreationId) -> Self {
        let until = Stage::Published;
        Self {
            waiter,
            blocks,
            on,
            until,
        }
    }

    /// The creation that waits. A lookup from outside has none.
    #[inline]
    pub(super) fn from(&self) -> Option<CreationId> {
        match self.waiter {
            Waiter::Input(from, _) | Waiter::Order(from) => Some(from),
            Waiter::Lookup(_, from) => from,
        }
    }

    pub(super) fn is_order(&self) -> bool {
        matches!(self.waiter, Waiter::Order(_))
    }

    pub(super) fn is_lookup(&self) -> bool {
        matches!(self.waiter, Waiter::Lookup(..))
    }
}

/// Where a wait is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum WaitId {
    /// Among that creation's [`waits`](Creation::waits).
    Declared(CreationId, u32),
    Lookup(LookupId),
}

/// It is on record until its caller has the result, and the creations that it caused have ended.
pub(super) struct LookupRecord<S> {
    pub(super) users: u32,
    /// What the lookups of those creations see.
    pub(super) frame: Frame<S>,
    pub(super) wait: Option<Wait>,
    pub(super) result: Option<WaitResult>,
    pub(super) waker: Option<Waker>,
}

impl<S> LookupRecord<S> {
    /// Whether the code of one of this scope's creations is waiting in it.
    #[inline]
    pub(super) fn is_nested(&self) -> bool {
        self.wait.as_ref().and_then(Wait::from).is_some()
    }
}

/// A bean on a creation's stack.
#[derive(Clone, Copy)]
pub(super) struct Claimed {
    pub(super) claim: Claim,
    /// For a shared bean, its position among its scope's. It is void once the scope has closed.
    pub(super) position: u32,
    /// Where its inputs begin among the job's. Those of a split creation begin at 0, whatever this says.
    pub(super) first_input: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// An executor has it or is about to; or it is queued; or it is split off a running job.
    Runnable,
    /// It waits for other creations, or to be woken.
    Parked,
    /// Its job is over. Its cycle is not, or its failure is still being cleaned up.
    Ended,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Suspension {
    None,
    /// Most of a request's end before it is worth reading the clock.
    Untimed,
    /// When it first suspended, to within a tick, and how often it has been logged as slow since.
    Timed(Instant, u32),
}

/// All but `stack` and `waiters` is about the bean at the top of the stack.
pub(super) struct Creation {
    /// The bean that is being made, and below it those that have claimed it. It is never empty.
    pub(super) stack: Vec<Claimed>,
    /// Who waits for the bean at the bottom. Some of these waits may have ended.
    pub(super) waiters: Vec<WaitId>,
    pub(super) root: RootLookup,
    /// It is here unless an executor has it.
    pub(super) job: Option<Box<Job>>,
    pub(super) status: Status,
    /// It was woken while it was not parked.
    pub(super) woken: bool,
    pub(super) suspension: Suspension,
    pub(super) stage: Stage,
    pub(super) early_reference: Option<Reference>,
    /// Its place in the order of instantiation.
    pub(super) instantiated: u64,

    /// It has one bean, and no other may go on its stack. Until then, the fields below are as in a
    /// new record.
    pub(super) is_split: bool,
    /// Claimers that were split off while its job was running, each with the edge that it waits on.
    /// That job has their inputs until it is put back.
    pub(super) split_off: Vec<(CreationId, u32)>,
    /// It uses its lookup's arguments, and so ends with that lookup.
    pub(super) has_arguments: bool,
    /// The waits within its setter cycle were recorded when the cycle was claimed.
    pub(super) in_setter_cycle: bool,
    /// Its running future is to be dropped, and not awaited.
    pub(super) cancelled: bool,
    /// Its declared waits. One that has ended keeps its place.
    pub(super) waits: Vec<Option<Wait>>,
    /// By stage, how many of those keep it from reaching that. Nothing keeps it from `Published` but
    /// its cycle.
    pub(super) blockers: [u32; Stage::Published as usize],
    /// Those in which its code waits. Some may have ended.
    pub(super) lookups: Vec<LookupId>,
    /// Inputs that its job could not take yet, each with its edge and the stage that it is for.
    pub(super) undelivered: Vec<(u32, Stage, Reference)>,
    /// Edges to ask for again, because the creation that they waited for was cancelled.
    pub(super) retry_edges: Vec<u32>,
    /// A key of [`State::cycles`](super::state::State).
    pub(super) cycle: Option<usize>,
    pub(super) failure: Option<Failure>,
    /// The creations that it has stopped waiting for.
    pub(super) gave_up_on: Vec<CreationId>,
}

impl Creation {
    #[cold]
    pub(super) fn new(root: RootLookup, job: Box<Job>) -> Self {
        Self {
            stack: Vec::with_capacity(1),
            waiters: Vec::new(),
            root,
            job: Some(job),
            status: Status::Runnable,
            woken: false,
            suspension: Suspension::None,
            stage: Stage::Claimed,
            early_reference: None,
            instantiated: 0,
            is_split: false,
            split_off: Vec::new(),
            has_arguments: false,
            in_setter_cycle: false,
            cancelled: false,
            waits: Vec::new(),
            blockers: Default::default(),
            lookups: Vec::new(),
            undelivered: Vec::new(),
            retry_edges: Vec::new(),
            cycle: None,
            failure: None,
            gave_up_on: Vec::new(),
        }
    }

    /// The bean at the top.
    #[inline]
    pub(super) fn claim(&self) -> Claim {
        self.stack[self.stack.len() - 1].claim
    }

    /// Leaves the fields of a split creation as new. Its waits have ended, and what holds a user's
    /// value has been taken.
    #[inline]
    pub(super) fn reset(&mut self) {
        (self.is_split, self.has_arguments) = (false, false);
        (self.in_setter_cycle, self.cancelled) = (false, false);
        self.blockers = Default::default();
        self.waits.clear();
        self.retry_edges.clear();
        self.gave_up_on.clear();
    }

    /// Gives back the memory of a deep stack or of many waits, since a store can last long.
    #[inline]
    pub(super) fn trim(&mut self) {
        if self.waits.capacity() > SPARE_RECORDS {
            self.waits = Vec::new();
        }
        if self.stack.capacity() > SPARE_RECORDS
            && let Some(job) = &mut self.job
        {
            (self.stack, job.inputs) = (Vec::new(), Vec::new());
        }
    }

    /// Returns whether it was parked, and so has to be run or queued. Otherwise whoever runs it finds
    /// it woken.
    #[inline]
    pub(super) fn unpark(&mut self) -> bool {
        let was_parked = self.status == Status::Parked;
        match was_parked {
            true => self.status = Status::Runnable,
            false => self.woken = true,
        }
        was_parked
    }

    /// Keeps the bean for an edge until the job is to have it.
    #[inline]
    pub(super) fn receive(&mut self, edge: u32, blocks: Stage, input: Reference) {
        match &mut self.job {
            Some(job) if blocks == Stage::Instantiated => job.receive(edge, input),
            _ => self.undelivered.push((edge, blocks, input)),
        }
    }
}
