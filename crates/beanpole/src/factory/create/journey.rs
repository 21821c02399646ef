//! One pass along a route: the straight road, on which nothing suspends.
//!
//! The request's lock is taken once between two factories, for all that is published, claimed or
//! shared there. A step that meets anything else leaves its bean to a detour. If that does not give
//! the bean at once, each bean that was begun on becomes a job, from the innermost out.
//!
//! Invariants: the lock is released before a factory is called, a detour is taken or a bean is
//! dropped. A slot is empty until its step, and again once its consumer has been made.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use tracing::Span;

use super::run::Run;
use super::steps;
use crate::definition::{BeanId, Made, Object};
use crate::error::BoxError;
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{self, Creation};
use crate::factory::home::{Claim, Home};
use crate::factory::scope::ScopeRef;
use crate::factory::store::{FirstClaim, Glance, Stage, Store};
use crate::plan::route::{Action, CLAIMS, SLOTS, Step};
use crate::plan::{Node, ScopeId};

struct Journey<'a> {
    engine: &'a Arc<Engine>,
    innermost: Option<&'a Store>,
    /// The innermost scope, if it is a request of that engine.
    request: Option<&'a ScopeRef>,
    nodes: &'a [Node],
    route: &'a [Step],
    slots: [Option<Object>; SLOTS],
    /// The first `claimed` are unsettled, and the last of those is the current owner.
    claims: [FirstClaim; CLAIMS],
    claimed: usize,
}

/// Why a step left the road.
enum Turn {
    Obtain,
    /// Someone listens for the factory's span, or the context or the scope has begun to close.
    Construct(Span),
    Unconstructed(Result<Made, BoxError>),
    /// Someone waits for the bean, or its request is closing.
    Settle(Object),
}

/// The span of a factory that cannot be called on the straight road.
#[inline(never)]
fn watch(node: &Node, is_open: bool) -> Option<Span> {
    let span = steps::span(&node.definition);
    (!span.is_disabled() || !is_open).then_some(span)
}

impl Run<'_> {
    #[inline(never)]
    pub(super) fn travel(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        let innermost = self.setting.scopes.innermost();
        let mut journey = Journey {
            engine,
            innermost: innermost.map(ScopeRef::store),
            request: innermost.filter(|scope| scope.is(engine, ScopeId::REQUEST)),
            nodes: engine.plan.nodes(),
            route: engine.plan.route(bean),
            slots: [const { None }; SLOTS],
            claims: [FirstClaim::NONE; CLAIMS],
            claimed: 0,
        };
        let mut from = 0;
        while let Some((step, turn)) = journey.go_straight(self, from) {
            from = journey.turn_off(self, step, turn)?;
        }
        // It holds nothing else by now, so there is no need to look through it.
        ManuallyDrop::new(journey).slots[0].take()
    }
}

impl<'a> Journey<'a> {
    /// Takes steps until the end of the route, or until one leaves the road.
    #[inline(always)]
    fn go_straight(&mut self, run: &mut Run<'_>, mut at: usize) -> Option<(&'a Step, Turn)> {
        let (route, store) = (self.route, self.request.map(ScopeRef::store));
        loop {
            let mut step = route.get(at)?;
            let mut desk = if step.action.is_making() {
                let node = &self.nodes[step.bean.index()];
                let object = match self.make(run, step, node) {
                    Ok(made) => made,
                    Err(turn) => return Some((step, turn)),
                };
                let (Action::MakeClaimed, Some(store)) = (step.action, store) else {
                    at = self.deliver(step, object);
                    continue;
                };
                let (mut desk, claim) = (store.desk(), self.claims[self.claimed - 1]);
                if !desk.publish_first(claim, &object, node.has_ending) {
                    return Some((step, Turn::Settle(object)));
                }
                self.claimed -= 1;
                at = self.deliver(step, object);
                desk
            } else if step.action == Action::Singleton
                && let Some(object) = self.engine.singleton(step.bean)
            {
                at = self.deliver(step, object.clone());
                continue;
            } else if let (Action::Claim | Action::Share, Some(store)) = (step.action, store) {
                store.desk()
            } else {
                return Some((step, Turn::Obtain));
            };
            run.frame_is_stale = true;
            loop {
                step = route.get(at)?;
                if !matches!(step.action, Action::Claim | Action::Share) {
                    break;
                }
                match desk.glance(step.bean) {
                    Glance::Ready(object) => at = self.deliver(step, object.clone()),
                    Glance::New if step.action == Action::Claim => {
                        self.claims[self.claimed] = desk.claim(step.bean);
                        (self.claimed, at) = (self.claimed + 1, at + 1);
                    }
                    _ => return Some((step, Turn::Obtain)),
                }
            }
        }
    }

    /// Calls a factory.
    #[inline(always)]
    fn make(&mut self, run: &mut Run<'_>, step: &Step, node: &Node) -> Result<Object, Turn> {
        let engine = self.engine;
        let is_open = engine.life() == Life::Open && self.innermost.is_none_or(Store::is_open);
        if (tracing::level_enabled!(tracing::Level::DEBUG) || !is_open)
            && let Some(span) = watch(node, is_open)
        {
            return Err(Turn::Construct(span));
        }
        if run.frame_is_stale {
            run.frame_is_stale = false;
            frame::act_for(self.owner(run.owner));
        }
        let inputs = &mut self.slots[step.inputs.into()..][..node.edges.len()];
        match steps::construct(engine, node, inputs, &mut run.scratch) {
            Ok(Made::Ready(object)) => {
                steps::clear(inputs);
                Ok(object)
            }
            unfinished => Err(Turn::Unconstructed(unfinished)),
        }
    }

    /// Gives the step to go on with.
    #[inline(always)]
    fn deliver(&mut self, step: &Step, object: Object) -> usize {
        // The slot is empty, and forgetting that saves a look at it.
        std::mem::forget(self.slots[usize::from(step.slot)].replace(object));
        step.next.into()
    }

    #[inline(always)]
    fn owner(&self, outer: Option<Creation>) -> Option<Creation> {
        match (self.claims[..self.claimed].last(), self.request) {
            (Some(claim), Some(request)) => Some(Creation {
                store: request.store().id(),
                ticket: claim.ticket(),
                blocks: Stage::Constructed,
            }),
            _ => outer,
        }
    }

    /// Gives the step to go on with, or `None` if the route's bean has stalled.
    #[inline(never)]
    fn turn_off(&mut self, run: &mut Run<'_>, mut step: &'a Step, turn: Turn) -> Option<usize> {
        let (engine, outer) = (self.engine, run.owner);
        run.act_for(self.owner(outer));
        let mut object = match turn {
            Turn::Obtain => {
                run.depth += 1;
                let object = run.obtain(engine.ancestor(step.up), step.bean);
                run.depth -= 1;
                object
            }
            Turn::Construct(span) => run.construct(engine, step.bean, self.inputs(step), span),
            Turn::Unconstructed(made) => run.unconstructed(engine, step.bean, made, Span::none()),
            Turn::Settle(object) => Some(object),
        };
        loop {
            if step.action.is_making() {
                steps::clear(self.inputs(step));
            }
            if let Some(claim) = self.take_claim(step) {
                let home = claim.home.clone();
                run.act_for(self.owner(outer));
                object =
                    (run.conclude(claim, object)).or_else(|| run.shared(&home, step.bean, true));
            }
            match self.route.get(usize::from(step.consumer)) {
                Some(consumer) if object.is_none() => step = consumer,
                _ => break,
            }
            run.continue_as_job(engine, step.bean, self.inputs(step));
        }
        run.act_for(outer);
        Some(self.deliver(step, object?))
    }

    fn inputs(&mut self, step: &Step) -> &mut [Option<Object>] {
        let edges = self.engine.plan.node(step.bean).edges.len();
        &mut self.slots[step.inputs.into()..][..edges]
    }

    fn take_claim(&mut self, step: &Step) -> Option<Claim<'a>> {
        let request = self
            .request
            .filter(|_| step.action == Action::MakeClaimed)?;
        self.claimed -= 1;
        let ticket = self.claims[self.claimed].ticket();
        Some(Claim::new(Home::scoped(request), ticket))
    }
}

/// Claims are left only by a panic that nothing catches, such as a tracing subscriber's.
impl Drop for Journey<'_> {
    fn drop(&mut self) {
        for claim in self.claims[..self.claimed].iter().rev() {
            let abandoned = |request| Claim::new(Home::scoped(request), claim.ticket());
            drop(self.request.map(abandoned));
        }
    }
}
