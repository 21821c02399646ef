//! Narrows a plan to what some roots need.
//!
//! Invariant: each bean that stays resolves as it would in the whole, and so has the same faults.

use rustc_hash::FxHashSet;

use super::candidates::Types;
use super::{Plan, Report};
use crate::definition::{BeanId, BeanProcessor, Origin, Selector, TypeKey};
use crate::error::{Hop, Site};
use crate::graph;

impl Plan {
    /// Call it before edges are resolved.
    pub(super) fn keep_only(&mut self, roots: &[(Selector, Site)], report: &mut Report) {
        // Processors work on every bean, and whoever opens a request may give it any seed.
        let mut starts = self.beans_of(TypeKey::of::<dyn BeanProcessor>());
        for bean in self.ids() {
            if self.definition(bean).origin == Origin::Seed {
                starts.push(bean);
            }
        }
        for (root, site) in roots {
            let hop = [Hop::new("root", site.clone())];
            match root {
                Selector::Type(ty)
                    if self
                        .lineage()
                        .all(|(_, plan)| plan.providers(*ty).is_empty()) =>
                {
                    report.fault(|| self.no_such_type(*ty).via(hop));
                }
                Selector::Type(ty) | Selector::Component(ty) => starts.extend(self.beans_of(*ty)),
                Selector::Name(name) if self.named(name).is_none() => {
                    report.fault(|| self.no_such_name(name).via(hop));
                }
                Selector::Name(name) => starts.extend(self.bean_named(name)),
            }
        }
        let kept = graph::reachable(starts, |bean| self.involved_with(bean));

        let mut places = Vec::with_capacity(self.len());
        let mut dropped = FxHashSet::default();
        for (bean, node) in self.ids().zip(std::mem::take(&mut self.nodes)) {
            places.push(kept.contains(&bean).then(|| BeanId::new(self.nodes.len())));
            if kept.contains(&bean) {
                self.nodes.push(node);
            } else {
                let excluded = node.definition.excluded("no root of this context needs it");
                self.excluded
                    .push(excluded.help("make it a root too, with `only`"));
                dropped.insert((node.definition.name, node.definition.site));
            }
        }
        self.names.renumber(&places);
        self.types = Types::new(&self.nodes);
        let mut staying = FxHashSet::default();
        for node in &self.nodes {
            staying.insert(node.definition.name());
        }
        // Of two beans with one name, one may have stayed, and the clash then still matters.
        // The site tells a bean from a scan, a root or a scope that is called the same.
        report.forget(|hop| {
            dropped.contains(&(hop.bean().to_owned(), hop.site().clone()))
                && !staying.contains(hop.bean())
        });
    }

    fn beans_of(&self, ty: TypeKey) -> Vec<BeanId> {
        self.providers(ty)
            .iter()
            .map(|target| target.bean)
            .collect()
    }

    fn bean_named(&self, name: &str) -> Option<BeanId> {
        self.named(name)
            .filter(|found| found.up == 0)
            .map(|found| found.bean)
    }

    /// What a bean needs, and where that is not clear, every bean that makes it so.
    fn involved_with(&self, bean: BeanId) -> Vec<BeanId> {
        let edges = self.edges_of(bean, &mut Report::muted());
        let mut involved = Vec::new();
        for edge in &edges {
            if edge.target.up == 0 {
                involved.push(edge.target.bean);
            }
        }
        for (index, param) in (0..).zip(&self.definition(bean).params.0) {
            if let Some(wanted) = param.wanted()
                && edges
                    .binary_search_by_key(&index, |edge| edge.param)
                    .is_err()
            {
                let label = param.qualifier.as_ref();
                let fits = |&other: &BeanId| {
                    let other = self.definition(other);
                    other.autowire_candidate
                        && label.is_none_or(|label| {
                            other.qualifiers().iter().any(|own| **own == **label)
                        })
                };
                involved.extend(self.beans_of(wanted.ty).into_iter().filter(fits));
                involved.extend(label.and_then(|name| self.bean_named(name)));
            }
        }
        involved
    }
}
