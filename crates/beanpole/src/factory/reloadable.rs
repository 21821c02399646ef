//! Finds the generation that a lookup of a reloadable bean belongs to.

use std::sync::Arc;

use super::current_scope;
use super::engine::{Engine, EngineState, Frame, ScopeRef};
use super::generation::{Generation, GenerationLease, Generations};
use super::store::{Phase, State};
use super::store_ref::StoreRef;
use crate::definition::Object;
use crate::plan::ScopeId;

/// The instance of the reloadable bean with this index; or else the store that has to be asked,
/// because the bean may be in creation or destroyed.
pub(super) fn find(engine: &Arc<Engine>, index: u32, frame: &Frame) -> Result<Object, StoreRef> {
    let singletons = || StoreRef::Singletons(Arc::clone(engine));
    let is_generation =
        |it: &&ScopeRef| it.is(engine, ScopeId::SINGLETON) && !it.store().is_closed();
    if let Some(generation) = frame.scopes().find(is_generation) {
        return Err(StoreRef::Scope(generation.clone()));
    }
    let generations = engine.generations.as_ref().ok_or_else(singletons)?;
    // A scope's beans may keep what they get while they are made.
    let own = frame
        .innermost()
        .filter(|it| frame.caller().is_some_and(|by| by.store == it.store().id()));
    let own = own.filter(|own| own.kind() != ScopeId::SINGLETON);
    let request = current_scope::request(engine, frame).cloned();
    let held = || {
        Some(
            frame
                .scopes()
                .find_map(|it| it.held(engine, ScopeId::REQUEST))?
                .scope,
        )
    };
    let holder = match request.or_else(held) {
        Some(request) => request.request_in(engine),
        None => own.cloned(),
    };
    let lease = holder.and_then(|holder| holder.lease(engine, generations, index));
    let current = || (engine.state() < EngineState::Closing).then(|| generations.lease());
    let object = lease
        .or_else(current)
        .and_then(|it| it.generation.get(index));
    object.ok_or_else(singletons)
}

/// [`find`] for an edge of a request bean, under the request's lock, where nothing but the request
/// itself has a say.
#[inline]
pub(super) fn in_request(
    engine: &Engine,
    index: u32,
    state: &mut State<ScopeRef>,
) -> Option<Object> {
    let is_closed = state.phase() == Phase::Closed;
    let (generations, ending) = (engine.generations.as_ref()?, &mut state.ending);
    if ending.generation.is_none() && ending.held.is_empty() && !is_closed {
        ending.generation = Some(generations.lease());
    }
    ending.generation.as_ref()?.generation.get(index)
}

impl ScopeRef {
    /// The generation that this scope has had since its first use of a reloadable bean.
    fn lease(
        &self,
        engine: &Arc<Engine>,
        generations: &Generations,
        index: u32,
    ) -> Option<Arc<GenerationLease>> {
        if !Arc::ptr_eq(self.engine(), engine) {
            return self.lease_of_ancestor(generations);
        }
        // If it has been given beans of an outer scope that hold an old generation, that is its own.
        let current = generations.lease();
        let first = self.outdated_lease(&current.generation).unwrap_or(current);
        let mut state = self.store().lock();
        if state.phase() == Phase::Closed {
            return None;
        }
        let ending = &mut state.ending;
        if self.kind() != ScopeId::REQUEST && !ending.reloadables_used.contains(&index) {
            ending.reloadables_used.push(index);
        }
        let lease = Arc::clone(ending.generation.get_or_insert_with(|| Arc::clone(&first)));
        drop(state);
        Some(lease)
    }

    /// The generation of this scope or of one that it holds, if that scope has used a bean which
    /// has been replaced in `current`.
    fn outdated_lease(&self, current: &Generation) -> Option<Arc<GenerationLease>> {
        let state = self.store().lock();
        if state.ending.is_outdated_by(current) {
            return state.ending.generation.clone();
        }
        let held: Vec<_> = (state.ending.held.iter())
            .map(|it| it.scope.clone())
            .collect();
        drop(state);
        let mut outer = held
            .iter()
            .filter(|it| Arc::ptr_eq(it.engine(), self.engine()));
        outer.find_map(|outer| outer.outdated_lease(current))
    }

    pub(super) fn is_outdated(&self) -> bool {
        let generations = self.engine().generations.as_ref();
        (generations.filter(|_| self.kind() != ScopeId::REQUEST))
            .is_some_and(|it| self.outdated_lease(&it.lease().generation).is_some())
    }

    /// A child context's custom scope keeps each of an ancestor's generations that it has used.
    fn lease_of_ancestor(&self, generations: &Generations) -> Option<Arc<GenerationLease>> {
        let (lease, mut state) = (generations.lease(), self.store().lock());
        let is_open = state.phase() != Phase::Closed;
        let leases = &mut state.ending.ancestors_generations;
        if is_open
            && !leases
                .iter()
                .any(|it| Arc::ptr_eq(&it.generation, &lease.generation))
        {
            leases.push(Arc::clone(&lease));
        }
        Some(lease)
    }
}
