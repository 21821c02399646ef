//! An open scope: its store, its seeds, and the other scopes that it holds.
//!
//! Invariant: a scope holds each outer scope whose beans it may have been given, until its own are
//! destroyed. These holds point from inner to outer only, so they form no cycle.

use std::cell::RefCell;
use std::sync::Arc;

use super::engine::{BoundValues, Engine, EngineState, Frame, Owner, PooledStore};
use super::engine::{ScopeInstance, ScopeRef, Store};
use super::open_scopes::OpenKey;
use super::store::{Held, Phase, PolledBy};
use crate::definition::{Object, Origin, ScopeName, Target, TypeKey};
use crate::error::{Error, ErrorKind, Fault};
use crate::plan::ScopeId;
use crate::sync::{AtomicUsize, Ordering, thread_local};

/// The most stores that a thread keeps for reuse.
const POOLED: usize = 64;

thread_local!(static POOL: RefCell<Vec<Arc<Store>>> = const { RefCell::new(Vec::new()) });

impl PooledStore {
    /// For a request, or for one lookup of a prototype.
    #[inline]
    pub(super) fn polled_by_callers() -> Self {
        let pooled = POOL.try_with(|pool| pool.borrow_mut().pop()).ok().flatten();
        Self(pooled.unwrap_or_else(|| Store::new(PolledBy::Callers)))
    }
}

impl Drop for PooledStore {
    #[inline]
    fn drop(&mut self) {
        if self.0.reset() {
            _ = POOL.try_with(|pool| {
                let mut pool = pool.borrow_mut();
                if pool.len() < POOLED {
                    pool.push(Arc::clone(&self.0));
                }
            });
        }
    }
}

#[doc = include_str!("../docs/scope.md")]
pub struct Scope(pub(super) ScopeRef);

impl Scope {
    #[inline]
    pub(super) fn open(owner: Arc<Owner>, kind: ScopeId) -> Self {
        Self::open_with(owner, kind, None)
    }

    /// Once the context is closing, the scope that this gives is closed.
    pub(super) fn open_with(
        owner: Arc<Owner>,
        kind: ScopeId,
        values: Option<Box<BoundValues>>,
    ) -> Self {
        // A request that is draining may still need a new instance of an outer scope.
        let too_late = match kind {
            ScopeId::REQUEST => EngineState::Draining,
            _ => EngineState::Closing,
        };
        let scope = Self(ScopeRef(Arc::new_cyclic(|weak| {
            let engine = &owner.engine;
            let key = (engine.open_scopes).insert(kind, weak, || engine.state() < too_late);
            ScopeInstance::new(owner, kind, key, values)
        })));
        if scope.0.0.key.is_none() {
            let store = scope.0.store();
            store.advance(&mut store.lock(), Phase::Closed);
        }
        scope
    }

    /// For a scope that its opener closes, whatever the context does meanwhile.
    pub(super) fn open_unlisted(owner: Arc<Owner>, kind: ScopeId) -> Self {
        Self(ScopeRef(Arc::new(ScopeInstance::new(
            owner, kind, None, None,
        ))))
    }
}

impl ScopeInstance {
    #[inline]
    fn new(
        owner: Arc<Owner>,
        kind: ScopeId,
        key: Option<OpenKey>,
        values: Option<Box<BoundValues>>,
    ) -> Self {
        Self {
            owner,
            kind,
            key,
            handles: AtomicUsize::new(1),
            store: match kind {
                ScopeId::REQUEST => PooledStore::polled_by_callers(),
                _ => PooledStore(Store::new(PolledBy::Workers)),
            },
            values,
        }
    }
}

/// The seeds of a type that a scope of `engine` takes, for itself and for parent contexts.
pub(super) fn seeds(
    engine: &Arc<Engine>,
    kind: ScopeId,
    ty: TypeKey,
) -> Vec<(&Arc<Engine>, &Target)> {
    let mut seeds = Vec::new();
    for engine in engine.lineage() {
        for target in engine.plan.providers(ty) {
            let node = engine.plan.node(target.bean);
            if node.definition.origin == Origin::Seed && node.scope == kind {
                seeds.push((engine, target));
            }
        }
        if kind != ScopeId::REQUEST {
            break;
        }
    }
    seeds
}

impl ScopeRef {
    #[inline]
    pub(super) fn engine(&self) -> &Arc<Engine> {
        &self.0.owner.engine
    }

    #[inline]
    pub(super) fn kind(&self) -> ScopeId {
        self.0.kind
    }

    pub(super) fn name(&self) -> &ScopeName {
        self.engine().plan.scopes.name(self.kind())
    }

    #[inline]
    pub(super) fn store(&self) -> &Arc<Store> {
        &self.0.store.0
    }

    #[inline]
    pub(super) fn is(&self, engine: &Arc<Engine>, kind: ScopeId) -> bool {
        self.kind() == kind && Arc::ptr_eq(self.engine(), engine)
    }

    pub(super) fn descends_from(&self, ancestor: &Arc<Engine>) -> bool {
        (self.engine().lineage()).any(|engine| Arc::ptr_eq(engine, ancestor))
    }

    /// Whether it is a request of `engine`, or of a context below that.
    pub(super) fn is_request_in(&self, engine: &Arc<Engine>) -> bool {
        self.kind() == ScopeId::REQUEST && self.descends_from(engine)
    }

    /// One more of the handles that keep it open.
    pub(super) fn handle(&self) -> Scope {
        self.0.handles.fetch_add(1, Ordering::Relaxed);
        Scope(self.clone())
    }

    /// Makes it the innermost scope of `frame`, in place of any other of its kind.
    #[inline]
    pub(super) fn enter_in(&self, frame: &mut Frame) {
        if !frame
            .innermost()
            .is_some_and(|it| Arc::ptr_eq(&it.0, &self.0))
        {
            frame.enter_scope(self.clone(), |other| other.is(self.engine(), self.kind()));
        }
    }

    pub(super) fn held(&self, engine: &Arc<Engine>, kind: ScopeId) -> Option<Held<Self>> {
        let state = self.store().lock();
        let mut held = state.ending.held.iter();
        held.find(|held| held.scope.is(engine, kind)).cloned()
    }

    /// Holds a scope, unless this one has begun to close. The first of a kind stands, except
    /// against one that this scope's own seed has chosen. Gives the one that stands.
    pub(super) fn hold(&self, new: &Held<Self>) -> Option<Self> {
        let mut state = self.store().lock();
        let is_open = state.phase() == Phase::Open;
        let (held, engine) = (&mut state.ending.held, new.scope.engine());
        match held
            .iter_mut()
            .find(|it| it.scope.is(engine, new.scope.kind()))
        {
            Some(old) if old.is_own || !new.is_own || !is_open => {
                old.seeds = old.seeds.max(new.seeds);
                Some(old.scope.clone())
            }
            _ if is_open => {
                held.insert(0, new.clone());
                Some(new.scope.clone())
            }
            _ => None,
        }
    }

    /// The request of the parent context that belongs to this request, if it has been needed.
    pub(super) fn parent_request(&self) -> Option<Held<Self>> {
        let parent = (self.engine().parent()).filter(|_| self.kind() == ScopeId::REQUEST)?;
        self.held(parent, ScopeId::REQUEST)
    }

    /// This request as `engine` knows it: itself, or for an ancestor, a request of that one which
    /// opens on first use and ends with this.
    pub(super) fn request_in(&self, engine: &Arc<Engine>) -> Option<Self> {
        let mut request = self.clone();
        while !Arc::ptr_eq(request.engine(), engine) {
            request = match request.parent_request() {
                Some(held) => held.scope,
                None => {
                    let parent = request.engine().options.parent.clone()?;
                    let opened = Scope::open(parent.0, ScopeId::REQUEST);
                    request.hold(&Held::new(opened.0.clone(), opened))?
                }
            };
        }
        Some(request)
    }

    /// Itself, and for a request, those that belong to it in ancestors.
    pub(super) fn with_parent_requests(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), |it| Some(it.parent_request()?.scope))
    }

    pub(super) fn seed(&self, ty: TypeKey, object: &Object) -> Result<(), Error> {
        let mut seeds = seeds(self.engine(), self.kind(), ty);
        seeds.retain(|(engine, seed)| engine.plan.definition(seed.bean).bean_type() == ty);
        if seeds.is_empty() {
            let scope = self.name();
            let message = format!("no seed of type `{ty}` is declared for the {scope} scope");
            let help = format!("register `Bean::<{ty}>::seed()`");
            return Err(Fault::new(ErrorKind::NoSuchBean, message).help(help).into());
        }
        for (engine, seed) in seeds {
            let scope = self.request_in(engine).ok_or_else(|| self.closed())?;
            let mut state = scope.store().lock();
            if state.phase() != Phase::Open {
                return Err(self.closed());
            }
            if state.ready(seed.bean).is_some() {
                let message = format!("this scope is seeded with `{ty}` already");
                return Err(Fault::new(ErrorKind::InvalidDefinition, message).into());
            }
            state.seed(seed.bean, object.clone());
        }
        Ok(())
    }

    #[cold]
    pub(super) fn closed(&self) -> Error {
        let message = format!("this {} scope is closed", self.name());
        Fault::new(ErrorKind::Closed, message).into()
    }
}
