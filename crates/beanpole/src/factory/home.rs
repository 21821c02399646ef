//! A store together with its engine, and the guards that keep its entries honest.
//!
//! Invariant: every claim is settled and every wait is withdrawn, however its future ends.

use std::borrow::Cow;
use std::pin::pin;
use std::sync::Arc;

use futures::future::select;

use super::ending;
use super::engine::Engine;
use super::frame::{Creation, Setting};
use super::scope::ScopeRef;
use super::store::{Doomed, Failure, Receipt, Reply, Settled, Settlement, Stage, Store, Ticket};
use crate::definition::{BeanId, Keep, Object};
use crate::error::{Error, ErrorKind, Fault};
use crate::plan::ScopeId;
use crate::sync::Ordering;

/// Where a shared bean lives. It is borrowed until something suspends.
#[derive(Clone)]
pub(super) enum Home<'a> {
    Singletons(Cow<'a, Arc<Engine>>),
    Scoped(Cow<'a, ScopeRef>),
}

impl<'a> Home<'a> {
    #[inline]
    pub(super) fn singletons(engine: &'a Arc<Engine>) -> Self {
        Self::Singletons(Cow::Borrowed(engine))
    }

    #[inline]
    pub(super) fn scoped(scope: &'a ScopeRef) -> Self {
        Self::Scoped(Cow::Borrowed(scope))
    }

    /// Where `creation` takes place, if that is in `engine`.
    pub(super) fn of(
        creation: Creation,
        engine: &'a Arc<Engine>,
        setting: &Setting,
    ) -> Option<Self> {
        if creation.store == engine.singletons.id() {
            return Some(Self::singletons(engine));
        }
        let scope = setting
            .scopes_of(engine)
            .find(|scope| scope.store().id() == creation.store)?;
        Some(Self::Scoped(Cow::Owned(scope)))
    }

    /// The home of work that is done for the innermost scope.
    pub(super) fn innermost(engine: &'a Arc<Engine>, setting: &'a Setting) -> Self {
        let scope = setting.scopes.innermost();
        scope.map_or_else(|| Self::singletons(engine), Self::scoped)
    }

    #[inline]
    pub(super) fn borrowed(&self) -> Home<'_> {
        match self {
            Self::Singletons(engine) => Home::singletons(engine),
            Self::Scoped(scope) => Home::scoped(scope),
        }
    }

    pub(super) fn owned(&self) -> Home<'static> {
        match self {
            Self::Singletons(engine) => Home::Singletons(Cow::Owned(Arc::clone(engine))),
            Self::Scoped(scope) => Home::Scoped(Cow::Owned(ScopeRef::clone(scope))),
        }
    }

    #[inline]
    pub(super) fn engine(&self) -> &Arc<Engine> {
        match self {
            Self::Singletons(engine) => engine,
            Self::Scoped(scope) => scope.engine(),
        }
    }

    #[inline]
    pub(super) fn scope(&self) -> Option<&ScopeRef> {
        match self {
            Self::Singletons(_) => None,
            Self::Scoped(scope) => Some(scope),
        }
    }

    #[inline]
    pub(super) fn store(&self) -> &Store {
        self.scope()
            .map_or_else(|| &*self.engine().singletons, ScopeRef::store)
    }

    #[inline]
    pub(super) fn kind(&self) -> ScopeId {
        self.scope().map_or(ScopeId::SINGLETON, ScopeRef::kind)
    }

    /// Whether its beans are made by whoever asks. Other scopes serve many callers, so their
    /// creations belong to the context.
    #[inline]
    pub(super) fn is_inline(&self) -> bool {
        self.kind() == ScopeId::REQUEST
    }

    /// Runs creation work on a task of its own, until it ends or the scope loses patience.
    pub(super) fn spawn(&self, work: impl Future<Output = ()> + Send + Unpin + 'static) {
        let mut enlisted = self.store().enlist();
        self.engine().spawn(async move {
            let cut = async { _ = enlisted.wait_for(|cut| *cut).await };
            select(pin!(cut), work).await;
        });
    }

    #[inline]
    fn mirror(&self, bean: BeanId, object: &Object) {
        if let Self::Singletons(engine) = self {
            engine.cells.set(&engine.plan, bean, object);
        }
    }

    /// The error for a bean whose creation was dropped.
    #[cold]
    pub(super) fn cut_short(&self, bean: BeanId) -> Error {
        cut_short(self.engine(), bean)
    }

    #[cold]
    pub(super) fn error_of(&self, failure: Failure, bean: BeanId) -> Error {
        match failure {
            Failure::Error(error) => error,
            Failure::Abandoned => self.cut_short(bean),
        }
    }

    /// Returns whether the bean is published now.
    fn settle(&self, settlement: Settlement) -> bool {
        let bean = settlement.ticket.bean;
        let too_late = || self.engine().closed(self.kind(), bean);
        match self.store().settle(
            settlement,
            |bean, object| self.mirror(bean, object),
            too_late,
        ) {
            Settled::Published => return true,
            Settled::Held => {}
            Settled::Doomed(doomed) => self.clean_up(doomed),
        }
        false
    }

    /// Destroys what failed attempts had initialised, and only then lets anyone try again.
    fn clean_up(
        &self,
        Doomed {
            settlements,
            failure,
        }: Doomed,
    ) {
        let tickets = settlements
            .iter()
            .map(|settlement| settlement.ticket)
            .collect();
        let release = Release {
            home: self.owned(),
            tickets,
            failure,
        };
        let initialised = settlements
            .into_iter()
            .rev()
            .filter_map(|it| Some((it.ticket, it.owned?)));
        let initialised: Vec<_> = initialised.collect();
        if !initialised.is_empty() {
            let enlisted = self.store().enlist();
            self.engine().spawn(async move {
                let mut release = release;
                let faults = ending::discard(&release.home, initialised).await;
                if let Failure::Error(error) = &mut release.failure {
                    *error = error.clone().and(Error::check(faults));
                }
                drop((release, enlisted));
            });
        }
    }
}

#[cold]
pub(super) fn cut_short(engine: &Engine, bean: BeanId) -> Error {
    let definition = engine.plan.definition(bean);
    let message = format!("the creation of `{}` was cut short", definition.name());
    let why = "its scope closed, its runtime shut down, or a lookup that was making part of its cycle was cancelled";
    Fault::new(ErrorKind::Closed, message)
        .via([definition.hop()])
        .note(why)
        .into()
}

struct Release {
    home: Home<'static>,
    tickets: Vec<Ticket>,
    failure: Failure,
}

impl Drop for Release {
    fn drop(&mut self) {
        let now = || {
            self.home
                .engine()
                .failure_clock
                .fetch_add(1, Ordering::SeqCst)
                + 1
        };
        let ends_start = self
            .tickets
            .iter()
            .any(|ticket| self.home.engine().is_eager(ticket.bean));
        self.home
            .store()
            .release(&self.tickets, &self.failure, ends_start, now);
    }
}

/// The duty to make one bean.
pub(super) struct Claim<'a> {
    pub(super) home: Home<'a>,
    pub(super) ticket: Ticket,
    /// Set once the bean is initialised: from then on it must be destroyed, whatever happens.
    pub(super) owned: Option<Object>,
    settled: bool,
}

impl<'a> Claim<'a> {
    #[inline]
    pub(super) fn new(home: Home<'a>, ticket: Ticket) -> Self {
        if let Home::Singletons(engine) = &home {
            engine.creating.fetch_add(1, Ordering::Relaxed);
        }
        Self {
            home,
            ticket,
            owned: None,
            settled: false,
        }
    }

    pub(super) fn into_owned(mut self) -> Claim<'static> {
        self.settled = true;
        Claim::new(self.home.owned(), self.ticket)
    }

    #[inline]
    pub(super) fn creation(&self, blocks: Stage) -> Creation {
        Creation {
            store: self.home.store().id(),
            ticket: self.ticket,
            blocks,
        }
    }

    /// Settles a bean that has no steps beyond its factory. Gives it back if it is published.
    pub(super) fn settle_plain(mut self, object: Object, has_ending: bool) -> Option<Object> {
        let mut desk = self.home.store().desk();
        self.settled = desk.publish(self.ticket, &object, has_ending);
        if self.settled {
            self.home.mirror(self.ticket.bean, &object);
            return Some(object);
        }
        drop(desk);
        self.owned = has_ending.then(|| object.clone());
        self.settle(Ok(object), Vec::new())
    }

    pub(super) fn settle(
        mut self,
        result: Result<Object, Error>,
        keep: Vec<Keep>,
    ) -> Option<Object> {
        let object = result.as_ref().ok().cloned();
        let published = self.end(result.map_err(Failure::Error), keep);
        object.filter(|_| published)
    }

    fn end(&mut self, result: Result<Object, Failure>, keep: Vec<Keep>) -> bool {
        self.settled = true;
        self.home.settle(Settlement {
            ticket: self.ticket,
            result,
            owned: self.owned.take(),
            keep,
        })
    }

    #[cold]
    fn abandon(&mut self) {
        let failure = if self.home.is_inline() {
            Failure::Abandoned
        } else {
            Failure::Error(self.home.cut_short(self.ticket.bean))
        };
        self.end(Err(failure), Vec::new());
    }
}

impl Drop for Claim<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.settled {
            self.abandon();
        }
        if let Home::Singletons(engine) = &self.home {
            engine.creating.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

/// A recorded wait for a bean.
pub(super) struct Waiting {
    pub(super) home: Home<'static>,
    pub(super) bean: BeanId,
    receipt: Receipt,
    answered: bool,
}

impl Waiting {
    pub(super) fn new(home: &Home<'_>, bean: BeanId, receipt: Receipt) -> Self {
        Self {
            home: home.owned(),
            bean,
            receipt,
            answered: false,
        }
    }

    pub(super) async fn reply(&mut self) -> Reply {
        let reply = (&mut self.receipt.reply).await;
        self.answered = true;
        reply.unwrap_or_else(|_| Reply::Failed(Failure::Error(self.home.cut_short(self.bean))))
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        if !self.answered {
            self.home.store().cancel(self.receipt.id);
        }
    }
}
