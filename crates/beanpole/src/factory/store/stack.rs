//! Adds beans to the in-creation set.
//!
//! A creation is like a call stack. A dependency that its bean claims goes on top, is made first, and
//! is handed straight back. That lasts while the creation has one waiter and waits for nobody.
//! Before anything else happens to it, it is *split* into one creation for each bean, and the wait
//! of each for the next is recorded. So no cycle, failure or cancellation meets a stack.

use std::sync::Arc;

use super::beans::Slot;
use super::creation::{Claimed, Creation, Status, Wait, Waiter};
use super::effects::Effects;
use super::queue::{JobWaker, PolledBy};
use super::state::State;
use crate::definition::BeanId;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Claim, Given, Job, Kind, RootLookup, Stage};

impl<S: ScopeHandle> State<S> {
    /// Begins a creation. The caller has to record a wait for it, and to run or queue it.
    #[inline]
    pub(crate) fn claim(&mut self, claim: Claim, root: &RootLookup) -> CreationId {
        let position = self.take_slot(claim, self.creations.next_key().index());
        let first_input = 0;
        let id = self.add_creation(
            Claimed {
                claim,
                position,
                first_input,
            },
            root,
        );
        if self.polled_by == PolledBy::Workers {
            // Any worker may take up any bean.
            self.give(id, None);
        }
        id
    }

    #[inline]
    fn add_creation(&mut self, claimed: Claimed, root: &RootLookup) -> CreationId {
        let claim = claimed.claim;
        let (id, creation) = self.creations.reuse_or(|id| {
            let (store, index) = (self.store.clone(), id.index());
            let waker = Arc::new(JobWaker { store, index }).into();
            Creation::new(*root, Job::new(id, claim, waker))
        });
        (creation.root, creation.status) = (*root, Status::Runnable);
        creation.stack.clear();
        creation.stack.push(claimed);
        if let Some(job) = &mut creation.job {
            (job.id, job.claim, job.since) = (id, claim, root.since);
        }
        self.lookups[root.id].users += 1;
        id
    }

    #[inline]
    fn take_slot(&mut self, claim: Claim, creation: u32) -> u32 {
        match claim.kind {
            Kind::Shared => self.beans.set(claim.bean, Slot::InCreation(creation)),
            _ => 0,
        }
    }

    /// Gives a creation that has just been claimed its arguments or its injection point, if it has
    /// any. No other bean may then go on its stack.
    pub(crate) fn give(&mut self, id: CreationId, given: Given) {
        let creation = &mut self.creations[id];
        creation.is_split = true;
        creation.has_arguments = given.as_ref().is_some_and(|it| it.arguments.is_some());
        if let Some(job) = &mut creation.job {
            (job.scratch, job.has_state) = (given, true);
        }
    }

    #[inline]
    pub(crate) fn is_split(&self, id: CreationId) -> bool {
        self.creations[id].is_split
    }

    /// Puts a dependency on top of a running job's stack, which has not been split.
    #[inline]
    pub(crate) fn push_dependency(&mut self, job: &mut Job, claim: Claim) {
        let position = self.take_slot(claim, job.id.index());
        let first_input = job.inputs.len() as u32;
        self.creations[job.id].stack.push(Claimed {
            claim,
            position,
            first_input,
        });
        (job.claim, job.first_input) = (claim, first_input as usize);
    }

    /// Each bean below the top of a creation's stack, with how many of its edges it has come to.
    pub(crate) fn claimers(&self, id: CreationId) -> impl Iterator<Item = (BeanId, usize)> {
        self.creations[id].stack.windows(2).map(|pair| {
            let seen = pair[1].first_input - pair[0].first_input + 1;
            (pair[0].claim.bean, seen as usize)
        })
    }

    /// The bean at the top keeps the creation's id.
    #[inline]
    pub(crate) fn split(&mut self, id: CreationId, effects: &mut Effects) {
        let creation = &mut self.creations[id];
        creation.is_split = true;
        if creation.stack.len() > 1 {
            self.split_off_claimers(id, effects);
        }
    }

    #[inline(never)]
    fn split_off_claimers(&mut self, id: CreationId, effects: &mut Effects) {
        let mut stack = std::mem::take(&mut self.creations[id].stack);
        let (root, top) = (self.creations[id].root, stack.len() - 1);
        let mut below = self.add_creation(stack[0], &root);
        // The stack's one waiter is that of the bean at its bottom.
        if let Some(waiter) = self.creations[id].waiters.pop() {
            if let Some(Some(wait)) = self.wait_mut(waiter) {
                wait.on = below;
            }
            self.creations[below].waiters.push(waiter);
        }
        for depth in 1..=top {
            let on = if depth == top {
                id
            } else {
                self.add_creation(stack[depth], &root)
            };
            let edge = stack[depth].first_input - stack[depth - 1].first_input;
            self.take_slot(stack[depth - 1].claim, below.index());
            self.creations[below].is_split = true;
            let waiter = Waiter::Input(below, edge);
            self.record(Wait::until_published(waiter, Stage::Instantiated, on));
            self.creations[id].split_off.push((below, edge));
            below = on;
        }
        stack.drain(..top);
        let creation = &mut self.creations[id];
        creation.stack = stack;
        if let Some(job) = creation.job.take() {
            self.put_back(job, effects);
        }
    }

    /// Takes a runnable creation's job, for an executor to run and [put back](Self::put_back).
    #[inline]
    pub(crate) fn take_job(&mut self, id: CreationId) -> Option<Box<Job>> {
        let creation = &mut self.creations[id];
        creation.woken = false;
        creation.job.take()
    }

    #[inline]
    pub(crate) fn put_back(&mut self, mut job: Box<Job>, effects: &mut Effects) {
        let id = job.id;
        self.release_claimers(&mut job, effects);
        drop(self.creations[id].job.replace(job));
    }

    /// Gives the claimers that have been split off a job their inputs, and lets them go on.
    #[inline]
    pub(crate) fn release_claimers(&mut self, job: &mut Job, effects: &mut Effects) {
        if !self.creations[job.id].split_off.is_empty() {
            self.hand_out_inputs(job, effects);
        }
    }

    #[inline(never)]
    fn hand_out_inputs(&mut self, job: &mut Job, effects: &mut Effects) {
        let mut claimers = std::mem::take(&mut self.creations[job.id].split_off);
        let mut inputs = job.inputs.drain(..std::mem::take(&mut job.first_input));
        for (claimer, edge) in claimers.drain(..) {
            if let Some(claimer) = &mut self.creations[claimer].job {
                for _ in 0..edge {
                    claimer.inputs.push(inputs.next().flatten());
                }
                claimer.inputs.push(None);
            }
            effects.runnable.push(claimer);
        }
        self.creations[job.id].split_off = claimers;
    }
}
