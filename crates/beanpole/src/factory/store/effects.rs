//! What a change of state leaves to do, for whoever holds the store's lock.

use std::task::Waker;

use smallvec::SmallVec;

use crate::definition::BeanId;
use crate::error::user;
use crate::factory::frame::CreationId;
use crate::factory::job::Reference;

pub(crate) type Runnable = SmallVec<[CreationId; 4]>;

#[derive(Default)]
pub(crate) struct Effects {
    /// They have to be run, the last one first, or be handed over to the store's queue.
    pub(crate) runnable: Runnable,
    /// Whether any of the rest is there. It waits until the lock is released: a drop may run the user's
    /// code, and so may a wake. There is seldom more than one of each.
    is_due: bool,
    waker: Option<Waker>,
    reference: Option<Reference>,
    more: Option<Box<More>>,
}

#[derive(Default)]
struct More {
    wakers: Vec<Waker>,
    unused: Vec<Box<dyn Send>>,
    singletons: Vec<BeanId>,
}

impl Effects {
    #[inline]
    pub(super) fn wake(&mut self, waker: Waker) {
        if let Some(earlier) = self.waker.replace(waker) {
            self.more().wakers.push(earlier);
        }
        self.is_due = true;
    }

    #[inline]
    pub(super) fn drop_reference(&mut self, unused: Reference) {
        if let Some(earlier) = self.reference.replace(unused) {
            self.drop_later(earlier);
        }
        self.is_due = true;
    }

    #[cold]
    pub(crate) fn drop_later(&mut self, unused: impl Send + 'static) {
        self.more().unused.push(Box::new(unused));
        self.is_due = true;
    }

    /// Notes a singleton that has been published, for its worker to [take](Self::take_singleton).
    pub(crate) fn note_singleton(&mut self, bean: BeanId) {
        self.more().singletons.push(bean);
    }

    pub(crate) fn take_singleton(&mut self) -> Option<BeanId> {
        self.more.as_mut()?.singletons.pop()
    }

    #[cold]
    fn more(&mut self) -> &mut More {
        self.more.get_or_insert_default()
    }

    /// Call it without the lock. Returns whether anyone was woken.
    #[inline]
    pub(crate) fn flush(&mut self) -> bool {
        self.is_due && self.drop_and_wake()
    }

    #[inline(never)]
    fn drop_and_wake(&mut self) -> bool {
        self.is_due = false;
        user::let_go(self.reference.take());
        while let Some(unused) = self.more.as_mut().and_then(|it| it.unused.pop()) {
            user::let_go(unused);
        }
        // Waiters are answered from the last to the first.
        let wakes = self.waker.take().map(Waker::wake).is_some();
        while let Some(waker) = self.more.as_mut().and_then(|it| it.wakers.pop()) {
            waker.wake();
        }
        wakes
    }
}
