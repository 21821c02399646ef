//! Constructors and factory methods, with their parameters as data.

use std::fmt;
use std::future::ready;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;

use beanpole::{BoxError, Factory};

use super::shape::{Dyn, Settable, Ty, erase, owned, type_of};

pub(crate) type Pending<T> = Pin<Box<dyn Future<Output = Result<T, BoxError>> + Send>>;

/// A function that makes a `T`, with the names of its parameters: a constructor or a factory
/// method of a [`Class`](struct@crate::Class).
///
/// | Function | Returns `T` | Returns `Result<T, E>` |
/// | --- | --- | --- |
/// | async | [`new`](Self::new) | [`try_new`](Self::try_new) |
/// | synchronous | [`from_fn`](Self::from_fn) | [`try_from_fn`](Self::try_from_fn) |
///
/// Its future is dropped where that of a bean's factory would be.
pub struct Call<T>(pub(super) Signature, PhantomData<fn() -> T>);

#[derive(Clone)]
pub(crate) struct Signature {
    pub(crate) params: Vec<(String, Ty)>,
    /// Takes one value for each parameter, of its type.
    pub(crate) call: Arc<dyn Fn(Vec<Dyn>) -> Pending<Dyn> + Send + Sync>,
}

impl<T: Send + Sync + 'static> Call<T> {
    /// An async function.
    pub fn new<P: Parameters<N>, F, const N: usize>(names: [&str; N], function: F) -> Self
    where
        F: Factory<P, Output: Future<Output = T> + Send + 'static>,
    {
        Self::with(names, move |params: P| {
            let making = function.call(params);
            Box::pin(async { Ok(erase(making.await)) })
        })
    }

    /// An async function that can fail.
    pub fn try_new<P: Parameters<N>, F, E, const N: usize>(names: [&str; N], function: F) -> Self
    where
        F: Factory<P, Output: Future<Output = Result<T, E>> + Send + 'static>,
        E: Into<BoxError>,
    {
        Self::with(names, move |params: P| {
            let making = function.call(params);
            Box::pin(async { making.await.map(erase).map_err(Into::into) })
        })
    }

    /// A quick synchronous function.
    pub fn from_fn<P: Parameters<N>, const N: usize>(
        names: [&str; N],
        function: impl Factory<P, Output = T>,
    ) -> Self {
        Self::with(names, move |params: P| {
            Box::pin(ready(Ok(erase(function.call(params)))))
        })
    }

    /// A quick synchronous function that can fail.
    pub fn try_from_fn<P: Parameters<N>, E: Into<BoxError>, const N: usize>(
        names: [&str; N],
        function: impl Factory<P, Output = Result<T, E>>,
    ) -> Self {
        Self::with(names, move |params: P| {
            Box::pin(ready(function.call(params).map(erase).map_err(Into::into)))
        })
    }

    fn with<P: Parameters<N>, const N: usize>(
        names: [&str; N],
        call: impl Fn(P) -> Pending<Dyn> + Send + Sync + 'static,
    ) -> Self {
        let names = names.into_iter().map(str::to_owned);
        let signature = Signature {
            params: names.zip(P::types().0).collect(),
            call: Arc::new(move |values| call(P::from_values(values))),
        };
        Self(signature, PhantomData)
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let params = self.params.iter();
        let params: Vec<_> = params.map(|(n, ty)| format!("{n}: {}", ty.key)).collect();
        write!(f, "({})", params.join(", "))
    }
}

impl<T> fmt::Debug for Call<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Call{}", self.0)
    }
}

mod sealed {
    pub struct Types(pub(super) Vec<super::Ty>);

    pub trait Sealed: 'static {
        fn types() -> Types;
        fn from_values(values: Vec<super::Dyn>) -> Self;
    }
}

/// The `N` parameters of a [`Call`]: a tuple of up to 16 [`Settable`] types. It cannot be
/// implemented elsewhere.
#[diagnostic::on_unimplemented(
    message = "the parameters `{Self}` do not fit {N} name(s)",
    note = "give one name for each parameter, and let each have a `Settable` type"
)]
pub trait Parameters<const N: usize>: sealed::Sealed {}

macro_rules! arities {
    () => { arities!(@one); };
    ($first:ident $($rest:ident)*) => {
        arities!(@one $first $($rest)*);
        arities!($($rest)*);
    };
    (@one $($param:ident)*) => {
        impl<$($param: Settable),*> Parameters<{ <[&str]>::len(&[$(stringify!($param)),*]) }> for ($($param,)*) {}

        impl<$($param: Settable),*> sealed::Sealed for ($($param,)*) {
            fn types() -> sealed::Types {
                sealed::Types(vec![$(type_of::<$param>()),*])
            }

            #[allow(unused, clippy::unused_unit, reason = "the empty tuple takes nothing")]
            fn from_values(values: Vec<Dyn>) -> Self {
                let mut values = values.into_iter();
                ($(owned::<$param>(values.next().expect("a value for each parameter")),)*)
            }
        }
    };
}

arities!(A B C D E F G H I J K L M N O P);
