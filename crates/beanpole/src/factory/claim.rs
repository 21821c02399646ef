//! Puts beans in the in-creation set, and gives each its dependencies or waits for them.
//!
//! All of it runs under the store's lock. A creation takes its edges one at a time, and lets a
//! dependency that it has claimed go first. So nothing recurses, and a bean is claimed no sooner
//! than it can begin.

use std::sync::Arc;

use super::engine::{Engine, EngineState, ScopeRef, Store};
use super::frame::CreationId;
use super::job::{Given, Kind, Reference, Stage};
use super::reloadable;
use super::store::{self, Effects, Found, Origin, Phase, Purpose, Wait};
use super::store_ref::StoreRef;
use crate::definition::{self, BeanId, DependencyKind, Edge, InjectionPoint, Scratch, absent};
use crate::plan::{Node, Plan, ScopeId, Steps};

pub(super) type State = store::State<ScopeRef>;

/// One caller's work on one store, from its first lock to its last.
pub(super) struct Claimer<'a> {
    pub(super) store_ref: &'a StoreRef,
    pub(super) engine: &'a Arc<Engine>,
    pub(super) plan: &'a Plan,
    pub(super) store: &'a Arc<Store>,
    pub(super) scope: ScopeId,
    pub(super) effects: Effects,
}

/// What a new creation makes, and for whom.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub(super) bean: BeanId,
    pub(super) kind: Kind,
    /// The shared bean that it is, or is made for.
    pub(super) owner: BeanId,
    pub(super) origin: Origin,
}

impl<'a> Claimer<'a> {
    #[inline]
    pub(super) fn new(store_ref: &'a StoreRef) -> Self {
        let engine = store_ref.engine();
        Self {
            store_ref,
            engine,
            plan: &engine.plan,
            store: store_ref.store(),
            scope: store_ref.kind(),
            effects: Effects::default(),
        }
    }

    /// Whether this is the store that keeps the bean.
    #[inline]
    fn shares(&self, node: &Node) -> bool {
        // A further instance of the singleton scope is a generation of reloadable beans.
        let is_generation = || self.scope == ScopeId::SINGLETON && self.store_ref.scope().is_some();
        node.scope == self.scope && (node.reloadable.is_some() || !is_generation())
    }

    /// Begins a creation, with the rest of its setter cycle, and makes it the next to run. `wait`
    /// is that of whoever wants it.
    #[inline(always)]
    pub(super) fn claim(
        &mut self,
        state: &mut State,
        claim: Claim,
        given: Given,
        wait: impl FnOnce(CreationId) -> Wait,
    ) {
        let id = if claim.kind == Kind::Shared && self.plan.node(claim.bean).is_on_cycle() {
            self.claim_cycle(state, claim, given)
        } else {
            let id = self.add_creation(state, claim, given);
            self.effects.runnable.push(id);
            id
        };
        state.wait_for_claimed(wait(id));
    }

    /// The caller has to put it on a run queue.
    #[inline(always)]
    fn add_creation(&self, state: &mut State, claim: Claim, given: Given) -> CreationId {
        let Claim { bean, kind, .. } = claim;
        let (id, creation) = state.claim(bean, kind, claim.origin, |index| self.store.waker(index));
        let Some(job) = &mut creation.job else {
            return id;
        };
        (job.bean, job.kind, job.owner, job.step) = (bean, kind, claim.owner, None);
        job.steps = match kind {
            Kind::Shared | Kind::Prototype => self.plan.node(bean).steps,
            Kind::Fetch { .. } | Kind::All => Steps::NONE,
        };
        (job.cursor, job.on_cycle) = (0, false);
        if let Some(given) = given {
            creation.has_arguments = given.arguments.is_some();
            job.scratch = Some(given);
        }
        if self.scope == ScopeId::SINGLETON
            && let Some(values) =
                (self.store_ref.scope()).and_then(|it| it.0.values.as_ref()?.get(&bean))
        {
            (job.scratch.get_or_insert_default().values).clone_from(values);
        }
        id
    }

    /// Takes a creation off its run queue, and goes on through its edges. Returns false if another
    /// creation is to run first, or it has just failed; it is then queued again when it can go on.
    #[inline(always)]
    pub(super) fn resolve_inputs(&mut self, state: &mut State, id: CreationId) -> bool {
        let (plan, cells) = (self.plan, &self.engine.cells);
        let has_singletons = self.engine.state() < EngineState::Closing;
        let (mut creation, mut beans) = state.dequeue(id);
        let node = match creation.kind {
            _ if creation.has_failed() => return true,
            Kind::Shared | Kind::Prototype => plan.node(creation.bean),
            Kind::Fetch { .. } => return true,
            Kind::All => return self.resolve_eager_beans(state, id),
        };
        while let Some(job) = &mut creation.job {
            let index = match node.edges.get(job.inputs.len()) {
                Some(edge) if edge.kind == DependencyKind::Provider => {
                    job.inputs.push(None);
                    continue;
                }
                Some(edge) => {
                    let bean = edge.target.bean;
                    let singleton = || has_singletons.then(|| cells.get(bean)).flatten();
                    let ready = (edge.target.up == 0 && edge.kind != DependencyKind::Setter)
                        .then(|| singleton().or_else(|| beans.ready(bean).cloned()));
                    if let Some(Some(ready)) = ready {
                        job.inputs.push(Some(ready));
                        continue;
                    }
                    job.inputs.push(None);
                    job.inputs.len() - 1
                }
                None => match creation.retry_edges.pop() {
                    Some(index) => index as usize,
                    None => break,
                },
            };
            let edge = &node.edges[index];
            if creation.in_setter_cycle && plan.stays_in_cycle(creation.bean, edge) {
                continue;
            }
            let has_more = job.inputs.len() < node.edges.len() || !creation.retry_edges.is_empty();
            let (owner, origin) = (job.owner, creation.origin);
            if !self.resolve_edge(state, (id, owner, origin), (node, index), has_more) {
                return false;
            }
            (creation, beans) = state.creation_and_beans(id);
        }
        true
    }

    /// For an edge whose bean is not simply there. Returns whether the creation can go on.
    #[inline(always)]
    fn resolve_edge(
        &mut self,
        state: &mut State,
        (id, owner, origin): (CreationId, BeanId, Origin),
        (node, index): (&Node, usize),
        has_more: bool,
    ) -> bool {
        let edge = &node.edges[index];
        let (up, bean, target) = (
            edge.target.up,
            edge.target.bean,
            self.plan.node_of(&edge.target),
        );
        let (kind, owner) = match target.scope {
            ScopeId::PROTOTYPE if up == 0 => (Kind::Prototype, owner),
            _ if up == 0 && self.shares(target) => (Kind::Shared, bean),
            _ => (Kind::Fetch { up }, owner),
        };
        let blocks = match edge.kind {
            DependencyKind::Setter => Stage::Populated,
            _ => Stage::Instantiated,
        };
        let found = match kind {
            Kind::Shared => self.find(state, bean, origin),
            Kind::Fetch { .. } => self.find_elsewhere(state, edge, origin),
            _ => Found::Vacant,
        };
        let claim = Claim {
            bean,
            kind,
            owner,
            origin,
        };
        let given = || injection_point(node, edge, target);
        let has_more = has_more || blocks != Stage::Instantiated;
        let wait = (id, blocks, Purpose::Input(index as u32));
        self.take_or_wait(state, found, wait, (claim, given), has_more)
    }

    /// The dependencies of a start are the scope's beans that are not lazy, in the plan's order.
    fn resolve_eager_beans(&mut self, state: &mut State, id: CreationId) -> bool {
        while let (creation, _) = state.creation_and_beans(id)
            && let Some(job) = &mut creation.job
            && let Some(&bean) = self.plan.order.get(job.cursor)
        {
            job.cursor += 1;
            let (node, origin) = (self.plan.node(bean), creation.origin);
            if !self.shares(node) || node.definition.is_lazy() {
                continue;
            }
            let found = match self.find(state, bean, origin) {
                Found::Vacant if self.engine.state() != EngineState::Open => Found::Closed,
                found => found,
            };
            let (kind, owner) = (Kind::Shared, bean);
            let claim = Claim {
                bean,
                kind,
                owner,
                origin,
            };
            let wait = (id, Stage::Instantiated, Purpose::Order);
            if !self.take_or_wait(state, found, wait, (claim, || None), true) {
                return false;
            }
        }
        true
    }

    /// Gives the creation `id` what was found, has it wait for that, or claims it. Returns whether
    /// the creation can go on. If it `has_more` to do meanwhile, it goes on after what it claims.
    #[inline(always)]
    fn take_or_wait(
        &mut self,
        state: &mut State,
        found: Found,
        (id, blocks, purpose): (CreationId, Stage, Purpose),
        (claim, given): (Claim, impl FnOnce() -> Given),
        has_more: bool,
    ) -> bool {
        let wait = |on| Wait::until_published(Some(id), blocks, on, purpose);
        match found {
            Found::Vacant => {
                if has_more {
                    state.schedule(id, &mut self.effects);
                }
                self.claim(state, claim, given(), wait);
                return false;
            }
            Found::Ready(object) => {
                if let Purpose::Input(edge) = purpose {
                    let (creation, _) = state.creation_and_beans(id);
                    creation.receive(edge, blocks, Reference::published(object));
                }
            }
            Found::InCreation(on) => state.wait(wait(on), &mut self.effects),
            Found::Failed(error) => state.fail(id, error, &mut self.effects),
            Found::Closed => {
                let closed = self.engine.closed(self.scope, claim.bean);
                state.fail(id, closed, &mut self.effects);
            }
        }
        !state.has_failed(id)
    }

    /// What the store has of one of its beans. A seed that was not given is absent, and never made.
    #[inline(always)]
    pub(super) fn find(&self, state: &State, bean: BeanId, asker: Origin) -> Found {
        if self.plan.definition(bean).origin == definition::Origin::Seed
            && state.phase() != Phase::Closed
        {
            return Found::Ready(state.ready(bean).cloned().unwrap_or_else(absent));
        }
        state.find(bean, asker)
    }

    /// A bean of another scope, if it can be had under this store's lock.
    fn find_elsewhere(&self, state: &mut State, edge: &Edge, origin: Origin) -> Found {
        let (engine, bean) = (self.engine.ancestor(edge.target.up), edge.target.bean);
        let is_alone = || state.frame(origin.lookup).scopes().nth(1).is_none();
        let ready = match engine.plan.node(bean).reloadable {
            Some(index) if edge.target.up == 0 && self.scope == ScopeId::REQUEST && is_alone() => {
                reloadable::in_request(engine, index, state)
            }
            _ => engine.singleton(bean),
        };
        ready.map_or(Found::Vacant, Found::Ready)
    }

    /// Claims the shared members of a setter cycle, and a prototype for each reference to one.
    ///
    /// Every wait within the cycle is recorded before any member runs, and none is for more than
    /// the plan has shown to be possible.
    #[inline(never)]
    fn claim_cycle(&mut self, state: &mut State, wanted: Claim, mut given: Given) -> CreationId {
        let (plan, mut members) = (self.plan, Vec::new());
        let shared = plan.shared_members(wanted.bean);
        for &bean in shared {
            let claim = Claim {
                bean,
                owner: bean,
                ..wanted
            };
            members.push((
                self.add_creation(state, claim, given.take_if(|_| bean == wanted.bean)),
                claim,
            ));
        }
        let position = |bean| shared.partition_point(|&member| member < bean);
        let (mut waits, mut next) = (Vec::new(), 0);
        while let Some(&(from, holder)) = members.get(next) {
            let mut wait = |from, blocks, on, until, purpose| {
                let from = Some(from);
                waits.push(Wait {
                    from,
                    blocks,
                    on,
                    until,
                    purpose,
                });
            };
            let node = plan.node(holder.bean);
            for (index, edge) in (0..).zip(&node.edges) {
                let (bean, kind, target) = (
                    edge.target.bean,
                    Kind::Prototype,
                    plan.node_of(&edge.target),
                );
                let on = if !plan.stays_in_cycle(holder.bean, edge) {
                    continue;
                } else if target.scope == ScopeId::PROTOTYPE {
                    let claim = Claim {
                        bean,
                        kind,
                        ..holder
                    };
                    members.push((
                        self.add_creation(state, claim, injection_point(node, edge, target)),
                        claim,
                    ));
                    members[members.len() - 1].0
                } else {
                    members[position(bean)].0
                };
                if edge.kind == DependencyKind::Setter {
                    wait(
                        from,
                        Stage::Populated,
                        on,
                        Stage::Instantiated,
                        Purpose::Input(index),
                    );
                } else {
                    wait(
                        from,
                        Stage::Instantiated,
                        on,
                        Stage::Instantiated,
                        Purpose::Input(index),
                    );
                    wait(
                        from,
                        Stage::Initialized,
                        on,
                        Stage::Initialized,
                        Purpose::Order,
                    );
                }
            }
            // The first member waits until all are populated, and the others wait for its word.
            let first = members[0].0;
            if from != first {
                wait(
                    first,
                    Stage::CyclePopulated,
                    from,
                    Stage::Populated,
                    Purpose::Order,
                );
                wait(
                    from,
                    Stage::Initialized,
                    first,
                    Stage::CyclePopulated,
                    Purpose::Order,
                );
            }
            next += 1;
        }
        let members: Vec<_> = members.iter().map(|(id, _)| *id).collect();
        self.effects.runnable.extend(members.iter().rev());
        let wanted = members[position(wanted.bean)];
        state.add_setter_cycle(members, &waits, &mut self.effects);
        wanted
    }
}

/// For a prototype that wants to know which parameter of its holder it is made for.
#[inline]
fn injection_point(holder: &Node, edge: &Edge, target: &Node) -> Given {
    target.wants_injection_point.then(|| {
        Box::new(Scratch {
            point: Some(InjectionPoint::new(&holder.definition, edge.param)),
            ..Scratch::default()
        })
    })
}
