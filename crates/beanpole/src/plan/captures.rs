//! Refuses a bean that would outlive one it holds.
//!
//! Invariant: a prototype counts as every scope that it holds, so no route hides a capture.

use super::scopes::ScopeSet;
use super::{Plan, Report, ScopeId};
use crate::definition::{BeanId, DependencyKind, Edge};
use crate::error::{ErrorKind, Fault};

impl Plan {
    pub(super) fn check_captures(&mut self, report: &mut Report) {
        // Within a cycle `order` says nothing, so a change is passed on to dependents.
        let mut stale = Vec::new();
        for &bean in self.order.iter().rev() {
            if self.node(bean).scope == ScopeId::PROTOTYPE {
                stale.push(bean);
            }
        }
        while let Some(bean) = stale.pop() {
            let mut holds = 0;
            for edge in self.holding(bean) {
                holds |= self.held_through(edge).0;
            }
            if std::mem::replace(&mut self.nodes[bean.index()].holds.0, holds) != holds
                && let Some(cycle) = self.node(bean).cycle
            {
                let shares_cycle = |other: &&BeanId| {
                    let other = self.node(**other);
                    other.scope == ScopeId::PROTOTYPE && other.cycle == Some(cycle)
                };
                stale.extend(self.dependents(bean).iter().filter(shares_cycle));
            }
        }
        for holder in self.ids() {
            let node = self.node(holder);
            if node.scope == ScopeId::PROTOTYPE {
                continue;
            }
            let mut allowed = self.scopes.holdable_in(node.scope).0;
            if node.scope != ScopeId::SINGLETON || node.definition.reloadable {
                allowed |= ScopeSet::RELOADABLE.0;
            }
            for edge in self.holding(holder) {
                if self.held_through(edge).0 & !allowed != 0 {
                    report.fault(|| self.capture(holder, edge, allowed));
                }
            }
        }
    }

    pub(super) fn holding(&self, bean: BeanId) -> impl Iterator<Item = &Edge> {
        self.node(bean)
            .edges
            .iter()
            .filter(|edge| edge.kind != DependencyKind::Provider)
    }

    fn held_through(&self, edge: &Edge) -> ScopeSet {
        let node = self.node_of(&edge.target);
        if node.scope == ScopeId::PROTOTYPE {
            node.holds
        } else if node.reloadable.is_some() {
            ScopeSet::RELOADABLE
        } else {
            ScopeSet::of(node.scope)
        }
    }

    pub(super) fn holds_reloadable(&self, edge: &Edge) -> bool {
        self.held_through(edge).0 & ScopeSet::RELOADABLE.0 != 0
    }

    fn capture(&self, holder: BeanId, first: &Edge, allowed: u64) -> Fault {
        let (mut plan, mut edge) = (self, first);
        let mut hops = vec![self.hop_for_edge(holder, edge)];
        let mut seen = rustc_hash::FxHashSet::default();
        while plan.node_of(&edge.target).scope == ScopeId::PROTOTYPE {
            let bean = edge.target.bean;
            plan = plan.ancestor(edge.target.up);
            let onward = |edge: &&Edge| {
                plan.held_through(edge).0 & !allowed != 0
                    && seen.insert(std::ptr::from_ref(*edge).addr())
            };
            let Some(next) = plan.holding(bean).find(onward) else {
                break;
            };
            hops.push(plan.hop_for_edge(bean, next));
            edge = next;
        }
        let (holder, held) = (
            self.definition(holder),
            &plan.node_of(&edge.target).definition,
        );
        let message = format!(
            "the {} bean `{}` cannot hold the {} bean `{}`",
            holder.lifetime(),
            holder.name,
            held.lifetime(),
            held.name
        );
        let wanted = self.node_of(&first.target).definition.bean_type();
        let wanted = holder
            .params
            .0
            .get(first.param as usize)
            .and_then(|param| param.wanted())
            .map_or(wanted, |w| w.ty);
        let fault = Fault::new(ErrorKind::ScopeMismatch, message).via(hops);
        if held.reloadable {
            let (name, option) = (&holder.name, holder.syntax.flag("reloadable"));
            return fault
                .via([held.hop().because("lives until a reload replaces it")])
                .note(format!(
                    "`{name}` would keep the first instance after it has been destroyed"
                ))
                .help(format!(
                    "take `Provider<{wanted}>` or a proxy, or add {option} to `{name}`"
                ));
        }
        fault
            .via([held.hop().because(format!("lives for one {}", held.scope))])
            .note(format!(
                "`{}` would keep the first {}'s instance after it has ended",
                holder.name, held.scope
            ))
            .help(format!(
                "take `Provider<{wanted}>`, or give `{}` the {} scope with {}",
                holder.name,
                held.scope,
                holder.syntax.scope(&held.scope)
            ))
    }
}
