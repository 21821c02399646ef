//! Finds out whether anything else can begin while a job is suspended.
//!
//! Often nothing can, as when every other bean of a request needs its transaction. Its creation then
//! need not be split, and goes on as if it had never stopped.

use super::claim::{Resolver, State};
use super::frame::CreationId;
use super::job::{Job, Kind};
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
    /// Its bean, if others can need that.
    top: Option<BeanId>,
    steps: usize,
    /// The last unclaimed bean that was found to be held up. Most are needed more than once.
    held_up: Option<BeanId>,
}

impl Resolver<'_> {
    /// Whether all that is left to the claimers of `suspended` has to wait for it.
    #[inline]
    pub(super) fn holds_up_all(&self, state: &State, suspended: &Job) -> bool {
        let mut ahead = LookAhead {
            resolver: self,
            state,
            suspended: suspended.id,
            top: (suspended.claim.kind == Kind::Shared).then_some(suspended.claim.bean),
            steps: 0,
            held_up: None,
        };
        for (bean, seen) in state.claimers(suspended.id) {
            let left = &self.node(bean).edges[seen..];
            ahead.steps += 1 + left.len();
            if ahead.steps > LIMIT || ahead.edges(left) == Outlook::CanBegin {
                return false;
            }
        }
        true
    }
}

impl LookAhead<'_> {
    #[inline(always)]
    fn edges(&mut self, edges: &[Edge]) -> Outlook {
        let mut outlook = Outlook::Ready;
        for edge in edges {
            let (bean, cells) = (edge.target.bean, &self.resolver.engine.cells);
            outlook = outlook.max(match edge.is_stackable {
                _ if edge.kind == DependencyKind::Provider => Outlook::Ready,
                _ if edge.is_to_singleton
                    && edge.kind != DependencyKind::Setter
                    && cells.is_set(bean) =>
                {
                    Outlook::Ready
                }
                false => Outlook::CanBegin,
                true if edge.target.up > 0 => self.of_ancestor(edge),
                true if self.top == Some(bean) || self.held_up == Some(bean) => Outlook::HeldUp,
                true => self.bean(bean),
            });
        }
        outlook
    }

    #[inline(never)]
    fn of_ancestor(&self, edge: &Edge) -> Outlook {
        let ancestor = self.resolver.engine.ancestor(edge.target.up);
        match ancestor.cells.is_set(edge.target.bean) {
            true => Outlook::Ready,
            false => Outlook::CanBegin,
        }
    }

    fn bean(&mut self, bean: BeanId) -> Outlook {
        let node = self.resolver.node(bean);
        let found = match node.scope {
            ScopeId::PROTOTYPE => Found::Vacant,
            _ if self.resolver.keeps(node) => self.state.find_for(self.suspended, bean),
            _ if node.reloadable.is_some() => return Outlook::Ready,
            _ => return Outlook::CanBegin,
        };
        self.steps += 1 + node.edges.len();
        match found {
            Found::Ready(_) => Outlook::Ready,
            Found::Vacant if node.is_seed() => Outlook::Ready,
            Found::InCreation(index) if index == self.suspended.index() => Outlook::HeldUp,
            Found::Vacant if self.steps <= LIMIT && self.edges(&node.edges) == Outlook::HeldUp => {
                self.held_up = Some(bean);
                Outlook::HeldUp
            }
            _ => Outlook::CanBegin,
        }
    }
}
