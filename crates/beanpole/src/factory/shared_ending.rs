//! A completion or a close, as a future that whoever waits for it polls.
//!
//! It is `futures::future::Shared` in one allocation, which matters since every request that has a
//! hook makes one. Invariant: once the work is woken, every waiter is, so a parked one stalls no other.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use futures::future::BoxFuture;
use futures::task::{ArcWake, waker_ref};
use smallvec::SmallVec;
use tracing::Span;

use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::sync::{Mutex, MutexGuard};

pub(super) type Work = BoxFuture<'static, Result<(), Error>>;

/// It does not keep the work going. A [`EndingWaiter`] does.
#[derive(Clone)]
pub(crate) struct SharedEnding(Arc<Shared>);

struct Shared(Mutex<State>);

struct State {
    /// `None` while a waiter polls it, and when it is over.
    work: Option<Work>,
    /// That of the first waiter who polled it, from its first suspension to its end.
    span: Option<Box<Span>>,
    was_polled: bool,
    result: Option<Result<(), Error>>,
    /// It was woken since its last poll began.
    woken: bool,
    waiters: usize,
    wakers: SmallVec<[Waker; 1]>,
    /// How often those have been woken and taken out.
    wakes: u32,
}

impl SharedEnding {
    /// The caller is its first waiter.
    #[inline]
    pub(super) fn new(work: Work) -> (Self, EndingWaiter) {
        let shared = Arc::new(Shared(Mutex::new(State {
            work: Some(work),
            span: None,
            was_polled: false,
            result: None,
            woken: false,
            waiters: 1,
            wakers: SmallVec::new(),
            wakes: 0,
        })));
        (Self(Arc::clone(&shared)), EndingWaiter::of(Some(shared)))
    }

    pub(super) fn is_running(&self) -> bool {
        self.0.0.lock().result.is_none()
    }

    pub(super) fn join(&self) -> EndingWaiter {
        self.0.0.lock().waiters += 1;
        EndingWaiter::of(Some(Arc::clone(&self.0)))
    }
}

impl ArcWake for Shared {
    fn wake_by_ref(shared: &Arc<Self>) {
        let mut state = shared.0.lock();
        state.woken = true;
        // Whoever is polling it wakes them when that is done.
        if state.work.is_some() {
            wake_all(state);
        }
    }
}

#[inline]
fn wake_all(mut state: MutexGuard<'_, State>) {
    if !state.wakers.is_empty() {
        state.wakes = state.wakes.wrapping_add(1);
        let mut wakers = std::mem::take(&mut state.wakers);
        drop(state);
        while let Some(waker) = wakers.pop() {
            waker.wake();
        }
    }
}

/// If the last one is dropped before the work is over, the work is dropped too.
pub(super) struct EndingWaiter {
    /// `None` once it has the result.
    shared: Option<Arc<Shared>>,
    /// The work's span is this one's own, so it need not enter that.
    has_span: bool,
    /// The count of wakes when it last left its waker, and the place of that.
    waker: Option<(u32, u32)>,
}

impl EndingWaiter {
    /// One that has nothing to wait for.
    pub(super) const DONE: Self = Self::of(None);

    const fn of(shared: Option<Arc<Shared>>) -> Self {
        Self {
            shared,
            has_span: false,
            waker: None,
        }
    }

    /// Takes over the wait for another task, unless it is over.
    #[inline]
    pub(super) fn take_over(&mut self) -> Option<Self> {
        self.shared.is_some().then(|| Self::of(self.shared.take()))
    }
}

/// Polls the work, which the caller has taken from `state`, and leaves it or its result there.
#[inline]
fn poll_work<'a>(
    shared: &'a Arc<Shared>,
    mut state: MutexGuard<'a, State>,
    mut work: Work,
    has_span: &mut bool,
) -> MutexGuard<'a, State> {
    let (mut span, is_first) = (
        state.span.take(),
        !std::mem::replace(&mut state.was_polled, true),
    );
    state.woken = false;
    drop(state);
    // A tracing subscriber can panic, and the other waiters must not hang then.
    let polled = user::call(|| {
        let entered = span.as_ref().filter(|_| !*has_span).map(|it| it.enter());
        let polled = work
            .as_mut()
            .poll(&mut Context::from_waker(&waker_ref(shared)));
        drop(entered);
        if polled.is_pending() && is_first {
            (span, *has_span) = (
                Some(Span::current())
                    .filter(|it| !it.is_none())
                    .map(Box::new),
                true,
            );
        }
        Ok(polled)
    });
    match polled.unwrap_or_else(|cause| Poll::Ready(Err(unwound(cause)))) {
        Poll::Ready(result) => {
            user::let_go((work, span));
            state = shared.0.lock();
            state.result = Some(result);
        }
        Poll::Pending => {
            state = shared.0.lock();
            (state.work, state.span) = (Some(work), span);
        }
    }
    state
}

impl Future for EndingWaiter {
    type Output = Result<(), Error>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self {
            shared: Some(shared),
            has_span,
            waker,
        } = &mut *self
        else {
            return Poll::Ready(Ok(()));
        };
        let result = ready!(shared.poll(cx, has_span, waker));
        self.shared = None;
        Poll::Ready(result)
    }
}

impl Shared {
    fn poll(
        self: &Arc<Self>,
        cx: &Context<'_>,
        has_span: &mut bool,
        waker: &mut Option<(u32, u32)>,
    ) -> Poll<Result<(), Error>> {
        let mut state = self.0.lock();
        if let Some(work) = state.work.take() {
            state = poll_work(self, state, work, has_span);
        }
        if let Some(result) = state.result.clone() {
            wake_all(state);
            return Poll::Ready(result);
        }
        match *waker {
            _ if state.woken && state.work.is_some() => {
                wake_all(state);
                cx.waker().wake_by_ref();
            }
            Some((wakes, at)) if wakes == state.wakes => {
                state.wakers[at as usize].clone_from(cx.waker())
            }
            _ => {
                *waker = Some((state.wakes, state.wakers.len() as u32));
                state.wakers.push(cx.waker().clone());
            }
        }
        Poll::Pending
    }
}

impl Drop for EndingWaiter {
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
        let mut state = self.0.lock();
        state.waiters -= 1;
        if state.waiters == 0 && state.result.is_none() {
            state.result = Some(Err(cut_short()));
            let unfinished = (state.work.take(), state.span.take());
            drop((state, unfinished));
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
