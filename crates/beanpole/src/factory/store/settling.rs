//! An attempt's progress, and its end: its bean is published, held for its knot, or given up.

use super::board::Verdict;
use super::{
    Doomed, EarlyReference, Failure, Phase, Reply, Settlement, Stage, State, Store, Ticket,
};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::sync::oneshot;

pub(crate) enum Settled {
    Published,
    Held,
    Doomed(Doomed),
}

impl Store {
    /// Notes an attempt's progress. It learns here if its knot has failed.
    pub(crate) fn reach(
        &self,
        ticket: Ticket,
        stage: Stage,
        early: Option<EarlyReference>,
    ) -> Result<(), Failure> {
        self.update(|state, outbox| {
            state.board().reach(ticket, stage, early, outbox);
            state.board().failure(ticket.attempt).map_or(Ok(()), Err)
        })
    }

    pub(crate) fn has_failed(&self, ticket: Ticket) -> bool {
        self.state.lock().has_failed(ticket)
    }

    pub(crate) fn holders(&self, ticket: Ticket) -> Vec<BeanId> {
        self.state.lock().board().holders(ticket.attempt)
    }

    /// Ends an attempt. `mirror` sees each bean that is published, before anyone else does, and
    /// `too_late` words the failure of one that finishes after destruction has begun.
    pub(crate) fn settle(
        &self,
        settlement: Settlement,
        mirror: impl Fn(BeanId, &Object),
        too_late: impl FnOnce() -> Error,
    ) -> Settled {
        self.update(|state, outbox| {
            if self.phase() >= Phase::Sealed {
                state
                    .board()
                    .fail(settlement.ticket, &Failure::Error(too_late()), outbox);
            }
            let settlements = match state.board().settle(settlement, outbox) {
                Verdict::Hold => return Settled::Held,
                Verdict::Doom(doomed) => return Settled::Doomed(doomed),
                Verdict::Publish(settlements) => settlements,
            };
            for Settlement {
                ticket,
                result,
                owned,
                keep,
            } in settlements
            {
                let Ok(object) = result else { continue };
                state.rare().keep.extend(keep);
                state
                    .board()
                    .release(ticket.attempt, &Reply::Published(object.clone()), outbox);
                if let Some(position) = state.running(ticket) {
                    mirror(ticket.bean, &object);
                    state.slots.publish(position, object);
                    if let Some(owned) = owned {
                        state.own(ticket.bean, owned);
                    }
                } else {
                    // A prototype on the cycle, which belongs to the member that holds it.
                    outbox.trash.extend(
                        owned
                            .into_iter()
                            .chain([object])
                            .map(|object| (u64::MAX, object)),
                    );
                }
            }
            if state.slots.is_idle() {
                outbox.watchers = std::mem::take(&mut state.rare().watchers);
            }
            Settled::Published
        })
    }

    /// Frees the beans of doomed attempts for a retry, and tells all who wait. `now` reads and
    /// advances the clock of failures.
    pub(crate) fn release(
        &self,
        tickets: &[Ticket],
        failure: &Failure,
        ends_start: bool,
        now: impl Fn() -> u64,
    ) {
        let mut outdated = Vec::new();
        self.update(|state, outbox| {
            let at = now();
            for &ticket in tickets {
                state
                    .board()
                    .release(ticket.attempt, &Reply::Failed(failure.clone()), outbox);
                if let Some(position) = state.running(ticket) {
                    state.slots.vacate(position);
                    if let Failure::Error(error) = failure {
                        outdated.extend(
                            state
                                .rare()
                                .failures
                                .insert(ticket.bean, (at, error.clone())),
                        );
                    }
                }
            }
            if ends_start || state.slots.is_idle() {
                outbox.watchers = std::mem::take(&mut state.rare().watchers);
            }
        });
    }

    /// The first failure since a time, of a bean that `matters` and was not made after all.
    /// Without one, a signal for when there may be.
    pub(crate) fn first_failure(
        &self,
        since: u64,
        matters: impl Fn(BeanId) -> bool,
    ) -> Result<oneshot::Receiver<()>, Error> {
        let mut state = self.state.lock();
        let State { slots, rare, .. } = &mut *state;
        let rare = rare.get_or_insert_default();
        let recent = rare.failures.iter().filter(|(bean, (at, _))| {
            *at > since && matters(**bean) && slots.ready(**bean).is_none()
        });
        if let Some((_, (_, error))) = recent.min_by_key(|(bean, (at, _))| (*at, **bean)) {
            return Err(error.clone());
        }
        let (watcher, signal) = oneshot::channel();
        rare.watchers.push(watcher);
        Ok(signal)
    }
}
