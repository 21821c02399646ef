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
mod publish;
mod queue;
mod running;
mod stalls;
mod state;
mod transfer;
mod wait_graph;

use std::sync::{Arc, Weak};
use std::task::{Wake, Waker};

pub(super) use creation::{ClaimedBy, Failure, Purpose, Wait, WaitResult};
pub(super) use effects::Effects;
pub(super) use ending::{Ending, Held};
pub(super) use publish::{FailedCycle, Next, Publisher};
pub(super) use running::Action;
pub(super) use stalls::{SLOW, Stall};
pub(super) use state::{Asker, Found, Phase, State};
pub(super) use wait_graph::PolledBy;

use super::frame::StoreId;
use crate::error::user;
use crate::factory::frame::ScopeHandle;
use crate::sync::{AtomicBool, Mutex, MutexGuard, Ordering};
use beans::Beans;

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
        Self::with(State::new(polled_by, Beans::default()))
    }

    /// The singletons' store, in a context of so many beans.
    pub(super) fn for_singletons(beans: usize) -> Arc<Self> {
        Self::with(State::new(PolledBy::Workers, Beans::for_all(beans)))
    }

    fn with(state: State<S>) -> Arc<Self> {
        Arc::new(Self {
            is_open: AtomicBool::new(true),
            state: Mutex::new(state),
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

    /// The waker of the creations that use the record at `index`.
    pub(super) fn waker(self: &Arc<Self>, index: u32) -> Waker {
        let store = Arc::downgrade(self);
        Arc::new(CreationWaker { store, index }).into()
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

struct CreationWaker<S> {
    store: Weak<Store<S>>,
    index: u32,
}

impl<S: ScopeHandle> Wake for CreationWaker<S> {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if let Some(store) = self.store.upgrade() {
            let mut effects = Effects::default();
            store.lock().wake(self.index, &mut effects);
            effects.flush();
        }
    }
}
