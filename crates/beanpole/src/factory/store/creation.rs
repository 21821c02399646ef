//! The records of the in-creation set: creations, the lookups that want them, and waits.

use std::sync::Arc;
use std::task::Waker;

use smallvec::SmallVec;

use crate::definition::BeanId;
use crate::error::{Error, user};
use crate::factory::arena::Key;
use crate::factory::frame::CreationId;
use crate::factory::job::{Job, Reference, Stage};
use crate::sync::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum OfWait {}
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum OfLookup {}

pub(super) type WaitId = Key<OfWait>;
pub(crate) type LookupId = Key<OfLookup>;

/// What a creation makes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A bean of this scope, for everyone who asks.
    Shared,
    /// An instance for the one who waits for it.
    Prototype,
    /// Nothing: it gets a bean from another scope, `up` contexts up, for the one who waits for it.
    Fetch { up: u16 },
    /// Nothing: it needs a list of beans, as a start does.
    All,
}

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
    pub(crate) lookup: Option<LookupId>,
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

#[derive(Default)]
pub(super) struct Lookup {
    pub(super) wait: Option<WaitId>,
    pub(super) result: Option<WaitResult>,
    pub(super) waker: Option<Waker>,
}

pub(crate) struct Creation<S> {
    pub(crate) bean: BeanId,
    pub(crate) kind: Kind,
    pub(crate) origin: Origin,
    /// The first edge that has been neither filled nor waited for.
    pub(crate) next_edge: u32,
    /// Edges to ask for again, because the creation that they waited for was cancelled.
    pub(crate) retry_edges: Vec<u32>,
    /// The waits within its setter cycle were recorded when the cycle was claimed.
    pub(crate) in_setter_cycle: bool,
    /// It uses its lookup's arguments, and so ends with that lookup.
    pub(crate) has_arguments: bool,
    /// `None` while it runs.
    pub(crate) job: Option<Box<Job<S>>>,
    pub(super) status: Status,
    pub(super) stage: Stage,
    /// By stage, how many declared waits keep it from reaching that.
    pub(super) blockers: [u32; Stage::Published as usize],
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

impl<S: Clone> Creation<S> {
    pub(super) fn new(waker: Waker) -> Self {
        Self {
            bean: BeanId::new(0),
            kind: Kind::Shared,
            origin: Origin::new(0),
            next_edge: 0,
            retry_edges: Vec::new(),
            in_setter_cycle: false,
            has_arguments: false,
            job: Some(Job::new(waker)),
            status: Status::Parked,
            stage: Stage::Claimed,
            blockers: Default::default(),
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
        (self.status, self.stage) = (Status::Parked, Stage::Claimed);
        (self.next_edge, self.blockers) = (0, Default::default());
        (self.in_setter_cycle, self.has_arguments) = (false, false);
        (self.cancelled, self.suspended) = (false, None);
        self.retry_edges.clear();
        self.gave_up_on.clear();
    }

    /// Puts the bean for an edge where the job will look for it.
    #[inline]
    pub(crate) fn receive(&mut self, edge: u32, blocks: Stage, input: Reference) {
        // A job does not run before its constructor's inputs are there, so those find it here.
        match &mut self.job {
            Some(job) if blocks == Stage::Instantiated && !input.on_cycle => {
                job.state.inputs[edge as usize] = Some(input.object);
            }
            Some(job) if blocks == Stage::Instantiated => job.state.received.push((edge, input)),
            _ => self.setter_inputs.push((edge, input)),
        }
    }
}

impl Origin {
    pub(crate) fn new(since: u64) -> Self {
        Self {
            lookup: None,
            since,
            orphaned: u64::MAX,
        }
    }
}

/// What a change of state leaves to do, for whoever holds the lock.
#[derive(Default)]
pub(crate) struct Effects {
    /// The creations that can go on, the next one last. They have to be run, or handed over to
    /// the store's queue.
    pub(crate) runnable: SmallVec<[CreationId; 8]>,
    /// These two wait until the lock is released: a drop may run the user's code, and so may a wake.
    pub(super) wakers: SmallVec<[Waker; 2]>,
    pub(super) unused: SmallVec<[WaitResult; 1]>,
}

impl Effects {
    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        let wakes = !self.wakers.is_empty();
        while let Some(unused) = self.unused.pop() {
            user::let_go(unused);
        }
        // Waiters are answered from the last to the first.
        while let Some(waker) = self.wakers.pop() {
            waker.wake();
        }
        wakes
    }
}
