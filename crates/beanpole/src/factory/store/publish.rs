//! Takes a job back from its executor. When it is over, its bean is published, is held until its
//! cycle is over too, or is given up.

use super::beans::{LastFailure, Slot};
use super::creation::{Effects, Failure, Status};
use super::ending::Disposable;
use super::state::{Phase, State};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::factory::frame::CreationId;
use crate::factory::job::Kind;
use crate::factory::job::{Job, Progress, Reference, Stage};
use crate::sync::Instant;

/// What a store asks of its context when a creation ends.
pub(crate) trait Publisher {
    /// Sees each shared bean before anyone else does.
    fn publish(&self, bean: BeanId, object: &Object);
    fn has_completion_hooks(&self, bean: BeanId) -> bool;
    /// The error for a bean that finishes after destruction has begun.
    fn too_late(&self, bean: BeanId) -> Error;
}

/// Creations that failed together. They stay in the in-creation set until they are cleaned up
/// and [released](State::release), so that a retry starts from clean state.
pub(crate) struct FailedCycle {
    pub(crate) members: Vec<CreationId>,
    pub(crate) failure: Failure,
    /// Those that were initialized and have hooks, the last one first.
    pub(crate) disposables: Vec<(CreationId, BeanId, Object)>,
    /// To be dropped in this order, in which no drop recurses.
    pub(crate) values: Vec<Box<dyn Send>>,
}

impl<S: Clone + Send + Sync + 'static> State<S> {
    /// Gives the creations that have failed, if this was the last of them to end.
    #[inline(always)]
    pub(crate) fn put_job(
        &mut self,
        id: CreationId,
        job: Box<Job>,
        progress: Progress,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<FailedCycle>> {
        let creation = &mut self.graph.creations[id];
        let was_woken = creation.status == Status::Running { woken: true };
        (creation.job, creation.status) = (Some(job), Status::Parked);
        match progress {
            Progress::Suspended => self.suspend(id, was_woken, effects),
            Progress::Reached(stage) => self.reach(id, stage, effects),
            Progress::Finished | Progress::Aborted => return self.end(id, publisher, effects),
            Progress::Failed(error) => {
                creation.status = Status::Ended;
                self.graph.fail(id, &Failure::Error(error.clone()), effects);
                effects.drop_later(error);
                return self.end_with_cycle(id, publisher, effects);
            }
        }
        None
    }

    fn suspend(&mut self, id: CreationId, was_woken: bool, effects: &mut Effects) {
        let creation = &mut self.graph.creations[id];
        (creation.suspended).get_or_insert_with(|| (Instant::now(), 0));
        if creation.cancelled {
            self.graph.schedule(id, effects);
        } else if was_woken {
            self.wake(id.index(), effects);
        }
    }

    fn reach(&mut self, id: CreationId, stage: Stage, effects: &mut Effects) {
        let creation = &mut self.graph.creations[id];
        if stage == Stage::Instantiated
            && let Some(job) = &creation.job
        {
            creation.early_reference = job.object.clone().map(|object| Reference {
                object,
                on_cycle: true,
                processors: job.processors.clone(),
            });
        }
        self.graph.reach(id, stage, effects);
        self.graph.schedule(id, effects);
    }

    #[inline(always)]
    fn end(
        &mut self,
        id: CreationId,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<FailedCycle>> {
        let creation = &self.graph.creations[id];
        if creation.cycle.is_none() && creation.failure.is_none() && self.phase < Phase::Destroying
        {
            self.publish(id, publisher, effects);
            return None;
        }
        self.end_with_cycle(id, publisher, effects)
    }

    /// The last of a cycle to end decides for all.
    #[inline(never)]
    fn end_with_cycle(
        &mut self,
        id: CreationId,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<FailedCycle>> {
        let creation = &mut self.graph.creations[id];
        creation.status = Status::Ended;
        // A request's creations can outlast its close. A prototype alone still goes to its caller.
        let is_kept = creation.kind == Kind::Shared || creation.cycle.is_some();
        if self.phase >= Phase::Destroying && is_kept {
            let too_late = publisher.too_late(creation.bean);
            self.fail(id, too_late, effects);
        }
        let members = self.end_member(id, effects)?;
        if let Some(failure) = self.graph.creations[id].failure.clone() {
            return Some(self.take_failed(members, failure));
        }
        for member in members {
            self.publish(member, publisher, effects);
        }
        None
    }

    /// Gives the whole cycle, in the order in which it ended, if this member was the last.
    fn end_member(&mut self, id: CreationId, effects: &mut Effects) -> Option<Vec<CreationId>> {
        self.graph.reach(id, Stage::Initialized, effects);
        let Some(key) = self.graph.creations[id].cycle else {
            return Some(vec![id]);
        };
        let cycle = &mut self.graph.cycles[key];
        cycle.ended.push(id);
        if cycle.ended.len() < cycle.members.len() {
            return None;
        }
        let members = self.graph.cycles.remove(key).ended;
        for &member in &members {
            self.graph.creations[member].cycle = None;
        }
        Some(members)
    }

    #[inline(always)]
    fn publish(&mut self, id: CreationId, publisher: &impl Publisher, effects: &mut Effects) {
        let creation = &mut self.graph.creations[id];
        let (bean, is_shared) = (creation.bean, creation.kind == Kind::Shared);
        let Some(job) = &mut creation.job else {
            return;
        };
        if let Some(scratch) = job.scratch.take() {
            let owner = job.owner;
            (self.ending.keep).extend(scratch.keep.into_iter().map(|keep| (owner, keep)));
        }
        if let Some(object) = job.disposable.take() {
            self.ending.disposables.push(Disposable {
                bean,
                object,
                awaits_outcome: publisher.has_completion_hooks(bean),
            });
        }
        let result = job.object.take().ok_or(Failure::Cancelled);
        if is_shared && let Ok(object) = &result {
            publisher.publish(bean, object);
            self.beans.publish_at(creation.position, object.clone());
        }
        let result = result.map(|object| Reference {
            on_cycle: job.on_cycle,
            ..Reference::published(object)
        });
        self.graph.remove(id, result, effects);
        self.note_if_idle(effects);
    }

    #[cold]
    fn take_failed(&mut self, members: Vec<CreationId>, failure: Failure) -> Box<FailedCycle> {
        let (mut disposables, mut values) = (Vec::new(), Vec::<Box<dyn Send>>::new());
        let mut beans = std::collections::BTreeMap::new();
        for &id in members.iter().rev() {
            let creation = &mut self.graph.creations[id];
            values.push(Box::new(std::mem::take(&mut creation.setter_inputs)));
            let Some(job) = &mut creation.job else {
                continue;
            };
            values.push(Box::new(job.scratch.take()));
            disposables.extend(job.disposable.take().map(|it| (id, creation.bean, it)));
            let bean: Box<dyn Send> =
                Box::new((job.object.take(), creation.early_reference.take()));
            beans.insert(creation.instantiated, bean);
        }
        // Beans are instantiated after what they hold.
        values.extend(beans.into_values().rev());
        self.cleanups += 1;
        Box::new(FailedCycle {
            members,
            failure,
            disposables,
            values,
        })
    }

    /// Frees the beans of a failed cycle for a retry, and tells all who wait. `now` is a new tick
    /// of the clock of failures.
    #[cold]
    pub(crate) fn release(&mut self, failed: &FailedCycle, now: u64, effects: &mut Effects) {
        self.cleanups -= 1;
        for &id in &failed.members {
            let left_orphans = self.graph.orphan_dependencies(id, now - 1);
            let creation = &mut self.graph.creations[id];
            effects.drop_later(creation.failure.take());
            if creation.kind == Kind::Shared {
                self.beans.set(creation.bean, Slot::Vacant);
                if let Failure::Error(error) = &failed.failure {
                    let failure = LastFailure {
                        error: error.clone(),
                        at: now,
                        left_orphans,
                    };
                    let earlier = self.beans.failures.insert(creation.bean, failure);
                    effects.drop_later(earlier);
                }
            }
            self.graph.remove(id, Err(failed.failure.clone()), effects);
        }
        self.wake_closers(effects);
        self.note_if_idle(effects);
    }

    /// Whether the hooks of beans that failed with their cycle are running.
    pub(crate) fn is_cleaning_up(&self) -> bool {
        self.cleanups > 0
    }

    #[inline(always)]
    fn note_if_idle(&mut self, effects: &mut Effects) {
        if self.is_idle() {
            self.graph.trim();
            self.queue.pollers.clear();
            self.queue.workers.unpark(effects);
            self.wake_closers(effects);
        }
    }
}
