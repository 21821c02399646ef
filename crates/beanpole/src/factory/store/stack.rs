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
        let id = self.add_creation(claim, position, root);
        if self.polled_by == PolledBy::Workers {
            // Any worker may take up any bean.
            self.give(id, None);
        }
        id
    }

    #[inline]
    fn add_creation(&mut self, claim: Claim, position: u32, root: &RootLookup) -> CreationId {
        let (id, creation) = self.creations.reuse_or(|id| {
            let (store, index) = (self.store.clone(), id.index());
            Creation::new(
                *root,
                Job::new(id, claim, Arc::new(JobWaker { store, index }).into()),
            )
        });
        (creation.root, creation.status) = (*root, Status::Runnable);
        creation.stack.clear();
        creation.stack.push(Claimed {
            claim,
            position,
            first_input: 0,
        });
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
        let pairs = self.creations[id].stack.windows(2);
        pairs.map(|it| {
            (
                it[0].claim.bean,
                (it[1].first_input - it[0].first_input) as usize + 1,
            )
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
        let (root, top) = (self.creations[id].root, self.creations[id].stack.len() - 1);
        let (first_waiter, mut claimer) = (self.creations[id].waiters.pop(), None);
        for depth in 0..=top {
            let Claimed {
                claim,
                position,
                first_input,
            } = self.creations[id].stack[depth];
            let on = if depth == top {
                id
            } else {
                self.add_creation(claim, position, &root)
            };
            self.creations[on].is_split = true;
            self.take_slot(claim, on.index());
            match (claimer.replace((on, first_input)), first_waiter) {
                (Some((from, its_first_input)), _) => {
                    let edge = first_input - its_first_input;
                    self.record(Wait::until_published(
                        Waiter::Input(from, edge),
                        Stage::Instantiated,
                        on,
                    ));
                    self.creations[id].split_off.push((from, edge));
                }
                (None, Some(waiter)) => {
                    if let Some(Some(wait)) = self.wait_mut(waiter) {
                        wait.on = on;
                    }
                    self.creations[on].waiters.push(waiter);
                }
                (None, None) => {}
            }
        }
        let creation = &mut self.creations[id];
        creation.stack[0] = creation.stack[top];
        creation.stack.truncate(1);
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
