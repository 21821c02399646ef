//! Plain functions as factories, through one macro over their arities.

use super::{Inject, Injector, Params};
use crate::error::Error;

/// A function or closure of up to 16 parameters that can all be [injected](Inject).
/// For more, group some in a tuple.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a bean factory",
    label = "expected a function of up to 16 parameters",
    note = "a factory is `Fn + Send + Sync + 'static`, and a closure's parameters need their types written out",
    note = "for a value that exists already, use `Bean::instance`"
)]
pub trait Factory<P>: Send + Sync + 'static {
    /// What the function returns.
    type Output;

    /// Calls the function.
    fn call(&self, params: P) -> Self::Output;
}

macro_rules! arities {
    () => { arities!(@one); };
    ($first:ident $($rest:ident)*) => {
        arities!(@one $first $($rest)*);
        arities!($($rest)*);
    };
    (@one $($param:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<Function, Output, $($param),*> Factory<($($param,)*)> for Function
        where
            Function: Fn($($param),*) -> Output + Send + Sync + 'static,
        {
            type Output = Output;

            #[inline]
            #[allow(non_snake_case, reason = "the values are named after their types")]
            fn call(&self, ($($param,)*): ($($param,)*)) -> Output {
                self($($param),*)
            }
        }

        #[allow(unused_variables, reason = "the empty tuple takes nothing")]
        impl<$($param: Inject),*> Inject for ($($param,)*) {
            fn declare(params: &mut Params) {
                $($param::declare(params);)*
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
                Ok(($($param::inject(from)?,)*))
            }
        }
    };
}

arities!(A B C D E F G H I J K L M N O P);
