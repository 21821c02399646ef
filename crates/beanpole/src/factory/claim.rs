//! Puts beans in the in-creation set, and gives each its dependencies or waits for them.
//!
//! All of it runs under the store's lock. A job takes its edges one at a time. When it claims a
//! dependency, the dependency takes it along and goes first. So nothing recurses,
//! and a bean is claimed no sooner than it can begin.

use std::sync::Arc;

use super::engine::{Engine, EngineState, ScopeRef, Store};
use super::frame::CreationId;
use super::job::{Claim, Given, Job, Kind, Reference, RootLookup, Stage};
use super::reloadable;
use super::store::{self, Action, Asker, ClaimedBy, Effects, Failure, Found, Phase, Purpose, Wait};
use super::store_ref::StoreRef;
use crate::definition::{BeanId, DependencyKind, Edge, Object, Scratch, absent};
use crate::plan::{Node, Plan, ScopeId};

pub(super) type State = store::State<ScopeRef>;

/// One caller's work on one store, from its first lock to its last.
pub(super) struct Claimer<'a> {
    pub(super) store_ref: &'a StoreRef,
    pub(super) engine: &'a Arc<Engine>,
    pub(super) plan: &'a Plan,
    pub(super) store: &'a Arc<Store>,
    pub(super) scope: ScopeId,
    /// A further instance of the singleton scope is a generation of reloadable beans.
    is_generation: bool,
    pub(super) effects: Effects,
}

impl<'a> Claimer<'a> {
    #[inline(always)]
    pub(super) fn new(store_ref: &'a StoreRef) -> Self {
        let engine = store_ref.engine();
        Self {
            store_ref,
            engine,
            plan: &engine.plan,
            store: store_ref.store(),
            scope: store_ref.kind(),
            is_generation: store_ref.scope().is_some() && store_ref.kind() == ScopeId::SINGLETON,
            effects: Effects::default(),
        }
    }

    /// Whether this is the store that keeps a shared bean of its engine.
    #[inline]
    pub(super) fn keeps(&self, node: &Node) -> bool {
        node.scope == self.scope && (!self.is_generation || node.reloadable.is_some())
    }

    /// Begins a creation for a lookup, and puts its job on the stack.
    #[inline(always)]
    pub(super) fn claim_for_lookup(
        &mut self,
        state: &mut State,
        (claim, node): (Claim, &Node),
        root: &RootLookup,
        given: Given,
        asker: &Asker,
    ) {
        let job = if asker.creation.is_some() || claim.kind == Kind::Shared && node.is_on_cycle() {
            let waiter = (asker.creation, asker.blocks, Purpose::Lookup(root.id));
            self.claim_and_wait(state, claim, node, root, given, waiter)
        } else {
            self.add_creation(
                state,
                claim,
                node,
                root,
                Some(ClaimedBy::Lookup(root.id)),
                given,
            )
        };
        self.effects.stack.push(job);
    }

    /// For a lookup whose bean is neither ready nor to be claimed. Returns whether it waits.
    #[inline(never)]
    pub(super) fn wait_or_refuse(
        &mut self,
        state: &mut State,
        bean: BeanId,
        root: &RootLookup,
        asker: &Asker,
    ) -> bool {
        let own_failure = asker.creation.and_then(|id| state.failure_of(id));
        let result = match (state.find(bean, root.since, root.orphaned), own_failure) {
            _ if self.is_unseeded(state, bean) => Ok(Reference::published(absent())),
            (Found::Failed(error), _) => Err(Failure::Error(error.clone())),
            (Found::InCreation(_) | Found::Vacant, Some(failure)) => Err(failure),
            (Found::InCreation(on), None) => {
                let wait = Wait::until_published(
                    asker.creation,
                    asker.blocks,
                    on,
                    Purpose::Lookup(root.id),
                );
                state.wait(wait, &mut self.effects);
                return true;
            }
            _ => Err(Failure::Error(self.engine.closed(self.scope, bean))),
        };
        state.answer(root.id, result);
        false
    }

    /// Begins a creation, with the rest of its setter cycle, and records the wait for it at once.
    /// Gives the job that goes first.
    #[inline(never)]
    fn claim_and_wait(
        &mut self,
        state: &mut State,
        claim: Claim,
        node: &Node,
        root: &RootLookup,
        given: Given,
        (from, blocks, purpose): (Option<CreationId>, Stage, Purpose),
    ) -> Box<Job> {
        let (on, first) = if claim.kind == Kind::Shared && node.is_on_cycle() {
            self.claim_cycle(state, claim.bean, root, given)
        } else {
            let job = self.add_creation(state, claim, node, root, None, given);
            (job.id, job)
        };
        state.wait_for_claimed(
            Wait::until_published(from, blocks, on, purpose),
            &mut self.effects,
        );
        first
    }

    #[inline(always)]
    fn add_creation(
        &self,
        state: &mut State,
        claim: Claim,
        node: &Node,
        root: &RootLookup,
        claimed_by: Option<ClaimedBy>,
        given: Given,
    ) -> Box<Job> {
        let store = self.store;
        let mut job = state.claim(claim, root, claimed_by, move |index| store.waker(index));
        (job.steps, job.step, job.resolved) = (node.steps, None, 0);
        (job.initialized, job.on_cycle) = (0, false);
        if job.inputs.len() < node.edges.len() {
            job.inputs.resize(node.edges.len(), None);
        }
        if given.is_some() || self.is_generation {
            self.give(state, &mut job, given);
        }
        job
    }

    /// Gives a new job its arguments or injection point, and what a reload has bound for it.
    #[inline(never)]
    fn give(&self, state: &mut State, job: &mut Job, given: Given) {
        if given.as_ref().is_some_and(|it| it.arguments.is_some()) {
            state.bind_to_lookup(job.id);
        }
        job.scratch = given;
        let rebound = (self.store_ref.scope()).and_then(|it| it.0.values.as_ref());
        if let Some(values) = rebound.and_then(|it| it.get(&job.claim.bean)) {
            (job.scratch.get_or_insert_default().values).clone_from(values);
        }
    }

    /// Goes on through a job's edges, and through those of each dependency that it claims, up to
    /// the first job that has none left or has failed.
    #[inline(always)]
    pub(super) fn resolve_inputs(
        &mut self,
        state: &mut State,
        mut job: Box<Job>,
        root: &RootLookup,
    ) -> (Box<Job>, Action) {
        if job.claim.kind == Kind::All {
            job = self.resolve_eager_beans(state, job, root);
        }
        let mut edges = self.edges_left(state, &job);
        loop {
            let index = if job.resolved < edges.len() {
                job.resolved += 1;
                job.resolved - 1
            } else {
                match state.action(&mut job) {
                    Action::Retry(index) => index as usize,
                    action => return (job, action),
                }
            };
            (job, edges) = self.resolve_edge(state, job, (edges, index), root);
        }
    }

    /// All of a job's edges, or none if it has no use for them.
    #[inline(always)]
    fn edges_left(&self, state: &State, job: &Job) -> &'a [Edge] {
        match job.claim.kind {
            Kind::Shared | Kind::Prototype if !state.has_failed(job.id) => {
                &self.plan.node(job.claim.bean).edges
            }
            _ => &[],
        }
    }

    /// Gives a job the bean on one edge, has it wait for that, or claims it. Gives the job that goes
    /// on, with its edges.
    #[inline(always)]
    fn resolve_edge(
        &mut self,
        state: &mut State,
        mut job: Box<Job>,
        (edges, index): (&'a [Edge], usize),
        root: &RootLookup,
    ) -> (Box<Job>, &'a [Edge]) {
        let edge = &edges[index];
        if edge.kind == DependencyKind::Provider
            || edge.is_on_cycle && state.is_in_setter_cycle(job.id)
        {
            return (job, edges);
        }
        let (up, bean) = (edge.target.up, edge.target.bean);
        if edge.is_to_singleton
            && let Some(object) = self.engine.singleton(bean)
        {
            give_input(state, &mut job, (edge, index), object);
            return (job, edges);
        }
        let node = self.plan.node_of(&edge.target);
        let (kind, owner) = if up == 0 && node.scope == ScopeId::PROTOTYPE {
            (Kind::Prototype, job.claim.owner)
        } else if up == 0 && self.keeps(node) {
            match state.find(bean, root.since, root.orphaned) {
                Found::Ready(object) => {
                    let object = object.clone();
                    give_input(state, &mut job, (edge, index), object);
                    return (job, edges);
                }
                Found::Vacant if !node.is_seed() => (Kind::Shared, bean),
                _ => {
                    self.do_without(state, &mut job, (edge, index), root);
                    let edges = self.edges_left(state, &job);
                    return (job, edges);
                }
            }
        } else if let Some(object) = self.find_elsewhere(state, edge, node, root) {
            give_input(state, &mut job, (edge, index), object);
            return (job, edges);
        } else {
            (Kind::Fetch, job.claim.owner)
        };
        let claim = || Claim {
            bean,
            owner,
            up,
            kind,
        };
        let given = injection_point(self.plan, job.claim.bean, edge, node);
        if edge.kind == DependencyKind::Setter || kind == Kind::Shared && node.is_on_cycle() {
            let waiter = (Some(job.id), blocks(edge), Purpose::Input(index as u32));
            self.effects.stack.push(job);
            let first = self.claim_and_wait(state, claim(), node, root, given, waiter);
            let edges = self.edges_left(state, &first);
            return (first, edges);
        }
        let claimed_by = Some(ClaimedBy::Creation(job.id, index as u32));
        let mut dependency = self.add_creation(state, claim(), node, root, claimed_by, given);
        drop(dependency.claimer.replace(job));
        (
            dependency,
            if kind == Kind::Fetch {
                &[]
            } else {
                &node.edges
            },
        )
    }

    /// For an edge to a bean of this scope that is neither ready nor to be claimed.
    #[inline(never)]
    fn do_without(
        &mut self,
        state: &mut State,
        job: &mut Job,
        (edge, index): (&Edge, usize),
        root: &RootLookup,
    ) {
        let bean = edge.target.bean;
        if self.is_unseeded(state, bean) {
            return give_input(state, job, (edge, index), absent());
        }
        self.wait_or_fail(
            state,
            bean,
            root,
            (job.id, blocks(edge), Purpose::Input(index as u32)),
        );
    }

    /// Has the creation `id` wait for a bean if that is in creation, and otherwise fail.
    fn wait_or_fail(
        &mut self,
        state: &mut State,
        bean: BeanId,
        root: &RootLookup,
        (id, blocks, purpose): (CreationId, Stage, Purpose),
    ) {
        let effects = &mut self.effects;
        match state.find(bean, root.since, root.orphaned) {
            Found::InCreation(on) => state.wait(
                Wait::until_published(Some(id), blocks, on, purpose),
                effects,
            ),
            Found::Failed(error) => state.fail(id, error.clone(), effects),
            _ => state.fail(id, self.engine.closed(self.scope, bean), effects),
        }
    }

    /// The dependencies of a start are the scope's beans that are not lazy, in the plan's order.
    /// Gives the job that goes on.
    #[inline(never)]
    fn resolve_eager_beans(
        &mut self,
        state: &mut State,
        mut job: Box<Job>,
        root: &RootLookup,
    ) -> Box<Job> {
        let (id, blocks, purpose) = (job.id, Stage::Instantiated, Purpose::Order);
        while !state.has_failed(id)
            && let Some(&bean) = self.plan.order.get(job.resolved)
        {
            job.resolved += 1;
            let node = self.plan.node(bean);
            if !self.keeps(node) || node.definition.is_lazy() {
                continue;
            }
            match state.find(bean, root.since, root.orphaned) {
                Found::Ready(_) => {}
                Found::Vacant if self.engine.state() == EngineState::Open => {
                    self.effects.stack.push(job);
                    let waiter = (Some(id), blocks, purpose);
                    return self.claim_and_wait(
                        state,
                        Claim::shared(bean),
                        node,
                        root,
                        None,
                        waiter,
                    );
                }
                _ => self.wait_or_fail(state, bean, root, (id, blocks, purpose)),
            }
        }
        job
    }

    /// Whether a bean that is not ready is a seed. One that was not given is absent, and never made.
    #[inline]
    fn is_unseeded(&self, state: &State, bean: BeanId) -> bool {
        self.plan.node(bean).is_seed() && state.phase() != Phase::Closed
    }

    /// A bean of another scope, if it can be had under this store's lock.
    #[inline(never)]
    fn find_elsewhere(
        &self,
        state: &mut State,
        edge: &Edge,
        node: &Node,
        root: &RootLookup,
    ) -> Option<Object> {
        let (engine, bean) = (self.engine.ancestor(edge.target.up), edge.target.bean);
        let is_alone = || !state.frame(root.id).has_outer_scopes();
        match node.reloadable {
            Some(index) if edge.target.up == 0 && self.scope == ScopeId::REQUEST && is_alone() => {
                reloadable::in_request(engine, index, state)
            }
            _ => engine.singleton(bean),
        }
    }

    /// Claims the shared members of a setter cycle, and a prototype for each reference to one.
    ///
    /// Every wait within the cycle is recorded before any member runs, and none is for more than
    /// the plan has shown to be possible. Gives the member that is wanted, and the first one.
    fn claim_cycle(
        &mut self,
        state: &mut State,
        wanted: BeanId,
        root: &RootLookup,
        mut given: Given,
    ) -> (CreationId, Box<Job>) {
        use Stage::{CyclePopulated, Initialized, Instantiated, Populated};
        let (plan, mut members) = (self.plan, Vec::new());
        let shared = plan.shared_members(wanted);
        for &bean in shared {
            let given = given.take_if(|_| bean == wanted);
            members.push(self.add_creation(
                state,
                Claim::shared(bean),
                plan.node(bean),
                root,
                None,
                given,
            ));
        }
        let position = |bean| shared.partition_point(|&member| member < bean);
        let (mut waits, mut next) = (Vec::new(), 0);
        let mut wait = |(from, blocks), (on, until), purpose| {
            let wait = Wait::until_published(Some(from), blocks, on, purpose);
            waits.push(Wait { until, ..wait });
        };
        while let Some((from, holder)) = members.get(next).map(|it| (it.id, it.claim)) {
            for (index, edge) in (0..).zip(&plan.node(holder.bean).edges) {
                let (bean, kind, node) = (
                    edge.target.bean,
                    Kind::Prototype,
                    plan.node_of(&edge.target),
                );
                let on = if !edge.is_on_cycle {
                    continue;
                } else if node.scope == ScopeId::PROTOTYPE {
                    let claim = Claim {
                        bean,
                        kind,
                        ..holder
                    };
                    let given = injection_point(plan, holder.bean, edge, node);
                    members.push(self.add_creation(state, claim, node, root, None, given));
                    members[members.len() - 1].id
                } else {
                    members[position(bean)].id
                };
                wait(
                    (from, blocks(edge)),
                    (on, Instantiated),
                    Purpose::Input(index),
                );
                if edge.kind != DependencyKind::Setter {
                    wait((from, Initialized), (on, Initialized), Purpose::Order);
                }
            }
            // The first member waits until all are populated, and the others wait for its word.
            let first = members[0].id;
            if from != first {
                wait((first, CyclePopulated), (from, Populated), Purpose::Order);
                wait((from, Initialized), (first, CyclePopulated), Purpose::Order);
            }
            next += 1;
        }
        let ids = members.iter().map(|it| it.id).collect();
        state.add_setter_cycle(ids, &waits, &mut self.effects);
        let wanted = members[position(wanted)].id;
        for member in members.drain(1..).rev() {
            self.effects.stack.push(member);
        }
        (wanted, members.swap_remove(0))
    }
}

/// The stage that a bean cannot reach without the one on this edge.
#[inline]
fn blocks(edge: &Edge) -> Stage {
    match edge.kind {
        DependencyKind::Setter => Stage::Populated,
        _ => Stage::Instantiated,
    }
}

#[inline(always)]
fn give_input(state: &mut State, job: &mut Job, (edge, index): (&Edge, usize), object: Object) {
    match edge.kind {
        DependencyKind::Setter => state.receive_for_setter(job.id, index as u32, object),
        _ => job.set_input(index, object),
    }
}

/// For a prototype that wants to know which parameter of its holder it is made for.
#[inline]
fn injection_point(plan: &Plan, holder: BeanId, edge: &Edge, target: &Node) -> Given {
    target
        .wants_injection_point
        .then(|| Scratch::at(plan.definition(holder), edge.param))
}
