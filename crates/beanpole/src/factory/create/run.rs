//! The walk that obtains a bean and what it needs, without ever suspending.
//!
//! Each factory whose inputs are there is called, and polled once, in place. So as long as nothing
//! suspends there is no future, no task and no record of waits. This file is that straight road;
//! `detour` has what happens where it ends.
//!
//! Invariants: a step that gives `None` has put the reason in `stall`, which keeps results in
//! registers. The walk is never deeper than [`DEPTH`]: what lies below is put off, and walked from
//! the top afterwards, so a chain of any length takes a bounded stack.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use futures::future::BoxFuture;
use smallvec::SmallVec;

use super::detour::{PutOff, Stall};
use super::order::Given;
use super::pending::Got;
use super::steps;
use crate::definition::{BeanId, DependencyKind, Made, Object, Road, Scratch};
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{self, Creation, Setting};
use crate::factory::home::{Claim, Home};
use crate::factory::scope::ScopeRef;
use crate::factory::store::{Glance, Stage, Ticket};
use crate::plan::{Node, ScopeId};

pub(super) const DEPTH: u32 = 24;

/// A bean with no more edges than this keeps their values in a small array.
const FEW: usize = 4;

pub(super) type Task = BoxFuture<'static, ()>;

pub(super) struct Run<'a> {
    pub(super) setting: &'a Setting,
    /// When the lookup began, on the clock of failures.
    pub(super) since: u64,
    pub(super) depth: u32,
    /// The attempt that waits for whatever is being obtained.
    pub(super) owner: Option<Creation>,
    /// Whether the frame may name another owner than that.
    pub(super) frame_is_stale: bool,
    /// For the next bean that is made.
    pub(super) given: Given,
    pub(super) stall: Option<Stall>,
    /// Whether anyone may be listening for spans.
    traced: bool,
    /// Stays empty: a plain bean has no use for it.
    pub(super) scratch: Scratch,
    pub(super) put_off: Vec<PutOff>,
    pub(super) tasks: Vec<Task>,
}

impl<'a> Run<'a> {
    #[inline]
    pub(super) fn new(setting: &'a Setting, since: u64) -> Self {
        Self {
            setting,
            since,
            depth: 0,
            owner: None,
            frame_is_stale: false,
            given: None,
            stall: None,
            traced: tracing::level_enabled!(tracing::Level::DEBUG),
            scratch: Scratch::default(),
            put_off: Vec::new(),
            tasks: Vec::new(),
        }
    }

    /// Runs `walk`, and all that it puts off. The jobs that are left waiting are in `tasks`.
    #[inline]
    pub(super) fn walk<R>(&mut self, walk: impl FnOnce(&mut Self) -> R) -> R {
        self.setting.clone().enter(None, || {
            let result = walk(self);
            if !self.put_off.is_empty() {
                self.catch_up();
            }
            result
        })
    }

    /// Sets the owner, and gives the one before.
    #[inline]
    pub(super) fn act_for(&mut self, owner: Option<Creation>) -> Option<Creation> {
        self.frame_is_stale = true;
        std::mem::replace(&mut self.owner, owner)
    }

    #[inline]
    pub(super) fn get(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Got {
        match self.obtain(engine, (0, bean), engine.plan.node(bean).road()) {
            Some(object) => Got::Ready(object),
            None => self.reason(engine, bean),
        }
    }

    /// Follows an edge, or a lookup, that takes `road`.
    #[inline(always)]
    fn obtain(
        &mut self,
        engine: &Arc<Engine>,
        target: (u16, BeanId),
        road: Road,
    ) -> Option<Object> {
        let (up, bean) = target;
        match road {
            Road::Singleton => {
                if let Some(object) = engine.singleton(bean) {
                    return Some(object.clone());
                }
            }
            Road::Other => {}
            _ if self.depth >= DEPTH || engine.life() != Life::Open => {}
            Road::Prototype => return self.make(engine, engine.plan.node(bean), bean),
            Road::Request => {
                if let Some(scope) = self.setting.scopes.innermost()
                    && scope.is(engine, ScopeId::REQUEST)
                {
                    match scope.store().glance(bean) {
                        Glance::Ready(object) => return Some(object),
                        Glance::Claimed(attempt, position) => {
                            return self.make_for_request(
                                scope,
                                Ticket { attempt, bean },
                                position,
                            );
                        }
                        Glance::Complicated => {}
                    }
                }
            }
        }
        self.obtain_otherwise(engine.ancestor(up), bean)
    }

    fn make_for_request(
        &mut self,
        scope: &ScopeRef,
        ticket: Ticket,
        position: usize,
    ) -> Option<Object> {
        let (store, bean) = (scope.store(), ticket.bean);
        let node = scope.engine().plan.node(bean);
        let claim = Claim::new(Home::scoped(scope), ticket);
        let outer = self.act_for(Some(Creation {
            store: store.id(),
            ticket,
            blocks: Stage::Constructed,
        }));
        let made = self.make_here(scope.engine(), node, bean);
        self.act_for(outer);
        if let Some(object) = &made
            && store.publish_unobserved(ticket, Some(position), object, node.has_ending, |_, _| {})
        {
            // It is settled, and borrows all that it has.
            std::mem::forget(claim);
            return made;
        }
        self.conclude(claim, made)
            .or_else(|| self.shared(&Home::scoped(scope), bean, true))
    }

    /// Makes a plain bean for the current owner.
    pub(super) fn make(
        &mut self,
        engine: &Arc<Engine>,
        node: &Node,
        bean: BeanId,
    ) -> Option<Object> {
        self.make_here(engine, node, bean)
    }

    #[inline(always)]
    fn make_here(&mut self, engine: &Arc<Engine>, node: &Node, bean: BeanId) -> Option<Object> {
        if node.edges.len() > FEW || self.given.is_some() {
            return self.make_large(engine, node, bean);
        }
        // Only as many as there are edges can hold anything, so only those are dropped.
        let mut values = ManuallyDrop::new([const { None }; FEW]);
        let values = &mut values[..node.edges.len()];
        let made = self.make_into(engine, node, bean, values);
        if values.iter().any(Option::is_some) {
            values.fill(None);
        }
        made
    }

    #[inline(never)]
    fn make_large(&mut self, engine: &Arc<Engine>, node: &Node, bean: BeanId) -> Option<Object> {
        if self.given.is_some() {
            return self.prepare_job(engine, bean);
        }
        let mut values = SmallVec::<[_; 16]>::from_elem(None, node.edges.len());
        self.make_into(engine, node, bean, &mut values)
    }

    #[inline(always)]
    fn make_into(
        &mut self,
        engine: &Arc<Engine>,
        node: &Node,
        bean: BeanId,
        values: &mut [Option<Object>],
    ) -> Option<Object> {
        self.depth += 1;
        for (index, edge) in node.edges.iter().enumerate() {
            if edge.kind != DependencyKind::Provider {
                let Some(object) =
                    self.obtain(engine, (edge.target.up, edge.target.bean), edge.road)
                else {
                    self.depth -= 1;
                    return self.continue_as_job(engine, bean, &mut values[..index]);
                };
                values[index].get_or_insert(object);
            }
        }
        self.depth -= 1;
        if self.frame_is_stale {
            self.frame_is_stale = false;
            frame::act_for(self.owner);
        }
        if self.traced || node.scope == ScopeId::SINGLETON || engine.life() != Life::Open {
            return self.construct_watched(engine, bean, values);
        }
        match steps::construct(engine, node, values, &mut self.scratch) {
            Ok(Made::Ready(object)) => Some(object),
            unfinished => self.unconstructed(engine, bean, unfinished, tracing::Span::none()),
        }
    }
}
