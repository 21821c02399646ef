//! Finds out whether anything else can begin while a job is suspended.
//!
//! Often nothing can, as when every other bean of a request needs its transaction. Its creation then
//! need not be split, and goes on as if it had never stopped.

use super::claim::{Resolver, State};
use super::frame::CreationId;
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
    suspended: CreationId,
    steps: usize,
    /// The last unclaimed bean that was found to be held up. Most are needed more than once.
    held_up: Option<BeanId>,
}

impl Resolver<'_> {
    /// Whether all that is left to the claimers of `suspended` has to wait for it.
    #[inline(never)]
    pub(super) fn holds_up_all(&self, state: &State, suspended: CreationId) -> bool {
        let mut ahead = LookAhead {
            resolver: self,
            state,
            suspended,
            steps: 0,
            held_up: None,
        };
        (state.claimers(suspended)).all(|(bean, seen)| {
            ahead.edges(&self.plan.node(bean).edges[seen..]) != Outlook::CanBegin
        })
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
        let node = self.resolver.plan.node(bean);
        let found = match node.scope {
            ScopeId::PROTOTYPE => Found::Vacant,
            _ if self.resolver.keeps(node) => self.state.find_for(self.suspended, bean),
            _ if node.reloadable.is_some() => return Outlook::Ready,
            _ => return Outlook::CanBegin,
        };
        match found {
            Found::Ready(_) => Outlook::Ready,
            Found::Vacant if node.is_seed() => Outlook::Ready,
            Found::InCreation(index) if index == self.suspended.index() => Outlook::HeldUp,
            Found::Vacant if !node.is_on_cycle() && self.edges(&node.edges) == Outlook::HeldUp => {
                self.held_up = Some(bean);
                Outlook::HeldUp
            }
            _ => Outlook::CanBegin,
        }
    }
}
