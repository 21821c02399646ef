//! The steps that make a request bean or a prototype, and all that it needs, as one flat list.
//!
//! A route takes in the plain request beans and prototypes below its bean, depth first. Each step
//! leaves a bean in a numbered slot, and a bean's inputs are consecutive slots, one for each edge.
//!
//! Invariant: a route is bounded by the constants here. What does not fit is an [`Action::Other`],
//! and has a route of its own.

use super::{Plan, ScopeId};
use crate::definition::{BeanId, DependencyKind};

pub(crate) const SLOTS: usize = 32;

/// The most request beans that are claimed and not made at any one step.
pub(crate) const CLAIMS: usize = 12;

/// The most beans that a route makes.
const BEANS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    /// Reads a singleton's cell.
    Singleton,
    /// Claims a request bean, or if the request has it, takes it and skips its steps.
    Claim,
    /// Takes a request bean that an earlier step has dealt with.
    Share,
    /// Calls the factory of the bean that was claimed last, and publishes it.
    MakeClaimed,
    /// Calls a prototype's factory.
    MakePrototype,
    /// Obtains a bean that has more to it, or belongs to another scope or context.
    Other,
}

impl Action {
    #[inline(always)]
    pub(crate) fn is_making(self) -> bool {
        matches!(self, Self::MakeClaimed | Self::MakePrototype)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) action: Action,
    pub(crate) bean: BeanId,
    /// How many parents up the bean lives.
    pub(crate) up: u16,
    /// Where the bean goes. That of the route goes to slot 0.
    pub(crate) slot: u8,
    /// The first slot of its inputs.
    pub(crate) inputs: u8,
    /// The step to go on with when the bean is in its slot.
    pub(crate) next: u16,
    /// The step that makes the bean which needs this one. The route's own has its end here.
    pub(crate) consumer: u16,
}

impl Plan {
    /// It is worked out on first use, so that a bean which nobody asks for directly costs nothing.
    #[inline]
    pub(crate) fn route(&self, bean: BeanId) -> &[Step] {
        self.node(bean).route.get_or_init(|| {
            let mut surveyor = Surveyor {
                plan: self,
                steps: Vec::new(),
                begun: Vec::new(),
            };
            surveyor.visit((0, bean), 0, 1, 0);
            surveyor.hand_over(0, surveyor.steps.len());
            surveyor.steps.into()
        })
    }
}

struct Surveyor<'a> {
    plan: &'a Plan,
    steps: Vec<Step>,
    /// The beans that the route makes.
    begun: Vec<BeanId>,
}

impl Surveyor<'_> {
    const NO_CONSUMER: u16 = u16::MAX;

    /// Adds the steps that bring a bean to `slot`, with the slots from `inputs` on to work in.
    /// Each level takes a slot, which bounds the recursion.
    fn visit(&mut self, (up, bean): (u16, BeanId), slot: usize, inputs: usize, claims: usize) {
        let step = |action, next: usize| Step {
            action,
            bean,
            up,
            slot: slot as u8,
            inputs: inputs as u8,
            next: next as u16,
            consumer: Self::NO_CONSUMER,
        };
        let (first, action) = (self.steps.len(), self.action((up, bean), inputs, claims));
        let is_claimed = action == Action::MakeClaimed;
        if is_claimed {
            self.steps.push(step(Action::Claim, 0));
        }
        if is_claimed || action == Action::MakePrototype {
            self.begun.push(bean);
            let (edges, below) = (&self.plan.node(bean).edges, self.steps.len());
            for (slot, edge) in (inputs..).zip(edges) {
                if edge.kind != DependencyKind::Provider {
                    let (target, free) = ((edge.target.up, edge.target.bean), inputs + edges.len());
                    self.visit(target, slot, free, claims + usize::from(is_claimed));
                }
            }
            self.hand_over(below, self.steps.len());
        }
        let next = self.steps.len() + 1;
        self.steps.push(step(action, next));
        if is_claimed {
            self.steps[first].next = next as u16;
        }
    }

    /// Gives the steps from `first` on to `consumer`, unless they have one.
    fn hand_over(&mut self, first: usize, consumer: usize) {
        for step in &mut self.steps[first..] {
            if step.consumer == Self::NO_CONSUMER {
                step.consumer = consumer as u16;
            }
        }
    }

    /// The last of a bean's steps.
    fn action(&self, (up, bean): (u16, BeanId), inputs: usize, claims: usize) -> Action {
        if up > 0 {
            return Action::Other;
        }
        let node = self.plan.node(bean);
        let fits = node.plain && inputs + node.edges.len() <= SLOTS && self.begun.len() < BEANS;
        match node.scope {
            ScopeId::SINGLETON => Action::Singleton,
            ScopeId::PROTOTYPE if fits => Action::MakePrototype,
            ScopeId::REQUEST if self.begun.contains(&bean) => Action::Share,
            ScopeId::REQUEST if fits && claims < CLAIMS => Action::MakeClaimed,
            _ => Action::Other,
        }
    }
}
