//! Ends waits with a result, as the creations that they are for reach a stage or end.

use super::creation::{Failure, Suspension, WaitId, WaitResult, Waiter};
use super::effects::Effects;
use super::state::State;
use crate::definition::Object;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Reference, Stage};

impl<S: ScopeHandle> State<S> {
    /// Ends a wait with a result, unless it has ended.
    #[inline]
    pub(super) fn answer(&mut self, id: WaitId, result: WaitResult, effects: &mut Effects) {
        let Some(wait) = self.wait_mut(id).and_then(Option::take) else {
            return effects.drop_later(result);
        };
        match wait.waiter {
            Waiter::Lookup(lookup, _) => self.answer_lookup(lookup, result, effects),
            Waiter::Input(from, edge) => {
                self.unblock((from, wait.blocks), Some(edge), result, effects)
            }
            Waiter::Order(from) => self.unblock((from, wait.blocks), None, result, effects),
        }
    }

    #[inline]
    fn unblock(
        &mut self,
        (id, blocks): (CreationId, Stage),
        edge: Option<u32>,
        result: WaitResult,
        effects: &mut Effects,
    ) {
        let waiter = &mut self.creations[id];
        waiter.blockers[blocks as usize] -= 1;
        match (result, edge) {
            (Ok(input), Some(edge)) => waiter.receive(edge, blocks, input),
            // The scope or the bean's own job still has it, so no user code runs here.
            (Ok(_), None) => {}
            (Err(Failure::Cancelled), Some(edge)) => {
                waiter.retry_edges.push(edge);
                return self.schedule(id, effects);
            }
            (Err(failure), _) => return self.fail(id, &failure, effects),
        }
        if waiter.blockers[blocks as usize] == 0 && blocks == waiter.stage.next() {
            self.schedule(id, effects);
        }
    }

    /// Takes a finished creation out of the set, and gives its bean to all who wait for it.
    #[inline]
    pub(super) fn remove_finished(
        &mut self,
        id: CreationId,
        object: Object,
        on_cycle: bool,
        effects: &mut Effects,
    ) {
        // From the last to the first, so that the first waiter is the next to run.
        let bean = Reference::new(object, on_cycle);
        loop {
            let waiters = &mut self.creations[id].waiters;
            match waiters.pop() {
                Some(wait) if waiters.is_empty() => break self.answer(wait, Ok(bean), effects),
                Some(wait) => self.answer(wait, Ok(bean.clone()), effects),
                None => break effects.drop_reference(bean),
            }
        }
        self.remove(id, effects);
    }

    /// The same for one that has failed.
    pub(super) fn remove_failed(
        &mut self,
        id: CreationId,
        failure: &Failure,
        effects: &mut Effects,
    ) {
        while let Some(wait) = self.creations[id].waiters.pop() {
            self.answer(wait, Err(failure.clone()), effects);
        }
        self.reset_progress(id, effects);
        self.remove(id, effects);
    }

    #[inline]
    fn remove(&mut self, id: CreationId, effects: &mut Effects) {
        if self.creations[id].is_split {
            self.disown_lookups(id, effects);
            self.creations[id].reset();
        }
        let creation = self.creations.remove(id);
        creation.trim();
        let root = creation.root.id;
        self.release_lookup(root, effects);
    }

    /// A lookup that a creation's code began and kept is an outsider's from now on.
    #[inline]
    fn disown_lookups(&mut self, id: CreationId, effects: &mut Effects) {
        while let Some(kept) = self.creations[id].lookups.pop() {
            if let Some(lookup) = self.lookups.get_mut(kept)
                && let Some(wait) = &mut lookup.wait
            {
                wait.waiter = Waiter::Lookup(kept, None);
                if let Some(waker) = lookup.waker.take() {
                    effects.wake(waker);
                }
            }
        }
    }

    /// Forgets how far the bean at the top of a creation has come, when that has ended.
    #[inline]
    pub(super) fn reset_progress(&mut self, id: CreationId, effects: &mut Effects) {
        let creation = &mut self.creations[id];
        (creation.stage, creation.suspension) = (Stage::Claimed, Suspension::None);
        if let Some(early) = creation.early_reference.take() {
            effects.drop_reference(early);
        }
    }

    /// Notes a creation's progress, and ends the waits that were for no more than that.
    #[inline]
    pub(super) fn reach(&mut self, id: CreationId, stage: Stage, effects: &mut Effects) {
        let creation = &mut self.creations[id];
        if creation.stage == Stage::Claimed {
            self.instantiated += 1;
            creation.instantiated = self.instantiated;
        }
        creation.stage = stage;
        if creation.cycle.is_some() {
            self.answer_cycle(id, effects);
        }
    }

    #[inline(never)]
    fn answer_cycle(&mut self, id: CreationId, effects: &mut Effects) {
        for (wait, _) in self.waits_on(id).into_iter().rev() {
            self.answer_if_due(wait, effects);
        }
    }

    /// Lets a wait end at an earlier stage, and ends it if that has been reached.
    pub(super) fn lower(&mut self, id: WaitId, until: Stage, effects: &mut Effects) {
        if let Some(Some(wait)) = self.wait_mut(id) {
            wait.until = wait.until.min(until);
            self.answer_if_due(id, effects);
        }
    }

    fn answer_if_due(&mut self, id: WaitId, effects: &mut Effects) {
        let Some(wait) = self.wait(id) else {
            return;
        };
        let on = &self.creations[wait.on];
        let finished = on.job.as_ref().filter(|_| on.stage == Stage::Initialized);
        let finished = finished.and_then(|job| job.object.as_ref());
        let reference = match (finished, &on.early_reference) {
            _ if wait.until > on.stage => return,
            (Some(finished), _) => Reference::new(finished.clone(), true),
            (None, Some(early)) => early.clone(),
            (None, None) => return,
        };
        if let (Some(processors), Some(taker)) = (reference.processors(), wait.from())
            && !wait.is_order()
        {
            processors
                .holders
                .lock()
                .push(self.creations[taker].claim().bean);
        }
        self.answer(id, Ok(reference), effects);
    }
}
