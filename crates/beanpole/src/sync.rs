//! The one door to locks, cells, channels, maps, clocks and spawning.
//!
//! Invariant: no other module names the crates behind these, so a race checker can stand in
//! for all of them here. `tests/races` builds this crate with `cfg(shuttle)`.

#[cfg(not(shuttle))]
use {dashmap as maps, std as threads, tokio as tasks};
#[cfg(shuttle)]
use {shuttle as threads, shuttle_dashmap as maps, shuttle_tokio as tasks};

pub(crate) use maps::{DashMap, Entry as DashEntry};
#[cfg(not(shuttle))]
pub(crate) use parking_lot::{Mutex, MutexGuard};
#[cfg(shuttle)]
pub(crate) use shuttle::sync::MutexGuard;
pub(crate) use tasks::sync::{Notify, OnceCell, oneshot, watch};
pub(crate) use tasks::task::coop::{has_budget_remaining, unconstrained};
pub(crate) use tasks::task::spawn_blocking;
pub(crate) use tasks::task_local;
pub(crate) use tasks::time::Instant;
#[cfg(not(shuttle))]
pub(crate) use tasks::time::sleep;
pub(crate) use threads::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize, Ordering};
pub(crate) use threads::thread_local;

use std::task::{Context, Poll};

use futures::future::BoxFuture;
use tasks::runtime::Handle;

/// shuttle has no clock, and would end every sleep at once. With none ending, a hang is a deadlock.
#[cfg(shuttle)]
pub(crate) async fn sleep(_: std::time::Duration) {
    std::future::pending().await
}

/// Stands in for a mutex without poisoning. No user code runs under ours, so none is needed.
#[cfg(shuttle)]
#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(shuttle::sync::Mutex<T>);

#[cfg(shuttle)]
impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(shuttle::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

/// Spawns on the caller's runtime, or outside of one on the runtime it was made on.
pub(crate) struct Spawner(Option<Handle>);

impl Spawner {
    pub(crate) fn new() -> Self {
        Self(Handle::try_current().ok())
    }

    /// With no runtime left to run it, the task is dropped.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.spawn_boxed(Box::pin(task));
    }

    /// tokio compiles some two hundred functions for each type of task, so it gets only this one.
    fn spawn_boxed(&self, task: BoxFuture<'static, ()>) {
        let current = Handle::try_current().ok();
        if let Some(runtime) = current.as_ref().or(self.0.as_ref()) {
            runtime.spawn(task);
        }
    }
}

pub(crate) fn in_runtime() -> bool {
    Handle::try_current().is_ok()
}

/// What many threads use is kept in so many parts, so that they do not contend.
pub(crate) const SHARDS: usize = 16;

/// The part that this thread uses.
#[inline]
pub(crate) fn shard() -> usize {
    static THREADS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    thread_local!(static SHARD: usize = THREADS.fetch_add(1, Ordering::Relaxed) % SHARDS);
    SHARD.with(|shard| *shard)
}

/// For one of several futures in a `FuturesUnordered`. If another has spent the task's budget, this
/// one is the first to be polled next time, so a busy future starves no other.
pub(crate) async fn take_turns<F: Future>(work: F) -> F::Output {
    let mut work = std::pin::pin!(work);
    std::future::poll_fn(|cx| {
        if has_budget_remaining() {
            return work.as_mut().poll(cx);
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

/// The result of `work`, unless `interruption` ends first. `work` wins a tie.
///
/// `interruption` is exempt from tokio's cooperative budget. Busy work spends all of that before it
/// yields, and a timer or channel that is polled with none left is never ready.
pub(crate) fn unless<I: Future, W: Future>(interruption: I, work: W) -> Unless<I, W> {
    let interruption = unconstrained(interruption);
    Unless { interruption, work }
}

// An `async fn` would have room for each of the two futures twice.
pin_project_lite::pin_project! {
    pub(crate) struct Unless<I, W> {
        #[pin]
        interruption: tasks::task::coop::Unconstrained<I>,
        #[pin]
        work: W,
    }
}

impl<I: Future, W: Future> Future for Unless<I, W> {
    type Output = Option<W::Output>;

    fn poll(self: std::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        match this.work.poll(cx) {
            Poll::Ready(done) => Poll::Ready(Some(done)),
            Poll::Pending => this.interruption.poll(cx).map(|_| None),
        }
    }
}

/// The result of `work`, if it takes no longer than `limit`. Work that is ready sets no timer.
pub(crate) async fn within<T>(
    limit: std::time::Duration,
    work: impl Future<Output = T>,
) -> Option<T> {
    unless(async { sleep(limit).await }, work).await
}
