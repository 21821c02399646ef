//! Ends waits with a result, as the creations that they are for reach a stage or end.

use super::creation::{ClaimedBy, Failure, Purpose, Wait, WaitId, WaitResult};
use super::effects::Effects;
use super::wait_graph::WaitGraph;
use crate::definition::Object;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Job, Reference, Stage};

impl<S: ScopeHandle> WaitGraph<S> {
    /// Ends a wait with a result.
    pub(super) fn answer(&mut self, id: WaitId, result: WaitResult, effects: &mut Effects) {
        match self.end_wait(id) {
            Some(wait) => self.deliver(wait, result, effects),
            None => effects.drop_later(result),
        }
    }

    #[inline]
    fn deliver(&mut self, wait: Wait, result: WaitResult, effects: &mut Effects) {
        let from = match (wait.purpose, wait.from) {
            (Purpose::Lookup(lookup), _) => return self.answer_lookup(lookup, result, effects),
            (_, Some(from)) => from,
            (_, None) => return effects.drop_later(result),
        };
        let waiter = &mut self.creations[from];
        waiter.blockers[wait.blocks as usize] -= 1;
        match (result, wait.purpose) {
            (Ok(input), Purpose::Input(edge)) => waiter.receive(edge, wait.blocks, input),
            // The scope or the bean's own job still has it, so no user code runs here.
            (Ok(_), _) => {}
            (Err(Failure::Cancelled), Purpose::Input(edge)) => {
                waiter.retry_edges.push(edge);
                return self.schedule(from, effects);
            }
            (Err(failure), _) => return self.fail(from, &failure, effects),
        }
        if waiter.blockers[wait.blocks as usize] == 0 && wait.blocks == waiter.stage.next() {
            self.schedule(from, effects);
        }
    }

    /// Takes a finished creation out of the set, and gives its bean to all who wait for it. Gives
    /// its claimer's job, if that has not gone on without it.
    #[inline]
    pub(super) fn remove_finished(
        &mut self,
        mut job: Box<Job>,
        object: Object,
        effects: &mut Effects,
    ) -> Option<Box<Job>> {
        let (id, on_cycle, mut claimer) = (job.id, job.on_cycle, job.claimer.take());
        if self.creations[id].in_graph {
            self.answer_waiters_and_reset(id, Ok((&object, on_cycle)), effects);
        }
        let creation = self.creations.remove(id);
        drop(creation.job.replace(job));
        match (creation.claimed_by.take(), &mut claimer) {
            (Some(ClaimedBy::Creation(_, edge)), Some(claimer)) => {
                claimer.receive(edge, object, on_cycle)
            }
            (Some(ClaimedBy::Lookup(lookup)), _) => {
                self.answer_lookup(lookup, Ok(Reference::new(object, on_cycle)), effects)
            }
            _ => effects.drop_reference(Reference::published(object)),
        }
        claimer
    }

    /// The same for one that has failed, and whose waiters are all on record.
    pub(super) fn remove_failed(
        &mut self,
        id: CreationId,
        failure: &Failure,
        effects: &mut Effects,
    ) {
        self.answer_waiters_and_reset(id, Err(failure), effects);
        self.creations.remove(id);
    }

    #[inline(never)]
    fn answer_waiters_and_reset(
        &mut self,
        id: CreationId,
        result: Result<(&Object, bool), &Failure>,
        effects: &mut Effects,
    ) {
        // From the last to the first, so that the first waiter is the next to run.
        while let Some(wait) = self.creations[id].waiters.pop() {
            if let Some(wait) = self.end_wait(wait) {
                let result = match result {
                    Ok((object, on_cycle)) => Ok(Reference::new(object.clone(), on_cycle)),
                    Err(failure) => Err(failure.clone()),
                };
                self.deliver(wait, result, effects);
            }
        }
        // A lookup that user code began and kept is an outsider's from now on.
        while let Some(wait) = self.creations[id].waits.pop() {
            if let Some(wait) = self.waits.get_mut(wait)
                && let Purpose::Lookup(lookup) = wait.purpose
            {
                let lookup = &mut self.lookups[lookup];
                (wait.from, lookup.is_nested) = (None, false);
                lookup
                    .waker
                    .take()
                    .into_iter()
                    .for_each(|it| effects.wake(it));
            }
        }
        let creation = &mut self.creations[id];
        creation.reset();
        if let Some(early) = creation.early_reference.take() {
            effects.drop_reference(early);
        }
        let root = creation.root.id;
        if let Some(frame) = self.release_lookup(root) {
            effects.drop_later(frame);
        }
    }

    /// Notes a creation's progress, and ends the waits that were for no more than that.
    pub(super) fn reach(&mut self, id: CreationId, stage: Stage, effects: &mut Effects) {
        self.add_to_graph(id);
        let creation = &mut self.creations[id];
        if creation.stage == Stage::Claimed {
            self.instantiated += 1;
            creation.instantiated = self.instantiated;
        }
        creation.stage = stage;
        if creation.cycle.is_some() {
            for (wait, _) in self.waits_on(id).into_iter().rev() {
                self.answer_if_due(wait, effects);
            }
        }
    }

    /// Lets a wait end at an earlier stage, and ends it if that has been reached.
    pub(super) fn lower(&mut self, id: WaitId, until: Stage, effects: &mut Effects) {
        if let Some(wait) = self.waits.get_mut(id) {
            wait.until = wait.until.min(until);
            self.answer_if_due(id, effects);
        }
    }

    fn answer_if_due(&mut self, id: WaitId, effects: &mut Effects) {
        let Some(&wait) = self.waits.get(id) else {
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
        if let (Some(processors), Some(taker)) = (&reference.processors, wait.from)
            && wait.purpose != Purpose::Order
        {
            processors
                .holders
                .lock()
                .push(self.creations[taker].claim.bean);
        }
        self.answer(id, Ok(reference), effects);
    }
}
