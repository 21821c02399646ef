//! The extractor that gives a handler a bean.

use std::fmt;
use std::marker::{PhantomData, PhantomPinned};
use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use beanpole::{Error, ErrorKind, Fault, Scope, TypeKey};

use crate::Rejection;

/// Extracts the bean that provides `T`, of any scope. `T` can be a `dyn Trait`.
///
/// It needs a [`ScopeLayer`](crate::ScopeLayer) around the handler, and nothing of the router's
/// state. If the bean cannot be had, the response is that of a [`Rejection`]. To call a handler
/// in a unit test, write `Inject(Arc::new(bean))`.
pub struct Inject<T: ?Sized>(pub Arc<T>);

impl<T: ?Sized + Send + Sync + 'static, S: Sync> FromRequestParts<S> for Inject<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        // Not `Scope::current`: middleware may have moved the request to another task.
        let scope = parts.extensions.get::<Scope>();
        let scope = scope.ok_or_else(|| no_layer(TypeKey::of::<T>()))?;
        Ok(Self(scope.get_bean().await?))
    }
}

#[cold]
fn no_layer(ty: TypeKey) -> Error {
    let message = format!("`Inject<{ty}>` was used in a request that has no scope");
    Fault::new(ErrorKind::ScopeNotActive, message)
        .help("add `.layer(ScopeLayer::new(&ctx))` to the router, after its routes")
        .into()
}

/// The bound never holds. Not being `Unpin` is what tells `Inject` from every other
/// [`Extractor`](crate::Extractor) on stable Rust, and a marker field would spoil the pattern
/// `Inject(bean)`.
#[doc(hidden)]
impl<T: ?Sized> Unpin for Inject<T> where (PhantomData<T>, PhantomPinned): Unpin {}

impl<T: ?Sized> Deref for Inject<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> Clone for Inject<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Inject<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Inject").field(&self.0).finish()
    }
}
