//! The handle to one open scope, and the ways it ends.

use std::fmt;
use std::sync::Arc;

use super::Lease;
use super::open::Seat;
use crate::definition::{Object, Origin, Outcome, ScopeName, Target, TypeKey};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::api::Owner;
use crate::factory::close::{Patience, close_store};
use crate::factory::ending;
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::Setting;
use crate::factory::home::Home;
use crate::factory::lookup::Ask;
use crate::factory::store::{Finale, Finish, Phase, Shutting, Store};
use crate::plan::ScopeId;
use crate::sync::{Mutex, oneshot};

/// One request, or one instance of a [custom scope](crate::CustomScope): it makes its beans on
/// first use, shares them, and destroys them when it closes.
///
/// It is a cheap handle, and clones share everything. If nobody calls [`close`](Self::close), the
/// scope closes in the background when its last handle is dropped.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Basket;
/// let ctx = ApplicationContext::builder().bean(Bean::from_fn(|| Basket).request()).start().await?;
/// let request = ctx.request_scope();
/// let mine = request.get_bean::<Basket>().await?;
///
/// let elsewhere = tokio::spawn(request.run(async move { ctx.get_bean::<Basket>().await }));
/// assert!(Arc::ptr_eq(&mine, &elsewhere.await??));
/// request.close().await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Scope(pub(super) Arc<Inner>);

pub(super) struct Inner {
    owner: Arc<Owner>,
    kind: ScopeId,
    /// `None` if it was refused, and so was closed from the first.
    seat: Option<Seat>,
    store: Store,
    /// Outer scopes, and for a request, its counterparts in parent contexts. It grows only under
    /// the store's lock, while the scope is open.
    held: Mutex<Vec<Lease>>,
}

/// The seeds of a type that a scope of `engine` takes, for itself and for parent contexts.
pub(super) fn seeds(
    engine: &Arc<Engine>,
    kind: ScopeId,
    ty: TypeKey,
) -> impl Iterator<Item = (&Arc<Engine>, &Target)> {
    let contexts = engine.lineage().take(if kind == ScopeId::REQUEST {
        usize::MAX
    } else {
        1
    });
    let providers = contexts.flat_map(move |engine| {
        engine
            .plan
            .providers(ty)
            .iter()
            .map(move |target| (engine, target))
    });
    providers.filter(move |(engine, target)| {
        let node = engine.plan.node(target.bean);
        node.definition.origin == Origin::Seed && node.scope == kind
    })
}

impl Scope {
    /// The innermost scope that the caller is running in, to carry into a task.
    pub fn current() -> Option<Self> {
        Setting::current().scopes.pop()
    }

    /// Which kind of scope this is.
    pub fn name(&self) -> &ScopeName {
        self.engine().plan.scopes.name(self.kind())
    }

    /// Whether it still makes beans. It does not once it, or its context, has begun to close it.
    pub fn is_open(&self) -> bool {
        self.store().phase() == Phase::Open
    }

    /// Gives the scope a value that was declared with [`Bean::seed`](crate::Bean::seed).
    ///
    /// # Errors
    /// If no seed of this type is declared for the scope, it has one already, or it is closed.
    pub fn seed<T: Send + Sync + 'static>(&self, value: T) -> Result<(), Error> {
        self.seed_object(TypeKey::of::<T>(), &(Arc::new(value) as Object))
    }

    /// Like the context's [`get_bean`](crate::ApplicationContext::get_bean), also when dropped,
    /// with this scope current.
    ///
    /// # Errors
    /// The same, and if this scope is closed.
    #[inline]
    pub async fn get_bean<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Arc<T>, Error> {
        self.engine().get_bean(Some(self)).await
    }

    /// Like the context's [`get_named`](crate::ApplicationContext::get_named), also when dropped,
    /// with this scope current.
    ///
    /// # Errors
    /// The same, and if this scope is closed.
    pub async fn get_named<T: ?Sized + Send + Sync + 'static>(
        &self,
        name: &str,
    ) -> Result<Arc<T>, Error> {
        self.engine()
            .get(Ask {
                name: Some(name),
                scope: Some(self),
                arguments: None,
            })
            .await
    }

    /// Runs `work` with this scope current, for every lookup and `Provider` within it.
    ///
    /// The future holds a handle of its own, so it can be spawned. Neither its end nor dropping it
    /// closes the scope, unless that handle is the last.
    pub fn run<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        let scope = self.clone();
        async move { Setting::current().with_scope(&scope).run(None, work).await }
    }

    /// Calls `work` with this scope current: [`run`](Self::run) for a hand-written `poll`.
    #[inline]
    pub fn enter<R>(&self, work: impl FnOnce() -> R) -> R {
        Setting::current().with_scope(self).enter(None, work)
    }

    /// Tells the scope's beans how the work ended, through their
    /// [completion hooks](crate::Bean::on_complete): one at a time, dependents first. If a hook
    /// fails on `Success`, the rest are told `Failure`.
    ///
    /// Each bean is told once. Those made later are told by the next call, or else
    /// `Cancelled` when the scope closes. Once polled, it runs to its end even if the future is
    /// dropped.
    ///
    /// # Errors
    /// Every hook that failed or took longer than the shutdown timeout; or `Closed` if the scope
    /// was closed first, and so its beans were told something else.
    #[inline]
    pub async fn complete(&self, outcome: Outcome) -> Result<(), Error> {
        if !self.needs_completion() {
            return Ok(());
        }
        let (scope, (reply, result)) = (self.clone(), oneshot::channel());
        self.engine()
            .see_through(async move { _ = reply.send(scope.complete_all(outcome).await) });
        result.await.unwrap_or_else(|_| Err(self.closed()))
    }

    /// Whether [`complete`](Self::complete) may have anything to do or to report. If not, a
    /// hand-written `poll` can save itself the future.
    #[inline]
    pub fn needs_completion(&self) -> bool {
        !(self.store().is_open_and_plain() && self.0.held.lock().is_empty())
    }

    /// Lets running factories finish, destroys the scope's beans, dependents first, and drops them.
    ///
    /// It happens once, and every caller gets the same result. Once polled, it runs to its end
    /// even if the future is dropped. Called from one of the scope's own factories or hooks, it
    /// begins the close and does not wait for it.
    ///
    /// # Errors
    /// Every hook that failed and everything that timed out. The rest was destroyed all the same.
    #[inline]
    pub async fn close(&self) -> Result<(), Error> {
        self.close_with(Patience::Full).await
    }

    #[inline]
    pub(in crate::factory) async fn close_with(&self, patience: Patience) -> Result<(), Error> {
        match self.begin_close(patience) {
            None => Ok(()),
            Some(finale) => Box::pin(finale.result()).await,
        }
    }

    /// Gives what to wait for, if anything.
    fn begin_close(&self, patience: Patience) -> Option<Finale> {
        let finale = match self.store().shut(|| self.0.held.lock().is_empty()) {
            Shutting::Closed => {
                self.0.leave();
                return None;
            }
            Shutting::Already(finale) => finale?,
            Shutting::Begun(finish, finale) => {
                self.engine().see_through(self.clone().carry_out_close(
                    finish,
                    patience,
                    Outcome::Cancelled,
                ));
                finale
            }
        };
        let from_within = Setting::current()
            .creations()
            .iter()
            .any(|creation| creation.store == self.store().id());
        (!from_within).then_some(finale)
    }

    fn carry_out_close(
        self,
        finish: Finish,
        patience: Patience,
        outcome: Outcome,
    ) -> futures::future::BoxFuture<'static, ()> {
        let seated = Seated(self);
        Box::pin(async move {
            let mut result =
                Error::check(close_store(&Home::scoped(&seated.0), patience, outcome).await);
            seated.0.store().drop_beans();
            for counterpart in seated.0.counterparts() {
                let closed = counterpart.close_with(patience).await;
                result =
                    result.map_or_else(|error| Err(error.and(closed.clone())), |()| closed.clone());
            }
            let held = std::mem::take(&mut *seated.0.0.held.lock());
            drop((held, seated));
            finish.with(result);
        })
    }

    async fn complete_all(&self, mut outcome: Outcome) -> Result<(), Error> {
        let mut faults = Vec::new();
        for scope in std::iter::once(self.clone()).chain(self.counterparts()) {
            let cares = |bean| {
                !scope
                    .engine()
                    .plan
                    .definition(bean)
                    .lifecycle()
                    .complete
                    .is_empty()
            };
            let (mut work, mut enlisted) = scope
                .store()
                .take_uncompleted(cares)
                .ok_or_else(|| scope.closed())?;
            // A hook may make further beans.
            while enlisted.is_some() {
                faults.extend(
                    ending::complete(&Home::scoped(&scope), &work, |_| true, &mut outcome).await,
                );
                (work, enlisted) = scope.store().take_uncompleted(cares).unwrap_or_default();
            }
        }
        Error::check(faults)
    }

    fn seed_object(&self, ty: TypeKey, object: &Object) -> Result<(), Error> {
        let invalid = |message: String| Fault::new(ErrorKind::InvalidDefinition, message);
        let mut declared = false;
        for (engine, target) in seeds(self.engine(), self.kind(), ty) {
            if engine.plan.definition(target.bean).bean_type() == ty {
                declared = true;
                match self
                    .counterpart(engine)
                    .ok_or(Phase::Closed)
                    .and_then(|scope| scope.store().seed(target.bean, object))
                {
                    Ok(()) => {}
                    Err(Phase::Open) => {
                        return Err(
                            invalid(format!("this scope is seeded with `{ty}` already")).into()
                        );
                    }
                    Err(_) => return Err(self.closed()),
                }
            }
        }
        if declared {
            return Ok(());
        }
        let message = format!(
            "no seed of type `{ty}` is declared for the {} scope",
            self.name()
        );
        Err(Fault::new(ErrorKind::NoSuchBean, message)
            .help(format!("register `Bean::<{ty}>::seed()`"))
            .into())
    }

    #[cold]
    fn closed(&self) -> Error {
        Fault::new(
            ErrorKind::Closed,
            format!("this {} scope is closed", self.name()),
        )
        .into()
    }

    #[inline]
    pub(in crate::factory) fn open(owner: Arc<Owner>, kind: ScopeId) -> Self {
        let scope = Self(Arc::new_cyclic(|weak| {
            let engine = &owner.engine;
            // A request that is draining may still need a new instance of an outer scope.
            let too_late = if kind == ScopeId::REQUEST {
                Life::Draining
            } else {
                Life::Closing
            };
            let seat = engine
                .open_scopes
                .enter(kind, weak, || engine.life() < too_late);
            Inner {
                owner,
                kind,
                seat,
                store: Store::default(),
                held: Mutex::default(),
            }
        }));
        if scope.0.seat.is_none() {
            scope.store().mark_closed();
        }
        scope
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.owner.engine
    }

    #[inline]
    pub(crate) fn kind(&self) -> ScopeId {
        self.0.kind
    }

    #[inline]
    pub(in crate::factory) fn store(&self) -> &Store {
        &self.0.store
    }

    #[inline]
    pub(crate) fn is(&self, engine: &Arc<Engine>, kind: ScopeId) -> bool {
        self.kind() == kind && Arc::ptr_eq(self.engine(), engine)
    }

    pub(super) fn descends_from(&self, ancestor: &Arc<Engine>) -> bool {
        self.engine()
            .lineage()
            .any(|engine| Arc::ptr_eq(engine, ancestor))
    }

    pub(super) fn held(&self, engine: &Arc<Engine>, kind: ScopeId) -> Option<Self> {
        self.0
            .held
            .lock()
            .iter()
            .find(|lease| lease.scope.is(engine, kind))
            .map(|lease| lease.scope.clone())
    }

    /// Holds a scope, unless one of its kind is held already. Gives the one that is held.
    pub(super) fn hold(&self, lease: Lease) -> Option<Self> {
        let (scope, mut spare) = (lease.scope.clone(), Some(lease));
        self.store().while_open(|| {
            let mut held = self.0.held.lock();
            if !held
                .iter()
                .any(|lease| lease.scope.is(scope.engine(), scope.kind()))
            {
                held.extend(spare.take());
            }
        });
        self.held(scope.engine(), scope.kind())
    }

    /// This request as `engine` knows it: itself, or for a parent context, a request of that one
    /// which opens on first use and ends with this.
    pub(super) fn counterpart(&self, engine: &Arc<Engine>) -> Option<Self> {
        if Arc::ptr_eq(self.engine(), engine) {
            return Some(self.clone());
        }
        (self.held(engine, self.kind()))
            .or_else(|| self.hold(Lease::new(Self::open(engine.owner.upgrade()?, self.kind()))))
    }

    /// Nearest first.
    fn counterparts(&self) -> Vec<Self> {
        let ancestors = self
            .engine()
            .lineage()
            .skip(1)
            .filter(|_| self.kind() == ScopeId::REQUEST);
        ancestors
            .filter_map(|engine| self.held(engine, ScopeId::REQUEST))
            .collect()
    }
}

/// Takes a closing scope off the context's list, even if its close is cut short.
struct Seated(Scope);

impl Drop for Seated {
    fn drop(&mut self) {
        self.0.0.leave();
    }
}

impl Inner {
    #[inline]
    fn leave(&self) {
        if let Some(seat) = self.seat {
            self.owner.engine.open_scopes.leave(seat);
        }
    }

    /// Moves into a new scope, which closes on a task: its hooks may look its beans up.
    #[cold]
    fn close_in_background(&mut self, seat: Seat) {
        let outcome = if std::thread::panicking() {
            Outcome::Panicked
        } else {
            Outcome::Cancelled
        };
        let successor = Scope(Arc::new(Self {
            owner: Arc::clone(&self.owner),
            kind: self.kind,
            seat: Some(seat),
            store: self.store.take(),
            held: std::mem::take(&mut self.held),
        }));
        let engine = &self.owner.engine;
        if let Shutting::Begun(finish, _) = successor.store().shut(|| false) {
            engine
                .open_scopes
                .reseat(seat, &Arc::downgrade(&successor.0));
            engine.spawn(successor.carry_out_close(finish, Patience::Full, outcome));
        }
    }
}

impl Drop for Inner {
    #[inline]
    fn drop(&mut self) {
        let Some(seat) = self.seat.filter(|_| self.store.phase() == Phase::Open) else {
            return;
        };
        if self.store.is_trivial() && self.held.get_mut().is_empty() {
            self.leave();
        } else if self.owner.engine.life() == Life::Closed {
            self.store.drop_beans();
            self.leave();
        } else {
            self.close_in_background(seat);
        }
    }
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope")
            .field("name", self.name())
            .field("open", &self.is_open())
            .finish()
    }
}
