//! What a method's types allow: cloning its arguments, and reading or making its error.
//!
//! Invariant: this is decided from the types and not from how they are spelt, so aliases work.

use std::any::Any;
use std::sync::Arc;

use super::Method;
use crate::error::Error;

/// One call's arguments, as a tuple, and the way to clone them if there is one.
pub struct Input<A>(pub Option<fn(&A) -> A>, pub A);

impl<A> Input<A> {
    pub(super) fn try_clone(&self) -> Option<Self> {
        Some(Self(self.0, self.0?(&self.1)))
    }
}

pub(super) type ErrorOf<R> = fn(&R) -> Option<&dyn Any>;

/// A method, and what is known of its return type.
pub struct Output<R> {
    pub(super) method: Method,
    pub(super) error_of: ErrorOf<R>,
    pub(super) on_error: Option<fn(Error) -> R>,
}

impl<R> Output<R> {
    pub fn new(
        trait_name: &'static str,
        name: &'static str,
        error_of: ErrorOf<R>,
        on_error: Option<fn(Error) -> R>,
    ) -> Self {
        Self {
            method: Method { trait_name, name },
            error_of,
            on_error,
        }
    }
}

impl<R> Clone for Output<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Output<R> {}

/// A return type that can carry an error of ours.
#[diagnostic::on_unimplemented(
    message = "a lookup can fail, and `{Self}` cannot say so",
    note = "return `Result<_, E>` where `E: From<beanpole::Error>`",
    note = "or say what to return instead, with `#[proxy(lookup, on_error = |error| ..)]`"
)]
pub trait Fallible {
    fn from_error(error: Error) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T, E: From<Error>> Fallible for Result<T, E> {
    fn from_error(error: Error) -> Self {
        Err(error.into())
    }
}

/// The return type of a lookup method.
#[diagnostic::on_unimplemented(
    message = "a lookup method cannot return `{Self}`",
    note = "return `Arc<T>`, or an `Option` or `Result` of it"
)]
pub trait Found {
    type Bean: ?Sized + Send + Sync + 'static;

    fn found(bean: Arc<Self::Bean>) -> Self;
}

impl<T: ?Sized + Send + Sync + 'static> Found for Arc<T> {
    type Bean = T;

    fn found(bean: Self) -> Self {
        bean
    }
}

impl<F: Found> Found for Option<F> {
    type Bean = F::Bean;

    fn found(bean: Arc<F::Bean>) -> Self {
        Some(F::found(bean))
    }
}

impl<F: Found, E> Found for Result<F, E> {
    type Bean = F::Bean;

    fn found(bean: Arc<F::Bean>) -> Self {
        Ok(F::found(bean))
    }
}

/// Each question has two answers. On a `&Probe`, method resolution takes the one for `Probe` if
/// its bounds hold, and otherwise borrows again and finds the one for `&Probe`.
pub mod probes {
    use std::marker::PhantomData;

    use super::{Error, ErrorOf, Fallible};

    pub struct Probe<T>(pub PhantomData<T>);

    impl<T> Probe<T> {
        pub fn of(_: &T) -> Self {
            Self(PhantomData)
        }
    }

    pub trait Clones<A> {
        fn probe_clone(&self) -> Option<fn(&A) -> A>;
    }

    impl<A: Clone> Clones<A> for Probe<A> {
        fn probe_clone(&self) -> Option<fn(&A) -> A> {
            Some(A::clone)
        }
    }

    impl<A> Clones<A> for &Probe<A> {
        fn probe_clone(&self) -> Option<fn(&A) -> A> {
            None
        }
    }

    pub trait HoldsError<R> {
        fn probe_error(&self) -> ErrorOf<R>;
    }

    impl<T, E: 'static> HoldsError<Result<T, E>> for Probe<Result<T, E>> {
        fn probe_error(&self) -> ErrorOf<Result<T, E>> {
            |result| result.as_ref().err().map(|error| error as _)
        }
    }

    impl<R> HoldsError<R> for &Probe<R> {
        fn probe_error(&self) -> ErrorOf<R> {
            |_| None
        }
    }

    pub trait TakesError<R> {
        fn probe_on_error(&self) -> Option<fn(Error) -> R>;
    }

    impl<R: Fallible> TakesError<R> for Probe<R> {
        fn probe_on_error(&self) -> Option<fn(Error) -> R> {
            Some(R::from_error)
        }
    }

    impl<R> TakesError<R> for &Probe<R> {
        fn probe_on_error(&self) -> Option<fn(Error) -> R> {
            None
        }
    }
}
