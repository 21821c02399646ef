//! Sets a [`Frame`] around user code, and reads it in that code's lookups.
//!
//! Invariant: a frame is never inherited by a task that the code spawns. So a lookup belongs to a
//! creation only if that creation is really polling it.

use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::engine::Frame;
use super::frame::Caller;
use crate::sync::thread_local;

thread_local! {
    // As with tokio's task-locals, it is swapped in for each poll and out again afterwards.
    static FRAME: RefCell<Frame> = const { RefCell::new(Frame::EMPTY) };
    // The frame's caller. It is read and set far more often, and has no destructor to check for.
    static CALLER: Cell<Option<Caller>> = const { Cell::new(None) };
}

/// The frame of the code that is running.
#[inline]
pub(super) fn current() -> Frame {
    let frame = FRAME.try_with(|frame| frame.borrow().clone());
    frame.unwrap_or(Frame::EMPTY).with_caller(caller())
}

#[inline]
fn caller() -> Option<Caller> {
    CALLER.try_with(Cell::get).ok().flatten()
}

/// Whether the code that is running is the factory or a hook of a shared bean.
#[inline]
pub(super) fn has_caller() -> bool {
    caller().is_some()
}

/// Makes `frame` current, and leaves in it the one that was.
#[inline]
pub(super) fn swap(frame: &mut Frame) {
    _ = FRAME
        .try_with(|rest| CALLER.try_with(|caller| frame.swap_with(&mut rest.borrow_mut(), caller)));
}

/// Says which creation of the current frame's store is about to run.
#[inline]
pub(super) fn set_caller(caller: Caller) {
    _ = CALLER.try_with(|current| current.set(Some(caller)));
}

/// Holds the frame that was current, and puts it back.
struct Entered<'a>(&'a mut Frame);

impl Drop for Entered<'_> {
    #[inline]
    fn drop(&mut self) {
        swap(self.0);
    }
}

#[inline]
pub(super) fn enter<R>(frame: &mut Frame, code: impl FnOnce() -> R) -> R {
    swap(frame);
    let _entered = Entered(frame);
    code()
}

/// `code`, polled and dropped in `frame`.
pub(super) fn in_frame<F: Future>(frame: Frame, code: F) -> InFrame<F> {
    let code = Some(code);
    InFrame { frame, code }
}

pin_project! {
    pub(super) struct InFrame<F> {
        frame: Frame,
        #[pin]
        code: Option<F>,
    }

    impl<F> PinnedDrop for InFrame<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            if this.code.is_some() {
                enter(this.frame, || this.code.set(None));
            }
        }
    }
}

impl<F: Future> Future for InFrame<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let mut this = self.project();
        enter(this.frame, || {
            let code = this.code.as_mut().as_pin_mut();
            let poll = code.map_or(Poll::Pending, |code| code.poll(cx));
            if poll.is_ready() {
                this.code.set(None);
            }
            poll
        })
    }
}
