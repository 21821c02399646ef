//! A store together with its engine, whichever scope it belongs to.

use std::sync::Arc;

use super::engine::{Engine, Frame, PooledStore, ScopeRef, Store};
use super::frame::StoreId;
use super::store::Stall;
use super::ticks::TICK;
use crate::definition::BeanId;
use crate::error::{ErrorKind, Fault};
use crate::plan::ScopeId;
use crate::sync::{Instant, Ordering, sleep};

/// The most beans that a report of a stall lists.
const LISTED: usize = 20;

#[derive(Clone)]
pub(super) enum StoreRef {
    Singletons(Arc<Engine>),
    Scope(ScopeRef),
    /// That of one lookup of a prototype. Nobody else can wait for its creations.
    Private(Arc<Engine>, PooledStore),
}

impl StoreRef {
    /// The store with this id, if it is one of `engine`'s that `frame` can see.
    pub(super) fn find_in(id: StoreId, engine: &Arc<Engine>, frame: &Frame) -> Option<Self> {
        if id == engine.singletons.id() {
            return Some(Self::Singletons(Arc::clone(engine)));
        }
        let mut scopes = frame.scopes().flat_map(ScopeRef::with_parent_requests);
        let scope = scopes.find(|scope| scope.store().id() == id)?;
        Arc::ptr_eq(scope.engine(), engine).then_some(Self::Scope(scope))
    }

    #[inline]
    pub(super) fn engine(&self) -> &Arc<Engine> {
        match self {
            Self::Singletons(engine) | Self::Private(engine, _) => engine,
            Self::Scope(scope) => scope.engine(),
        }
    }

    #[inline]
    pub(super) fn store(&self) -> &Arc<Store> {
        match self {
            Self::Singletons(engine) => &engine.singletons,
            Self::Scope(scope) => scope.store(),
            Self::Private(_, store) => &store.0,
        }
    }

    /// That of a generation of reloadable beans is `SINGLETON`, and that of a private store `PROTOTYPE`.
    #[inline]
    pub(super) fn kind(&self) -> ScopeId {
        match self {
            Self::Singletons(_) => ScopeId::SINGLETON,
            Self::Scope(scope) => scope.kind(),
            Self::Private(..) => ScopeId::PROTOTYPE,
        }
    }

    #[inline]
    pub(super) fn scope(&self) -> Option<&ScopeRef> {
        match self {
            Self::Scope(scope) => Some(scope),
            _ => None,
        }
    }

    /// Never ends. It logs who waits for whom, each time that a creation has become slow. Begin it
    /// at the first tick of a wait.
    pub(super) async fn log_stalls(&self) {
        loop {
            let (slowest, next) = self.store().lock().take_overdue(Instant::now(), TICK);
            let is_starting = || self.engine().starts.load(Ordering::Relaxed) > 0;
            if let Some(taken) = slowest
                && !(matches!(self, Self::Singletons(_)) && is_starting())
            {
                let message = format!("a creation has taken {}s so far", taken.as_secs());
                tracing::warn!("{}", self.stalled(message));
            }
            Box::pin(sleep(next)).await;
        }
    }

    /// A timeout that says who is running, and then who waits for whom.
    pub(super) fn stalled(&self, message: String) -> Fault {
        let (engine, stalls) = (self.engine(), self.store().lock().stalls());
        let name = |&(up, bean): &(u16, BeanId)| {
            format!("`{}`", engine.ancestor(up).plan.definition(bean).name())
        };
        let mut fault = Fault::new(ErrorKind::Timeout, message);
        for Stall { bean, awaited } in stalls.iter().take(LISTED) {
            let bean = engine.plan.definition(*bean).cite();
            let names: Vec<_> = awaited.iter().take(LISTED).map(name).collect();
            fault = fault.note(match names.is_empty() {
                true => format!("{bean} is still being made"),
                false => format!("{bean} waits for {}", names.join(", ")),
            });
        }
        match stalls.len().saturating_sub(LISTED) {
            0 => fault,
            more => fault.note(format!("{more} more beans are in creation")),
        }
    }
}
