//! Puts beans in the in-creation set, each with the rest of its setter cycle. All of it runs under
//! the store's lock.

use std::sync::Arc;

use super::engine::{Engine, ScopeRef, Store};
use super::frame::CreationId;
use super::job::{Claim, Given, Job, Kind, Reference, RootLookup, Stage};
use super::store::{self, Asker, ClaimedBy, Effects, Failure, Found, Phase, Purpose, Wait};
use super::store_ref::StoreRef;
use crate::definition::{BeanId, DependencyKind, Edge, Scratch, absent};
use crate::plan::{Node, Plan, ScopeId};

pub(super) type State = store::State<ScopeRef>;

/// What an executor needs under its store's lock, to find beans and to claim them.
pub(super) struct Resolver<'a> {
    pub(super) store_ref: &'a StoreRef,
    pub(super) engine: &'a Arc<Engine>,
    pub(super) plan: &'a Plan,
    pub(super) store: &'a Arc<Store>,
    pub(super) scope: ScopeId,
    /// A further instance of the singleton scope is a generation of reloadable beans.
    is_generation: bool,
    pub(super) effects: Effects,
}

impl<'a> Resolver<'a> {
    #[inline]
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
    #[inline]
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
    pub(super) fn claim_and_wait(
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
    pub(super) fn add_creation(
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
        (job.init_hooks_called, job.on_cycle) = (0, false);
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

    /// Whether a bean that is not ready is a seed. One that was not given is absent, and never made.
    #[inline]
    pub(super) fn is_unseeded(&self, state: &State, bean: BeanId) -> bool {
        self.plan.node(bean).is_seed() && state.phase() != Phase::Closed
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
pub(super) fn blocks(edge: &Edge) -> Stage {
    match edge.kind {
        DependencyKind::Setter => Stage::Populated,
        _ => Stage::Instantiated,
    }
}

/// For a prototype that wants to know which parameter of its holder it is made for.
#[inline]
pub(super) fn injection_point(plan: &Plan, holder: BeanId, edge: &Edge, target: &Node) -> Given {
    target
        .wants_injection_point
        .then(|| Scratch::at(plan.definition(holder), edge.param))
}
