//! A level that tasks can wait for.
//!
//! Invariant: it only rises, so a waiter that comes late misses nothing.

use std::marker::PhantomData;

use crate::sync::{AtomicU8, Notify, Ordering};

/// A level of a [`Ladder`], which begins at zero.
pub(super) trait Rung: Copy {
    fn height(self) -> u8;
}

pub(super) struct Ladder<R> {
    height: AtomicU8,
    risen: Notify,
    rungs: PhantomData<R>,
}

impl<R> Default for Ladder<R> {
    fn default() -> Self {
        Self {
            height: AtomicU8::new(0),
            risen: Notify::new(),
            rungs: PhantomData,
        }
    }
}

impl<R: Rung> Ladder<R> {
    /// Rises to `rung`, if it is below. Says whether it was just one below.
    pub(super) fn rise_to(&self, rung: R) -> bool {
        let before = self.height.fetch_max(rung.height(), Ordering::SeqCst);
        self.risen.notify_waiters();
        before + 1 == rung.height()
    }

    pub(super) fn is_at(&self, rung: R) -> bool {
        self.height.load(Ordering::SeqCst) == rung.height()
    }

    pub(super) fn has_reached(&self, rung: R) -> bool {
        self.height.load(Ordering::SeqCst) >= rung.height()
    }

    pub(super) async fn reached(&self, rung: R) {
        loop {
            // It hears of every rise from here on, though it is not polled yet.
            let risen = self.risen.notified();
            if self.has_reached(rung) {
                return;
            }
            risen.await;
        }
    }
}
