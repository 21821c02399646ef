//! One bean on its way through its steps, as plain data. A store keeps it; `steps` advances it.

use std::sync::Arc;
use std::task::Waker;

use futures::future::BoxFuture;
use tracing::Span;

use super::arena::Key;
use super::frame::CreationId;
use super::reusable::Reusable;
use crate::definition::{BeanId, BeanProcessor, Making, Object, Scratch, View};
use crate::error::{BoxError, Error};
use crate::plan::{Plan, Step, Steps};
use crate::sync::{Mutex, OnceCell};

/// What a creation makes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u16)]
pub(super) enum Kind {
    /// A bean of this scope, for everyone who asks.
    Shared,
    /// An instance for the one who waits for it.
    Prototype,
    /// Nothing: it gets a bean from another scope, for the one who waits for it.
    Fetch,
    /// Nothing: it needs a list of beans, as a start does.
    All,
}

impl Kind {
    /// Whether it makes a bean, and so has that bean's edges and steps.
    #[inline]
    pub(super) fn has_steps(self) -> bool {
        matches!(self, Self::Shared | Self::Prototype)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum OfLookup {}

/// A lookup that is on record in some store.
pub(super) type LookupId = Key<OfLookup>;

/// The lookup behind a creation, which it passes on to its dependencies.
#[derive(Clone, Copy)]
pub(super) struct RootLookup {
    pub(super) id: LookupId,
    /// When the lookup began, on the clock of failures. It shares every failure after that.
    pub(super) since: u64,
    /// When a bean that needed this creation failed; `u64::MAX` if none has.
    pub(super) orphaned: u64,
}

/// What a creation makes, and for whom.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub(super) bean: BeanId,
    /// How many contexts up that is. Only a fetch goes up.
    pub(super) up: u16,
    pub(super) kind: Kind,
    /// The shared bean that it is, or is made for.
    pub(super) owner: BeanId,
}

impl Claim {
    pub(super) fn shared(bean: BeanId) -> Self {
        Self {
            bean,
            up: 0,
            kind: Kind::Shared,
            owner: bean,
        }
    }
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
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    /// A future is pending, and has the job's waker.
    Suspended,
    /// It has reached a [`stage`](Job::stage), and goes on when its store has what the next waits for.
    Reached,
    Finished,
    /// With its [`error`](Job::error); or without one, since its creation has failed.
    Failed,
}

/// A bean as it reaches whoever waited for it.
#[derive(Clone)]
pub(super) struct Reference {
    pub(super) object: Object,
    pub(super) source: Source,
}

#[derive(Clone)]
pub(super) enum Source {
    Published,
    /// It came unpublished, so it and whoever waited lie on one cycle. An early reference has the
    /// processors that get to see it first.
    Cycle(Option<Arc<Processors>>),
}

impl Reference {
    #[inline]
    pub(super) fn new(object: Object, on_cycle: bool) -> Self {
        let source = if on_cycle {
            Source::Cycle(None)
        } else {
            Source::Published
        };
        Self { object, source }
    }

    #[inline]
    pub(super) fn published(object: Object) -> Self {
        Self::new(object, false)
    }

    #[inline]
    pub(super) fn is_on_cycle(&self) -> bool {
        matches!(self.source, Source::Cycle(_))
    }

    /// Those that have yet to see it.
    #[inline]
    pub(super) fn processors(&self) -> Option<&Arc<Processors>> {
        match &self.source {
            Source::Published => None,
            Source::Cycle(processors) => processors.as_ref(),
        }
    }
}

/// A bean whose completion or destroy hooks its scope has to run.
#[derive(Clone)]
pub(super) struct Disposable {
    pub(super) bean: BeanId,
    pub(super) object: Object,
    /// It has completion hooks that have not been called.
    pub(super) awaits_outcome: bool,
    pub(super) has_destroy_hooks: bool,
}

/// The bean processors that apply to one instance, in order, and what they made of it early.
pub(super) struct Processors {
    pub(super) plan: Arc<Plan>,
    pub(super) bean: BeanId,
    pub(super) views: Arc<[View]>,
    pub(super) list: smallvec::SmallVec<[(BeanId, Arc<dyn BeanProcessor>); 2]>,
    /// What every taker of the early reference gets.
    pub(super) early_reference: OnceCell<Object>,
    /// The beans that took it.
    pub(super) holders: Mutex<Vec<BeanId>>,
}

/// Those that get the bean.
#[derive(Clone, Copy)]
pub(super) enum Callback {
    AfterInstantiation,
    EarlyReference,
    BeforeInit,
    AfterInit,
}

/// Callbacks to make in turn, each on all the processors of a bean.
pub(super) struct Call {
    pub(super) processors: Arc<Processors>,
    pub(super) callbacks: &'static [Callback],
    /// Before there is one, `before_instantiation` is called.
    pub(super) object: Option<Object>,
}

/// What one creation is given beside its dependencies: arguments, or its injection point.
pub(super) type Given = Option<Box<Scratch>>;

/// The future of the step that is running.
pub(super) enum Pending {
    /// It is in [`Job::factories`].
    Factory,
    Hook(BoxFuture<'static, Result<(), BoxError>>),
    /// It is in [`Job::callback`].
    Callback,
    /// The processors' other work.
    Processors(BoxFuture<'static, Result<Output, Error>>),
    Fetch(BoxFuture<'static, Result<Reference, Error>>),
}

/// What the processors' future gives.
pub(super) enum Output {
    Nothing,
    /// The bean, or a processor's replacement of it.
    Bean(Object),
    /// A processor made the bean in place of its factory.
    Substitute(Object),
    /// The bean, which is to get no properties and no setters.
    Unpopulated(Object),
    /// Early references that the processors have seen, by edge.
    Inputs(Vec<(u32, Reference)>),
}

/// The work on the bean at the top of a creation's stack. It is reused for one after another, and holds no user's value between them.
pub(super) struct Job {
    /// Queues its creation in the store.
    pub(super) waker: Waker,
    pub(super) id: CreationId,
    pub(super) claim: Claim,
    /// See [`RootLookup::since`].
    pub(super) since: u64,
    /// For [`Kind::All`], how many of the plan's beans it has been through.
    pub(super) beans_seen: usize,
    /// Those that are left.
    pub(super) steps: Steps,
    /// The last that has begun, which an error names.
    pub(super) step: Step,
    /// Until it has had to stop or to run another step than the factory, `steps` is not filled in.
    pub(super) has_begun: bool,
    pub(super) stage: Stage,
    pub(super) pending: Option<Pending>,
    /// The futures of async factories, by bean. Most often each is there from an earlier request.
    pub(super) factories: [Option<Making>; 8],
    pub(super) callback: Option<Reusable<Call, Result<Output, Error>>>,
    pub(super) init_hooks_called: u32,
    /// One for each edge that it has been through, after those of the beans below on its stack.
    pub(super) inputs: Vec<Option<Object>>,
    pub(super) first_input: usize,
    /// Inputs by edge, until its next step takes them up.
    pub(super) from_cycle: Vec<(u32, Reference)>,
    pub(super) scratch: Given,
    /// What others get.
    pub(super) object: Option<Object>,
    pub(super) error: Option<Error>,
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
    /// Its bean has more to it than inputs and a factory that returns at once. So it may have a future
    /// or inputs to take up before its next step, and other fields have to be reset at its end.
    pub(super) has_state: bool,
}

impl Job {
    #[cold]
    pub(super) fn new(id: CreationId, claim: Claim, waker: Waker) -> Box<Self> {
        Box::new(Self {
            waker,
            id,
            claim,
            since: 0,
            beans_seen: 0,
            first_input: 0,
            steps: Steps::NONE,
            step: Step::Instantiate,
            has_begun: false,
            stage: Stage::Claimed,
            pending: None,
            factories: Default::default(),
            callback: None,
            init_hooks_called: 0,
            inputs: Vec::new(),
            from_cycle: Vec::new(),
            scratch: None,
            object: None,
            error: None,
            raw: None,
            disposable: None,
            early: None,
            processors: None,
            on_cycle: false,
            span: None,
            has_state: false,
        })
    }

    #[cold]
    pub(super) fn fail(&mut self, error: Error) -> Progress {
        (self.error, self.has_state) = (Some(error), true);
        Progress::Failed
    }

    /// How many of its bean's edges it has been through.
    #[inline]
    pub(super) fn edges_seen(&self) -> usize {
        self.inputs.len() - self.first_input
    }

    /// Takes the bean that it has waited for on an edge.
    #[inline]
    pub(super) fn receive(&mut self, edge: u32, input: Reference) {
        if input.is_on_cycle() {
            self.from_cycle.push((edge, input));
            self.has_state = true;
        } else {
            self.inputs[self.first_input + edge as usize] = Some(input.object);
        }
    }
}
