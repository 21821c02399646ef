//! The steps that make a bean. Each bean has only those that it needs.

use super::{Plan, ScopeId};
use crate::definition::{BeanId, DependencyKind, Origin};

/// In the order in which they run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    /// Gathers the processors, and shows them the definition if they have not seen it.
    OnDefinition,
    BeforeInstantiation,
    /// Calls the factory.
    Instantiate,
    AfterInstantiation,
    SetProperties,
    Decorate,
    /// Offers the bean to its cycle, and waits for what its setters need.
    ExposeEarlyReference,
    FillLateCells,
    CallSetters,
    /// Stops the job to report that it is populated. The store holds the first member of a setter
    /// cycle back until all have.
    Populated,
    /// Stops the job again. The store holds it back until its whole cycle is populated, and its
    /// constructor's inputs are initialized.
    AwaitCycle,
    /// Notes the time, for the report of the start.
    BeginInitialization,
    BeforeInit,
    InitHooks,
    /// From here on, its completion and destroy hooks must run whatever happens.
    RegisterDisposable,
    AfterInit,
    /// Makes sure that whoever took its early reference holds what is published.
    ReconcileEarlyReference,
}

const ALL: [Step; 17] = [
    Step::OnDefinition,
    Step::BeforeInstantiation,
    Step::Instantiate,
    Step::AfterInstantiation,
    Step::SetProperties,
    Step::Decorate,
    Step::ExposeEarlyReference,
    Step::FillLateCells,
    Step::CallSetters,
    Step::Populated,
    Step::AwaitCycle,
    Step::BeginInitialization,
    Step::BeforeInit,
    Step::InitHooks,
    Step::RegisterDisposable,
    Step::AfterInit,
    Step::ReconcileEarlyReference,
];

/// A set of steps.
#[derive(Clone, Copy)]
pub(crate) struct Steps(u32);

impl Steps {
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn contains(self, step: Step) -> bool {
        self.0 & (1 << step as u32) != 0
    }

    pub(crate) fn insert(&mut self, step: Step) {
        self.0 |= 1 << step as u32;
    }

    pub(crate) fn remove(&mut self, steps: &[Step]) {
        for &step in steps {
            self.0 &= !(1 << step as u32);
        }
    }

    /// Removes a step, and says whether it was there.
    #[inline]
    pub(crate) fn take(&mut self, step: Step) -> bool {
        let had = self.contains(step);
        self.0 &= !(1 << step as u32);
        had
    }

    #[inline]
    pub(crate) fn has_any_before(self, step: Step) -> bool {
        self.0 & ((1 << step as u32) - 1) != 0
    }

    #[inline]
    pub(crate) fn has_any_after(self, step: Step) -> bool {
        self.0 >> step as u32 > 1
    }

    #[inline]
    pub(crate) fn pop_first(&mut self) -> Option<Step> {
        let first = *ALL.get(self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(first)
    }
}

impl Plan {
    /// Call it once edges and cycles are known.
    pub(super) fn steps_of(&self, bean: BeanId) -> Steps {
        let node = self.node(bean);
        let lifecycle = node.definition.lifecycle();
        let has_edge = |kind| node.edges.iter().any(|edge| edge.kind == kind);
        let is_processed = has_edge(DependencyKind::Processor);
        // A product is none of our making, so processors see only the result.
        let is_watched = is_processed && node.definition.origin != Origin::Product;
        let (has_late, on_cycle) = (has_edge(DependencyKind::Setter), node.cycle.is_some());
        let (has_setters, has_init) = (!lifecycle.setters.is_empty(), !lifecycle.init.is_empty());
        // Whatever comes after the factory may make a lookup that leads back to the bean.
        let is_exposed = is_processed || has_late || on_cycle || has_setters || has_init;
        let is_disposable = lifecycle.has_ending() && node.scope != ScopeId::PROTOTYPE;
        let needed = [
            (Step::OnDefinition, is_processed),
            (Step::BeforeInstantiation, is_watched),
            (Step::Instantiate, true),
            (Step::AfterInstantiation, is_watched),
            (Step::SetProperties, !lifecycle.properties.is_empty()),
            (Step::Decorate, !lifecycle.decorators.is_empty()),
            (Step::ExposeEarlyReference, is_exposed),
            (Step::FillLateCells, has_late),
            (Step::CallSetters, has_setters),
            (Step::Populated, on_cycle),
            (Step::AwaitCycle, on_cycle),
            (
                Step::BeginInitialization,
                is_exposed && node.scope == ScopeId::SINGLETON,
            ),
            (Step::BeforeInit, is_watched),
            (Step::InitHooks, has_init),
            (Step::RegisterDisposable, is_disposable),
            (Step::AfterInit, is_processed),
            (Step::ReconcileEarlyReference, is_processed),
        ];
        let bit = |&(step, is_needed): &(Step, bool)| u32::from(is_needed) << step as u32;
        Steps(needed.iter().map(bit).sum())
    }
}
