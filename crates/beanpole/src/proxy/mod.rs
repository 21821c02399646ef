//! Stand-ins for the beans of a trait: interceptors, lookup and replaced methods, and lazy and
//! scoped proxies.
//!
//! Mark the trait with [`#[proxy]`](macro@crate::proxy), and then use any of these:
//!
//! | To | Call |
//! | --- | --- |
//! | run code around each call | [`Decorator::intercept`](crate::Decorator::intercept) |
//! | find the bean anew at each call | [`Bean::proxied`](crate::Bean::proxied) |
//! | have a method return a bean | the generated `<dyn Trait>::lookup_method_name()` |
//! | send a method to another bean | the generated `<dyn Trait>::replace_method_name()` |
//!
//! A proxy is an ordinary bean or [decorator](crate::Decorator): the engine knows nothing of calls.

mod call;
mod handler;
mod install;
mod interceptor;
#[doc(hidden)]
mod signature;

use std::fmt;
use std::sync::Arc;

pub use call::{Call, Reply, SyncCall};
pub use interceptor::Interceptor;

/// What the code that `#[proxy]` writes calls. It is no part of the public API.
#[doc(hidden)]
pub mod __private {
    pub use super::handler::{Handler, look_up, look_up_now};
    pub use super::install::{Entry, overriding};
    pub use super::signature::{Fallible, Found, Input, Output, probes};
}

/// A `dyn Trait` whose trait is marked with [`#[proxy]`](macro@crate::proxy), which is the only
/// way to implement this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no proxy",
    note = "put `#[beanpole::proxy]` on the trait, and name the type as `dyn Trait`"
)]
pub trait Proxied: Send + Sync + 'static {
    #[doc(hidden)]
    fn __methods() -> Vec<__private::Entry<Self>>;

    #[doc(hidden)]
    fn __proxy(handler: __private::Handler<Self>) -> Arc<Self>;
}

/// Names a method of a proxied trait. It displays as `Trait::method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Method {
    trait_name: &'static str,
    name: &'static str,
}

impl Method {
    /// The method's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The name of its trait, without a module path.
    pub fn trait_name(&self) -> &'static str {
        self.trait_name
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.trait_name, self.name)
    }
}
