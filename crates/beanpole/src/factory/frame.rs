//! What a lookup knows about its caller: which scopes are current, and which creations it is in.
//!
//! This is plain data. `S` is a reference to a scope; `task_local` sets a frame around user code.

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::sync::Arc;

use super::arena::Key;
use crate::definition::BeanId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum OfCreation {}

/// One attempt at one bean, in the in-creation set of some store.
pub(super) type CreationId = Key<OfCreation>;

/// Identifies a store for as long as it lives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StoreId(pub(super) NonZeroUsize);

/// The bean whose factory or hook is running.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    pub(super) store: StoreId,
    /// `None` for the completion and destroy hooks of a published bean.
    pub(super) creation: Option<CreationId>,
    /// For a prototype, this is the shared bean that it is made for.
    pub(super) bean: BeanId,
}

/// A prototype that is being looked up, and the singletons' store of its context.
pub(super) type Prototype = (StoreId, BeanId);

#[derive(Clone)]
pub(crate) struct Frame<S> {
    /// The current scopes, no two of a kind. There is nearly always one, or none.
    innermost: Option<S>,
    caller: Option<Caller>,
    prototype: Option<Prototype>,
    outer: Option<Arc<Outer<S>>>,
}

/// What only a nested frame has. Each list is innermost first.
#[derive(Clone)]
struct Outer<S> {
    scopes: Vec<S>,
    /// The innermost caller of each other store.
    callers: Vec<Caller>,
    /// Those since the last shared bean.
    prototypes: Vec<Prototype>,
    must_not_wait: bool,
}

impl<S: Clone> Frame<S> {
    pub(super) const EMPTY: Self = Self {
        innermost: None,
        caller: None,
        prototype: None,
        outer: None,
    };

    /// For a completion or destroy hook, which sees its own scope alone.
    #[inline]
    pub(super) fn of_hook(scope: Option<S>, caller: Caller) -> Self {
        Self {
            innermost: scope,
            caller: Some(caller),
            prototype: None,
            outer: None,
        }
    }

    #[inline]
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::EMPTY)
    }

    fn outer_mut(&mut self) -> &mut Outer<S> {
        Arc::make_mut(self.outer.get_or_insert_with(|| {
            Arc::new(Outer {
                scopes: Vec::new(),
                callers: Vec::new(),
                prototypes: Vec::new(),
                must_not_wait: false,
            })
        }))
    }

    pub(super) fn innermost(&self) -> Option<&S> {
        self.innermost.as_ref()
    }

    #[inline]
    pub(super) fn has_outer_scopes(&self) -> bool {
        self.outer
            .as_ref()
            .is_some_and(|outer| !outer.scopes.is_empty())
    }

    /// Innermost first.
    pub(super) fn scopes(&self) -> impl Iterator<Item = &S> {
        let outer = self.outer.as_ref().map_or(&[][..], |outer| &outer.scopes);
        self.innermost.iter().chain(outer)
    }

    /// Makes `scope` the innermost one, in place of any that it `replaces`.
    #[inline]
    pub(super) fn enter_scope(&mut self, scope: S, replaces: impl Fn(&S) -> bool) {
        let previous = self.innermost.replace(scope);
        if let Some(previous) = previous.filter(|previous| !replaces(previous)) {
            let scopes = &mut self.outer_mut().scopes;
            scopes.retain(|outer| !replaces(outer));
            scopes.insert(0, previous);
        }
    }

    /// The innermost one.
    pub(super) fn caller(&self) -> Option<Caller> {
        self.caller
    }

    /// Swaps this frame with one whose caller is kept apart from the `rest`.
    #[inline]
    pub(super) fn swap_with(&mut self, rest: &mut Self, caller: &Cell<Option<Caller>>) {
        std::mem::swap(&mut self.innermost, &mut rest.innermost);
        std::mem::swap(&mut self.prototype, &mut rest.prototype);
        std::mem::swap(&mut self.outer, &mut rest.outer);
        self.caller = caller.replace(self.caller);
    }

    #[inline]
    pub(super) fn with_caller(self, caller: Option<Caller>) -> Self {
        Self { caller, ..self }
    }

    /// The innermost caller of each store. A store sees the others' beans as part of that one.
    pub(super) fn callers(&self) -> impl Iterator<Item = &Caller> {
        let outer = self.outer.as_ref().map_or(&[][..], |outer| &outer.callers);
        self.caller.iter().chain(outer)
    }

    /// The creation in `store` that has to wait when this frame's code does.
    #[inline]
    pub(super) fn creation_in(&self, store: StoreId) -> Option<CreationId> {
        self.caller?;
        self.callers().find(|it| it.store == store)?.creation
    }

    /// The creations of all stores but `store` that have to wait when this frame's code does.
    #[inline]
    pub(super) fn creations_outside(&self, store: StoreId) -> Vec<(StoreId, CreationId)> {
        let mut creations = Vec::new();
        for caller in self.callers().filter(|it| it.store != store) {
            creations.extend(caller.creation.map(|creation| (caller.store, creation)));
        }
        creations
    }

    #[inline]
    pub(super) fn set_caller(&mut self, caller: Caller) {
        let previous = self.caller.replace(caller);
        let previous = previous.filter(|previous| previous.store != caller.store);
        if self.prototype.take().is_some() || previous.is_some() {
            self.nest_in(previous, caller.store);
        }
    }

    fn nest_in(&mut self, previous: Option<Caller>, store: StoreId) {
        let outer = self.outer_mut();
        outer.prototypes.clear();
        outer.callers.retain(|outer| outer.store != store);
        if let Some(previous) = previous {
            outer.callers.insert(0, previous);
        }
    }

    /// For work that belongs to the context and not to its caller. It sees `scope` alone, and only
    /// the callers whose stores are sure to outlive it.
    pub(super) fn detached(&self, scope: Option<S>, outlives: impl Fn(StoreId) -> bool) -> Self {
        let mut frame = Self::EMPTY;
        frame.innermost = scope;
        for &caller in self.callers().filter(|caller| outlives(caller.store)) {
            match frame.caller {
                None => frame.caller = Some(caller),
                Some(_) => frame.outer_mut().callers.push(caller),
            }
        }
        frame
    }

    /// For callbacks that others wait on where no wait graph can see it.
    pub(super) fn without_waiting(mut self) -> Self {
        self.outer_mut().must_not_wait = true;
        self
    }

    pub(super) fn must_not_wait(&self) -> bool {
        self.outer.as_ref().is_some_and(|outer| outer.must_not_wait)
    }

    /// Marks this as a lookup of a prototype. Fails with the prototypes in between if one of its
    /// own instances is making the lookup, as that would never end.
    #[inline]
    pub(super) fn enter_prototype(&mut self, prototype: Prototype) -> Result<(), Vec<BeanId>> {
        match self.prototype.replace(prototype) {
            Some(previous) => self.nest_prototype(previous, prototype),
            None => Ok(()),
        }
    }

    fn nest_prototype(
        &mut self,
        previous: Prototype,
        prototype: Prototype,
    ) -> Result<(), Vec<BeanId>> {
        let outer = &mut self.outer_mut().prototypes;
        outer.insert(0, previous);
        let Some(first) = outer.iter().position(|outer| *outer == prototype) else {
            return Ok(());
        };
        let mut cycle = Vec::new();
        for &(engine, bean) in outer[..=first].iter().rev() {
            cycle.extend((engine == prototype.0).then_some(bean));
        }
        Err(cycle)
    }
}

/// A reference to a scope, as the modules below the engine hold one. Were these bounds spelt out on
/// each `impl`, the compiler would walk all the engine's fields again in every calling function.
pub(crate) trait ScopeHandle: Clone + Send + Sync + 'static {}
