//! Spares a connection's task from polling what has not woken it.
//!
//! hyper polls the socket and its timer whenever a handler wakes, and the task then polls for the
//! shutdown. Each of these takes a lock or registers a waker, only to be pending again.
//!
//! Invariant: a poll is skipped only if the last one was pending, came from the same task, and its
//! waker has not been woken since.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

/// Stands before one thing that is polled, and gives it a waker of its own.
pub(super) struct WakeFilter {
    /// A copy of the signal's, which saves a cache miss in each poll.
    task: Waker,
    signal: Arc<Signal>,
    /// Wakes `signal`.
    waker: Waker,
    is_pending: bool,
}

struct Signal {
    woken: AtomicBool,
    task: Waker,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.woken.store(true, Ordering::Release);
        self.task.wake_by_ref();
    }
}

impl WakeFilter {
    pub(super) fn new() -> Self {
        Self::waking(Waker::noop())
    }

    fn waking(task: &Waker) -> Self {
        let signal = Arc::new(Signal {
            woken: AtomicBool::new(false),
            task: task.clone(),
        });
        Self {
            task: task.clone(),
            waker: Arc::clone(&signal).into(),
            signal,
            is_pending: false,
        }
    }

    /// Calls `poll`, unless that is known to be pending still.
    #[inline]
    pub(super) fn poll<T>(
        &mut self,
        cx: &Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        if !self.task.will_wake(cx.waker()) {
            *self = Self::waking(cx.waker());
        }
        let woken = &self.signal.woken;
        let is_woken = woken.load(Ordering::Relaxed) && woken.swap(false, Ordering::Acquire);
        if self.is_pending && !is_woken {
            return Poll::Pending;
        }
        let poll = poll(&mut Context::from_waker(&self.waker));
        self.is_pending = poll.is_pending();
        poll
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::future::poll_fn;
    use std::pin::pin;

    use futures::FutureExt;
    use tokio::sync::oneshot;
    use tokio::task::yield_now;

    use super::*;

    async fn when_woken<F: Future>(future: F) -> F::Output {
        let (mut future, mut filter) = (pin!(future), WakeFilter::new());
        poll_fn(|cx| filter.poll(cx, |cx| future.as_mut().poll(cx))).await
    }

    #[tokio::test]
    async fn what_is_pending_is_polled_again_only_once_it_has_woken() {
        let (polls, (sender, mut receiver)) = (Cell::new(0), oneshot::channel());
        let counted = poll_fn(|cx| {
            polls.set(polls.get() + 1);
            receiver.poll_unpin(cx)
        });
        let (received, ()) = tokio::join!(when_woken(counted), async {
            for _ in 0..10 {
                yield_now().await;
            }
            sender.send(7).unwrap();
        });
        assert_eq!((received, polls.get()), (Ok(7), 2));
    }

    #[test]
    fn what_was_ready_or_woke_itself_is_polled_again() {
        let task = WakeFilter::new().waker;
        let (mut filter, cx) = (WakeFilter::new(), Context::from_waker(&task));
        let yielding = |cx: &mut Context<'_>| {
            cx.waker().wake_by_ref();
            Poll::<()>::Pending
        };
        assert!(filter.poll(&cx, yielding).is_pending());
        assert_eq!(filter.poll(&cx, |_| Poll::Ready(1)), Poll::Ready(1));
        assert_eq!(filter.poll(&cx, |_| Poll::Ready(2)), Poll::Ready(2));
    }

    /// As the socket of an upgraded connection does.
    #[tokio::test(start_paused = true)]
    async fn what_moves_to_another_task_wakes_that_one() {
        let second = std::time::Duration::from_secs(1);
        let mut waiting = Box::pin(when_woken(tokio::time::sleep(second)));
        assert!(poll_fn(|cx| Poll::Ready(waiting.poll_unpin(cx).is_pending())).await);
        let moved = tokio::time::timeout(2 * second, tokio::spawn(waiting));
        moved.await.unwrap().unwrap();
    }
}
