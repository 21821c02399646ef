//! Events that wait for their listeners, oldest first.

use futures::future::BoxFuture;

use crate::factory::AsyncBeanFactory;
use crate::sync::Mutex;

/// Gives one event to the listeners of a factory's context.
pub(super) type Delivery = Box<dyn FnOnce(AsyncBeanFactory) -> BoxFuture<'static, ()> + Send>;

/// It is open, and `Some`, exactly while somebody is going to take its events.
#[derive(Default)]
pub(super) struct EventQueue(Mutex<Option<Vec<Delivery>>>);

impl EventQueue {
    pub(super) fn open(&self) {
        *self.0.lock() = Some(Vec::new());
    }

    /// Says whether this opened the queue, so that the caller has to empty it.
    pub(super) fn push(&self, event: Delivery) -> bool {
        let mut queue = self.0.lock();
        let opened = queue.is_none();
        queue.get_or_insert_default().push(event);
        opened
    }

    /// Says whether the queue was open, and so took the event.
    pub(super) fn push_if_open(&self, event: impl FnOnce() -> Delivery) -> bool {
        let mut queue = self.0.lock();
        queue.as_mut().map(|queue| queue.push(event())).is_some()
    }

    /// Closes the queue when nobody will deliver. An event may own a bean, so none can stay.
    pub(super) fn discard(&self) {
        let events = self.0.lock().take();
        drop(events);
    }

    /// Closes the queue if there is nothing to take, or this is the `last` time.
    pub(super) fn take(&self, last: bool) -> Vec<Delivery> {
        let mut queue = self.0.lock();
        let events = queue.take().unwrap_or_default();
        *queue = (!last && !events.is_empty()).then(Vec::new);
        events
    }
}
