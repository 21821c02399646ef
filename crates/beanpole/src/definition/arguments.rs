//! Values that the caller of a lookup passes to the factory.

use std::any::Any;
use std::fmt;

use super::{Inject, Injector, Need, Params, TypeKey};
use crate::error::{Error, ErrorKind, Fault};

/// The explicit arguments of one lookup, in order.
///
/// They reach the factory of a prototype, or of a shared bean if this lookup is the one that
/// creates it. A factory takes them one by one as [`Arg`]s, or all at once as `Arguments`.
///
/// ```
/// # use beanpole::{ApplicationContext, Arg, Arguments, Bean, BoxError};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Report(u32);
/// let report = Bean::from_fn(|Arg(year): Arg<u32>| Report(year)).prototype();
/// let ctx = ApplicationContext::builder().bean(report).start().await?;
/// let report = ctx.get_with::<Report>(Arguments::new().with(2026_u32)).await?;
/// assert_eq!(report.0, 2026);
/// # Ok(()) }
/// ```
#[derive(Default)]
pub struct Arguments(Vec<(TypeKey, Box<dyn Any + Send>)>);

impl Arguments {
    /// No arguments.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an argument.
    #[must_use]
    pub fn with<T: Send + 'static>(mut self, value: T) -> Self {
        self.0.push((TypeKey::of::<T>(), Box::new(value)));
        self
    }

    /// Removes and returns the first argument of type `T`.
    pub fn take<T: 'static>(&mut self) -> Option<T> {
        let index = self.types().position(|ty| ty == TypeKey::of::<T>())?;
        self.0.remove(index).1.downcast().ok().map(|value| *value)
    }

    /// The types of the arguments that are left, in order.
    pub fn types(&self) -> impl ExactSizeIterator<Item = TypeKey> + '_ {
        self.0.iter().map(|(ty, _)| *ty)
    }

    /// An argument that no parameter took is a mistake of the caller's.
    pub(crate) fn ensure_used(&self) -> Result<(), Error> {
        self.types().next().map_or(Ok(()), |ty| {
            let message = format!("the factory has no parameter for an argument of type `{ty}`");
            let help = format!("add an `Arg<{ty}>` parameter, or leave the argument out");
            Err(Fault::new(ErrorKind::Arguments, message).help(help).into())
        })
    }
}

impl fmt::Debug for Arguments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.types()).finish()
    }
}

impl Inject for Arguments {
    fn declare(params: &mut Params) {
        params.push(Need::Nothing);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance();
        Ok(from.scratch().arguments.take().unwrap_or_default())
    }
}

/// A parameter that gets the next of the caller's [`Arguments`] of type `T`.
/// With `Option<Arg<T>>` the bean can also be made without one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arg<T>(pub T);

impl<T: Send + 'static> Inject for Option<Arg<T>> {
    fn declare(params: &mut Params) {
        params.push(Need::Nothing);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance();
        Ok(from
            .scratch()
            .arguments
            .as_mut()
            .and_then(Arguments::take)
            .map(Arg))
    }
}

impl<T: Send + 'static> Inject for Arg<T> {
    fn declare(params: &mut Params) {
        params.push(Need::Argument(TypeKey::of::<T>()));
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.take::<Option<Self>>()?.ok_or_else(|| {
            let message = format!("no argument of type `{}` was given", TypeKey::of::<T>());
            let help = "pass one with `get_with(Arguments::new().with(..))`";
            Fault::new(ErrorKind::Arguments, message).help(help).into()
        })
    }
}
