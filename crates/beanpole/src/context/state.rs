//! A state that tasks can wait for.
//!
//! Invariant: it only advances, so a waiter that comes late misses nothing.

use std::marker::PhantomData;

use crate::sync::{AtomicU8, Notify, Ordering};

/// An enum whose variants are passed in order, from the first.
pub(super) trait State: Copy {
    fn index(self) -> u8;
}

pub(super) struct StateCell<S> {
    index: AtomicU8,
    advanced: Notify,
    states: PhantomData<S>,
}

impl<S> Default for StateCell<S> {
    fn default() -> Self {
        Self {
            index: AtomicU8::new(0),
            advanced: Notify::new(),
            states: PhantomData,
        }
    }
}

impl<S: State> StateCell<S> {
    /// Advances to `state`, unless it is there or further. Says whether it was in the one before.
    pub(super) fn advance_to(&self, state: S) -> bool {
        let before = self.index.fetch_max(state.index(), Ordering::SeqCst);
        self.advanced.notify_waiters();
        before + 1 == state.index()
    }

    pub(super) fn is(&self, state: S) -> bool {
        self.index.load(Ordering::SeqCst) == state.index()
    }

    pub(super) fn has_reached(&self, state: S) -> bool {
        self.index.load(Ordering::SeqCst) >= state.index()
    }

    pub(super) async fn reached(&self, state: S) {
        loop {
            // It is woken by every change from here on, though it is not polled yet.
            let advanced = self.advanced.notified();
            if self.has_reached(state) {
                return;
            }
            advanced.await;
        }
    }
}
