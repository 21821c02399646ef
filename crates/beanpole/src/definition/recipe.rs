//! The user's functions for one bean, with their types erased.

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::future::BoxFuture;
use pin_project_lite::pin_project;

use super::{Injector, Object};
use crate::error::BoxError;

/// The future of an async factory. Once it has given its bean, it holds nothing of the user's.
pub(crate) type Making = Pin<Box<dyn MakeObject + Send>>;

pub(crate) trait MakeObject {
    /// It leaves its bean where that is to stay. To return it and move it there stalls the CPU, for a
    /// twentieth of what a bean costs.
    fn poll(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bean: &mut Option<Object>,
    ) -> Poll<Result<(), BoxError>>;

    /// Once it has given its bean: takes the future out of `next`, if that is one of its own type.
    fn restart(self: Pin<&mut Self>, next: &mut dyn Any);
}

/// Leaves a factory's future in `future_slot`. If an earlier call has left its own there, it takes no allocation.
#[inline]
pub(crate) fn making<Fut: Future + Send + 'static>(
    future_slot: &mut Option<Making>,
    future: Fut,
    then: impl Fn(Fut::Output) -> Result<Object, BoxError> + Send + 'static,
) -> Made {
    let mut next = Some(Then { future, then });
    if let Some(earlier) = future_slot {
        earlier.as_mut().restart(&mut next);
    }
    if next.is_some() {
        *future_slot = Some(Box::pin(next));
    }
    Made::Async
}

pin_project! {
    struct Then<Fut, F> {
        #[pin]
        future: Fut,
        then: F,
    }
}

impl<Fut, F> MakeObject for Option<Then<Fut, F>>
where
    Fut: Future + 'static,
    F: Fn(Fut::Output) -> Result<Object, BoxError> + 'static,
{
    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bean: &mut Option<Object>,
    ) -> Poll<Result<(), BoxError>> {
        if let Some(this) = self.as_mut().as_pin_mut().map(Then::project) {
            drop(bean.replace((this.then)(ready!(this.future.poll(cx)))?));
            self.set(None);
        }
        Poll::Ready(Ok(()))
    }

    fn restart(mut self: Pin<&mut Self>, next: &mut dyn Any) {
        if let Some(next) = next.downcast_mut::<Self>() {
            self.set(next.take());
        }
    }
}

/// What calling a factory gives.
pub(crate) enum Made {
    Ready(Object),
    /// Its future is in the injector's [`future_slot`](Injector::future_slot).
    Async,
    Blocking(Box<dyn FnOnce() -> Result<Object, BoxError> + Send>),
}

pub(crate) type Constructor =
    Box<dyn Fn(&mut Injector<'_>) -> Result<Made, BoxError> + Send + Sync>;

/// A step that takes parameters of its own, and works on the bean or replaces it.
#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) first_param: usize,
    pub(crate) apply: Apply,
}

pub(crate) type Apply =
    Arc<dyn Fn(&mut Object, &mut Injector<'_>) -> Result<(), BoxError> + Send + Sync>;

pub(crate) type Hook<Input = ()> =
    Box<dyn Fn(Object, Input) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync>;

/// Everything after construction, each list in the order it was declared.
#[derive(Default)]
pub(crate) struct Lifecycle {
    pub(crate) properties: Vec<Step>,
    pub(crate) decorators: Vec<Step>,
    pub(crate) setters: Vec<Step>,
    pub(crate) init: Vec<Hook>,
    pub(crate) complete: Vec<Hook<Outcome>>,
    pub(crate) destroy: Vec<Hook>,
}

impl Lifecycle {
    /// Whether creation has more to do than to call the factory.
    pub(crate) fn has_steps(&self) -> bool {
        let steps = [&self.properties, &self.decorators, &self.setters];
        steps.iter().any(|list| !list.is_empty()) || !self.init.is_empty()
    }

    /// Whether the bean's scope has something to run when it ends.
    pub(crate) fn has_ending(&self) -> bool {
        !self.complete.is_empty() || !self.destroy.is_empty()
    }
}

/// How a request ended, as told to [completion hooks](crate::Bean::on_complete).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The work was done, and should be kept.
    Success,
    /// The work failed, or an earlier completion hook did.
    Failure,
    /// The scope ended and nobody gave an outcome.
    Cancelled,
    /// The work panicked.
    Panicked,
}

/// What a property or setter may return: `()`, or a `Result` of it. It cannot be implemented
/// elsewhere.
#[diagnostic::on_unimplemented(
    message = "a property, setter or hook cannot return `{Self}`",
    note = "return `()` or `Result<(), E>`"
)]
pub trait StepResult: sealed::Step {
    /// The same, as a `Result`.
    ///
    /// # Errors
    /// If it is one.
    fn into_result(self) -> Result<(), BoxError>;
}

mod sealed {
    pub trait Step {}

    impl Step for () {}
    impl<E> Step for Result<(), E> {}
}

impl StepResult for () {
    fn into_result(self) -> Result<(), BoxError> {
        Ok(())
    }
}

impl<E: Into<BoxError>> StepResult for Result<(), E> {
    fn into_result(self) -> Result<(), BoxError> {
        self.map_err(Into::into)
    }
}
