//! Warns of synchronous methods of proxies whose first call would have to wait for a bean.
//!
//! Invariant: only singletons and beans of custom scopes count. The context's own task makes those,
//! so they are never there in time; whether another bean's factory suspends cannot be known.

use std::cell::LazyCell;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::definition::{BeanId, DependencyKind, Origin};
use crate::error::{ErrorKind, Fault, Hop};
use crate::graph;
use crate::plan::{Node, Plan, Report, ScopeId};

/// A bean, and how many parents up it lives.
type Place = (u16, BeanId);

impl Plan {
    pub(super) fn lint_sync_methods(&self, report: &mut Report) {
        let awaited = LazyCell::new(|| self.awaited());
        let mut warned = FxHashSet::default();
        for bean in self.ids() {
            let definition = self.definition(bean);
            if let Some(proxy) = &definition.details().proxy
                && !proxy.sync_methods.is_empty()
                && let Some(&late) = awaited.get(&(0, bean))
            {
                let methods = format!("{} of `{}`", proxy.sync_methods, proxy.ty);
                (report.warnings).push(self.not_ready(&methods, definition.hop(), late));
            }
            for edge in &self.node(bean).edges {
                // One decorator gives its method to any number of beans.
                if edge.kind == DependencyKind::Provider
                    && let Some(method) =
                        definition.params.0[edge.param as usize].sync_lookup_method()
                    && let Some(&late) = awaited.get(&(edge.target.up, edge.target.bean))
                    && warned.insert((method, late))
                {
                    let hop = self.hop_for_edge(bean, edge);
                    (report.warnings).push(self.not_ready(&format!("`{method}`"), hop, late));
                }
            }
        }
    }

    /// The eager singletons of this context and its ancestors, and all that they need.
    pub(super) fn made_at_start(&self) -> FxHashSet<Place> {
        let eager = self.places().into_iter().filter(|&place| {
            let node = self.node_at(place);
            node.scope == ScopeId::SINGLETON && !node.definition.lazy
        });
        graph::reachable(eager, |place| self.needs_at(place))
    }

    /// For each bean that a first synchronous call cannot have, a bean that it would wait for.
    fn awaited(&self) -> FxHashMap<Place, Place> {
        let made_at_start = self.made_at_start();
        let (mut pending, mut holders) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for place in self.places() {
            let node = self.node_at(place);
            match node.scope {
                ScopeId::PROTOTYPE | ScopeId::REQUEST => {
                    for needed in self.needs_at(place) {
                        holders.entry(needed).or_default().push(place);
                    }
                }
                ScopeId::SINGLETON if made_at_start.contains(&place) => {}
                _ if node.definition.origin == Origin::Seed => {}
                _ => pending.push((place, place)),
            }
        }
        let mut awaited = FxHashMap::default();
        while let Some((place, late)) = pending.pop() {
            awaited.entry(place).or_insert(late);
            for holder in holders.remove(&place).unwrap_or_default() {
                pending.push((holder, late));
            }
        }
        awaited
    }

    fn not_ready(&self, methods: &str, hop: Hop, late: Place) -> Fault {
        let late = self.node_at(late);
        let fix = match late.scope {
            ScopeId::SINGLETON => "make the bean eager",
            _ => "fetch the bean before the first call",
        };
        let message = format!(
            "{methods} cannot wait for `{}`, and will report `NotReady` until it is made",
            late.definition.name
        );
        Fault::new(ErrorKind::NotReady, message)
            .via([hop])
            .help(format!("make each such method async, or {fix}"))
    }

    fn places(&self) -> Vec<Place> {
        let mut places = Vec::new();
        for (up, plan) in self.lineage() {
            for bean in plan.ids() {
                places.push((up, bean));
            }
        }
        places
    }

    fn node_at(&self, (up, bean): Place) -> &Node {
        self.ancestor(up).node(bean)
    }

    fn needs_at(&self, place: Place) -> impl Iterator<Item = Place> {
        let edges = self.node_at(place).edges.iter();
        let needed = edges.filter(|edge| edge.kind != DependencyKind::Provider);
        needed.map(move |edge| (place.0 + edge.target.up, edge.target.bean))
    }
}
