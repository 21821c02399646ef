//! Tells from the types of a handler's parameters which beans it injects.
//!
//! Invariant: an extractor that holds an `Inject` does not compile until it declares it.

use beanpole::{Params, Provider};

use crate::{Inject, Rejection};

/// A handler's parameter, as [`Routes`](super::Routes) sees it: it says which beans it injects.
///
/// It is implemented for [`Inject`] and for every extractor that holds no `Inject`
/// (that is, every `Unpin` type). `Marker` keeps these apart and is inferred. An extractor of
/// yours that holds an `Inject` implements it like this:
///
/// ```
/// # use beanpole::Params;
/// # use beanpole_axum::{Extractor, Inject};
/// # struct User;
/// struct Admin(Inject<User>);
///
/// impl Extractor for Admin {
///     fn declare(params: &mut Params, route: &str) {
///         Inject::<User>::declare(params, route);
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "cannot tell which beans `{Self}` injects",
    note = "implement `beanpole_axum::Extractor` for an extractor that holds an `Inject` or is not `Unpin`",
    note = "or add the handler unchecked, with `.map(|router| router.route(..))`"
)]
pub trait Extractor<Marker = ()> {
    /// Adds a parameter for each bean. `route` is the name that errors call it by.
    fn declare(params: &mut Params, route: &str);
}

/// The marker of what injects nothing.
#[derive(Debug)]
pub enum Plain {}

impl<E: Unpin> Extractor<Plain> for E {
    fn declare(_: &mut Params, _: &str) {}
}

impl<T: ?Sized + Send + Sync + 'static> Extractor for Inject<T> {
    fn declare(params: &mut Params, route: &str) {
        params.add_with::<Provider<T>>(|param| _ = param.name(route));
    }
}

impl<T: ?Sized + Send + Sync + 'static> Extractor for Result<Inject<T>, Rejection> {
    fn declare(params: &mut Params, route: &str) {
        Inject::<T>::declare(params, route);
    }
}

/// All the parameters of a handler: a tuple of [`Extractor`]s.
pub trait Extractors<Markers> {
    fn declare(params: &mut Params, route: &str);
}

macro_rules! extractors {
    () => {};
    ($first:ident $first_marker:ident $($rest:ident $marker:ident)*) => {
        impl<$first: Extractor<$first_marker>, $first_marker, $($rest: Extractor<$marker>, $marker),*>
            Extractors<($first_marker, $($marker),*)> for ($first, $($rest),*)
        {
            fn declare(params: &mut Params, route: &str) {
                $first::declare(params, route);
                $($rest::declare(params, route);)*
            }
        }
        extractors!($($rest $marker)*);
    };
}

// axum puts a marker of its own before a handler's sixteen parameters.
extractors!(
    A MA B MB C MC D MD E ME F MF G MG H MH I MI J MJ K MK L ML N MN O MO P MP Q MQ R MR
);
