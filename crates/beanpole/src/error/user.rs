//! Runs user code so that its panic is an error like any other.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::{BoxError, Error, ErrorKind, Fault};

#[derive(Debug)]
struct Panicked(String);

impl fmt::Display for Panicked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "panicked: {}", self.0)
    }
}

impl std::error::Error for Panicked {}

#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> BoxError {
    let text = (payload.downcast_ref::<&str>().copied())
        .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    Box::new(Panicked(text.unwrap_or("with no message").to_owned()))
}

/// Whatever the code was working on is discarded after a panic, which makes it unwind safe.
#[inline(always)]
pub(crate) fn call<T>(code: impl FnOnce() -> Result<T, BoxError>) -> Result<T, BoxError> {
    catch_unwind(AssertUnwindSafe(code)).unwrap_or_else(|payload| Err(panicked(payload)))
}

/// Drops what may be the last hold on a user's value. Any holder may turn out to be the last, so a
/// panic there is nobody's failure: it is logged, and the work goes on.
#[inline(always)]
pub(crate) fn let_go<T>(value: T) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(|| drop(value))) {
        log_drop(payload);
    }
}

#[cold]
fn log_drop(payload: Box<dyn Any + Send>) {
    tracing::error!("a `Drop` {}", panicked(payload));
}

pub(crate) fn run<T>(
    code: impl Future<Output = Result<T, BoxError>>,
) -> impl Future<Output = Result<T, BoxError>> {
    Caught { code }
}

/// The same for a function that gives a boxed future, such as a method of an `async_trait`.
#[inline]
pub(crate) fn run_boxed<'a, T: Send + 'a>(
    code: impl FnOnce() -> BoxFuture<'a, Result<T, BoxError>>,
) -> Caught<BoxFuture<'a, Result<T, BoxError>>> {
    let code = call(|| Ok(code())).unwrap_or_else(|panic| Box::pin(std::future::ready(Err(panic))));
    Caught { code }
}

pin_project_lite::pin_project! {
    pub(crate) struct Caught<F> {
        #[pin]
        code: F,
    }
}

impl<T, F: Future<Output = Result<T, BoxError>>> Future for Caught<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let code = self.project().code;
        match catch_unwind(AssertUnwindSafe(|| code.poll(cx))) {
            Ok(polled) => polled,
            Err(payload) => Poll::Ready(Err(panicked(payload))),
        }
    }
}

/// A fault for an error from user code. One of ours that it passed on keeps its kind, so that
/// the kind is always that of the root cause.
pub(crate) fn fault(message: String, cause: BoxError) -> Fault {
    let kind = (cause.downcast_ref().map(Error::kind))
        .or_else(|| cause.downcast_ref().map(Fault::kind))
        .unwrap_or(ErrorKind::UserCode);
    Fault::new(kind, message).caused_by(cause)
}
