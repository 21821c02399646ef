//! One call and its reply, as an interceptor sees them.
//!
//! Invariant: a reply comes only from the call that has its lifetime, which is invariant. So an
//! interceptor cannot return one of another method, and the type that comes back is always right.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;

use futures::future::BoxFuture;

use super::Method;
use super::signature::{ErrorOf, Input, Output};
use crate::error::{BoxError, Error, user};

/// What a method returned. An interceptor ends by returning one.
#[must_use = "an interceptor returns the reply that the caller is to get"]
pub struct Reply<'a> {
    returned: Box<dyn Returned>,
    call: PhantomData<fn(&'a ()) -> &'a ()>,
}

trait Returned: Any + Send {
    fn value(&self) -> &dyn Any;
    fn error(&self) -> Option<&dyn Any>;
}

struct Typed<R>(R, ErrorOf<R>);

impl<R: Send + 'static> Returned for Typed<R> {
    fn value(&self) -> &dyn Any {
        &self.0
    }

    fn error(&self) -> Option<&dyn Any> {
        self.1(&self.0)
    }
}

impl Reply<'_> {
    /// Whether the method returns a `Result`, and this is an `Err`.
    pub fn failed(&self) -> bool {
        self.returned.error().is_some()
    }

    /// The error, if the method failed and `E` is its error type.
    pub fn error<E: 'static>(&self) -> Option<&E> {
        self.returned.error()?.downcast_ref()
    }

    /// What the method returned, if `R` is its whole return type.
    pub fn value<R: 'static>(&self) -> Option<&R> {
        self.returned.value().downcast_ref()
    }

    fn new<R: Send + 'static>(value: R, output: Output<R>) -> Self {
        Self {
            returned: Box::new(Typed(value, output.error_of)),
            call: PhantomData,
        }
    }

    pub(super) fn into_value<R: 'static>(self) -> R {
        match (self.returned as Box<dyn Any>).downcast::<Typed<R>>() {
            Ok(typed) => typed.0,
            Err(_) => unreachable!("a reply's lifetime ties it to its call"),
        }
    }
}

impl fmt::Debug for Reply<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply")
            .field("failed", &self.failed())
            .finish_non_exhaustive()
    }
}

/// A call with its types: the arguments, and the function that takes them to the target.
pub(super) struct Invocation<A, F, R> {
    pub(super) input: Input<A>,
    pub(super) run: F,
    pub(super) output: Output<R>,
}

impl<A, F: Copy, R> Invocation<A, F, R> {
    fn duplicate(&self) -> Option<Self> {
        Some(Self {
            input: self.input.try_clone()?,
            run: self.run,
            output: self.output,
        })
    }
}

trait Described<'a> {
    fn method(&self) -> Method;
    fn fail(&self, cause: BoxError) -> Option<Reply<'a>>;
}

impl<'a, A, F, R: Send + 'static> Described<'a> for Invocation<A, F, R> {
    fn method(&self) -> Method {
        self.output.method
    }

    fn fail(&self, cause: BoxError) -> Option<Reply<'a>> {
        let on_error = self.output.on_error?;
        let message = format!("an interceptor failed a call of `{}`", self.output.method);
        let error = Error::from(user::fault(message, cause));
        Some(Reply::new(on_error(error), self.output))
    }
}

trait Pending<'a>: Described<'a> + Send {
    fn proceed(self: Box<Self>) -> BoxFuture<'a, Reply<'a>>;
    fn try_clone(&self) -> Option<Call<'a>>;
}

impl<'a, A: Send + 'a, F, Fut, R: Send + 'static> Pending<'a> for Invocation<A, F, R>
where
    F: Fn(A) -> Fut + Copy + Send + 'a,
    Fut: Future<Output = R> + Send + 'a,
{
    fn proceed(self: Box<Self>) -> BoxFuture<'a, Reply<'a>> {
        let (running, output) = ((self.run)(self.input.1), self.output);
        Box::pin(async move { Reply::new(running.await, output) })
    }

    fn try_clone(&self) -> Option<Call<'a>> {
        self.duplicate().map(Call::new)
    }
}

trait SyncPending<'a>: Described<'a> {
    fn proceed(self: Box<Self>) -> Reply<'a>;
    fn try_clone(&self) -> Option<SyncCall<'a>>;
}

impl<'a, A: 'a, F, R: Send + 'static> SyncPending<'a> for Invocation<A, F, R>
where
    F: Fn(A) -> R + Copy + 'a,
{
    fn proceed(self: Box<Self>) -> Reply<'a> {
        Reply::new((self.run)(self.input.1), self.output)
    }

    fn try_clone(&self) -> Option<SyncCall<'a>> {
        self.duplicate().map(SyncCall::new)
    }
}

/// A call of an async method, on its way to the bean. See [`Interceptor`](super::Interceptor).
#[must_use = "a call does nothing until it proceeds"]
pub struct Call<'a>(Box<dyn Pending<'a> + 'a>);

impl<'a> Call<'a> {
    pub(super) fn new<A: Send + 'a, F, Fut, R: Send + 'static>(call: Invocation<A, F, R>) -> Self
    where
        F: Fn(A) -> Fut + Copy + Send + 'a,
        Fut: Future<Output = R> + Send + 'a,
    {
        Self(Box::new(call))
    }

    /// Which method is being called.
    pub fn method(&self) -> Method {
        self.0.method()
    }

    /// Passes the call on, to the next interceptor or the bean. Dropping the future drops the
    /// method's own.
    pub async fn proceed(self) -> Reply<'a> {
        self.0.proceed().await
    }

    /// A second call with the same arguments, if all are `Clone`, as a shared reference is. This is
    /// how to proceed more than once.
    pub fn try_clone(&self) -> Option<Self> {
        self.0.try_clone()
    }

    /// A reply that fails with an [`Error`] caused by `cause`, without calling the bean. `None` if
    /// the method has no way to [report an error](macro@crate::proxy#errors).
    pub fn fail(&self, cause: impl Into<BoxError>) -> Option<Reply<'a>> {
        self.0.fail(cause.into())
    }
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Call({})", self.method())
    }
}

/// A [`Call`] of a synchronous method.
#[must_use = "a call does nothing until it proceeds"]
pub struct SyncCall<'a>(Box<dyn SyncPending<'a> + 'a>);

impl<'a> SyncCall<'a> {
    pub(super) fn new<A: 'a, R: Send + 'static>(
        call: Invocation<A, impl Fn(A) -> R + Copy + 'a, R>,
    ) -> Self {
        Self(Box::new(call))
    }

    /// Which method is being called.
    pub fn method(&self) -> Method {
        self.0.method()
    }

    /// Passes the call on, to the next interceptor or the bean.
    pub fn proceed(self) -> Reply<'a> {
        self.0.proceed()
    }

    /// See [`Call::try_clone`].
    pub fn try_clone(&self) -> Option<Self> {
        self.0.try_clone()
    }

    /// See [`Call::fail`].
    pub fn fail(&self, cause: impl Into<BoxError>) -> Option<Reply<'a>> {
        self.0.fail(cause.into())
    }
}

impl fmt::Debug for SyncCall<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SyncCall({})", self.method())
    }
}
