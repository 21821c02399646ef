//! What a change of state leaves to do, for whoever holds the store's lock.

use std::task::Waker;

use crate::error::user;
use crate::factory::job::{Reference, Stack};

#[derive(Default)]
pub(crate) struct Effects {
    /// They have to be run, or handed over to the store's queue.
    pub(crate) stack: Stack,
    after_unlock: Option<AfterUnlock>,
}

/// A drop may run the user's code, and so may a wake. There is seldom more than one of each.
#[derive(Default)]
struct AfterUnlock {
    waker: Option<Waker>,
    more_wakers: Vec<Waker>,
    reference: Option<Reference>,
    unused: Vec<Box<dyn Send>>,
}

impl Effects {
    pub(super) fn wake(&mut self, waker: Waker) {
        let later = self.after_unlock.get_or_insert_default();
        if let Some(earlier) = later.waker.replace(waker) {
            later.more_wakers.push(earlier);
        }
    }

    pub(super) fn drop_reference(&mut self, unused: Reference) {
        let later = self.after_unlock.get_or_insert_default();
        if let Some(earlier) = later.reference.replace(unused) {
            self.drop_later(earlier);
        }
    }

    #[cold]
    pub(crate) fn drop_later(&mut self, unused: impl Send + 'static) {
        let later = self.after_unlock.get_or_insert_default();
        later.unused.push(Box::new(unused));
    }

    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        self.after_unlock.is_some() && self.drop_and_wake()
    }

    fn drop_and_wake(&mut self) -> bool {
        let Some(later) = &mut self.after_unlock else {
            return false;
        };
        user::let_go(later.reference.take());
        while let Some(unused) = later.unused.pop() {
            user::let_go(unused);
        }
        // Waiters are answered from the last to the first.
        let wakes = later.waker.take().map(Waker::wake).is_some();
        while let Some(waker) = later.more_wakers.pop() {
            waker.wake();
        }
        self.after_unlock = None;
        wakes
    }
}
