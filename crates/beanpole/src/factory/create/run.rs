//! The walk that obtains a bean and what it needs, without ever suspending.
//!
//! Each factory whose inputs are there is called, and polled once, in place. So as long as nothing
//! suspends there is no future, no task and no record of waits. `journey` is the straight road for
//! request beans and prototypes; `detour` has all the rest.
//!
//! Invariants: a step that gives `None` has put the reason in its leftovers, which keeps results in
//! registers. The walk is never deeper than [`DEPTH`]: what lies below is put off, and walked from
//! the top afterwards, so a chain of any length takes a bounded stack.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::detour::Leftovers;
use super::order::Given;
use super::pending::Got;
use crate::definition::{BeanId, Object};
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{Creation, Setting};
use crate::plan::ScopeId;

pub(super) const DEPTH: u32 = 24;

pub(super) type Task = BoxFuture<'static, ()>;

pub(super) struct Run<'a> {
    pub(super) setting: &'a Setting,
    /// When the lookup began, on the clock of failures.
    pub(super) since: u64,
    pub(super) depth: u32,
    /// The attempt that waits for whatever is being obtained. A journey keeps track of its own claims.
    pub(super) owner: Option<Creation>,
    /// Whether the frame may name another owner than the current one.
    pub(super) frame_is_stale: bool,
    /// For the next bean that is made.
    pub(super) given: Given,
    /// For a plain bean, which uses it only to fail.
    pub(super) scratch: Given,
    pub(super) leftovers: Option<Box<Leftovers>>,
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
            scratch: None,
            leftovers: None,
        }
    }

    /// Runs `walk`, and all that it puts off. Jobs that are left waiting are in the leftovers.
    #[inline(always)]
    pub(super) fn walk<R>(&mut self, walk: impl FnOnce(&mut Self) -> R) -> R {
        self.setting.clone().enter(|| {
            let result = walk(self);
            if self.leftovers.is_some() {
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

    #[inline(always)]
    pub(super) fn get(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Got {
        match self.set_out(engine, bean) {
            Some(object) => Got::Ready(object),
            None => self.reason(engine, bean),
        }
    }

    /// Takes the straight road to a bean, unless there is more to do on the way than to make it.
    #[inline(always)]
    pub(super) fn set_out(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        let node = engine.plan.node(bean);
        let has_route = node.plain && matches!(node.scope, ScopeId::REQUEST | ScopeId::PROTOTYPE);
        let is_usual = self.given.is_none() && engine.life() == Life::Open;
        if !has_route || !is_usual || self.depth >= DEPTH {
            return self.obtain(engine, bean);
        }
        self.travel(engine, bean)
    }
}
