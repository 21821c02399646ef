//! A completion or a close, as a future that whoever waits for it polls.
//!
//! It is `futures::future::Shared` in one allocation, which matters since every request that has a
//! hook makes one. Invariant: once the work is woken, every waiter is, so a parked one stalls no other.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use futures::future::BoxFuture;
use futures::task::{ArcWake, waker_ref};
use smallvec::SmallVec;
use tracing::Span;

use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::sync::{Mutex, MutexGuard};

pub(super) type Work = BoxFuture<'static, Result<(), Error>>;

/// It does not keep the work going. A [`Waiter`] does.
#[derive(Clone)]
pub(crate) struct SharedEnding(Arc<Shared>);

struct Shared {
    /// That of whoever began it.
    span: Span,
    state: Mutex<State>,
}

struct State {
    /// `None` while a waiter polls it, and when it is over.
    work: Option<Work>,
    result: Option<Result<(), Error>>,
    /// It was woken since its last poll began.
    woken: bool,
    waiters: usize,
    wakers: SmallVec<[Waker; 1]>,
}

impl SharedEnding {
    /// The caller is its first waiter.
    #[inline]
    pub(super) fn new(work: Work) -> (Self, Waiter) {
        let ending = Self(Arc::new(Shared {
            span: Span::current(),
            state: Mutex::new(State {
                work: Some(work),
                result: None,
                woken: false,
                waiters: 1,
                wakers: SmallVec::new(),
            }),
        }));
        let shared = Some(Arc::clone(&ending.0));
        (
            ending,
            Waiter {
                shared,
                is_in_span: true,
            },
        )
    }

    pub(super) fn is_running(&self) -> bool {
        self.0.state.lock().result.is_none()
    }

    pub(super) fn join(&self) -> Waiter {
        self.0.state.lock().waiters += 1;
        Waiter {
            shared: Some(Arc::clone(&self.0)),
            is_in_span: false,
        }
    }
}

impl ArcWake for Shared {
    fn wake_by_ref(shared: &Arc<Self>) {
        let mut state = shared.state.lock();
        state.woken = true;
        // Whoever is polling it wakes them when that is done.
        if state.work.is_some() {
            wake_all(state);
        }
    }
}

fn wake_all(mut state: MutexGuard<'_, State>) {
    if !state.wakers.is_empty() {
        let mut wakers = std::mem::take(&mut state.wakers);
        drop(state);
        while let Some(waker) = wakers.pop() {
            waker.wake();
        }
    }
}

/// If the last one is dropped before the work is over, the work is dropped too.
pub(super) struct Waiter {
    /// `None` once it has the result.
    shared: Option<Arc<Shared>>,
    /// It is polled by whoever began the work, and so need not enter the span.
    is_in_span: bool,
}

impl Waiter {
    /// One that has nothing to wait for.
    pub(super) const DONE: Self = Self {
        shared: None,
        is_in_span: true,
    };

    /// Takes over the wait for another task, unless it is over.
    #[inline]
    pub(super) fn take_over(&mut self) -> Option<Self> {
        let shared = Some(self.shared.take()?);
        Some(Self {
            shared,
            is_in_span: false,
        })
    }
}

impl Future for Waiter {
    type Output = Result<(), Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Some(shared) = &self.shared else {
            return Poll::Ready(Ok(()));
        };
        let mut state = shared.state.lock();
        if let Some(mut work) = state.work.take() {
            state.woken = false;
            drop(state);
            let _entered = (!self.is_in_span).then(|| shared.span.enter());
            let waker = waker_ref(shared);
            // A tracing subscriber can panic, and the other waiters must not hang then.
            let polled = user::call(|| Ok(work.as_mut().poll(&mut Context::from_waker(&waker))));
            match polled.unwrap_or_else(|cause| Poll::Ready(Err(unwound(cause)))) {
                Poll::Ready(result) => {
                    drop(work);
                    state = shared.state.lock();
                    state.result = Some(result);
                }
                Poll::Pending => {
                    state = shared.state.lock();
                    state.work = Some(work);
                }
            }
        }
        let result = state.result.clone();
        if result.is_some() {
            wake_all(state);
        } else if state.woken && state.work.is_some() {
            wake_all(state);
            cx.waker().wake_by_ref();
        } else {
            if !state.wakers.iter().any(|it| it.will_wake(cx.waker())) {
                state.wakers.push(cx.waker().clone());
            }
            drop(state);
        }
        self.shared.take_if(|_| result.is_some());
        result.map_or(Poll::Pending, Poll::Ready)
    }
}

impl Drop for Waiter {
    #[inline]
    fn drop(&mut self) {
        if let Some(shared) = &self.shared {
            shared.leave();
        }
    }
}

impl Shared {
    #[cold]
    fn leave(&self) {
        let mut state = self.state.lock();
        state.waiters -= 1;
        if state.waiters == 0 && state.result.is_none() {
            state.result = Some(Err(cut_short()));
            let work = state.work.take();
            drop((state, work));
        }
    }
}

#[cold]
fn unwound(cause: BoxError) -> Error {
    user::fault("the hooks were cut short".to_owned(), cause).into()
}

#[cold]
pub(super) fn cut_short() -> Error {
    let fault = Fault::new(ErrorKind::Closed, "the close was cut short");
    fault.note("the runtime shut down").into()
}
