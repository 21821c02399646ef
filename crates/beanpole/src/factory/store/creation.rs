//! The records of the in-creation set: creations, the lookups that want them, and waits.

use std::sync::Arc;
use std::task::Waker;

use crate::definition::BeanId;
use crate::error::{Error, user};
use crate::factory::arena::Key;
use crate::factory::frame::{CreationId, Frame};
use crate::factory::job::{Job, Kind, Reference, Stage};
use crate::sync::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum OfWait {}
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum OfLookup {}

pub(super) type WaitId = Key<OfWait>;
pub(crate) type LookupId = Key<OfLookup>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// It waits for an input, or for its waker.
    Parked,
    /// It is on a run queue.
    Queued,
    /// An executor has its job. If it is woken meanwhile, it is queued again afterwards.
    Running { woken: bool },
    /// Its job is over. Its cycle is not, or its failure is still being cleaned up.
    Ended,
}

/// The lookup behind a creation, which it passes on to its dependencies.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) lookup: LookupId,
    /// When the lookup began, on the clock of failures. It shares every failure after that.
    pub(crate) since: u64,
    /// When a bean that needed this creation failed; `u64::MAX` if none has.
    pub(super) orphaned: u64,
}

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
    pub(super) wait: Option<WaitId>,
    pub(super) result: Option<WaitResult>,
    pub(super) waker: Option<Waker>,
}

pub(crate) struct Creation {
    pub(crate) bean: BeanId,
    pub(crate) kind: Kind,
    pub(crate) origin: Origin,
    /// For a shared bean, its position among the scope's.
    pub(super) position: usize,
    /// Edges to ask for again, because the creation that they waited for was cancelled.
    pub(crate) retry_edges: Vec<u32>,
    /// The waits within its setter cycle were recorded when the cycle was claimed.
    pub(crate) in_setter_cycle: bool,
    /// It uses its lookup's arguments, and so ends with that lookup.
    pub(crate) has_arguments: bool,
    /// `None` while it runs.
    pub(crate) job: Option<Box<Job>>,
    pub(super) status: Status,
    pub(super) stage: Stage,
    /// By stage, how many declared waits keep it from reaching that. Nothing keeps it from
    /// `Published` but its cycle.
    pub(super) blockers: [u32; Stage::Published as usize],
    /// The wait of whoever claimed it. Most creations end before anything searches the graph, so
    /// it is entered in the lists below only when something does.
    pub(super) claimed_by: Option<Wait>,
    /// The waits on it, and its own. Both lists may have ids of waits that have ended.
    pub(super) waiters: Vec<WaitId>,
    pub(super) waits: Vec<WaitId>,
    /// Inputs for its setters, which may come while its factory runs.
    pub(super) setter_inputs: Vec<(u32, Reference)>,
    pub(super) early_reference: Option<Reference>,
    /// Its place in the order of instantiation.
    pub(super) instantiated: u64,
    /// Its cycle, as a key of [`WaitGraph::cycles`](super::wait_graph::WaitGraph).
    pub(super) cycle: Option<usize>,
    pub(super) failure: Option<Failure>,
    /// Its running future is to be dropped, and not awaited.
    pub(super) cancelled: bool,
    /// The creations that it has stopped waiting for.
    pub(super) gave_up_on: Vec<CreationId>,
    /// When it first suspended, and how often it has been logged as slow since.
    pub(super) suspended: Option<(Instant, u32)>,
}

impl Creation {
    pub(super) fn new(origin: Origin, waker: Waker) -> Self {
        Self {
            bean: BeanId::new(0),
            kind: Kind::Shared,
            origin,
            position: 0,
            retry_edges: Vec::new(),
            in_setter_cycle: false,
            has_arguments: false,
            job: Some(Job::new(waker)),
            status: Status::Parked,
            stage: Stage::Claimed,
            blockers: Default::default(),
            claimed_by: None,
            waiters: Vec::new(),
            waits: Vec::new(),
            setter_inputs: Vec::new(),
            early_reference: None,
            instantiated: 0,
            cycle: None,
            failure: None,
            cancelled: false,
            gave_up_on: Vec::new(),
            suspended: None,
        }
    }

    /// Begins a new use of the record. What holds a user's value was taken when the last one ended.
    #[inline]
    pub(super) fn reset(&mut self, bean: BeanId, kind: Kind, origin: Origin) {
        (self.bean, self.kind, self.origin) = (bean, kind, origin);
        (self.status, self.stage) = (Status::Queued, Stage::Claimed);
        self.blockers = Default::default();
        (self.in_setter_cycle, self.has_arguments) = (false, false);
        (self.cancelled, self.suspended) = (false, None);
        self.retry_edges.clear();
        self.gave_up_on.clear();
    }

    #[inline]
    pub(crate) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Puts the bean for an edge where the job will look for it.
    #[inline(always)]
    pub(crate) fn receive(&mut self, edge: u32, blocks: Stage, input: Reference) {
        // A job does not run before its constructor's inputs are there, so those find it here.
        match &mut self.job {
            Some(job) if blocks == Stage::Instantiated && !input.on_cycle => {
                job.inputs[edge as usize] = Some(input.object);
            }
            Some(job) if blocks == Stage::Instantiated => job.received.push((edge, input)),
            _ => self.setter_inputs.push((edge, input)),
        }
    }
}

/// What a change of state leaves to do, for whoever holds the lock.
#[derive(Default)]
pub(crate) struct Effects {
    /// The creations that can go on, the next one last. They have to be run, or handed over to
    /// the store's queue.
    pub(crate) runnable: Vec<CreationId>,
    /// These wait until the lock is released: a drop may run the user's code, and so may a wake.
    waker: Option<Waker>,
    more_wakers: Vec<Waker>,
    early_reference: Option<Reference>,
    unused: Vec<Box<dyn Send>>,
}

impl Effects {
    #[inline]
    pub(super) fn wake(&mut self, waker: Waker) {
        if let Some(earlier) = self.waker.replace(waker) {
            self.more_wakers.push(earlier);
        }
    }

    pub(super) fn drop_early_reference(&mut self, early: Reference) {
        if let Some(earlier) = self.early_reference.replace(early) {
            self.drop_later(earlier);
        }
    }

    #[cold]
    pub(super) fn drop_later(&mut self, unused: impl Send + 'static) {
        self.unused.push(Box::new(unused));
    }

    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        let has_drops = self.early_reference.is_some() || !self.unused.is_empty();
        (self.waker.is_some() || has_drops) && self.drop_and_wake()
    }

    fn drop_and_wake(&mut self) -> bool {
        user::let_go(self.early_reference.take());
        while let Some(unused) = self.unused.pop() {
            user::let_go(unused);
        }
        // Waiters are answered from the last to the first.
        let wakes = self.waker.take().map(Waker::wake).is_some();
        while let Some(waker) = self.more_wakers.pop() {
            waker.wake();
        }
        wakes
    }
}
