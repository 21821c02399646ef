//! What a context's scopes share, and what each of them has. The two point to each other, so both
//! are declared here; `scope` has what is done with an open scope.
//!
//! Invariant: beans hold the engine only weakly, so it goes when its last handle and task do.

use std::any::Any;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::future::{BoxFuture, Shared};

use super::cells::Cells;
use super::generation::Generations;
use super::open_scopes::{OpenKey, OpenScopes};
use super::slow_lookups::SlowLookups;
use super::store::{self, Held};
use super::ticks::Ticks;
use super::timing::{Milestone, Timings};
use crate::definition::{AnyBean, BeanId, Definition, Object, Origin, ScopeRules, Target, View};
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::plan::{Plan, ScopeId};
use crate::sync::{AtomicU8, AtomicU64, AtomicUsize, DashMap, Instant, Mutex, OnceCell, Ordering};
use crate::sync::{Spawner, watch};

pub(super) type Store = store::Store<ScopeRef>;
pub(super) type Frame = super::frame::Frame<ScopeRef>;

/// The first part of a close. It gives its faults, and how long open requests may still take.
pub(crate) type Prelude = BoxFuture<'static, (Vec<Fault>, Duration)>;

pub(super) type CloseResult = Shared<BoxFuture<'static, Result<(), Error>>>;

/// What beans take from the configuration, by parameter, in place of what the check bound.
pub(crate) type BoundValues = rustc_hash::FxHashMap<BeanId, Vec<(u32, Object)>>;

pub(crate) struct Options {
    pub(crate) shutdown_timeout: Duration,
    pub(crate) sequential: bool,
    pub(crate) allow_raw_injection: bool,
    pub(crate) parent: Option<AsyncBeanFactory>,
    pub(crate) custom_scopes: Vec<Box<dyn ScopeSource>>,
    /// What the context keeps beside the factory, for its weak handles to find.
    pub(crate) attachment: Arc<dyn Any + Send + Sync>,
    /// Gives what a close does first, while everything still works.
    pub(crate) prelude: fn(&AsyncBeanFactory) -> Option<Prelude>,
}

/// A [`CustomScope`](crate::CustomScope) as the engine calls it.
pub(crate) trait ScopeSource: Send + Sync {
    fn rules(&self) -> ScopeRules;
    fn choose(&self, engine: &Arc<Engine>, kind: ScopeId, frame: &Frame) -> Choice;
    fn reloaded(&self);
    fn clear(&self);
}

/// A custom scope's answer to which of its instances a lookup belongs to.
pub(crate) struct Choice {
    pub(super) lent: Result<Option<Held<ScopeRef>>, BoxError>,
    /// Of the current scopes, counted from the innermost, the first whose seed it has read.
    pub(super) seeded_by: Option<usize>,
}

pub(super) struct RegisteredScope {
    pub(super) kind: ScopeId,
    pub(super) source: Box<dyn ScopeSource>,
    /// The request bean that is its key, where a request has no seed for it.
    pub(super) key: Option<Target>,
}

/// What processors need of one definition.
pub(super) struct Processed {
    /// Set once they have been shown it.
    pub(super) is_seen: OnceCell<()>,
    pub(super) views: Arc<[View]>,
}

impl Processed {
    fn new(definition: &Definition) -> Self {
        Self {
            is_seen: OnceCell::new(),
            views: definition.views().cloned().collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EngineState {
    Open,
    /// No request opens, and only those that are open create beans.
    Draining,
    /// Nothing is created.
    Closing,
    Closed,
}

// The alignment keeps the reference counts, which threads write, off the lines that they read.
#[repr(align(128))]
pub(crate) struct Engine {
    pub(crate) plan: Arc<Plan>,
    state: AtomicU8,
    pub(super) cells: Cells,
    /// Indexed by bean.
    timings: Box<[Timings]>,
    pub(super) singletons: Arc<Store>,
    /// `None` without reloadable beans.
    pub(super) generations: Option<Box<Generations>>,
    pub(crate) options: Options,
    /// Counts failures, in a context and all its relatives. A lookup shares every failure that
    /// happens after it began, and retries those from before.
    pub(super) failure_clock: Arc<AtomicU64>,
    /// Shared with its relatives too.
    pub(super) slow_lookups: Arc<SlowLookups<ScopeRef>>,
    /// By bean. Empty without processors.
    pub(super) processed: Box<[Processed]>,
    pub(super) custom_scopes: Vec<RegisteredScope>,
    pub(super) open_scopes: OpenScopes<ScopeInstance>,
    /// Instances registered after start, each with its place in the order of registration.
    pub(super) registered: std::sync::OnceLock<DashMap<String, (usize, AnyBean)>>,
    pub(super) owner: Weak<Owner>,
    /// The singletons of ancestors, each so many contexts up, whose factories started this context.
    pub(super) started_by: Vec<(u16, BeanId)>,
    pub(crate) began: Instant,
    /// How many starts are running. They log their own slowness.
    pub(super) starts: AtomicUsize,
    pub(super) close: Mutex<Option<CloseResult>>,
    /// What a close does after the last destroy hook.
    pub(crate) after_close: Mutex<Option<BoxFuture<'static, ()>>>,
    pub(super) spawner: Spawner,
    /// Every task holds a receiver, and drops it last. `true` says that no creation is left.
    pub(super) tasks: watch::Sender<bool>,
    pub(super) ticks: Ticks,
    /// By bean, how often its completion hooks and its destroy hooks have failed.
    pub(crate) failed_hooks: Mutex<std::collections::BTreeMap<BeanId, [u64; 2]>>,
    /// `true` cuts the waits of a close short.
    pub(crate) hurry: watch::Sender<bool>,
}

/// Keeps a context in use. Its tasks hold the engine alone, so they can be stopped when this goes.
pub(super) struct Owner {
    pub(super) engine: Arc<Engine>,
    /// False for the stand-in that scopes get which the context itself holds.
    pub(super) counts: bool,
}

#[doc = include_str!("../docs/factory.md")]
#[derive(Clone)]
pub struct AsyncBeanFactory(pub(super) Arc<Owner>);

/// One open request, or one instance of a custom scope.
///
/// Invariant: the engine's references keep a scope's memory alive, and only users' handles keep it
/// open. So a creation that never ends cannot keep its own scope from closing.
pub(super) struct ScopeInstance {
    pub(super) owner: Arc<Owner>,
    pub(super) kind: ScopeId,
    /// `None` if it was refused, and so was closed from the first.
    pub(super) key: Option<OpenKey>,
    pub(super) handles: AtomicUsize,
    pub(super) store: PooledStore,
    /// For a generation of reloadable beans that is being built.
    pub(super) values: Option<Box<BoundValues>>,
}

#[derive(Clone)]
pub(crate) struct ScopeRef(pub(super) Arc<ScopeInstance>);

impl super::frame::ScopeHandle for ScopeRef {}

/// A store that goes back to its thread's pool when its last user drops it, so that a request
/// allocates no memory for its bookkeeping.
#[derive(Clone)]
pub(super) struct PooledStore(pub(super) Arc<Store>);

impl Engine {
    pub(super) fn new(plan: Arc<Plan>, mut options: Options, owner: Weak<Owner>) -> Self {
        let mut custom_scopes = Vec::new();
        for source in std::mem::take(&mut options.custom_scopes) {
            let rules = source.rules();
            let key = rules.key.and_then(|key| plan.by_type(key).ok()?);
            let key = key.filter(|key| {
                let node = plan.node_of(key);
                node.scope == ScopeId::REQUEST && node.definition.origin != Origin::Seed
            });
            let kind = plan.scopes.find(rules.name());
            custom_scopes.extend(kind.map(|kind| RegisteredScope { kind, source, key }));
        }
        let parent = options.parent.as_ref().map(AsyncBeanFactory::engine);
        let processed = if plan.has_processors { plan.len() } else { 0 };
        Self {
            state: AtomicU8::new(EngineState::Open as u8),
            cells: Cells::new(&plan),
            timings: plan.ids().map(|_| Timings::default()).collect(),
            singletons: Store::for_singletons(plan.len()),
            generations: None,
            failure_clock: parent
                .map_or_else(Arc::default, |parent| Arc::clone(&parent.failure_clock)),
            slow_lookups: parent.map_or_else(Arc::default, |it| Arc::clone(&it.slow_lookups)),
            processed: plan
                .ids()
                .take(processed)
                .map(|it| Processed::new(plan.definition(it)))
                .collect(),
            custom_scopes,
            open_scopes: OpenScopes::new(),
            registered: std::sync::OnceLock::new(),
            owner,
            started_by: Vec::new(),
            began: Instant::now(),
            starts: AtomicUsize::new(0),
            close: Mutex::default(),
            after_close: Mutex::default(),
            spawner: Spawner::new(),
            tasks: watch::channel(false).0,
            ticks: Ticks::new(),
            failed_hooks: Mutex::default(),
            hurry: watch::channel(false).0,
            options,
            plan,
        }
    }

    #[inline]
    pub(super) fn state(&self) -> EngineState {
        match self.state.load(Ordering::SeqCst) {
            0 => EngineState::Open,
            1 => EngineState::Draining,
            2 => EngineState::Closing,
            _ => EngineState::Closed,
        }
    }

    pub(super) fn advance(&self, to: EngineState) {
        self.state.fetch_max(to as u8, Ordering::SeqCst);
        if to >= EngineState::Closing {
            (self.singletons).advance(&mut self.singletons.lock(), store::Phase::Closing);
        }
    }

    /// A published singleton. Once the context is closing, only its store knows which are alive.
    #[inline]
    pub(super) fn singleton(&self, bean: BeanId) -> Option<Object> {
        (self.state() < EngineState::Closing).then(|| self.cells.get(bean))?
    }

    /// Puts a new singleton where lookups find it without its store's lock.
    pub(super) fn publish(&self, bean: BeanId, object: &Object) {
        match (self.plan.node(bean).reloadable, &self.generations) {
            (Some(index), Some(generations)) => generations.publish(index, object),
            _ => self.cells.set(bean, object),
        }
        self.timings[bean.index()].publish();
    }

    /// For a scope that the context holds, and that so must not hold the context.
    pub(super) fn stand_in_owner(self: &Arc<Self>) -> Arc<Owner> {
        Arc::new(Owner {
            engine: Arc::clone(self),
            counts: false,
        })
    }

    /// The time on the clock of failures.
    #[inline]
    pub(super) fn failures_so_far(&self) -> u64 {
        self.failure_clock.load(Ordering::SeqCst)
    }

    /// This engine and its ancestors, nearest first.
    pub(super) fn lineage(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        std::iter::successors(Some(self), |engine| engine.parent())
    }

    pub(super) fn parent(&self) -> Option<&Arc<Self>> {
        Some(self.options.parent.as_ref()?.engine())
    }

    #[inline]
    pub(super) fn ancestor(self: &Arc<Self>, up: u16) -> &Arc<Self> {
        (0..up).fold(self, |engine, _| engine.parent().unwrap_or(engine))
    }

    /// Notes the time, if the bean is a singleton.
    #[inline]
    pub(super) fn record(&self, bean: BeanId, milestones: &[Milestone]) {
        if self.plan.node(bean).scope == ScopeId::SINGLETON {
            self.timings[bean.index()].record(milestones, self.began.elapsed());
        }
    }

    /// When a published singleton passed each [`Milestone`], since the engine was made.
    pub(crate) fn timings(&self, bean: BeanId) -> Option<[Duration; 4]> {
        self.timings[bean.index()].read()
    }

    /// Runs `task` on its own. A close does not return before it has ended.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.spawn_boxed(Box::pin(task));
    }

    fn spawn_boxed(&self, task: BoxFuture<'static, ()>) {
        let tracked = self.tasks.subscribe();
        self.spawner.spawn(async move {
            task.await;
            drop(tracked);
        });
    }

    #[cold]
    pub(super) fn closed(&self, scope: ScopeId, bean: BeanId) -> Error {
        let definition = self.plan.definition(bean);
        let what = match scope {
            ScopeId::SINGLETON | ScopeId::PROTOTYPE => "the context".to_owned(),
            _ if self.state() >= EngineState::Closing => "the context".to_owned(),
            _ => format!("its {} scope", self.plan.scopes.name(scope)),
        };
        let message = format!("`{}` is not available: {what} is closed", definition.name());
        Fault::new(ErrorKind::Closed, message)
            .via([definition.hop()])
            .into()
    }

    /// The error for a bean whose creation was dropped.
    #[cold]
    pub(super) fn cancelled(&self, bean: BeanId) -> Error {
        let definition = self.plan.definition(bean);
        let message = format!("the creation of `{}` was cut short", definition.name());
        let why = "its scope closed, its runtime shut down, or a lookup that was making part of its cycle was cancelled";
        Fault::new(ErrorKind::Closed, message)
            .via([definition.hop()])
            .note(why)
            .into()
    }

    pub(super) fn ensure_not_closed(&self) -> Result<(), Error> {
        match self.state() {
            EngineState::Closed => {
                Err(Fault::new(ErrorKind::Closed, "the context is closed").into())
            }
            _ => Ok(()),
        }
    }
}

impl AsyncBeanFactory {
    #[inline]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.engine
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // The store knows the order in which dropping takes no stack.
        self.singletons.clear(self.singletons.lock());
    }
}
