//! Turns parameters, `depends_on` and processors into edges.

use super::candidates::{Miss, Query, target};
use super::{Plan, Report, ScopeId};
use crate::definition::{Arity, BeanId, BeanProcessor, DependencyKind, Edge, Need};
use crate::definition::{Origin, Target, TypeKey};
use crate::error::{ErrorKind, Fault};
use crate::graph;

impl Plan {
    pub(super) fn resolve_edges(&mut self, report: &mut Report) {
        for node in self
            .nodes
            .iter_mut()
            .filter(|node| node.scope == ScopeId::PROTOTYPE)
        {
            let mut params = node.definition.params.0.iter();
            node.wants_injection_point =
                params.any(|param| matches!(param.need, Need::InjectionPoint));
        }
        for bean in self.ids() {
            let edges = self.edges_of(bean, report);
            let node = &mut self.nodes[bean.index()];
            node.direct = Edge::count_direct(&edges);
            node.edges = edges.into();
        }
        self.link_processors(report);
    }

    /// Notes on each edge what the engine would otherwise work out for every instance. Call it once
    /// cycles are known.
    pub(super) fn annotate_edges(&mut self, bean: BeanId) {
        for at in 0..self.node(bean).edges.len() {
            let edge = &self.node(bean).edges[at];
            let is_on_cycle = self.stays_in_cycle(bean, edge);
            let target = self.node_of(&edge.target);
            let is_to_singleton = edge.target.up == 0 && target.scope == ScopeId::SINGLETON;
            let is_stackable =
                !matches!(edge.kind, DependencyKind::Setter | DependencyKind::Provider)
                    && !target.is_on_cycle()
                    && !target.wants_injection_point;
            let edge = &mut self.nodes[bean.index()].edges[at];
            (edge.is_on_cycle, edge.is_to_singleton) = (is_on_cycle, is_to_singleton);
            edge.is_stackable = is_stackable;
        }
    }

    pub(super) fn edges_of(&self, bean: BeanId, report: &mut Report) -> Vec<Edge> {
        let definition = self.definition(bean);
        let depends_on = &definition.details().depends_on;
        let mut edges = Vec::with_capacity(definition.params.0.len() + depends_on.len());
        for (index, param) in (0..).zip(&definition.params.0) {
            let Need::Beans(wanted) = param.need else {
                continue;
            };
            let query = Query {
                ty: wanted.ty,
                qualifier: param.qualifier.as_deref(),
                param_name: param.name.as_deref(),
                asker: Some(bean),
                in_parent: param.in_parent,
            };
            let edge = |target| Edge::new(target, index, wanted.kind);
            if wanted.arity == Arity::All {
                edges.extend(self.choose_all(&query).into_iter().map(edge));
                continue;
            }
            // A bean gets itself, its proxy or its product only as a last resort, and never by an
            // optional parameter.
            let itself = || self.last_resort(&query, bean);
            match self.choose(&query) {
                Ok(target) => edges.push(edge(target)),
                Err(Miss::Nothing) if wanted.arity == Arity::Optional => {}
                Err(Miss::Nothing) if itself().is_some() => edges.extend(itself().map(edge)),
                Err(miss) => report.fault_at(bean, || {
                    self.explain(&query, miss, Some(index as usize))
                        .via([self.hop_for_param(bean, index as usize)])
                }),
            }
        }
        for name in depends_on {
            match self.named(name) {
                Some(found) => edges.push(Edge::new(
                    target(found, self.definition_named(found), None),
                    Edge::NO_PARAM,
                    DependencyKind::DependsOn,
                )),
                None => report.fault_at(bean, || {
                    self.no_such_name(name)
                        .via([definition.hop().depending_on(name)])
                }),
            }
        }
        edges
    }

    /// Makes every bean need the processors, which orders creation and destruction with no
    /// further rule. What the processors need themselves has to go without.
    fn link_processors(&mut self, report: &mut Report) {
        let processors: Vec<Target> = self.providers(TypeKey::of::<dyn BeanProcessor>()).to_vec();
        if processors.is_empty() {
            return;
        }
        self.has_processors = true;
        for processor in &processors {
            if self.node(processor.bean).scope != ScopeId::SINGLETON {
                let definition = self.definition(processor.bean);
                let message = format!(
                    "the bean processor `{}` is not a singleton",
                    definition.name
                );
                report.fault(|| {
                    Fault::new(ErrorKind::InvalidDefinition, message)
                        .via([definition.hop()])
                        .help("leave its scope out")
                });
                return;
            }
        }
        let too_early = graph::reachable(processors.iter().map(|target| target.bean), |bean| {
            self.needs(bean)
        });
        for bean in self.ids() {
            let node = &mut self.nodes[bean.index()];
            let definition = &node.definition;
            if !too_early.contains(&bean) && definition.origin != Origin::Seed {
                let links = processors.iter().map(|target| {
                    Edge::new(target.clone(), Edge::NO_PARAM, DependencyKind::Processor)
                });
                node.edges = node.edges.iter().cloned().chain(links).collect();
            } else if too_early.contains(&bean) && !definition.provides::<dyn BeanProcessor>() {
                let message = format!("`{}` is made too early to be processed", definition.name);
                report.warnings.push(
                    Fault::new(ErrorKind::InvalidDefinition, message)
                        .via([definition.hop()])
                        .note("a bean processor needs it")
                        .help(
                            "if it should be processed, let the processor take a `Provider` of it",
                        ),
                );
            }
        }
    }
}
