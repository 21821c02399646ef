//! Gives each job its dependencies, has it wait for them, or claims them.
//!
//! All of it runs under the store's lock. A job takes its edges one at a time. A dependency that it
//! claims goes first, and carries the job along as its claimer. So nothing recurses, and a bean is
//! claimed no sooner than it can begin.

use super::claim::{Resolver, State, blocks, injection_point};
use super::engine::EngineState;
use super::frame::CreationId;
use super::job::{Claim, Job, Kind, RootLookup, Stage};
use super::reloadable;
use super::store::{Action, ClaimedBy, Found, Purpose, Wait};
use crate::definition::{BeanId, DependencyKind, Edge, Object, absent};
use crate::plan::{Node, ScopeId};

impl<'a> Resolver<'a> {
    /// Goes on through a job's edges, and through those of each dependency that it claims, up to
    /// the first job that has none left or has failed.
    #[inline]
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
    #[inline]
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
                    self.wait_for_input(state, &mut job, (edge, index), root);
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
    fn wait_for_input(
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
}

#[inline]
fn give_input(state: &mut State, job: &mut Job, (edge, index): (&Edge, usize), object: Object) {
    match edge.kind {
        DependencyKind::Setter => state.receive_for_setter(job.id, index as u32, object),
        _ => job.set_input(index, object),
    }
}
