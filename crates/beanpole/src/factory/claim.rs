//! Puts beans in the in-creation set, and gives each its dependencies or waits for them.
//!
//! All of it runs under the store's lock. A creation takes its edges one at a time, and lets a
//! dependency that it has claimed go first. So nothing recurses, and a bean is claimed no sooner
//! than it can begin.

use std::sync::Arc;

use super::engine::{EngineState, Frame, ScopeRef};
use super::frame::{Caller, CreationId};
use super::job::{Given, Reference, Stage};
use super::reloadable;
use super::store::{self, Effects, Found, Kind, Origin, Phase, Purpose, Wait};
use super::store_ref::StoreRef;
use crate::definition::{self, BeanId, DependencyKind, Edge, InjectionPoint, Scratch, absent};
use crate::plan::{Node, ScopeId, Steps};

pub(super) type State = store::State<ScopeRef>;

/// What a new creation is for, and what it gets from whoever asks.
pub(super) struct Claim {
    pub(super) bean: BeanId,
    pub(super) kind: Kind,
    pub(super) origin: Origin,
    pub(super) frame: Frame,
    pub(super) given: Given,
}

/// One bean that a creation needs.
struct Dependency {
    bean: BeanId,
    kind: Kind,
    /// The stage that the creation cannot reach without it.
    blocks: Stage,
    purpose: Purpose,
}

impl StoreRef {
    /// Begins a creation, with the rest of its setter cycle, and makes it the next to run.
    #[inline]
    pub(super) fn claim(
        &self,
        state: &mut State,
        claim: Claim,
        effects: &mut Effects,
    ) -> CreationId {
        if claim.kind == Kind::Shared && !self.engine().plan.cycle_of(claim.bean).is_empty() {
            return self.claim_cycle(state, claim, effects);
        }
        let id = self.add_creation(state, claim);
        state.schedule(id, effects);
        id
    }

    #[inline]
    fn add_creation(&self, state: &mut State, claim: Claim) -> CreationId {
        let (bean, kind, store) = (claim.bean, claim.kind, self.store());
        let (id, creation) = state.claim((bean, kind), claim.origin, |index| store.waker(index));
        creation.has_arguments = (claim.given.as_ref()).is_some_and(|it| it.arguments.is_some());
        let Some(job) = &mut creation.job else {
            return id;
        };
        job.frame = claim.frame;
        if !matches!(self, Self::Private(..)) {
            let owner = job.frame.caller().filter(|_| kind != Kind::Shared);
            job.state.owner = owner.map_or(bean, |owner| owner.bean);
            job.frame.set_caller(Caller {
                store: store.id(),
                creation: Some(id),
                bean: job.state.owner,
            });
        }
        let state = &mut job.state;
        (state.bean, state.steps, state.step) = (bean, Steps::NONE, None);
        (state.next_init_hook, state.on_cycle) = (0, false);
        state.scratch = claim.given;
        if matches!(kind, Kind::Shared | Kind::Prototype) {
            let node = self.engine().plan.node(bean);
            state.steps = node.steps;
            state.inputs.resize_with(node.edges.len(), || None);
            if let Some(values) = self.scope().and_then(|it| it.0.values.as_ref()?.get(&bean)) {
                state
                    .scratch
                    .get_or_insert_default()
                    .values
                    .clone_from(values);
            }
        }
        id
    }

    /// Goes on through a creation's edges. Returns false if another creation is to run first, or
    /// it has failed; it is then scheduled again when it can go on.
    #[inline]
    pub(super) fn resolve_inputs(
        &self,
        state: &mut State,
        id: CreationId,
        effects: &mut Effects,
    ) -> bool {
        let creation = state.creation(id);
        let (plan, bean, in_cycle) = (&self.engine().plan, creation.bean, creation.in_setter_cycle);
        let edges = match creation.kind {
            Kind::Shared | Kind::Prototype => &plan.node(bean).edges,
            Kind::Fetch { .. } => return true,
            Kind::All => return self.resolve_eager_beans(state, id, effects),
        };
        loop {
            let creation = state.creation(id);
            let index = match creation.retry_edges.pop() {
                Some(index) => index,
                None if creation.next_edge as usize == edges.len() => return true,
                None => {
                    creation.next_edge += 1;
                    creation.next_edge - 1
                }
            };
            let edge = &edges[index as usize];
            let blocks = match edge.kind {
                DependencyKind::Provider => continue,
                _ if in_cycle && plan.stays_in_cycle(bean, edge) => continue,
                DependencyKind::Setter => Stage::Populated,
                _ => Stage::Instantiated,
            };
            let (up, target) = (edge.target.up, edge.target.bean);
            let engine = self.engine().ancestor(up);
            if let Some(singleton) = engine.singleton(target) {
                creation.receive(index, blocks, Reference::published(singleton));
                continue;
            }
            let has_more = blocks != Stage::Instantiated
                || creation.next_edge as usize != edges.len()
                || !creation.retry_edges.is_empty();
            let node = engine.plan.node(target);
            if let Some(reloadable) = node.reloadable.filter(|_| up == 0)
                && self.kind() == ScopeId::REQUEST
                && (creation.job.as_ref()).is_some_and(|job| job.frame.scopes().nth(1).is_none())
                && let Some(object) = reloadable::in_request(engine, reloadable, state)
            {
                (state.creation(id)).receive(index, blocks, Reference::published(object));
                continue;
            }
            let dependency = Dependency {
                bean: target,
                kind: match node.scope {
                    ScopeId::PROTOTYPE if up == 0 => Kind::Prototype,
                    _ if up == 0 && self.shares(node) => Kind::Shared,
                    _ => Kind::Fetch { up },
                },
                blocks,
                purpose: Purpose::Input(index),
            };
            let given = || self.injection_point(bean, edge);
            if !self.need(state, id, dependency, (has_more, given), effects) {
                return false;
            }
        }
    }

    /// The dependencies of a start are the scope's beans that are not lazy, in the plan's order.
    fn resolve_eager_beans(
        &self,
        state: &mut State,
        id: CreationId,
        effects: &mut Effects,
    ) -> bool {
        let (engine, plan) = (self.engine(), &self.engine().plan);
        while let Some(&bean) = plan.order.get(state.creation(id).next_edge as usize) {
            state.creation(id).next_edge += 1;
            if !self.shares(plan.node(bean)) || plan.definition(bean).is_lazy() {
                continue;
            }
            if engine.state() != EngineState::Open && state.ready(bean).is_none() {
                state.fail(id, engine.closed(ScopeId::SINGLETON, bean), effects);
                return false;
            }
            let dependency = Dependency {
                bean,
                kind: Kind::Shared,
                blocks: Stage::Instantiated,
                purpose: Purpose::Order,
            };
            if !self.need(state, id, dependency, (true, || None), effects) {
                return false;
            }
        }
        true
    }

    /// Whether this is the store that keeps the bean.
    #[inline]
    pub(super) fn shares(&self, node: &Node) -> bool {
        match self {
            // A further instance of the singleton scope is a generation of reloadable beans.
            Self::Scope(scope) if scope.kind() == ScopeId::SINGLETON => node.reloadable.is_some(),
            _ => node.scope == self.kind(),
        }
    }

    /// Gives a creation one dependency, waits for it, or claims it. Returns whether the creation
    /// can go on to its next edge. If it `has_more` to do meanwhile, it goes on after a claim.
    #[inline]
    fn need(
        &self,
        state: &mut State,
        id: CreationId,
        Dependency {
            bean,
            kind,
            blocks,
            purpose,
        }: Dependency,
        (has_more, given): (bool, impl FnOnce() -> Given),
        effects: &mut Effects,
    ) -> bool {
        let origin = state.creation(id).origin;
        let wait = |on| Wait {
            from: Some(id),
            blocks,
            on,
            until: Stage::Published,
            purpose,
        };
        let found = match kind {
            Kind::Shared => self.find(state, bean, origin),
            _ => Found::Vacant,
        };
        match found {
            Found::Ready(object) => {
                if let Purpose::Input(edge) = purpose {
                    (state.creation(id)).receive(edge, blocks, Reference::published(object));
                }
                return true;
            }
            Found::InCreation(on) => {
                state.wait(wait(on), effects);
                return !state.has_failed(id);
            }
            Found::Failed(error) => state.fail(id, error, effects),
            Found::Closed => state.fail(id, self.engine().closed(self.kind(), bean), effects),
            Found::Vacant => {
                let job = state.creation(id).job.as_ref();
                let frame = job.map_or(Frame::EMPTY, |job| job.frame.clone());
                if has_more {
                    state.schedule(id, effects);
                }
                let claim = Claim {
                    bean,
                    kind,
                    origin,
                    frame,
                    given: given(),
                };
                let on = self.claim(state, claim, effects);
                state.wait_for_claimed(wait(on));
            }
        }
        false
    }

    /// What the store has of one of its beans. A seed that was not given is absent, and never made.
    #[inline]
    pub(super) fn find(&self, state: &State, bean: BeanId, asker: Origin) -> Found {
        match state.find(bean, asker) {
            Found::Vacant | Found::Closed
                if self.engine().plan.definition(bean).origin == definition::Origin::Seed
                    && state.phase() != Phase::Closed =>
            {
                Found::Ready(absent())
            }
            found => found,
        }
    }

    /// For a prototype that wants to know which parameter of `owner` it is made for.
    #[inline]
    fn injection_point(&self, owner: BeanId, edge: &Edge) -> Given {
        let plan = &self.engine().plan;
        plan.node_of(&edge.target).wants_injection_point.then(|| {
            Box::new(Scratch {
                point: Some(InjectionPoint::new(plan.definition(owner), edge.param)),
                ..Scratch::default()
            })
        })
    }

    /// Claims the shared members of a setter cycle, and a prototype for each reference to one.
    ///
    /// Every wait within the cycle is recorded before any member runs, and none is for more than
    /// the plan has shown to be possible.
    fn claim_cycle(
        &self,
        state: &mut State,
        mut claim: Claim,
        effects: &mut Effects,
    ) -> CreationId {
        let plan: &Arc<_> = &self.engine().plan;
        let shared = plan.shared_members(claim.bean);
        let add = |state: &mut State, (bean, kind), frame, given| {
            let origin = claim.origin;
            let id = self.add_creation(
                state,
                Claim {
                    bean,
                    kind,
                    origin,
                    frame,
                    given,
                },
            );
            state.creation(id).in_setter_cycle = true;
            id
        };
        let mut members = Vec::new();
        for &bean in shared {
            let given = claim.given.take_if(|_| bean == claim.bean);
            members.push(add(state, (bean, Kind::Shared), claim.frame.clone(), given));
        }
        let position = |bean| shared.partition_point(|&member| member < bean);
        let mut next = 0;
        while let Some(&from) = members.get(next) {
            let wait = |state: &mut State, (from, blocks), (on, until), purpose| {
                let from = Some(from);
                state.wait_for_claimed(Wait {
                    from,
                    blocks,
                    on,
                    until,
                    purpose,
                });
            };
            let bean = state.creation(from).bean;
            for (index, edge) in (0..).zip(&plan.node(bean).edges) {
                let target = edge.target.bean;
                let on = match plan.stays_in_cycle(bean, edge) {
                    false => continue,
                    true if plan.node(target).scope != ScopeId::PROTOTYPE => {
                        members[position(target)]
                    }
                    true => {
                        let job = state.creation(from).job.as_ref();
                        let frame = job.map_or(Frame::EMPTY, |job| job.frame.clone());
                        let given = self.injection_point(bean, edge);
                        members.push(add(state, (target, Kind::Prototype), frame, given));
                        members[members.len() - 1]
                    }
                };
                let (early, input) = ((on, Stage::Instantiated), Purpose::Input(index));
                if edge.kind == DependencyKind::Setter {
                    wait(state, (from, Stage::Populated), early, input);
                } else {
                    wait(state, (from, Stage::Instantiated), early, input);
                    wait(
                        state,
                        (from, Stage::Initialized),
                        (on, Stage::Initialized),
                        Purpose::Order,
                    );
                }
            }
            // The first member waits until all are populated, and the others wait for its word.
            let first = members[0];
            if from != first {
                wait(
                    state,
                    (first, Stage::CyclePopulated),
                    (from, Stage::Populated),
                    Purpose::Order,
                );
                wait(
                    state,
                    (from, Stage::Initialized),
                    (first, Stage::CyclePopulated),
                    Purpose::Order,
                );
            }
            next += 1;
        }
        for &member in members.iter().rev() {
            state.schedule(member, effects);
        }
        let wanted = members[position(claim.bean)];
        state.join(members, effects);
        wanted
    }
}
