//! What the macros' output needs beside the public builder. No part of the API.

use std::future::{Ready, ready};

pub use linkme;
#[cfg(feature = "config")]
pub use serde::de::DeserializeOwned;

pub use crate::definition::Syntax;
pub use crate::definition::marked::{BEANPOLE_DECLARED as DECLARED, Entry, Registration};
use crate::{Bean, Component, Definition, Definitions, StepResult};

/// What a scan does with a component.
pub fn add_component<T: Component>(definitions: &mut Definitions) {
    definitions.add_component::<T>();
}

/// What a hook returns. `Timing` tells the two implementations apart, and is inferred.
#[diagnostic::on_unimplemented(
    message = "a hook cannot return `{Self}`",
    note = "return `()` or `Result<(), E>`, from a plain or an async function"
)]
pub trait HookOutput<Timing> {
    /// The output as a future.
    type Future;

    /// Makes it one.
    fn awaitable(self) -> Self::Future;
}

/// The timing of a synchronous hook.
#[derive(Debug)]
pub struct Now;

/// The timing of an async hook.
#[derive(Debug)]
pub struct Later;

#[diagnostic::do_not_recommend]
impl<R: StepResult> HookOutput<Now> for R {
    type Future = Ready<R>;

    fn awaitable(self) -> Ready<R> {
        ready(self)
    }
}

#[diagnostic::do_not_recommend]
impl<F: Future> HookOutput<Later> for F {
    type Future = F;

    fn awaitable(self) -> F {
        self
    }
}

/// Lets a hook be awaited whether or not it is async.
pub fn awaitable<Timing, O: HookOutput<Timing>>(output: O) -> O::Future {
    output.awaitable()
}

/// Stands in for the inherent functions that a `#[bean] impl` would give a derived component.
pub trait NoMethods: Sized {
    /// Adds no hook.
    fn __beanpole_hooks(bean: Bean<Self>) -> Bean<Self> {
        bean
    }

    /// No beans.
    fn __beanpole_further_beans() -> Vec<Definition> {
        Vec::new()
    }
}

impl<T> NoMethods for T {}

/// A type whose derive calls what a `#[bean] impl` without a constructor adds to it.
#[diagnostic::on_unimplemented(
    message = "nothing would call the marked methods of this `impl`",
    label = "`{Self}` has no derive to take them",
    note = "mark the constructor with `#[bean]` in this same `impl`",
    note = "or, unless the type is generic, add `#[derive(Component)]`"
)]
pub trait TakesMethods {}

/// Compiles only if something calls the hooks of a `#[bean] impl` that has no constructor.
pub fn takes_methods<T: TakesMethods>() {}

/// What `#[derive(Config)]` calls to describe its fields.
#[cfg(feature = "cli")]
pub mod derived {
    pub use crate::cli::derived::*;
}

/// Keeps the code that only `--help` needs.
#[cfg(feature = "cli")]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_cli {
    ($($code:tt)*) => { $($code)* };
}

/// Drops the code that only `--help` needs.
#[cfg(not(feature = "cli"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_cli {
    ($($code:tt)*) => {};
}

pub use __with_cli as with_cli;
