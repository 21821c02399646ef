//! Finds out whether anything else can begin while a job is suspended.
//!
//! Often nothing can, as when every other bean of a request needs its transaction. The job then
//! keeps its claimers, and they go on as if it had never stopped.

use super::claim::State;
use super::job::{Job, RootLookup};
use super::store::Found;
use super::store_ref::StoreRef;
use crate::definition::{DependencyKind, Edge};
use crate::plan::{Node, ScopeId};

/// After so many beans and edges, something is taken to be able to begin. That is never wrong.
const LIMIT: u32 = 128;

/// Of some edges, the greatest decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outlook {
    Ready,
    /// It needs the suspended job in order to be instantiated.
    HeldUp,
    CanBegin,
}

pub(super) struct LookAhead<'a> {
    store: &'a StoreRef,
    state: &'a State,
    root: &'a RootLookup,
    steps: u32,
}

impl<'a> LookAhead<'a> {
    /// Whether all that is left to the claimers of `suspended` has to wait for it.
    pub(super) fn holds_up_all(store: &'a StoreRef, state: &'a State, suspended: &Job) -> bool {
        let (root, steps) = (state.root_of(suspended.id), 0);
        let (mut ahead, mut job) = (
            Self {
                store,
                state,
                root,
                steps,
            },
            suspended,
        );
        while let Some(claimer) = &job.claimer {
            let edges = &store.engine().plan.node(claimer.claim.bean).edges;
            if !state.is_only_claimed(claimer.id)
                || ahead.edges(&edges[claimer.resolved..]) == Outlook::CanBegin
            {
                return false;
            }
            job = claimer;
        }
        true
    }

    fn edges(&mut self, edges: &[Edge]) -> Outlook {
        self.steps += 1 + edges.len().min(LIMIT as usize) as u32;
        if self.steps > LIMIT {
            return Outlook::CanBegin;
        }
        let mut outlook = Outlook::Ready;
        for edge in edges {
            outlook = outlook.max(match edge.kind {
                DependencyKind::Provider => Outlook::Ready,
                DependencyKind::Setter => Outlook::CanBegin,
                _ => self.edge(edge),
            });
        }
        outlook
    }

    fn edge(&mut self, edge: &Edge) -> Outlook {
        let (engine, bean) = (
            self.store.engine().ancestor(edge.target.up),
            edge.target.bean,
        );
        let (node, is_local) = (engine.plan.node(bean), edge.target.up == 0);
        if is_local && node.scope == ScopeId::PROTOTYPE {
            return self.unclaimed(node);
        }
        if !is_local || !self.store.keeps(node) {
            let is_ready = engine.cells.is_set(bean) || node.reloadable.is_some();
            return if is_ready {
                Outlook::Ready
            } else {
                Outlook::CanBegin
            };
        }
        match self.state.find(bean, self.root.since, self.root.orphaned) {
            Found::Ready(_) => Outlook::Ready,
            Found::InCreation(id) if self.state.root_of(id).id == self.root.id => Outlook::HeldUp,
            Found::Vacant if node.is_seed() => Outlook::Ready,
            Found::Vacant if !node.is_on_cycle() => self.unclaimed(node),
            _ => Outlook::CanBegin,
        }
    }

    fn unclaimed(&mut self, node: &Node) -> Outlook {
        match self.edges(&node.edges) {
            Outlook::HeldUp => Outlook::HeldUp,
            Outlook::Ready | Outlook::CanBegin => Outlook::CanBegin,
        }
    }
}
