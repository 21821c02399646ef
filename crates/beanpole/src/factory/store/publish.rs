//! Takes a job back from its executor. When it is over, its bean is published, is held until its
//! cycle is over too, or is given up.

use super::beans::{LastFailure, Slot};
use super::creation::{Failure, Suspension};
use super::effects::Effects;
use super::state::{Phase, State};
use super::wait_graph::PolledBy;
use crate::definition::{BeanId, Lifecycle, Object, absent};
use crate::error::Error;
use crate::factory::frame::CreationId;
use crate::factory::frame::ScopeHandle;
use crate::factory::job::{Claim, Disposable, Job, Kind, Progress, Reference, Stage};
use crate::sync::Instant;

/// What a store asks of its context when a creation ends.
pub(crate) trait Publisher {
    /// Sees each shared bean before anyone else does.
    fn publish(&self, bean: BeanId, object: &Object);
    fn hooks_of(&self, bean: BeanId) -> &Lifecycle;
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

/// What an executor does after it has put a job back.
pub(crate) enum Next {
    /// It goes on with that job or its claimer, or else with whatever is on its stack.
    Job(Option<Box<Job>>),
    CleanUp(Box<FailedCycle>),
}

impl<S: ScopeHandle> State<S> {
    #[inline]
    pub(crate) fn put_job(
        &mut self,
        job: Box<Job>,
        progress: Progress,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Next {
        let creation = &self.graph.creations[job.id];
        let is_alone = || creation.cycle.is_none() && creation.failure.is_none();
        match progress {
            Progress::Finished
                if (!creation.in_graph || is_alone()) && self.phase < Phase::Destroying =>
            {
                Next::Job(self.publish(job, publisher, effects))
            }
            Progress::Finished | Progress::Failed | Progress::Aborted => {
                self.end(job, publisher, effects)
            }
            Progress::Suspended => self.suspend(job, effects),
            Progress::Reached(stage) => self.reach(job, stage, effects),
        }
    }

    /// Parks a job until its future is woken.
    #[inline(never)]
    fn suspend(&mut self, job: Box<Job>, effects: &mut Effects) -> Next {
        let id = job.id;
        match &mut self.graph.creations[id] {
            creation if job.holds_up_claimers && creation.claimed_by.is_some() => {
                creation.job = Some(job)
            }
            _ => self.park(job, effects),
        }
        let creation = &mut self.graph.creations[id];
        if creation.suspension == Suspension::None {
            creation.suspension = match self.is_timed || self.graph.polled_by == PolledBy::Workers {
                true => Suspension::Timed(Instant::now(), 0),
                false => Suspension::Untimed,
            };
        }
        if creation.cancelled {
            self.graph.schedule(id, effects);
        } else if creation.woken {
            self.wake(id.index(), effects);
        }
        Next::Job(None)
    }

    #[inline(never)]
    fn reach(&mut self, job: Box<Job>, stage: Stage, effects: &mut Effects) -> Next {
        if stage == Stage::Instantiated {
            self.graph.add_to_graph(job.id).early_reference =
                job.object.clone().map(|object| Reference {
                    object,
                    on_cycle: true,
                    processors: job.processors.clone(),
                });
        }
        self.graph.reach(job.id, stage, effects);
        Next::Job(Some(job))
    }

    /// For a job that has failed, or is on a cycle. The last of a cycle to end decides for all.
    #[inline(never)]
    fn end(
        &mut self,
        mut job: Box<Job>,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Next {
        let (id, claim, error) = (job.id, job.claim, job.error.take());
        self.park(job, effects);
        let creation = &mut self.graph.creations[id];
        creation.has_ended = true;
        // A request's creations can outlast its close. A prototype alone still goes to its caller.
        let is_kept = claim.kind == Kind::Shared || creation.cycle.is_some();
        let is_too_late = self.phase >= Phase::Destroying && is_kept;
        if let Some(error) = error.or_else(|| is_too_late.then(|| publisher.too_late(claim.bean))) {
            self.fail(id, error.clone(), effects);
            effects.drop_later(error);
        }
        let Some(members) = self.end_member(id, effects) else {
            return Next::Job(None);
        };
        if let Some(failure) = self.graph.creations[id].failure.clone() {
            return Next::CleanUp(self.take_failed(members, failure));
        }
        for member in members {
            if let Some(job) = self.graph.creations[member].job.take() {
                self.publish(job, publisher, effects);
            }
        }
        Next::Job(None)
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

    /// Gives the job's claimer.
    #[inline]
    fn publish(
        &mut self,
        mut job: Box<Job>,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<Job>> {
        if job.scratch.is_some() || job.disposable.is_some() {
            self.keep_for_ending(&mut job, publisher);
        }
        // A start makes nothing of its own.
        let object = job.object.take().unwrap_or_else(absent);
        if job.claim.kind == Kind::Shared {
            publisher.publish(job.claim.bean, &object);
            self.beans.publish_at(job.position, object.clone());
        }
        let claimer = self.graph.remove_finished(job, object, effects);
        if self.is_idle() {
            self.become_idle(effects);
        }
        claimer
    }

    #[inline(never)]
    fn keep_for_ending(&mut self, job: &mut Job, publisher: &impl Publisher) {
        let Claim { bean, owner, .. } = job.claim;
        if let Some(scratch) = job.scratch.take() {
            (self.ending.keep).extend(scratch.keep.into_iter().map(|keep| (owner, keep)));
        }
        if let Some(object) = job.disposable.take() {
            let hooks = publisher.hooks_of(bean);
            self.ending.disposables.push(Disposable {
                bean,
                object,
                awaits_outcome: !hooks.complete.is_empty(),
                has_destroy_hooks: !hooks.destroy.is_empty(),
            });
        }
    }

    #[cold]
    fn take_failed(&mut self, members: Vec<CreationId>, failure: Failure) -> Box<FailedCycle> {
        let (mut disposables, mut values) = (Vec::new(), Vec::<Box<dyn Send>>::new());
        let mut beans = std::collections::BTreeMap::new();
        for &id in members.iter().rev() {
            let creation = &mut self.graph.creations[id];
            values.push(Box::new(std::mem::take(&mut creation.undelivered)));
            let Some(job) = &mut creation.job else {
                continue;
            };
            values.push(Box::new(job.scratch.take()));
            disposables.extend(job.disposable.take().map(|it| (id, job.claim.bean, it)));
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

    /// Frees the beans of a failed cycle for a retry, and tells all who wait. `now` is this
    /// failure's number on the clock of failures.
    #[cold]
    pub(crate) fn release(&mut self, failed: &FailedCycle, now: u64, effects: &mut Effects) {
        self.cleanups -= 1;
        for &id in &failed.members {
            let left_orphans = self.graph.orphan_dependencies(id, now - 1);
            let creation = &mut self.graph.creations[id];
            effects.drop_later(creation.failure.take());
            if creation.claim.kind == Kind::Shared {
                self.beans.set(creation.claim.bean, Slot::Vacant);
                if let Failure::Error(error) = &failed.failure {
                    let failure = LastFailure {
                        error: error.clone(),
                        at: now,
                        left_orphans,
                    };
                    let earlier = self.beans.failures.insert(creation.claim.bean, failure);
                    effects.drop_later(earlier);
                }
            }
            self.graph.remove_failed(id, &failed.failure, effects);
        }
        self.wake_closers(effects);
        if self.is_idle() {
            self.become_idle(effects);
        }
    }

    /// Whether the hooks of beans that failed with their cycle are running.
    pub(crate) fn is_cleaning_up(&self) -> bool {
        self.cleanups > 0
    }

    fn become_idle(&mut self, effects: &mut Effects) {
        self.is_timed = false;
        self.graph.trim();
        self.queue.pollers.clear();
        self.queue.workers.unpark(effects);
        self.wake_closers(effects);
    }
}
