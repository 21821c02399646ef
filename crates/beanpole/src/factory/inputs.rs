//! Gives each job its dependencies, has it wait for them, or claims them.
//!
//! All of it runs under the store's lock. A job takes its edges one at a time, and a dependency that
//! it claims goes first. So nothing recurses, and a bean is claimed no sooner than it can begin.

use super::claim::{Resolver, State, blocks, injection_point};
use super::engine::EngineState;
use super::frame::CreationId;
use super::job::{Claim, Given, Job, Kind, Reference, Stage};
use super::reloadable;
use super::store::{Action, Failure, Found, Waiter};
use crate::definition::{BeanId, DependencyKind, Edge, Object, absent};
use crate::plan::{Node, ScopeId};

/// What there is for an edge.
enum Input {
    Ready(Object),
    /// The job may claim this bean.
    Missing(Claim),
    /// A bean of this scope that is neither ready nor to be claimed.
    Unavailable,
}

impl<'a> Resolver<'a> {
    /// Goes on through a job's edges, and through those of each dependency that it puts on its
    /// stack, up to the first bean that has none left. Gives that bean's node, if it has steps.
    #[inline]
    pub(super) fn resolve_inputs(
        &mut self,
        state: &mut State,
        job: &mut Job,
    ) -> (Option<&'a Node>, Action) {
        let (mut node, mut is_split) = (self.node_of(job.claim), state.is_split(job.id));
        if is_split && job.claim.kind == Kind::All && self.claim_eager_bean(state, job) {
            return (node, Action::Yield);
        }
        while let Some(edge) = node.and_then(|it| it.edges.get(job.edges_seen()))
            && !(is_split && state.failure_of(job.id).is_some())
        {
            match edge.is_stackable.then(|| self.find_input(state, job, edge)) {
                Some(Input::Ready(object)) => job.inputs.push(Some(object)),
                Some(Input::Missing(claim)) if !is_split => {
                    state.push_dependency(job, claim);
                    node = self.node_of(claim);
                }
                _ => {
                    job.inputs.push(None);
                    if self.await_input(state, job, job.edges_seen() as u32 - 1) {
                        return (node, Action::Yield);
                    }
                    is_split = state.is_split(job.id);
                }
            }
        }
        (
            node,
            if is_split {
                self.action(state, job)
            } else {
                Action::Run
            },
        )
    }

    #[inline(never)]
    fn action(&mut self, state: &mut State, job: &mut Job) -> Action {
        while let Some(edge) = state.next_retry(job.id) {
            if self.await_input(state, job, edge) {
                return Action::Yield;
            }
        }
        state.action(job)
    }

    #[inline]
    fn node_of(&self, claim: Claim) -> Option<&'a Node> {
        claim.kind.has_steps().then(|| self.node(claim.bean))
    }

    #[inline]
    fn find_input(&self, state: &mut State, job: &Job, edge: &Edge) -> Input {
        let (up, bean) = (edge.target.up, edge.target.bean);
        if edge.is_to_singleton
            && let Some(object) = self.engine.singleton(bean)
        {
            return Input::Ready(object);
        }
        let (kind, owner) = match (up == 0).then(|| self.node(bean)) {
            Some(node) if node.scope == ScopeId::PROTOTYPE => (Kind::Prototype, job.claim.owner),
            Some(node) if self.keeps(node) => match state.find_for(job.id, bean) {
                Found::Ready(object) => return Input::Ready(object.clone()),
                Found::Vacant if !node.is_seed() => (Kind::Shared, bean),
                _ => return Input::Unavailable,
            },
            _ => match self.find_elsewhere(state, job.id, edge) {
                Some(object) => return Input::Ready(object),
                None => (Kind::Fetch, job.claim.owner),
            },
        };
        Input::Missing(Claim {
            bean,
            owner,
            up,
            kind,
        })
    }

    /// A bean of another scope, if it can be had under this store's lock.
    #[inline(never)]
    fn find_elsewhere(&self, state: &mut State, id: CreationId, edge: &Edge) -> Option<Object> {
        let (engine, bean) = (self.engine.ancestor(edge.target.up), edge.target.bean);
        let is_alone = || !state.frame(state.root_of(id).id).has_outer_scopes();
        match self.plan.node_of(&edge.target).reloadable {
            Some(index) if edge.target.up == 0 && self.scope == ScopeId::REQUEST && is_alone() => {
                reloadable::in_request(engine, index, state)
            }
            _ => engine.singleton(bean),
        }
    }

    /// For an edge that the job has passed without its bean. Returns whether a dependency goes first.
    #[inline(never)]
    fn await_input(&mut self, state: &mut State, job: &mut Job, index: u32) -> bool {
        let edge = &self.node(job.claim.bean).edges[index as usize];
        if edge.kind == DependencyKind::Provider
            || edge.is_on_cycle && state.is_in_setter_cycle(job.id)
        {
            return false;
        }
        let (bean, waiter) = (
            edge.target.bean,
            (Waiter::Input(job.id, index), blocks(edge)),
        );
        let object = match self.find_input(state, job, edge) {
            Input::Ready(object) => object,
            Input::Missing(claim) => {
                let given = injection_point(self.plan, job.claim.bean, edge);
                self.yield_to(state, job, claim, given, waiter);
                return true;
            }
            Input::Unavailable if self.is_unseeded(state, bean) => absent(),
            Input::Unavailable => {
                self.wait_or_fail(state, job.id, bean, waiter);
                return false;
            }
        };
        match edge.kind {
            DependencyKind::Setter => {
                state.hold_for_setter(job.id, index, object, &mut self.effects)
            }
            _ => job.receive(index, Reference::published(object)),
        }
        false
    }

    /// Claims a dependency in a creation of its own, which runs next. The job goes on after that.
    fn yield_to(
        &mut self,
        state: &mut State,
        job: &mut Job,
        claim: Claim,
        given: Given,
        waiter: (Waiter, Stage),
    ) {
        state.split(job.id, &mut self.effects);
        state.release_claimers(job, &mut self.effects);
        self.effects.runnable.push(job.id);
        let root = *state.root_of(job.id);
        let first = self.claim(state, claim, &root, given, waiter);
        self.effects.runnable.push(first);
    }

    /// Has the creation `id` wait for a bean if that is in creation, and otherwise fail.
    fn wait_or_fail(
        &mut self,
        state: &mut State,
        id: CreationId,
        bean: BeanId,
        (waiter, blocks): (Waiter, Stage),
    ) {
        let error = match state.find_for(id, bean) {
            Found::InCreation(_) => return state.wait_for(bean, waiter, blocks, &mut self.effects),
            Found::Failed(error) => error.clone(),
            _ => self.engine.closed(self.scope, bean),
        };
        state.fail(id, &Failure::Error(error), &mut self.effects);
    }

    /// The dependencies of a start are the scope's beans that are not lazy, in the plan's order.
    /// Returns whether one of them goes first.
    #[inline(never)]
    fn claim_eager_bean(&mut self, state: &mut State, job: &mut Job) -> bool {
        let waiter = (Waiter::Order(job.id), Stage::Instantiated);
        job.has_state = true;
        while state.failure_of(job.id).is_none()
            && let Some(&bean) = self.plan.order.get(job.beans_seen)
        {
            job.beans_seen += 1;
            state.forget_ended_waits(job.id);
            let node = self.node(bean);
            if !self.keeps(node) || node.definition.is_lazy() {
                continue;
            }
            match state.find_for(job.id, bean) {
                Found::Ready(_) => {}
                Found::Vacant if self.engine.state() == EngineState::Open => {
                    self.yield_to(state, job, Claim::shared(bean), None, waiter);
                    return true;
                }
                _ => self.wait_or_fail(state, job.id, bean, waiter),
            }
        }
        false
    }
}
