//! Asking a store for a bean, which gives the bean, a claim to make it, or a recorded wait.

use super::board::Refusal;
use super::{
    Attempt, Failure, Phase, Purpose, Receipt, Stage, State, Store, Ticket, WaitId, Waiter,
};
use crate::definition::{BeanId, Object};

/// One request for a bean.
pub(crate) struct Demand<'a, W> {
    pub(crate) bean: BeanId,
    /// The cached members of its setter cycle, which are claimed with it; or just itself.
    pub(crate) claims: &'a [BeanId],
    /// When the lookup behind it began, on the clock of failures.
    pub(crate) since: u64,
    pub(crate) may_create: bool,
    /// Who asks. Called only if the bean is in creation or has failed.
    pub(crate) waiter: W,
}

pub(crate) enum Entry {
    Ready(Object),
    /// The asker now makes the beans, as consecutive attempts from this one.
    Claimed(Attempt),
    Waiting(Receipt),
    Failed(Failure),
    Circular(Vec<BeanId>),
    Closed,
}

impl Store {
    /// Gets the bean, claims it, or begins to wait for it, in one step.
    #[inline]
    pub(crate) fn enter(&self, demand: Demand<'_, impl Fn() -> Option<Waiter>>) -> Entry {
        loop {
            if let Some(entry) = self.enter_without_waiting(&mut self.state.lock(), &demand) {
                return entry;
            }
            if let Some(entry) = self.wait(demand.bean, (demand.waiter)()) {
                return entry;
            }
        }
    }

    /// Like [`enter`](Self::enter) for an asker that only wants the bean under way.
    pub(crate) fn claim(
        &self,
        demand: &Demand<'_, impl Fn() -> Option<Waiter>>,
    ) -> Option<Attempt> {
        let entry = self.enter_without_waiting(&mut self.state.lock(), demand);
        match entry? {
            Entry::Claimed(first) => Some(first),
            _ => None,
        }
    }

    #[inline]
    fn enter_without_waiting(
        &self,
        state: &mut State,
        demand: &Demand<'_, impl Fn() -> Option<Waiter>>,
    ) -> Option<Entry> {
        let (bean, phase) = (demand.bean, self.phase());
        if let Some(object) = state.slots.ready(bean) {
            let destroyed = || {
                state
                    .rare
                    .as_ref()
                    .is_some_and(|rare| rare.destroyed.contains(&bean))
            };
            let gone = phase >= Phase::Sealed && (phase == Phase::Closed || destroyed());
            return Some(if gone {
                Entry::Closed
            } else {
                Entry::Ready(object.clone())
            });
        }
        // A failure since the lookup began is its answer, even if someone is trying again. And
        // code that outlives a failed attempt tries nothing again: each try could leave more of it.
        let is_orphan = || (demand.waiter)().is_some_and(|from| state.has_failed(from.ticket));
        if let Some((at, error)) = state
            .rare
            .as_ref()
            .and_then(|rare| rare.failures.get(&bean))
            && (*at > demand.since || is_orphan())
        {
            return Some(Entry::Failed(Failure::Error(error.clone())));
        }
        if state.slots.attempt(bean).is_some() {
            return (phase >= Phase::Sealed).then_some(Entry::Closed);
        }
        if phase != Phase::Open || !demand.may_create {
            return Some(Entry::Closed);
        }
        let first = state.number(demand.claims.len());
        for (attempt, &member) in (first..).zip(demand.claims) {
            state.slots.claim(member, attempt);
        }
        Some(Entry::Claimed(first))
    }

    /// `None` if the bean is no longer in creation.
    fn wait(&self, bean: BeanId, waiter: Option<Waiter>) -> Option<Entry> {
        self.update(|state, outbox| {
            let on = Ticket {
                attempt: state.slots.attempt(bean)?,
                bean,
            };
            // User code can outlive the attempt that it began in.
            let waiter = waiter.filter(|from| {
                state.running(from.ticket).is_some() || state.board().knows(from.ticket.attempt)
            });
            Some(match state.board().wait(waiter, on, outbox) {
                Ok(receipt) => Entry::Waiting(receipt),
                Err(Refusal::Circular(path)) => Entry::Circular(path),
                Err(Refusal::Failed(failure)) => Entry::Failed(failure),
            })
        })
    }

    pub(crate) fn cancel(&self, wait: WaitId) {
        let cancelled = self.state.lock().board().cancel(wait);
        drop(cancelled);
    }

    /// Makes one knot of a setter cycle. `claimed` are its cached members and `prototypes` its
    /// others; `waits` has, by position in the two together, who waits for whom, and until when.
    ///
    /// No member has waited for anything yet, so these waits close no cycle.
    pub(crate) fn tie(
        &self,
        claimed: &[Ticket],
        prototypes: &[BeanId],
        waits: impl Iterator<Item = (usize, Stage, Purpose, usize, Stage)>,
    ) -> (Vec<Ticket>, Vec<Receipt>) {
        let mut state = self.state.lock();
        let first = state.number(prototypes.len());
        let private = (first..)
            .zip(prototypes)
            .map(|(attempt, &bean)| Ticket { attempt, bean });
        let tickets: Vec<_> = claimed.iter().copied().chain(private).collect();
        let board = state.board();
        tickets
            .iter()
            .for_each(|&ticket| board.tie(ticket, tickets[0]));
        let receipts = waits.map(|(from, blocks, purpose, on, until)| {
            board.record(
                Some(Waiter {
                    ticket: tickets[from],
                    blocks,
                    purpose,
                }),
                tickets[on],
                until,
            )
        });
        let receipts = receipts.collect();
        (tickets, receipts)
    }
}
