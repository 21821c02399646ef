//! Puts beans in the in-creation set, each with the rest of its setter cycle. All of it runs under
//! the store's lock.

use std::sync::Arc;

use super::engine::{Engine, ScopeRef, Store};
use super::frame::CreationId;
use super::job::{Claim, Given, Kind, Reference, RootLookup, Stage};
use super::store::{self, Asker, Effects, Failure, Found, Phase, Wait, Waiter};
use super::store_ref::StoreRef;
use crate::definition::{BeanId, DependencyKind, Edge, Scratch, absent};
use crate::plan::{Node, Plan, ScopeId};

pub(super) type State = store::State<ScopeRef>;

/// What an executor needs under its store's lock, to find beans and to claim them.
pub(super) struct Resolver<'a> {
    pub(super) store_ref: &'a StoreRef,
    pub(super) engine: &'a Arc<Engine>,
    pub(super) plan: &'a Plan,
    /// The plan's, which saves a load on the way from each bean to the next.
    nodes: &'a [Node],
    pub(super) store: &'a Store,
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
            nodes: engine.plan.nodes(),
            store: store_ref.store(),
            scope: store_ref.kind(),
            is_generation: store_ref.scope().is_some() && store_ref.kind() == ScopeId::SINGLETON,
            effects: Effects::default(),
        }
    }

    #[inline]
    pub(super) fn node(&self, bean: BeanId) -> &'a Node {
        &self.nodes[bean.index()]
    }

    /// Whether this is the store that keeps a shared bean of its engine.
    #[inline]
    pub(super) fn keeps(&self, node: &Node) -> bool {
        node.scope == self.scope && (!self.is_generation || node.reloadable.is_some())
    }

    /// Begins a creation, with the rest of its setter cycle, and records the wait for it. The caller
    /// has to run the one that this gives first.
    #[inline(always)]
    pub(super) fn claim(
        &mut self,
        state: &mut State,
        claim: Claim,
        root: &RootLookup,
        given: Given,
        (waiter, blocks): (Waiter, Stage),
    ) -> CreationId {
        let (on, first) = if claim.kind == Kind::Shared && self.node(claim.bean).is_on_cycle() {
            self.claim_cycle(state, claim.bean, root, given)
        } else {
            let id = self.add_creation(state, claim, root, given);
            (id, id)
        };
        state.wait_for_claimed(Wait::until_published(waiter, blocks, on), &mut self.effects);
        first
    }

    #[inline(always)]
    fn add_creation(
        &self,
        state: &mut State,
        claim: Claim,
        root: &RootLookup,
        given: Given,
    ) -> CreationId {
        let id = state.claim(claim, root);
        if given.is_some() || self.is_generation {
            state.give(id, self.with_rebound_values(claim.bean, given));
        }
        id
    }

    /// Adds what a reload has bound for a bean.
    #[inline(never)]
    fn with_rebound_values(&self, bean: BeanId, mut given: Given) -> Given {
        let rebound = (self.store_ref.scope()).and_then(|it| it.0.values.as_ref());
        if let Some(values) = rebound.and_then(|it| it.get(&bean)) {
            (given.get_or_insert_default().values).clone_from(values);
        }
        given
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
        let result = match (state.find(bean, || root), own_failure) {
            _ if self.is_unseeded(state, bean) => Ok(Reference::published(absent())),
            (Found::Failed(error), _) => Err(Failure::Error(error.clone())),
            (Found::InCreation(_) | Found::Vacant, Some(failure)) => Err(failure.clone()),
            (Found::InCreation(_), None) => {
                let waiter = Waiter::Lookup(root.id, asker.creation);
                state.wait_for(bean, waiter, asker.blocks, &mut self.effects);
                return true;
            }
            _ => Err(Failure::Error(self.engine.closed(self.scope, bean))),
        };
        state.answer_lookup(root.id, result, &mut self.effects);
        false
    }

    /// Whether a bean that is not ready is a seed. One that was not given is absent, and never made.
    #[inline]
    pub(super) fn is_unseeded(&self, state: &State, bean: BeanId) -> bool {
        self.node(bean).is_seed() && state.phase() != Phase::Closed
    }

    /// Claims the shared members of a setter cycle, and a prototype for each reference to one.
    ///
    /// Every wait within the cycle is recorded before any member runs, and none is for more than
    /// the plan has shown to be possible. Gives the member that is wanted, and the first one.
    #[inline(never)]
    fn claim_cycle(
        &mut self,
        state: &mut State,
        wanted: BeanId,
        root: &RootLookup,
        mut given: Given,
    ) -> (CreationId, CreationId) {
        use Stage::{CyclePopulated, Initialized, Instantiated, Populated};
        let (plan, mut members) = (self.plan, Vec::new());
        let shared = plan.shared_members(wanted);
        for &bean in shared {
            let (claim, given) = (Claim::shared(bean), given.take_if(|_| bean == wanted));
            members.push((self.add_creation(state, claim, root, given), claim));
        }
        let position = |bean| shared.partition_point(|&member| member < bean);
        let (first, mut waits, mut next) = (members[0].0, Vec::new(), 0);
        let mut wait = |waiter, blocks, on, until| {
            waits.push(Wait {
                waiter,
                blocks,
                on,
                until,
            })
        };
        while let Some(&(from, holder)) = members.get(next) {
            for (index, edge) in (0..).zip(&plan.node(holder.bean).edges) {
                let (bean, node) = (edge.target.bean, plan.node_of(&edge.target));
                let on = if !edge.is_on_cycle {
                    continue;
                } else if node.scope == ScopeId::PROTOTYPE {
                    let claim = Claim {
                        bean,
                        kind: Kind::Prototype,
                        ..holder
                    };
                    let given = injection_point(plan, holder.bean, edge);
                    members.push((self.add_creation(state, claim, root, given), claim));
                    members[members.len() - 1].0
                } else {
                    members[position(bean)].0
                };
                wait(Waiter::Input(from, index), blocks(edge), on, Instantiated);
                if edge.kind != DependencyKind::Setter {
                    wait(Waiter::Order(from), Initialized, on, Initialized);
                }
            }
            // The first member waits until all are populated, and the others wait for its word.
            if from != first {
                wait(Waiter::Order(first), CyclePopulated, from, Populated);
                wait(Waiter::Order(from), Initialized, first, CyclePopulated);
            }
            next += 1;
        }
        let ids: Vec<_> = members.iter().map(|it| it.0).collect();
        for &member in ids[1..].iter().rev() {
            self.effects.runnable.push(member);
        }
        state.add_setter_cycle(ids, &waits, &mut self.effects);
        (members[position(wanted)].0, first)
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
pub(super) fn injection_point(plan: &Plan, holder: BeanId, edge: &Edge) -> Given {
    plan.node_of(&edge.target)
        .wants_injection_point
        .then(|| Scratch::at(plan.definition(holder), edge.param))
}
