//! One bean on its way through its steps, as plain data. A store keeps it; `steps` advances it.

use std::sync::Arc;
use std::task::Waker;

use futures::future::BoxFuture;
use tracing::Span;

use crate::definition::{BeanId, BeanProcessor, Making, Object, Scratch};
use crate::error::{BoxError, Error};
use crate::plan::{Plan, Step, Steps};
use crate::sync::{Mutex, OnceCell};

/// What a creation makes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A bean of this scope, for everyone who asks.
    Shared,
    /// An instance for the one who waits for it.
    Prototype,
    /// Nothing: it gets a bean from another scope, `up` contexts up, for the one who waits for it.
    Fetch { up: u16 },
    /// Nothing: it needs a list of beans, as a start does.
    All,
}

/// How far a creation has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Claimed,
    /// It exists, and can be handed to its cycle as an early reference.
    Instantiated,
    /// Its `Late` cells are filled and its setters have run.
    Populated,
    /// So have those of its whole setter cycle.
    CyclePopulated,
    /// Its job is over, even if it has failed.
    Initialized,
    /// Everyone may see it.
    Published,
}

impl Stage {
    pub(super) fn next(self) -> Self {
        match self {
            Self::Claimed => Self::Instantiated,
            Self::Instantiated => Self::Populated,
            Self::Populated => Self::CyclePopulated,
            Self::CyclePopulated => Self::Initialized,
            Self::Initialized | Self::Published => Self::Published,
        }
    }
}

/// Why a job has stopped running.
pub(super) enum Progress {
    /// A future is pending, and has the job's waker.
    Suspended,
    /// It goes on when its store has what the next stage waits for.
    Reached(Stage),
    Finished,
    Failed(Error),
    /// It was told to stop, and has dropped what it had.
    Aborted,
}

/// A bean as it reaches whoever waited for it.
#[derive(Clone)]
pub(super) struct Reference {
    pub(super) object: Object,
    /// It came unpublished, so it and whoever waited lie on one cycle.
    pub(super) on_cycle: bool,
    /// For an early reference, the processors that get to see it first.
    pub(super) processors: Option<Arc<Processors>>,
}

impl Reference {
    pub(super) fn published(object: Object) -> Self {
        Self {
            object,
            on_cycle: false,
            processors: None,
        }
    }
}

/// The bean processors that apply to one instance, in order, and what they made of it early.
pub(super) struct Processors {
    pub(super) plan: Arc<Plan>,
    pub(super) bean: BeanId,
    pub(super) list: smallvec::SmallVec<[(BeanId, Arc<dyn BeanProcessor>); 2]>,
    /// What every taker of the early reference gets.
    pub(super) early_reference: OnceCell<Object>,
    /// The beans that took it.
    pub(super) holders: Mutex<Vec<BeanId>>,
}

/// What one creation is given beside its dependencies: arguments, or its injection point.
pub(super) type Given = Option<Box<Scratch>>;

/// The future of the step that is running.
pub(super) enum Pending {
    Factory(Making),
    Hook(BoxFuture<'static, Result<(), BoxError>>),
    Other(BoxFuture<'static, Result<Output, Error>>),
}

/// What a step's future gives.
pub(super) enum Output {
    Nothing,
    /// The bean, or a processor's replacement of it.
    Bean(Object),
    /// A processor made the bean in place of its factory.
    Substitute(Object),
    SkipPopulation,
    /// Early references that the processors have seen, by edge.
    Inputs(Vec<(u32, Reference)>),
    /// A bean of another scope.
    Fetched(Reference),
}

/// It is reused for one creation after another, and holds no user's value between them.
pub(super) struct Job {
    /// Queues the creation in its store.
    pub(super) waker: Waker,
    pub(super) bean: BeanId,
    pub(super) kind: Kind,
    /// Itself, or for a prototype, the shared bean that it is made for.
    pub(super) owner: BeanId,
    /// Those that are left.
    pub(super) steps: Steps,
    /// The one that is running. `None` before the first.
    pub(super) step: Option<Step>,
    pub(super) pending: Option<Pending>,
    /// The next init hook, or for [`Kind::All`], the next bean of the plan.
    pub(super) cursor: usize,
    /// One for each edge that has been reached.
    pub(super) inputs: Vec<Option<Object>>,
    /// Inputs that came from the bean's cycle or for its setters, by edge, until they are due.
    pub(super) received: Vec<(u32, Reference)>,
    pub(super) scratch: Given,
    /// What others get.
    pub(super) object: Option<Object>,
    /// What its setters and hooks get, where a decorator or processor has replaced `object`.
    pub(super) raw: Option<Object>,
    /// Set once it is initialized, if it has hooks: from then on it must be destroyed.
    pub(super) disposable: Option<Object>,
    /// With processors: `object` as it was when its cycle could first have it.
    pub(super) early: Option<Object>,
    pub(super) processors: Option<Arc<Processors>>,
    /// It was fetched from another scope, and came unpublished.
    pub(super) on_cycle: bool,
    pub(super) span: Option<Span>,
}

impl Job {
    pub(super) fn new(waker: Waker) -> Box<Self> {
        Box::new(Self {
            waker,
            bean: BeanId::new(0),
            kind: Kind::Shared,
            owner: BeanId::new(0),
            steps: Steps::NONE,
            step: None,
            pending: None,
            cursor: 0,
            inputs: Vec::new(),
            received: Vec::new(),
            scratch: None,
            object: None,
            raw: None,
            disposable: None,
            early: None,
            processors: None,
            on_cycle: false,
            span: None,
        })
    }
}
