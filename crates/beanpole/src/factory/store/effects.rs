//! What a change of state leaves to do, for whoever holds the store's lock.

use std::task::Waker;

use crate::error::user;
use crate::factory::job::{Reference, Stack};

#[derive(Default)]
pub(crate) struct Effects {
    /// They have to be run, or handed over to the store's queue.
    pub(crate) stack: Stack,
    /// These wait until the lock is released: a drop may run the user's code, and so may a wake.
    /// There is seldom more than one of each.
    waker: Option<Waker>,
    reference: Option<Reference>,
    more: Option<Box<More>>,
}

#[derive(Default)]
struct More {
    wakers: Vec<Waker>,
    unused: Vec<Box<dyn Send>>,
}

impl Effects {
    #[inline]
    pub(super) fn wake(&mut self, waker: Waker) {
        if let Some(earlier) = self.waker.replace(waker) {
            self.more.get_or_insert_default().wakers.push(earlier);
        }
    }

    pub(super) fn drop_reference(&mut self, unused: Reference) {
        match self.reference {
            Some(_) => self.drop_later(unused),
            None => self.reference = Some(unused),
        }
    }

    #[cold]
    pub(crate) fn drop_later(&mut self, unused: impl Send + 'static) {
        self.more
            .get_or_insert_default()
            .unused
            .push(Box::new(unused));
    }

    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        (self.waker.is_some() || self.reference.is_some() || self.more.is_some())
            && self.drop_and_wake()
    }

    fn drop_and_wake(&mut self) -> bool {
        user::let_go(self.reference.take());
        let Some(mut more) = self.more.take() else {
            return self.waker.take().map(Waker::wake).is_some();
        };
        while let Some(unused) = more.unused.pop() {
            user::let_go(unused);
        }
        // Waiters are answered from the last to the first.
        let wakes = self.waker.take().map(Waker::wake).is_some();
        while let Some(waker) = more.wakers.pop() {
            waker.wake();
        }
        wakes
    }
}
