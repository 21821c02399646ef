//! Lets short waits share one timer.
//!
//! Every request that suspends needs a timeout or a watch for slowness, and almost none lasts long
//! enough to use it. A tokio timer of its own would take the runtime's lock twice, and often a
//! system call. So a wait first joins the next tick, and gets a timer only if it outlasts that.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use futures::future::BoxFuture;
use slab::Slab;

use crate::error::user;
use crate::sync::{self, Mutex, SHARDS};

/// The longest that a tick takes to come.
pub(super) const TICK: Duration = Duration::from_secs(1);

pub(super) struct Ticks([Arc<Shard>; SHARDS]);

#[derive(Default)]
#[repr(align(128))]
struct Shard(Mutex<TickState>);

#[derive(Default)]
struct TickState {
    wakers: Slab<Waker>,
    /// How many ticks there have been.
    ticks: u64,
    /// No task polls it: its waker is the shard itself.
    timer: Option<BoxFuture<'static, ()>>,
    is_armed: bool,
    is_stopped: bool,
}

impl Ticks {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| Arc::default()))
    }

    /// Ready at the first tick after the first poll. The caller has to [`leave`](Self::leave).
    #[inline]
    pub(super) fn poll(&self, tick: &mut Tick, cx: &mut Context<'_>) -> Poll<()> {
        let at = tick
            .0
            .map_or_else(sync::shard, |joined| joined.shard.into());
        let (shard, mut waiting) = (&self.0[at], self.0[at].0.lock());
        match tick.0 {
            Some(joined) if joined.ticks == waiting.ticks => {
                waiting.wakers[joined.key as usize].clone_from(cx.waker());
            }
            None if !waiting.is_stopped => {
                let key = waiting.wakers.insert(cx.waker().clone()) as u32;
                tick.0 = Some(Joined {
                    shard: at as u8,
                    ticks: waiting.ticks,
                    key,
                });
            }
            _ => return Poll::Ready(()),
        }
        if !waiting.is_armed && sync::in_runtime() {
            waiting.is_armed = true;
            let ticks = waiting.ticks;
            drop(waiting);
            shard.arm(ticks);
        }
        Poll::Pending
    }

    #[inline]
    pub(super) fn leave(&self, tick: &mut Tick) {
        if let Some(Joined { shard, ticks, key }) = tick.0.take() {
            let mut waiting = self.0[usize::from(shard)].0.lock();
            let waker = (ticks == waiting.ticks).then(|| waiting.wakers.remove(key as usize));
            drop((waiting, waker));
        }
    }

    pub(super) fn next(&self) -> NextTick<'_> {
        NextTick(self, Tick::default())
    }

    /// From now on nobody waits for a tick.
    pub(super) fn stop(&self) {
        for shard in &self.0 {
            shard.0.lock().is_stopped = true;
            shard.wake_by_ref();
        }
    }
}

impl Shard {
    #[cold]
    fn arm(self: &Arc<Self>, ticks: u64) {
        let mut timer: BoxFuture<'static, ()> = Box::pin(async { sync::sleep(TICK).await });
        let waker = Waker::from(Arc::clone(self));
        // This panics in a runtime without timers. Nothing times out there, and all else works.
        let polled = user::call(|| Ok(timer.as_mut().poll(&mut Context::from_waker(&waker))));
        // A thread can be held up here for longer than a tick, and another may have armed the next.
        if matches!(polled, Ok(Poll::Ready(()))) {
            return self.wake_by_ref();
        }
        let mut waiting = self.0.lock();
        let _earlier = (waiting.ticks == ticks).then(|| waiting.timer.replace(timer));
        drop(waiting);
    }
}

impl Wake for Shard {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut waiting = self.0.lock();
        (waiting.ticks, waiting.is_armed) = (waiting.ticks + 1, false);
        let wakers = std::mem::take(&mut waiting.wakers);
        drop(waiting);
        wakers.into_iter().for_each(|(_, waker)| waker.wake());
    }
}

/// One wait for the next tick.
#[derive(Default)]
pub(super) struct Tick(Option<Joined>);

#[derive(Clone, Copy)]
struct Joined {
    shard: u8,
    /// The number of ticks at its first poll, and the key of its waker.
    ticks: u64,
    key: u32,
}

pub(super) struct NextTick<'a>(&'a Ticks, Tick);

impl Future for NextTick<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.0.poll(&mut self.1, cx)
    }
}

impl Drop for NextTick<'_> {
    fn drop(&mut self) {
        self.0.leave(&mut self.1);
    }
}
