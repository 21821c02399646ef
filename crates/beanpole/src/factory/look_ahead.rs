//! Finds out whether anything else can begin while a job is suspended.
//!
//! Often nothing can, as when every other bean of a request needs its transaction. The job then
//! keeps its claimers, and they go on as if it had never stopped.

use super::claim::{Resolver, State};
use super::job::{Job, RootLookup};
use super::store::Found;
use crate::definition::{BeanId, DependencyKind, Edge};
use crate::plan::ScopeId;

/// After so many beans and edges, something is taken to be able to begin. That is never wrong.
const LIMIT: usize = 128;

/// A list of edges has the greatest outlook of any of them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outlook {
    Ready,
    /// It needs the suspended job in order to be instantiated.
    HeldUp,
    CanBegin,
}

struct LookAhead<'a> {
    resolver: &'a Resolver<'a>,
    state: &'a State,
    root: &'a RootLookup,
    steps: usize,
    /// The last unclaimed bean that was found to be held up. Most are needed more than once.
    held_up: Option<BeanId>,
}

impl Resolver<'_> {
    /// Whether all that is left to the claimers of `suspended` has to wait for it.
    #[inline(never)]
    pub(super) fn holds_up_all(&self, state: &State, suspended: &Job, root: &RootLookup) -> bool {
        let mut ahead = LookAhead {
            resolver: self,
            state,
            root,
            steps: 0,
            held_up: None,
        };
        let mut job = suspended;
        while let Some(claimer) = &job.claimer {
            let left = &self.plan.node(claimer.claim.bean).edges[claimer.resolved..];
            if state.is_in_graph(claimer.id) || ahead.edges(left) == Outlook::CanBegin {
                return false;
            }
            job = claimer;
        }
        true
    }
}

impl LookAhead<'_> {
    #[inline]
    fn edges(&mut self, edges: &[Edge]) -> Outlook {
        self.steps += 1 + edges.len();
        if self.steps > LIMIT {
            return Outlook::CanBegin;
        }
        let mut outlook = Outlook::Ready;
        for edge in edges {
            let bean = edge.target.bean;
            outlook = outlook.max(match edge.kind {
                DependencyKind::Provider => Outlook::Ready,
                DependencyKind::Setter => Outlook::CanBegin,
                _ if edge.target.up > 0 => self.of_ancestor(edge),
                _ if edge.is_to_singleton && self.resolver.engine.cells.is_set(bean) => {
                    Outlook::Ready
                }
                _ if self.held_up == Some(bean) => Outlook::HeldUp,
                _ => self.bean(bean),
            });
        }
        outlook
    }

    fn of_ancestor(&self, edge: &Edge) -> Outlook {
        let ancestor = self.resolver.engine.ancestor(edge.target.up);
        match ancestor.cells.is_set(edge.target.bean) {
            true => Outlook::Ready,
            false => Outlook::CanBegin,
        }
    }

    fn bean(&mut self, bean: BeanId) -> Outlook {
        let (node, root) = (self.resolver.plan.node(bean), self.root);
        let found = match node.scope {
            ScopeId::PROTOTYPE => Found::Vacant,
            _ if self.resolver.keeps(node) => self.state.find(bean, root.since, root.orphaned),
            _ if node.reloadable.is_some() => return Outlook::Ready,
            _ => return Outlook::CanBegin,
        };
        match found {
            Found::Ready(_) => Outlook::Ready,
            Found::Vacant if node.is_seed() => Outlook::Ready,
            // No claimer is in the graph, so the lookup has no creations but these.
            Found::InCreation(id) if self.state.root_of(id).id == root.id => Outlook::HeldUp,
            Found::Vacant if !node.is_on_cycle() && self.edges(&node.edges) == Outlook::HeldUp => {
                self.held_up = Some(bean);
                Outlook::HeldUp
            }
            _ => Outlook::CanBegin,
        }
    }
}
