//! One allocation for every call of an async function.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

/// An async function from `In` to `Out`, with room for one call of it.
pub(super) type Reusable<In, Out> = Pin<Box<dyn Restart<In, Output = Out> + Send>>;

pub(super) trait Restart<In>: Future {
    /// Begins a call, in place of the last.
    fn restart(self: Pin<&mut Self>, input: In);
}

/// It is pending until it is first restarted.
pub(super) fn reusable<In, Fut: Future + Send + 'static>(
    function: impl Fn(In) -> Fut + Send + 'static,
) -> Reusable<In, Fut::Output> {
    let call = None;
    Box::pin(WithRoom { function, call })
}

pin_project! {
    struct WithRoom<F, Fut> {
        function: F,
        #[pin]
        call: Option<Fut>,
    }
}

impl<F, Fut: Future> Future for WithRoom<F, Fut> {
    type Output = Fut::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Fut::Output> {
        let call = self.project().call.as_pin_mut();
        call.map_or(Poll::Pending, |call| call.poll(cx))
    }
}

impl<In, F: Fn(In) -> Fut, Fut: Future> Restart<In> for WithRoom<F, Fut> {
    fn restart(self: Pin<&mut Self>, input: In) {
        let mut this = self.project();
        this.call.set(Some((this.function)(input)));
    }
}
