//! The state of one scope: its beans, its in-creation set with the wait graph, and its run queue.
//!
//! It is a state machine under one lock. Invariants: no bean's code runs under the lock, not even a
//! `Drop`, and nobody is woken under it; [`Effects`] carries both out afterwards. The phase
//! changes only under the lock, and only forwards until the store is reused.

mod answer;
mod beans;
mod cancel;
mod creation;
mod cycles;
mod effects;
mod ending;
mod lookups;
mod publish;
mod queue;
mod running;
mod stack;
mod stalls;
mod state;
mod transfer;
mod wait_graph;
mod waiting;

use std::sync::Arc;

pub(super) use creation::{Failure, Wait, WaitResult, Waiter};
pub(super) use effects::Effects;
pub(super) use ending::{Ending, Held};
pub(super) use lookups::Asker;
pub(super) use publish::{FailedCycle, Publisher};
pub(super) use queue::PolledBy;
pub(super) use running::Action;
pub(super) use stalls::{SLOW, Stall};
pub(super) use state::{Found, Phase, State};

use super::frame::StoreId;
use crate::error::user;
use crate::factory::frame::ScopeHandle;
use crate::sync::{AtomicBool, Mutex, MutexGuard, Ordering};
use beans::Beans;
use queue::WakeCreation;

/// The most beans that a store has had, if it is to be reused.
const REUSED_UP_TO: usize = 64;

/// `S` is a reference to a scope.
pub(super) struct Store<S> {
    /// Whether the phase is `Open`, for reading without the lock.
    is_open: AtomicBool,
    state: Mutex<State<S>>,
}

impl<S: ScopeHandle> Store<S> {
    pub(super) fn new(polled_by: PolledBy) -> Arc<Self> {
        Self::with(polled_by, Beans::default())
    }

    /// The singletons' store, in a context of so many beans.
    pub(super) fn for_singletons(beans: usize) -> Arc<Self> {
        Self::with(PolledBy::Workers, Beans::for_all(beans))
    }

    fn with(polled_by: PolledBy, beans: Beans) -> Arc<Self> {
        Arc::<Self>::new_cyclic(|store| Self {
            is_open: AtomicBool::new(true),
            state: Mutex::new(State::new(store.clone(), polled_by, beans)),
        })
    }

    #[inline]
    pub(super) fn id(&self) -> StoreId {
        StoreId(std::ptr::NonNull::from(self).addr())
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, State<S>> {
        self.state.lock()
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.is_open.load(Ordering::Acquire)
    }

    pub(super) fn is_closed(&self) -> bool {
        !self.is_open() && self.lock().phase == Phase::Closed
    }

    /// `state` is this store's.
    #[inline]
    pub(super) fn advance(&self, state: &mut State<S>, to: Phase) {
        state.phase = state.phase.max(to);
        self.is_open.store(false, Ordering::Release);
    }

    /// Closes the store, and drops its beans and then its holds on other scopes.
    pub(super) fn clear(&self, mut state: MutexGuard<'_, State<S>>) {
        self.advance(&mut state, Phase::Closed);
        let mut beans = state.beans.take_published();
        let (generation, completion) = (
            state.ending.generation.take(),
            state.ending.completion.take(),
        );
        if !state.ending.disposables.is_empty() {
            beans.extend(state.ending.disposables.drain(..).map(|it| it.object));
        }
        let has_more = !state.beans.failures.is_empty() || state.ending.owns_values();
        let more = has_more.then(|| {
            let failures = std::mem::take(&mut state.beans.failures);
            (failures, state.ending.take_values())
        });
        drop(state);
        user::let_go(completion);
        // First the other owners, so that the order of publication decides. Beans are published
        // after what they hold, so each drop frees one, and a chain of any length takes no stack.
        let outer_scopes = more.map(|(failures, (owners, outer_scopes))| {
            user::let_go(failures);
            owners.into_iter().for_each(user::let_go);
            outer_scopes
        });
        while let Some(bean) = beans.pop() {
            user::let_go(bean);
        }
        outer_scopes.into_iter().for_each(user::let_go);
        drop(generation);
        if (1..=REUSED_UP_TO).contains(&beans.capacity()) {
            self.lock().beans.published = beans;
        }
    }

    /// Opens an empty store again for another scope, if nobody else has it. Only a waker may still
    /// point to it, and can do no more than cause a spurious poll.
    #[inline]
    pub(super) fn reset(self: &Arc<Self>) -> bool {
        if Arc::strong_count(self) > 1 {
            return false;
        }
        let mut state = self.lock();
        let is_free = state.polled_by() == PolledBy::Callers && state.is_idle();
        // A creation that has outlasted the close may have left something.
        let has_beans = !state.beans.published.is_empty() || !state.beans.failures.is_empty();
        if !is_free || has_beans || state.ending.generation.is_some() || state.ending.owns_values()
        {
            return false;
        }
        (state.phase, state.seeds) = (Phase::Open, 0);
        self.is_open.store(true, Ordering::Release);
        let ending = &mut state.ending;
        if !ending.looked_up.is_empty() {
            ending.looked_up.clear();
        }
        let close = ending.close.take();
        drop(state);
        user::let_go(close);
        true
    }
}

impl<S: ScopeHandle> WakeCreation for Store<S> {
    fn wake_creation(&self, index: u32) {
        let mut effects = Effects::default();
        self.lock().wake(index, &mut effects);
        effects.flush();
    }
}
