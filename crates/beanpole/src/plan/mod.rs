//! The second stage: definitions, checked and indexed.
//!
//! Invariant: a `Plan` exists only if it has no fault, and never changes. Making one runs no
//! factory, never recurses, and takes time linear in beans plus edges.

#[cfg(feature = "cli")]
mod arguments;
mod candidates;
mod captures;
mod cycles;
mod decorators;
mod edges;
mod hints;
mod lints;
mod names;
mod paths;
#[cfg(feature = "config")]
mod rebind;
mod reloadable;
mod report;
mod roots;
mod scopes;
mod select;
mod steps;
mod teardown;
#[cfg(feature = "config")]
mod values;
mod wiring;

use std::sync::{Arc, OnceLock};

pub use wiring::{BeanInfo, Dependency, Wiring};

pub(crate) use names::Named;
pub(crate) use scopes::ScopeId;
pub(crate) use steps::{Step, Steps};
pub(crate) use teardown::Teardown;
#[cfg(feature = "cli")]
pub(crate) use {hints::nearest, rebind::WATCH_INTERVAL};

use crate::definition::{BeanId, Definition, Definitions, DependencyKind, Edge, Excluded, Target};
use crate::error::{Error, Fault};
use report::Report;

/// One bean, resolved.
pub(crate) struct Node {
    pub(crate) definition: Definition,
    pub(crate) edges: Box<[Edge]>,
    /// See [`Edge::count_direct`].
    pub(crate) direct: usize,
    pub(crate) scope: ScopeId,
    /// Its setter cycle, as an index into [`Plan::cycles`].
    cycle: Option<u32>,
    /// For a prototype, the scopes of the beans that it holds.
    holds: scopes::ScopeSet,
    pub(crate) steps: Steps,
    /// Its place in [`Plan::reloadables`].
    pub(crate) reloadable: Option<u32>,
    pub(crate) wants_injection_point: bool,
}

impl Node {
    /// Whether it is a prototype that holds a bean of that scope.
    pub(crate) fn holds(&self, scope: ScopeId) -> bool {
        self.holds.contains(scope)
    }

    /// Whether it is a prototype that holds anything but singletons.
    #[inline]
    pub(crate) fn holds_scoped_beans(&self) -> bool {
        self.holds.0 & !scopes::ScopeSet::of(ScopeId::SINGLETON).0 != 0
    }

    #[inline]
    pub(crate) fn is_seed(&self) -> bool {
        self.definition.origin == crate::definition::Origin::Seed
    }

    #[inline]
    pub(crate) fn is_on_cycle(&self) -> bool {
        self.cycle.is_some()
    }
}

pub(crate) struct Plan {
    nodes: Vec<Node>,
    parent: Option<Arc<Plan>>,
    names: names::Names,
    types: candidates::Types,
    pub(crate) scopes: scopes::Scopes,
    /// The members of each setter cycle, prototypes last.
    cycles: Vec<Vec<BeanId>>,
    /// Every bean, after those it needs that are outside its cycle.
    pub(crate) order: Vec<BeanId>,
    /// In the order of registration.
    pub(crate) reloadables: Vec<BeanId>,
    pub(crate) has_processors: bool,
    excluded: Vec<Excluded>,
    pub(crate) warnings: Vec<Fault>,
    dependents: OnceLock<Vec<Vec<BeanId>>>,
    teardowns: teardown::TeardownCache,
    #[cfg(feature = "config")]
    pub(crate) configuration: Arc<crate::definition::Configuration>,
    /// The one part of a plan that a reload changes.
    #[cfg(feature = "config")]
    pub(crate) in_force: crate::sync::Mutex<rebind::InForce>,
}

impl Plan {
    /// Checks everything, and reports every fault at once.
    pub(crate) async fn new(mut definitions: Definitions) -> Result<Self, Error> {
        select::apply(&mut definitions).await?;
        let parent = definitions.parent().map(|wiring| wiring.0);
        let mut report = Report::new(std::mem::take(&mut definitions.faults));
        report.warnings = std::mem::take(&mut definitions.warnings);
        let names = names::Names::assign(&mut definitions, parent.as_deref(), &mut report);
        let scopes = scopes::Scopes::new(&definitions.scopes, parent.as_deref(), &mut report);
        let nodes: Vec<_> = (definitions.beans.into_iter())
            .map(|definition| Node {
                scope: scopes.of(&definition, &mut report),
                definition,
                edges: Box::default(),
                direct: 0,
                cycle: None,
                holds: scopes::ScopeSet::default(),
                steps: Steps::NONE,
                reloadable: None,
                wants_injection_point: false,
            })
            .collect();
        let mut plan = Self {
            types: candidates::Types::new(&nodes),
            nodes,
            parent,
            names,
            scopes,
            cycles: Vec::new(),
            order: Vec::new(),
            reloadables: Vec::new(),
            has_processors: false,
            excluded: definitions.excluded,
            warnings: Vec::new(),
            dependents: OnceLock::new(),
            teardowns: teardown::TeardownCache::default(),
            #[cfg(feature = "config")]
            configuration: definitions.configuration,
            #[cfg(feature = "config")]
            in_force: crate::sync::Mutex::default(),
        };
        plan.attach_decorators(definitions.decorators, &mut report);
        if !definitions.roots.is_empty() {
            plan.keep_only(&definitions.roots, &mut report);
        }
        plan.number_reloadables(&mut report);
        #[cfg(feature = "config")]
        plan.bind_values(&mut report).await;
        plan.resolve_edges(&mut report);
        plan.find_cycles(definitions.refuse_cycles, &mut report);
        for bean in plan.ids() {
            plan.nodes[bean.index()].steps = plan.steps_of(bean);
            plan.annotate_edges(bean);
        }
        plan.check_captures(&mut report);
        plan.check_reloadables_of_parents(&mut report);
        plan.lint(&mut report);
        plan.warnings = report.finish(&plan)?;
        Ok(plan)
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = BeanId> + use<> {
        (0..self.nodes.len()).map(BeanId::new)
    }

    #[inline]
    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    #[inline]
    pub(crate) fn node(&self, bean: BeanId) -> &Node {
        &self.nodes[bean.index()]
    }

    #[inline]
    pub(crate) fn definition(&self, bean: BeanId) -> &Definition {
        &self.node(bean).definition
    }

    /// This plan and its ancestors, nearest first, each with its distance.
    fn lineage(&self) -> impl Iterator<Item = (u16, &Self)> {
        (0..=u16::MAX).zip(std::iter::successors(Some(self), |plan| {
            plan.parent.as_deref()
        }))
    }

    #[inline]
    fn ancestor(&self, up: u16) -> &Self {
        (0..up).fold(self, |plan, _| plan.parent.as_deref().unwrap_or(plan))
    }

    #[inline]
    pub(crate) fn node_of(&self, target: &Target) -> &Node {
        self.ancestor(target.up).node(target.bean)
    }

    /// The members of the bean's setter cycle; none if it is on none.
    #[inline]
    pub(crate) fn cycle_of(&self, bean: BeanId) -> &[BeanId] {
        self.node(bean)
            .cycle
            .map_or(&[], |cycle| &self.cycles[cycle as usize])
    }

    /// The members of the bean's setter cycle that its scope shares.
    #[inline]
    pub(crate) fn shared_members(&self, bean: BeanId) -> &[BeanId] {
        let cycle = self.cycle_of(bean);
        &cycle[..cycle.partition_point(|&member| self.node(member).scope != ScopeId::PROTOTYPE)]
    }

    /// Whether an edge of `bean` stays within its setter cycle.
    fn stays_in_cycle(&self, bean: BeanId, edge: &Edge) -> bool {
        let cycle = self.node(bean).cycle;
        cycle.is_some() && is_needed(edge) && self.node(edge.target.bean).cycle == cycle
    }

    /// The beans of this context that must exist for `bean` to be finished.
    pub(crate) fn needs(&self, bean: BeanId) -> impl Iterator<Item = BeanId> + '_ {
        let edges = self.node(bean).edges.iter();
        edges
            .filter(|edge| is_needed(edge))
            .map(|edge| edge.target.bean)
    }

    /// The beans of this context that declare a dependency on `bean`.
    fn dependents(&self, bean: BeanId) -> &[BeanId] {
        let all = self.dependents.get_or_init(|| {
            let mut all = vec![Vec::new(); self.len()];
            for from in self.ids() {
                let declared =
                    |edge: &&Edge| edge.target.up == 0 && edge.kind != DependencyKind::Processor;
                for edge in self.node(from).edges.iter().filter(declared) {
                    let dependents = &mut all[edge.target.bean.index()];
                    if dependents.last() != Some(&from) {
                        dependents.push(from);
                    }
                }
            }
            all
        });
        &all[bean.index()]
    }
}

/// Whether the edge orders creation within its own context.
fn is_needed(edge: &Edge) -> bool {
    edge.target.up == 0 && edge.kind != DependencyKind::Provider
}
