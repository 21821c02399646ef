//! The state of one scope: the beans that are ready, the in-creation set, and what it must destroy.
//!
//! Invariants: a bean is ready, in creation by exactly one attempt, or neither. No user code runs
//! under the lock, not even a `Drop`. The phase changes only under the lock, and only forwards.

mod board;
mod closing;
mod slots;
mod terms;
mod untangle;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use closing::{Finale, Finish, Owned, Shutting, Work};
pub(super) use terms::{Attempt, Doomed, EarlyReference, Failure, Purpose, Receipt, Reply};
pub(super) use terms::{Settlement, Stage, Ticket, WaitId, Waiter};

use crate::definition::{BeanId, Keep, Object};
use crate::error::Error;
use crate::sync::{AtomicU8, Mutex, Ordering, oneshot, watch};

use board::{Board, Refusal, Verdict};
use slots::{Slot, Slots};
use terms::Outbox;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Open,
    /// No creation begins; those that are running may finish.
    Closing,
    /// Destruction has begun, and a creation that finishes now is too late.
    Sealed,
    Closed,
}

#[derive(Default)]
pub(super) struct Store {
    phase: AtomicU8,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    slots: Slots,
    attempts: Attempt,
    rare: Option<Box<Rare>>,
}

/// What a request does without, if its factories never suspend and it has no hooks.
#[derive(Default)]
struct Rare {
    board: Board,
    /// Each bean's last failure and when it happened, for lookups that began before it.
    failures: FxHashMap<BeanId, (u64, Error)>,
    owned: Vec<Owned>,
    destroyed: FxHashSet<BeanId>,
    keep: Vec<Keep>,
    looked_up: FxHashMap<BeanId, Vec<BeanId>>,
    /// Woken when a creation fails that a start needs, or the last one ends.
    watchers: Vec<oneshot::Sender<()>>,
    /// Each task that works for the scope holds a receiver; `true` tells it to stop.
    tasks: Option<watch::Sender<bool>>,
    finale: Option<Finale>,
}

/// One request for a bean.
pub(super) struct Demand<'a, W> {
    pub(super) bean: BeanId,
    /// The cached members of its setter cycle, which are claimed with it; or just itself.
    pub(super) claims: &'a [BeanId],
    /// When the lookup behind it began, on the clock of failures.
    pub(super) since: u64,
    pub(super) may_create: bool,
    /// Who asks. Called only if there is a need to wait.
    pub(super) waiter: W,
}

pub(super) enum Entry {
    Ready(Object),
    /// The asker now makes the beans, as consecutive attempts from this one.
    Claimed(Attempt),
    Waiting(Receipt),
    Failed(Failure),
    Circular(Vec<BeanId>),
    Closed,
}

/// An [`Entry`] for a bean that is on no cycle, where that takes no second thought.
pub(super) enum Glance {
    Ready(Object),
    /// With the bean's position in the store.
    Claimed(Attempt, usize),
    Complicated,
}

pub(super) enum Settled {
    Published,
    Held,
    Doomed(Doomed),
}

impl State {
    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn board(&mut self) -> &mut Board {
        &mut self.rare().board
    }

    #[inline]
    fn next_attempt(&mut self) -> Attempt {
        self.attempts += 1;
        self.attempts - 1
    }

    /// The position of the ticket's bean, if that attempt is the one that is making it.
    fn running(&self, ticket: Ticket) -> Option<usize> {
        let is_current = self.slots.attempt(ticket.bean) == Some(ticket.attempt);
        self.slots.position(ticket.bean).filter(|_| is_current)
    }

    fn own(&mut self, bean: BeanId, object: Object) {
        self.rare().owned.push(Owned {
            bean,
            object,
            completed: false,
        });
    }
}

impl Store {
    #[inline]
    pub(super) fn phase(&self) -> Phase {
        match self.phase.load(Ordering::Acquire) {
            0 => Phase::Open,
            1 => Phase::Closing,
            2 => Phase::Sealed,
            _ => Phase::Closed,
        }
    }

    /// Identifies the store for as long as it lives.
    #[inline]
    pub(super) fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn update<R>(&self, change: impl FnOnce(&mut State, &mut Outbox) -> R) -> R {
        // Declared first, so dropped after the lock.
        let mut outbox = Outbox::default();
        let mut state = self.state.lock();
        change(&mut state, &mut outbox)
    }

    #[inline(always)]
    pub(super) fn glance(&self, bean: BeanId) -> Glance {
        let mut state = self.state.lock();
        match state.slots.get(bean) {
            _ if self.phase() != Phase::Open => Glance::Complicated,
            Some(Slot::Ready(object)) => Glance::Ready(object.clone()),
            Some(_) => Glance::Complicated,
            None => {
                let attempt = state.next_attempt();
                Glance::Claimed(attempt, state.slots.add(bean, attempt))
            }
        }
    }

    /// Gets the bean, claims it, or begins to wait for it, in one step.
    #[inline]
    pub(super) fn enter(&self, demand: Demand<'_, impl Fn() -> Option<Waiter>>) -> Entry {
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
    pub(super) fn claim(&self, demand: &Demand<'_, ()>) -> Option<Attempt> {
        let entry = self.enter_without_waiting(&mut self.state.lock(), demand);
        match entry? {
            Entry::Claimed(first) => Some(first),
            _ => None,
        }
    }

    #[inline]
    fn enter_without_waiting<W>(&self, state: &mut State, demand: &Demand<'_, W>) -> Option<Entry> {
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
        // A failure since the lookup began is its answer, even if someone is trying again.
        if let Some((at, error)) = state
            .rare
            .as_ref()
            .and_then(|rare| rare.failures.get(&bean))
            && *at > demand.since
        {
            return Some(Entry::Failed(Failure::Error(error.clone())));
        }
        if state.slots.attempt(bean).is_some() {
            return (phase >= Phase::Sealed).then_some(Entry::Closed);
        }
        if phase != Phase::Open || !demand.may_create {
            return Some(Entry::Closed);
        }
        let first = state.attempts;
        for &member in demand.claims {
            let attempt = state.next_attempt();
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

    pub(super) fn cancel(&self, wait: WaitId) {
        let cancelled = self.state.lock().board().cancel(wait);
        drop(cancelled);
    }

    /// Makes one knot of a setter cycle. `claimed` are its cached members and `prototypes` its
    /// others; `waits` has, by position in the two together, who waits for whom, and until when.
    ///
    /// No member has waited for anything yet, so these waits close no cycle.
    pub(super) fn tie(
        &self,
        claimed: &[Ticket],
        prototypes: &[BeanId],
        waits: impl Iterator<Item = (usize, Stage, Purpose, usize, Stage)>,
    ) -> (Vec<Ticket>, Vec<Receipt>) {
        let mut state = self.state.lock();
        let first = state.attempts;
        state.attempts += prototypes.len() as Attempt;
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

    /// Notes an attempt's progress. It learns here if its knot has failed.
    pub(super) fn reach(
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

    pub(super) fn has_failed(&self, ticket: Ticket) -> bool {
        self.state.lock().board().failure(ticket.attempt).is_some()
    }

    pub(super) fn holders(&self, ticket: Ticket) -> Vec<BeanId> {
        self.state.lock().board().holders(ticket.attempt)
    }

    /// [`settle`](Self::settle) for a success that nobody waits for, which is the usual case.
    /// Returns whether it was one. `position` saves a search.
    #[inline(always)]
    pub(super) fn publish_unobserved(
        &self,
        ticket: Ticket,
        position: Option<usize>,
        object: &Object,
        has_ending: bool,
        mirror: impl Fn(BeanId, &Object),
    ) -> bool {
        let mut state = self.state.lock();
        let observed = |rare: &Rare| rare.board.knows(ticket.attempt);
        if self.phase() != Phase::Open || state.rare.as_deref().is_some_and(observed) {
            return false;
        }
        let Some(position) = position.or_else(|| state.slots.position(ticket.bean)) else {
            return false;
        };
        mirror(ticket.bean, object);
        state.slots.publish(position, object.clone());
        if has_ending {
            state.own(ticket.bean, object.clone());
        }
        true
    }

    /// Ends an attempt. `mirror` sees each bean that is published, before anyone else does, and
    /// `too_late` words the failure of one that finishes after destruction has begun.
    pub(super) fn settle(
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
    pub(super) fn release(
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
    pub(super) fn first_failure(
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

    /// A bean that is ready. Seeds are read this way, as they are never created.
    pub(super) fn peek(&self, bean: BeanId) -> Option<Object> {
        self.state.lock().slots.ready(bean).cloned()
    }

    /// Stores a seed, or gives the phase in which it was refused: if `Open`, there is one already.
    pub(super) fn seed(&self, bean: BeanId, object: &Object) -> Result<(), Phase> {
        let mut state = self.state.lock();
        if self.phase() != Phase::Open || state.slots.ready(bean).is_some() {
            return Err(self.phase());
        }
        let attempt = state.next_attempt();
        let position = state.slots.claim(bean, attempt);
        state.slots.publish(position, object.clone());
        Ok(())
    }

    pub(super) fn keep(&self, values: Vec<Keep>) {
        self.state.lock().rare().keep.extend(values);
    }

    /// Remembers that `bean` looked `other` up while it was made, to destroy them in that order.
    pub(super) fn note_lookup(&self, bean: BeanId, other: BeanId) {
        let mut state = self.state.lock();
        let known = state.rare().looked_up.entry(bean).or_default();
        if known.last() != Some(&other) {
            known.push(other);
        }
    }

    /// The beans in creation, each with the beans that it waits for.
    pub(super) fn in_creation(&self) -> Vec<(BeanId, Vec<BeanId>)> {
        let state = self.state.lock();
        let awaited = |attempt| {
            let board = state.rare.iter().map(|rare| &rare.board);
            let mut beans: Vec<_> = board
                .flat_map(|board| board.waits_from(attempt).map(|id| board.nodes[&id.on].bean))
                .collect();
            beans.dedup();
            beans
        };
        let mut all: Vec<_> = state
            .slots
            .in_creation()
            .map(|(bean, attempt)| (bean, awaited(attempt)))
            .collect();
        all.sort_unstable();
        all
    }
}
