//! The trait through which a program adds scopes of its own.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::Scope;
use crate::definition::{ScopeRules, TypeKey};
use crate::error::BoxError;
use crate::factory::api::Owner;
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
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

    /// Drops every [`Scope`] that it holds, and stops its tasks. The context calls this when it
    /// has closed them, or is dropped.
    fn clear(&self) {}
}

impl CustomScope for ScopeRules {
    fn rules(&self) -> ScopeRules {
        self.clone()
    }
}

/// An instance of a custom scope, lent to the request that asked for it.
#[derive(Clone)]
pub struct Lease {
    pub(super) scope: Scope,
    pub(super) guard: Option<Arc<dyn Any + Send + Sync>>,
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
    pub(super) engine: &'a Arc<Engine>,
    pub(super) kind: ScopeId,
    pub(super) setting: &'a Setting,
}

impl ScopeLookup<'_> {
    /// The value of this type that a current scope was [seeded](Scope::seed) with.
    pub fn seed<T: ?Sized + 'static>(&self) -> Option<Arc<T>> {
        self.setting.scopes.iter().find_map(|scope| {
            let engine = scope.engine();
            let seeded = |(engine, target): (&Arc<Engine>, &crate::definition::Target)| {
                let holder = scope.counterpart(engine)?;
                target.cast.apply(holder.store().peek(target.bean)?)
            };
            super::instance::seeds(engine, scope.kind(), TypeKey::of::<T>()).find_map(seeded)
        })
    }

    /// Opens a new instance of the scope. It closes, and destroys its beans, with its last handle.
    pub fn open(&self) -> Scope {
        // The context holds this instance, so the instance must not hold the context.
        Scope::open(
            Arc::new(Owner {
                engine: Arc::clone(self.engine),
                counts: false,
            }),
            self.kind,
        )
    }
}

impl fmt::Debug for ScopeLookup<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopeLookup")
            .field("scope", self.engine.plan.scopes.name(self.kind))
            .finish_non_exhaustive()
    }
}
