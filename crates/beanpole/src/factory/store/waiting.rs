//! Has a creation or a lookup wait, and splits whatever stack that involves.

use super::beans::Slot;
use super::creation::{Wait, WaitId, Waiter};
use super::effects::Effects;
use super::state::State;
use crate::definition::{BeanId, Object};
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Reference, Stage};

impl<S: ScopeHandle> State<S> {
    /// Records a wait for a creation that has just been claimed, and so can close no cycle.
    #[inline]
    pub(crate) fn wait_for_claimed(&mut self, wait: Wait, effects: &mut Effects) {
        self.split_and_record(wait, effects);
    }

    #[inline]
    fn split_and_record(&mut self, wait: Wait, effects: &mut Effects) -> WaitId {
        if let Some(from) = wait.from() {
            self.split(from, effects);
        }
        self.record(wait)
    }

    /// Records a wait for a bean that is in creation, and checks it, in one step.
    pub(crate) fn wait_for(
        &mut self,
        bean: BeanId,
        waiter: Waiter,
        blocks: Stage,
        effects: &mut Effects,
    ) {
        let mut on = self.creation_of(bean);
        if let Some(stack) = on.filter(|&it| !self.is_split(it)) {
            self.split(stack, effects);
            on = self.creation_of(bean);
        }
        if let Some(on) = on {
            let id = self.split_and_record(Wait::until_published(waiter, blocks, on), effects);
            if self.has_nested_lookups {
                self.resolve_cycles(id, effects);
            }
        }
    }

    fn creation_of(&self, bean: BeanId) -> Option<CreationId> {
        match self.beans.slot(bean) {
            Slot::InCreation(index) => self.creations.key_at(index),
            _ => None,
        }
    }

    /// Keeps a bean for a creation's setter. It is held back until the creation is instantiated, so
    /// that a `Late` is empty in the factory always, and not by chance.
    #[inline(never)]
    pub(crate) fn hold_for_setter(
        &mut self,
        id: CreationId,
        edge: u32,
        bean: Object,
        effects: &mut Effects,
    ) {
        self.split(id, effects);
        self.creations[id].receive(edge, Stage::Populated, Reference::published(bean));
    }

    /// Makes one cycle of creations that have just been claimed, with the waits among them.
    pub(crate) fn add_setter_cycle(
        &mut self,
        members: Vec<CreationId>,
        waits: &[Wait],
        effects: &mut Effects,
    ) {
        for &member in &members {
            self.split(member, effects);
            self.creations[member].in_setter_cycle = true;
        }
        self.join(members, effects);
        for &wait in waits {
            self.record(wait);
        }
    }

    pub(crate) fn is_in_setter_cycle(&self, id: CreationId) -> bool {
        self.creations[id].in_setter_cycle
    }
}
