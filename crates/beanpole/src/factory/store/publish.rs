//! Takes a job back from its executor. When it is over, its bean is published, is held until its
//! cycle is over too, or is given up.

use super::beans::{LastFailure, Slot};
use super::creation::{Claimed, Failure, SPARE_RECORDS, Status, Suspension};
use super::effects::Effects;
use super::queue::PolledBy;
use super::state::{Phase, State};
use crate::definition::{BeanId, Lifecycle, Object, absent};
use crate::error::Error;
use crate::factory::frame::{CreationId, ScopeHandle};
use crate::factory::job::{Claim, Disposable, Job, Kind, Reference, Source, Stage};
use crate::sync::Instant;

/// What a store asks of its context when a creation ends.
pub(crate) trait Publisher {
    /// Sees each shared bean before anyone else does.
    fn publish(&self, bean: BeanId, object: &Object, effects: &mut Effects);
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

impl<S: ScopeHandle> State<S> {
    /// Publishes the bean that a job has finished, and goes on with the one below it on its stack.
    /// Returns false, having done nothing, if the job has to be [finished](Self::finish) instead.
    #[inline]
    pub(crate) fn return_to_claimer(
        &mut self,
        job: &mut Job,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> bool {
        if self.creations[job.id].stack.len() < 2 || self.phase >= Phase::Destroying || job.on_cycle
        {
            return false;
        }
        // The finished bean's code may have kept its frame, and is an outsider from now on.
        let (id, creation) = self.creations.renew(job.id);
        let [.., claimer, Claimed { position, .. }] = creation.stack[..] else {
            return false;
        };
        creation.stack.pop();
        job.id = id;
        let object = self.publish_bean(job, position, publisher, effects);
        job.claim = claimer.claim;
        job.first_input = claimer.first_input as usize;
        job.inputs.push(Some(object));
        true
    }

    /// Takes back a job whose steps are over, or that has failed or was aborted.
    #[inline]
    pub(crate) fn finish(
        &mut self,
        job: Box<Job>,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<FailedCycle>> {
        let (id, creation) = (job.id, &self.creations[job.id]);
        let is_alone = creation.stack.len() == 1 && creation.cycle.is_none();
        if is_alone
            && job.error.is_none()
            && creation.failure.is_none()
            && self.phase < Phase::Destroying
        {
            self.publish(job, publisher, effects);
            return None;
        }
        self.split(id, effects);
        self.end(job, publisher, effects)
    }

    /// Parks a job until its future is woken.
    #[inline]
    pub(crate) fn suspend(&mut self, job: Box<Job>, effects: &mut Effects) {
        let id = job.id;
        self.put_back(job, effects);
        let creation = &mut self.creations[id];
        if creation.suspension == Suspension::None {
            creation.suspension = match self.is_timed || self.polled_by == PolledBy::Workers {
                true => Suspension::Timed(Instant::now(), 0),
                false => Suspension::Untimed,
            };
        }
        if creation.cancelled {
            effects.runnable.push(id);
        } else if creation.woken {
            self.enqueue(id, effects);
        } else {
            creation.status = Status::Parked;
        }
    }

    /// Notes how far a running job has come.
    #[inline(never)]
    pub(crate) fn report(&mut self, job: &Job, effects: &mut Effects) {
        if job.stage == Stage::Instantiated {
            self.creations[job.id].early_reference = job.object.clone().map(|object| Reference {
                object,
                source: Source::Cycle(job.processors.clone()),
            });
        }
        self.reach(job.id, job.stage, effects);
    }

    /// For a job that has failed, or is on a cycle. The last of a cycle to end decides for all.
    #[inline(never)]
    fn end(
        &mut self,
        mut job: Box<Job>,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Option<Box<FailedCycle>> {
        let (id, claim, error) = (job.id, job.claim, job.error.take());
        job.has_state = true;
        self.put_back(job, effects);
        let creation = &mut self.creations[id];
        creation.status = Status::Ended;
        // A request's creations can outlast its close. A prototype alone still goes to its caller.
        let is_kept = claim.kind == Kind::Shared || creation.cycle.is_some();
        let is_too_late = self.phase >= Phase::Destroying && is_kept;
        if let Some(error) = error.or_else(|| is_too_late.then(|| publisher.too_late(claim.bean))) {
            let failure = Failure::Error(error);
            self.fail(id, &failure, effects);
            effects.drop_later(failure);
        }
        let members = self.end_member(id, effects)?;
        if let Some(failure) = self.creations[id].failure.clone() {
            return Some(self.take_failed(members, failure));
        }
        for member in members {
            if let Some(job) = self.creations[member].job.take() {
                self.publish(job, publisher, effects);
            }
        }
        None
    }

    /// Gives the whole cycle, in the order in which it ended, if this member was the last.
    fn end_member(&mut self, id: CreationId, effects: &mut Effects) -> Option<Vec<CreationId>> {
        self.reach(id, Stage::Initialized, effects);
        let Some(key) = self.creations[id].cycle else {
            return Some(vec![id]);
        };
        let cycle = &mut self.cycles[key];
        cycle.ended.push(id);
        if cycle.ended.len() < cycle.members.len() {
            return None;
        }
        let members = self.cycles.remove(key).ended;
        for &member in &members {
            self.creations[member].cycle = None;
        }
        Some(members)
    }

    /// For the last bean of a creation.
    #[inline]
    fn publish(&mut self, mut job: Box<Job>, publisher: &impl Publisher, effects: &mut Effects) {
        let (id, on_cycle) = (job.id, job.on_cycle);
        let position = self.creations[id].stack[0].position;
        let object = self.publish_bean(&mut job, position, publisher, effects);
        self.put_back(job, effects);
        self.remove_finished(id, object, on_cycle, effects);
        if self.is_idle() {
            self.become_idle(effects);
        }
    }

    /// Takes the bean from a finished job. A shared one is ready from now on.
    #[inline(always)]
    fn publish_bean(
        &mut self,
        job: &mut Job,
        position: u32,
        publisher: &impl Publisher,
        effects: &mut Effects,
    ) -> Object {
        if job.has_state {
            self.take_state(job, publisher, effects);
        }
        // A start makes nothing of its own.
        let object = job.object.take().unwrap_or_else(absent);
        if job.claim.kind == Kind::Shared {
            publisher.publish(job.claim.bean, &object, effects);
            self.beans.publish_at(position, object.clone());
        }
        object
    }

    /// Keeps what a finished job leaves for the scope's end.
    #[inline(never)]
    fn take_state(&mut self, job: &mut Job, publisher: &impl Publisher, effects: &mut Effects) {
        self.reset_progress(job.id, effects);
        (job.has_state, job.on_cycle) = (false, false);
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
            let creation = &mut self.creations[id];
            values.push(Box::new(std::mem::take(&mut creation.undelivered)));
            let Some(job) = &mut creation.job else {
                continue;
            };
            (job.has_state, job.on_cycle) = (false, false);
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
            let left_orphans = self.orphan_dependencies(id, now - 1);
            let creation = &mut self.creations[id];
            let claim = creation.claim();
            effects.drop_later(creation.failure.take());
            if claim.kind == Kind::Shared {
                self.beans.set(claim.bean, Slot::Vacant);
                if let Failure::Error(error) = &failed.failure {
                    let failure = LastFailure {
                        error: error.clone(),
                        at: now,
                        left_orphans,
                    };
                    let earlier = self.beans.failures.insert(claim.bean, failure);
                    effects.drop_later(earlier);
                }
            }
            self.remove_failed(id, &failed.failure, effects);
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
        (self.is_timed, self.has_nested_lookups) = (false, false);
        self.creations.trim(SPARE_RECORDS);
        self.lookups.trim(SPARE_RECORDS);
        self.queue.pollers.clear();
        self.queue.workers.unpark(effects);
        self.wake_closers(effects);
    }
}
