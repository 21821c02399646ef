//! Numbers the reloadable beans, and refuses those that a reload could not replace.

use super::{Plan, Report, ScopeId};
use crate::definition::{BeanId, Edge, Origin};
use crate::error::{ErrorKind, Fault};
use crate::graph;

impl Plan {
    /// A proxy's target and a factory bean are numbered after all others, and here take the place
    /// of the proxy or product that has their registered name.
    #[cfg(feature = "config")]
    pub(crate) fn names_as_registered(&self, beans: &[BeanId]) -> Vec<String> {
        let mut fronts = rustc_hash::FxHashMap::<&str, usize>::default();
        for (front, node) in self.nodes.iter().enumerate() {
            if let Some(behind) = &node.definition.details().backed_by {
                fronts.insert(behind, front);
            }
        }
        let mut places = Vec::new();
        for &bean in beans {
            let mut place = bean.index();
            while let Some(&front) = fronts.get(self.nodes[place].definition.name()) {
                place = front;
            }
            places.push((place, bean));
        }
        crate::sort::by_key(&mut places, |&(place, _)| place);
        let name = |&(_, bean): &_| self.definition(bean).name().to_owned();
        places.iter().map(name).collect()
    }

    pub(super) fn number_reloadables(&mut self, report: &mut Report) {
        for bean in self.ids() {
            let node = self.node(bean);
            let definition = &node.definition;
            let (why, help) = if !definition.reloadable {
                continue;
            } else if node.scope != ScopeId::SINGLETON {
                (
                    "it is reloadable, which is a scope of its own",
                    "keep one of the two; a shorter-lived bean can hold a reloadable one",
                )
            } else if definition.lazy {
                (
                    "a reloadable bean is made at start and at each reload, so it cannot be lazy",
                    "remove `lazy`",
                )
            } else if definition.origin == Origin::Shared && definition.instance().is_ok() {
                (
                    "an instance is one value, so a reload cannot make another",
                    "make the bean with `Bean::from_fn`",
                )
            } else {
                self.nodes[bean.index()].reloadable = Some(self.reloadables.len() as u32);
                self.reloadables.push(bean);
                continue;
            };
            let message = format!("`{}` is invalid: {why}", definition.name);
            let fault = Fault::new(ErrorKind::InvalidDefinition, message);
            report.fault(|| fault.via([definition.hop()]).help(help));
        }
    }

    /// A parent's reload rebuilds none of a child's beans, so those that last cannot hold its own.
    pub(super) fn check_reloadables_of_parents(&self, report: &mut Report) {
        if self
            .lineage()
            .skip(1)
            .all(|(_, plan)| plan.reloadables.is_empty())
        {
            return;
        }
        let is_prototype = |&bean: &BeanId| self.node(bean).scope == ScopeId::PROTOTYPE;
        let is_parents = |edge: &&Edge| edge.target.up > 0 && self.holds_reloadable(edge);
        for &holder in &self.reloadables {
            let own = graph::reachable([holder], |bean| self.needs(bean).filter(is_prototype));
            let mut held = own
                .into_iter()
                .filter_map(|bean| Some((bean, self.holding(bean).find(is_parents)?)));
            if let Some((bean, edge)) = held.next() {
                let (name, held) = (
                    self.definition(holder).name(),
                    &self.node_of(&edge.target).definition,
                );
                let message = format!("`{name}` cannot hold a reloadable bean of a parent context");
                report.fault(|| {
                    Fault::new(ErrorKind::ScopeMismatch, message)
                        .via([self.hop_for_edge(bean, edge), held.hop()])
                        .note("a reload of the parent rebuilds none of the child's beans")
                        .help(format!("take `Provider<{}>`", held.bean_type()))
                });
            }
        }
    }
}
