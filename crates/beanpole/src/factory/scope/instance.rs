//! One open scope as the engine holds it, and the way it ends.
//!
//! Invariant: the engine's references keep a scope's memory alive, and only users' handles keep
//! it open. So a creation that never ends cannot keep its own scope from closing.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::open::Seat;
use super::{Lease, Scope};
use crate::definition::{Object, Origin, Outcome, ScopeName, Target, TypeKey};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::factory::api::Owner;
use crate::factory::close::{Patience, seal};
use crate::factory::ending;
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::Setting;
use crate::factory::home::Home;
use crate::factory::store::{Finale, Finish, Phase, Room, Shutting, Store};
use crate::plan::ScopeId;
use crate::sync::{AtomicUsize, Mutex};

#[derive(Clone)]
pub(crate) struct ScopeRef(pub(super) Arc<Instance>);

pub(super) struct Instance {
    owner: Arc<Owner>,
    kind: ScopeId,
    /// `None` if it was refused, and so was closed from the first.
    seat: Option<Seat>,
    pub(super) handles: AtomicUsize,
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
    #[inline]
    pub(in crate::factory) fn open(owner: Arc<Owner>, kind: ScopeId) -> Self {
        let scope = ScopeRef(Arc::new_cyclic(|weak| {
            let engine = &owner.engine;
            // A request that is draining may still need a new instance of an outer scope.
            let too_late = if kind == ScopeId::REQUEST {
                Life::Draining
            } else {
                Life::Closing
            };
            let entered = engine
                .open_scopes
                .enter(kind, weak, || engine.life() < too_late);
            let (seat, store) = match entered {
                Some((seat, room)) => (Some(seat), Store::new(Phase::Open, room)),
                None => (None, Store::new(Phase::Closed, Room::default())),
            };
            Instance {
                owner,
                kind,
                seat,
                handles: AtomicUsize::new(1),
                store,
                held: Mutex::default(),
            }
        }));
        Self(scope)
    }
}

impl ScopeRef {
    #[inline]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.owner.engine
    }

    #[inline]
    pub(crate) fn kind(&self) -> ScopeId {
        self.0.kind
    }

    pub(super) fn name(&self) -> &ScopeName {
        self.engine().plan.scopes.name(self.kind())
    }

    #[inline]
    pub(in crate::factory) fn store(&self) -> &Store {
        &self.0.store
    }

    #[inline]
    pub(crate) fn is(&self, engine: &Arc<Engine>, kind: ScopeId) -> bool {
        self.kind() == kind && Arc::ptr_eq(self.engine(), engine)
    }

    pub(crate) fn descends_from(&self, ancestor: &Engine) -> bool {
        self.engine()
            .lineage()
            .any(|engine| engine.id() == ancestor.id())
    }

    pub(super) fn lease(&self, engine: &Arc<Engine>, kind: ScopeId) -> Option<Lease> {
        self.0
            .held
            .lock()
            .iter()
            .find(|lease| lease.scope.0.is(engine, kind))
            .cloned()
    }

    pub(crate) fn held(&self, engine: &Arc<Engine>, kind: ScopeId) -> Option<Self> {
        self.lease(engine, kind).map(|lease| lease.scope.0.clone())
    }

    /// Holds a scope, unless one of its kind is held already. Gives the one that is held.
    pub(super) fn hold(&self, lease: Lease) -> Option<Self> {
        let (scope, mut spare) = (lease.scope.0.clone(), Some(lease));
        self.store().while_open(|| {
            let mut held = self.0.held.lock();
            if !held
                .iter()
                .any(|lease| lease.scope.0.is(scope.engine(), scope.kind()))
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
        let open = || {
            self.hold(Lease::new(Scope::open(
                engine.owner.upgrade()?,
                self.kind(),
            )))
        };
        self.held(engine, self.kind()).or_else(open)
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

    pub(super) fn seed(&self, ty: TypeKey, object: &Object) -> Result<(), Error> {
        let mut declared = false;
        for (engine, target) in seeds(self.engine(), self.kind(), ty) {
            if engine.plan.definition(target.bean).bean_type() != ty {
                continue;
            }
            declared = true;
            let holder = self.counterpart(engine).ok_or(Phase::Closed);
            match holder.and_then(|scope| scope.store().seed(target.bean, object)) {
                Ok(()) => {}
                Err(Phase::Open) => {
                    let message = format!("this scope is seeded with `{ty}` already");
                    return Err(Fault::new(ErrorKind::InvalidDefinition, message).into());
                }
                Err(_) => return Err(self.closed()),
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

    pub(super) async fn complete(&self, mut outcome: Outcome) -> Result<(), Error> {
        let mut faults = Vec::new();
        for scope in std::iter::once(self.clone()).chain(self.counterparts()) {
            faults.extend(
                scope
                    .tell(&mut outcome)
                    .await
                    .ok_or_else(|| scope.closed())?,
            );
        }
        Error::check(faults)
    }

    /// Runs this scope's own completion hooks. `None` if it has begun to close.
    async fn tell(&self, outcome: &mut Outcome) -> Option<Vec<Fault>> {
        let cares = |bean| {
            !self
                .engine()
                .plan
                .definition(bean)
                .lifecycle()
                .complete
                .is_empty()
        };
        let (mut work, mut enlisted) = self.store().take_uncompleted(cares)?;
        let mut faults = Vec::new();
        // A hook may make further beans.
        while enlisted.is_some() {
            faults.extend(ending::complete(&Home::scoped(self), &work, outcome).await);
            (work, enlisted) = self.store().take_uncompleted(cares).unwrap_or_default();
        }
        Some(faults)
    }

    #[inline]
    pub(in crate::factory) async fn close(&self, patience: Patience) -> Result<(), Error> {
        if !self.close_if_plain()
            && let Some(finale) = self.begin_close(patience)
        {
            return Box::pin(finale.result()).await;
        }
        Ok(())
    }

    /// Returns whether this call closed it, which takes a scope with nothing to wait for or to run.
    fn close_if_plain(&self) -> bool {
        let room = self.store().close_if_plain();
        room.map(|room| self.leave(room)).is_some()
    }

    /// Gives what to wait for, if anything.
    fn begin_close(&self, patience: Patience) -> Option<Finale> {
        let finale = match self.store().shut() {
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

    /// The last handle is gone. No hook runs here, inside someone's `Drop`.
    pub(super) fn close_in_background(&self) {
        if self.close_if_plain() {
            return;
        }
        let Shutting::Begun(finish, _) = self.store().shut() else {
            return;
        };
        if self.engine().life() == Life::Closed {
            // The context was dropped without a close, and runs no hooks.
            self.store().mark_closed();
            self.store().drop_beans();
            return drop(Seated(self.clone()));
        }
        let outcome = if std::thread::panicking() {
            Outcome::Panicked
        } else {
            Outcome::Cancelled
        };
        self.engine().spawn(
            self.clone()
                .carry_out_close(finish, Patience::Full, outcome),
        );
    }

    fn carry_out_close(
        self,
        finish: Finish,
        patience: Patience,
        mut outcome: Outcome,
    ) -> BoxFuture<'static, ()> {
        let seated = Seated(self);
        Box::pin(async move {
            let (home, counterparts) = (Home::scoped(&seated.0), seated.0.counterparts());
            let (work, mut faults) = seal(&home, patience).await;
            faults.extend(ending::complete(&home, &work, &mut outcome).await);
            for counterpart in &counterparts {
                faults.extend(counterpart.tell(&mut outcome).await.unwrap_or_default());
            }
            faults.extend(ending::destroy(&home, work).await);
            seated.0.store().drop_beans();
            for counterpart in counterparts {
                let closed = counterpart.close(patience).await;
                faults.extend(closed.err().iter().flat_map(Error::faults).cloned());
            }
            drop(home);
            drop(seated);
            finish.with(Error::check(faults));
        })
    }

    #[inline(always)]
    fn leave(&self, room: Room) {
        if let Some(seat) = self.0.seat {
            self.engine().open_scopes.leave(seat, room);
        }
    }

    #[cold]
    pub(super) fn closed(&self) -> Error {
        Fault::new(
            ErrorKind::Closed,
            format!("this {} scope is closed", self.name()),
        )
        .into()
    }
}

/// Lets go of a closing scope's outer scopes, and takes it off the context's list, even if its
/// close is cut short.
struct Seated(ScopeRef);

impl Drop for Seated {
    fn drop(&mut self) {
        let held = std::mem::take(&mut *self.0.0.held.lock());
        held.into_iter().for_each(user::let_go);
        self.0.leave(Room::default());
    }
}
