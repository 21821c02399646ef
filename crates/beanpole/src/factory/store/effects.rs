//! What a change of state leaves to do, for whoever holds the store's lock.

use std::task::Waker;

use crate::error::user;
use crate::factory::frame::CreationId;
use crate::factory::job::Reference;

#[derive(Default)]
pub(crate) struct Effects {
    /// They have to be run, the last one first, or be handed over to the store's queue.
    pub(crate) runnable: Runnable,
    deferred: Option<Deferred>,
}

/// There is seldom more than one, which takes no allocation.
#[derive(Default)]
pub(crate) struct Runnable {
    last: Option<CreationId>,
    earlier: Vec<CreationId>,
}

impl Runnable {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.last.is_none()
    }

    #[inline]
    pub(crate) fn push(&mut self, id: CreationId) {
        if let Some(earlier) = self.last.replace(id) {
            self.earlier.push(earlier);
        }
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<CreationId> {
        let last = self.last?;
        self.last = self.earlier.pop();
        Some(last)
    }
}

/// What waits until the lock is released: a drop may run the user's code, and so may a wake. There
/// is seldom more than one of each.
#[derive(Default)]
struct Deferred {
    waker: Option<Waker>,
    reference: Option<Reference>,
    wakers: Vec<Waker>,
    unused: Vec<Box<dyn Send>>,
}

impl Effects {
    pub(super) fn wake(&mut self, waker: Waker) {
        let deferred = self.deferred.get_or_insert_default();
        if let Some(earlier) = deferred.waker.replace(waker) {
            deferred.wakers.push(earlier);
        }
    }

    pub(super) fn drop_reference(&mut self, unused: Reference) {
        if let Some(earlier) = self
            .deferred
            .get_or_insert_default()
            .reference
            .replace(unused)
        {
            self.drop_later(earlier);
        }
    }

    #[cold]
    pub(crate) fn drop_later(&mut self, unused: impl Send + 'static) {
        self.deferred
            .get_or_insert_default()
            .unused
            .push(Box::new(unused));
    }

    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        self.deferred.is_some() && self.drop_and_wake()
    }

    #[inline(never)]
    fn drop_and_wake(&mut self) -> bool {
        let mut wakes = false;
        if let Some(deferred) = &mut self.deferred {
            user::let_go(deferred.reference.take());
            while let Some(unused) = deferred.unused.pop() {
                user::let_go(unused);
            }
            // Waiters are answered from the last to the first.
            wakes = deferred.waker.take().map(Waker::wake).is_some();
            while let Some(waker) = deferred.wakers.pop() {
                waker.wake();
            }
        }
        self.deferred = None;
        wakes
    }
}
