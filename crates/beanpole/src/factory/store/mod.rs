//! The state of one scope: the beans that are ready, the in-creation set, and what it must destroy.
//!
//! Invariants: a bean is ready, in creation by exactly one attempt, or neither. No user code runs
//! under the lock, not even a `Drop`. The phase changes only under the lock, and only forwards.

mod board;
mod closing;
mod desk;
mod entering;
mod settling;
mod slots;
mod terms;
mod untangle;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use closing::{Finale, Finish, Owned, Shutting, Work};
pub(super) use desk::{FirstClaim, Glance};
pub(super) use entering::{Demand, Entry};
pub(super) use settling::Settled;
pub(super) use slots::Room;
pub(super) use terms::{Attempt, Doomed, EarlyReference, Failure, Purpose, Receipt, Reply};
pub(super) use terms::{Settlement, Stage, Ticket, WaitId, Waiter};

use crate::definition::{BeanId, Keep, Object};
use crate::error::Error;
use crate::sync::{AtomicU8, Mutex, Ordering, oneshot, watch};

use board::Board;
use slots::Slots;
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

pub(super) struct Store {
    phase: AtomicU8,
    state: Mutex<State>,
}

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

impl State {
    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn board(&mut self) -> &mut Board {
        &mut self.rare().board
    }

    /// Numbers so many attempts, and gives the first. The lower numbers are for [`FirstClaim`]s.
    fn number(&mut self, attempts: usize) -> Attempt {
        let first = (1 << u32::BITS) + self.attempts;
        self.attempts += attempts as Attempt;
        first
    }

    /// The position of the ticket's bean, if that attempt is the one that is making it.
    fn running(&self, ticket: Ticket) -> Option<usize> {
        let is_current = self.slots.attempt(ticket.bean) == Some(ticket.attempt);
        self.slots.position(ticket.bean).filter(|_| is_current)
    }

    /// Whether the attempt is doomed, or has ended and left no bean.
    fn has_failed(&self, ticket: Ticket) -> bool {
        match &self.rare {
            Some(rare) if rare.board.knows(ticket.attempt) => {
                rare.board.failure(ticket.attempt).is_some()
            }
            _ => self.running(ticket).is_none() && self.slots.ready(ticket.bean).is_none(),
        }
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
    pub(super) fn new(phase: Phase, room: Room) -> Self {
        Self::with(phase, Slots::new(room))
    }

    /// The singletons' store, in a context of so many beans.
    pub(super) fn for_singletons(beans: usize) -> Self {
        Self::with(Phase::Open, Slots::for_all(beans))
    }

    #[inline]
    fn with(phase: Phase, slots: Slots) -> Self {
        Self {
            phase: AtomicU8::new(phase as u8),
            state: Mutex::new(State {
                slots,
                attempts: 0,
                rare: None,
            }),
        }
    }

    #[inline]
    pub(super) fn phase(&self) -> Phase {
        match self.phase.load(Ordering::Acquire) {
            0 => Phase::Open,
            1 => Phase::Closing,
            2 => Phase::Sealed,
            _ => Phase::Closed,
        }
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.phase.load(Ordering::Acquire) == Phase::Open as u8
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

    /// A bean that is ready. Seeds are read this way, as they are never created.
    pub(super) fn peek(&self, bean: BeanId) -> Option<Object> {
        self.state.lock().slots.ready(bean).cloned()
    }

    /// Stores a seed, or gives the phase in which it was refused: if `Open`, there is one already.
    pub(super) fn seed(&self, bean: BeanId, object: &Object) -> Result<(), Phase> {
        let mut state = self.state.lock();
        if !self.is_open() || state.slots.ready(bean).is_some() {
            return Err(self.phase());
        }
        let attempt = state.number(1);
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
