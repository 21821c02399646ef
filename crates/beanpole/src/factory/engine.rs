//! What all of a context's scopes and creations share.
//!
//! Invariant: beans hold the engine only weakly, so it goes when its last handle and task do.

use std::any::Any;
use std::pin::pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Waker};
use std::time::Duration;

use futures::future::{Either, select};

use super::api::{AsyncBeanFactory, Owner};
use super::cells::Cells;
use super::create::Workers;
use super::scope::{CustomScope, OpenScopes};
use super::store::{Finale, Store};
use super::timing::Stopwatch;
use crate::definition::{AnyBean, BeanId, Object};
use crate::error::{Error, ErrorKind, Fault};
use crate::plan::{Plan, ScopeId};
use crate::sync::{
    AtomicU8, AtomicU64, AtomicUsize, DashMap, Instant, Mutex, OnceCell, Ordering, Spawner, sleep,
    watch,
};

pub(crate) struct Options {
    pub(crate) shutdown_timeout: Duration,
    pub(crate) sequential: bool,
    pub(crate) allow_raw_injection: bool,
    pub(crate) parent: Option<AsyncBeanFactory>,
    pub(crate) custom_scopes: Vec<Box<dyn CustomScope>>,
    /// What the context keeps beside the factory, for its weak handles to find.
    pub(crate) attachment: Arc<dyn Any + Send + Sync>,
    /// Gives what a close does first, while everything still works.
    pub(crate) prelude: fn(&AsyncBeanFactory) -> Option<super::Prelude>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Life {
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
    life: AtomicU8,
    /// How many singletons are claimed and not settled.
    pub(super) creating: AtomicUsize,
    pub(super) cells: Cells,
    /// Indexed by bean.
    pub(super) stopwatches: Box<[Stopwatch]>,
    pub(super) singletons: Box<Store>,
    pub(crate) options: Options,
    /// Counts failures, in a context and all its relatives. A lookup shares every failure that
    /// happens after it began, and retries those from before.
    pub(super) failure_clock: Arc<AtomicU64>,
    /// For each bean, whether processors have seen its definition. Empty without processors.
    pub(super) introduced: Box<[OnceCell<()>]>,
    pub(super) custom_scopes: Vec<(ScopeId, Box<dyn CustomScope>)>,
    pub(super) open_scopes: OpenScopes,
    pub(super) workers: Workers,
    /// Instances registered after start, each with its place in the order of registration.
    pub(super) registered: std::sync::OnceLock<DashMap<String, (usize, AnyBean)>>,
    pub(super) owner: Weak<Owner>,
    pub(crate) began: Instant,
    pub(super) finale: Mutex<Option<Finale>>,
    pub(super) spawner: Spawner,
    /// Every task holds a receiver, and drops it last.
    pub(super) tasks: watch::Sender<()>,
    /// `true` cuts the waits of a close short.
    pub(crate) hurry: watch::Sender<bool>,
}

impl Engine {
    pub(super) fn new(plan: Arc<Plan>, mut options: Options, owner: Weak<Owner>) -> Self {
        let scopes = std::mem::take(&mut options.custom_scopes).into_iter();
        let custom_scopes = scopes
            .filter_map(|scope| Some((plan.scopes.find(scope.rules().name())?, scope)))
            .collect();
        let parent = options.parent.as_ref().map(AsyncBeanFactory::engine);
        let processed = if plan.has_processors { plan.len() } else { 0 };
        Self {
            life: AtomicU8::new(Life::Open as u8),
            creating: AtomicUsize::new(0),
            cells: Cells::new(&plan),
            stopwatches: plan.ids().map(|_| Stopwatch::default()).collect(),
            singletons: Box::new(Store::for_singletons(plan.len())),
            failure_clock: parent
                .map_or_else(Arc::default, |parent| Arc::clone(&parent.failure_clock)),
            introduced: (0..processed).map(|_| OnceCell::new()).collect(),
            custom_scopes,
            open_scopes: OpenScopes::new(),
            workers: Workers::default(),
            registered: std::sync::OnceLock::new(),
            owner,
            began: Instant::now(),
            finale: Mutex::default(),
            spawner: Spawner::new(),
            tasks: watch::channel(()).0,
            hurry: watch::channel(false).0,
            options,
            plan,
        }
    }

    #[inline]
    pub(super) fn life(&self) -> Life {
        match self.life.load(Ordering::SeqCst) {
            0 => Life::Open,
            1 => Life::Draining,
            2 => Life::Closing,
            _ => Life::Closed,
        }
    }

    pub(super) fn age_to(&self, life: Life) {
        self.life.fetch_max(life as u8, Ordering::SeqCst);
        if life >= Life::Closing {
            self.singletons.stop_creating();
        }
    }

    /// Identifies the engine for as long as it lives.
    #[inline]
    pub(super) fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// A published singleton. Once the context is closing, only its store knows which are alive.
    #[inline]
    pub(super) fn singleton(&self, bean: BeanId) -> Option<&Object> {
        self.cells.get(bean).filter(|_| self.life() < Life::Closing)
    }

    #[inline]
    pub(super) fn now(&self) -> u64 {
        self.failure_clock.load(Ordering::SeqCst)
    }

    /// This engine and its ancestors, nearest first.
    pub(super) fn lineage(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        std::iter::successors(Some(self), |engine| {
            Some(engine.options.parent.as_ref()?.engine())
        })
    }

    #[inline]
    pub(super) fn ancestor(self: &Arc<Self>, up: u16) -> &Arc<Self> {
        if up == 0 {
            self
        } else {
            self.lineage().nth(up.into()).unwrap_or(self)
        }
    }

    /// Runs `task` on its own. A close does not return before it has ended.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let tracked = self.tasks.subscribe();
        self.spawner.spawn(async move {
            task.await;
            drop(tracked);
        });
    }

    /// Like [`spawn`](Self::spawn), and saves the task if the work needs no waiting.
    pub(super) fn see_through(&self, work: impl Future<Output = ()> + Send + 'static) {
        let mut work = Box::pin(work);
        if work
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
        {
            self.spawn(work);
        }
    }

    /// Gives `work` the shutdown timeout; in a hurry, no more than `hurried` from then on.
    pub(crate) async fn patiently<T>(
        &self,
        hurried: Duration,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let limit = async {
            let hurry = async {
                _ = self.hurry.subscribe().wait_for(|hurry| *hurry).await;
                sleep(hurried).await;
            };
            select(pin!(sleep(self.options.shutdown_timeout)), pin!(hurry)).await;
        };
        match select(pin!(work), pin!(limit)).await {
            Either::Left((done, _)) => Some(done),
            Either::Right(_) => None,
        }
    }

    #[cold]
    pub(super) fn closed(&self, scope: ScopeId, bean: BeanId) -> Error {
        let definition = self.plan.definition(bean);
        let what = match scope {
            ScopeId::SINGLETON | ScopeId::PROTOTYPE => "the context".to_owned(),
            _ if self.life() >= Life::Closing => "the context".to_owned(),
            _ => format!("its {} scope", self.plan.scopes.name(scope)),
        };
        let message = format!("`{}` is not available: {what} is closed", definition.name());
        Fault::new(ErrorKind::Closed, message)
            .via([definition.hop()])
            .into()
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // The store knows the order in which dropping takes no stack, so it goes last.
        self.cells = Cells::default();
        self.singletons.drop_beans();
    }
}
