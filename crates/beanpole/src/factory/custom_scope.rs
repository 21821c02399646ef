//! The trait through which a program adds scopes of its own.

use std::any::Any;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::engine::{Choice, Engine, Frame, ScopeRef, ScopeSource};
use super::scope::{Scope, seeds};
use super::store::Held;
use crate::definition::{Object, ScopeRules, Target, TypeKey};
use crate::error::{BoxError, user};
use crate::plan::ScopeId;

/// A scope beside singleton, prototype and request.
///
/// The context caches, creates and destroys its beans with every guarantee that singletons have.
/// An implementation only says which instance of the scope a lookup belongs to, when none was
/// entered with [`Scope::run`]. For a scope that is always entered, [`ScopeRules`] is all it takes:
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError, ScopeRules};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Batch;
/// let ctx = ApplicationContext::builder()
///     .scope(ScopeRules::new("job").outlives("request"))
///     .bean(Bean::from_fn(|| Batch).scope("job"))
///     .start()
///     .await?;
/// let job = ctx.open_scope("job")?;
/// let batch = job.get_bean::<Batch>().await?;
/// assert!(Arc::ptr_eq(&batch, &job.run(ctx.get_bean::<Batch>()).await?));
/// job.close().await?;
/// # Ok(()) }
/// ```
pub trait CustomScope: Send + Sync + 'static {
    /// Its name, and which scopes it outlives.
    fn rules(&self) -> ScopeRules;

    /// The instance for a lookup, or `None` if the scope is not active there. Within one request
    /// of a scope that this one outlives, the first answer stands.
    ///
    /// # Errors
    /// Whatever keeps it from giving an instance. The lookup fails with it.
    fn current(&self, lookup: &ScopeLookup<'_>) -> Result<Option<Lease>, BoxError> {
        _ = lookup;
        Ok(None)
    }

    /// A [reload](crate::ApplicationContext::reload) has replaced beans. This is the time to let go
    /// of each instance that [is outdated](Scope::is_outdated), as a keyed scope does.
    fn reloaded(&self) {}

    /// Drops every [`Scope`] that it holds, and stops its tasks. The context calls this when it
    /// has closed them, or is dropped.
    fn clear(&self) {}
}

impl CustomScope for ScopeRules {
    fn rules(&self) -> ScopeRules {
        self.clone()
    }
}

impl<T: CustomScope> ScopeSource for T {
    fn rules(&self) -> ScopeRules {
        CustomScope::rules(self)
    }

    fn choose(&self, engine: &Arc<Engine>, kind: ScopeId, frame: &Frame) -> Choice {
        let lookup = ScopeLookup {
            engine,
            kind,
            frame,
            seeded_by: AtomicUsize::new(usize::MAX),
        };
        let lease = user::call(|| self.current(&lookup));
        lookup.into_choice(lease)
    }

    fn reloaded(&self) {
        CustomScope::reloaded(self);
    }

    fn clear(&self) {
        CustomScope::clear(self);
    }
}

/// An instance of a custom scope, lent to the request that asked for it.
#[derive(Clone)]
pub struct Lease {
    scope: Scope,
    guard: Option<Arc<dyn Any + Send + Sync>>,
}

impl Lease {
    /// Lends `scope`. The borrower holds a handle, so dropping yours takes nothing from under it.
    pub fn new(scope: Scope) -> Self {
        Self { scope, guard: None }
    }

    /// Has `guard` dropped when its last borrower is closed, which tells you that the instance is idle.
    #[must_use]
    pub fn guarded_by(mut self, guard: impl Send + Sync + 'static) -> Self {
        self.guard = Some(Arc::new(guard));
        self
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Lease").field(&self.scope).finish()
    }
}

/// What a [`CustomScope`] can learn about a lookup.
pub struct ScopeLookup<'a> {
    engine: &'a Arc<Engine>,
    kind: ScopeId,
    frame: &'a Frame,
    /// See [`Choice::seeded_by`]. `usize::MAX` until a seed has been read.
    seeded_by: AtomicUsize,
}

impl ScopeLookup<'_> {
    /// The value of this type that a current scope was [seeded](Scope::seed) with. The innermost
    /// one that has such a seed decides.
    pub fn seed<T: ?Sized + 'static>(&self) -> Option<Arc<T>> {
        let (target, object) = self.find_seed(TypeKey::of::<T>())?;
        target.cast.apply(object)
    }

    fn find_seed(&self, ty: TypeKey) -> Option<(&Target, Object)> {
        let mut custom = self.engine.custom_scopes.iter();
        let key = custom.find(|it| it.kind == self.kind)?.key.as_ref();
        let key = key.filter(|key| self.engine.plan.node_of(key).definition.view(ty).is_some());
        for (depth, scope) in self.frame.scopes().enumerate() {
            let key = key.filter(|_| scope.is_request_in(self.engine));
            let mut candidates = seeds(scope.engine(), scope.kind(), ty);
            candidates.extend(key.map(|key| (self.engine.ancestor(key.up), key)));
            for (engine, target) in candidates {
                let holder = scope.request_in(engine);
                let ready = |it: ScopeRef| it.store().lock().ready(target.bean).cloned();
                if let Some(object) = holder.and_then(ready) {
                    self.seeded_by.fetch_min(depth, Ordering::Relaxed);
                    return Some((target, object));
                }
            }
            // A request that can make a key of its own never takes another's.
            if key.is_some() {
                break;
            }
        }
        None
    }

    fn into_choice(self, lease: Result<Option<Lease>, BoxError>) -> Choice {
        let lent = lease.and_then(|lease| match lease {
            Some(lease) if !lease.scope.0.is(self.engine, self.kind) => {
                Err("it lent an instance of another scope or context".into())
            }
            Some(lease) => Ok(Some(Held::new(lease.scope.0.clone(), lease))),
            None => Ok(None),
        });
        let seeded_by = Some(self.seeded_by.into_inner()).filter(|&depth| depth != usize::MAX);
        Choice { lent, seeded_by }
    }

    /// Opens a new instance of the scope. It closes, and destroys its beans, with its last handle.
    pub fn open(&self) -> Scope {
        Scope::open(self.engine.stand_in_owner(), self.kind)
    }
}

impl fmt::Debug for ScopeLookup<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopeLookup")
            .field("scope", self.engine.plan.scopes.name(self.kind))
            .finish_non_exhaustive()
    }
}
