//! The [`Stack`](super::Stack) of one context, as a connection calls it.
//!
//! hyper has room for one future and one body in each connection, and uses it again for each
//! request. So the types are erased only where an [`HttpService`] is needed: around the
//! application's outer layers, and for a test.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use axum::routing::future::RouteFuture;
use futures::TryFutureExt;
use futures::future::Either;
use tower_service::Service;

use super::HttpService;
use super::observe::{ObservedBody, ObservedFuture, Observer};
use crate::layer::request_body;
use crate::{ResponseFuture, ScopeLayer, ScopedBody};

pub(crate) type StackBody = ObservedBody<ScopedBody<Body>>;

pub(crate) struct StackService {
    pub(super) observer: Option<Arc<Observer>>,
    pub(super) inner: Inner,
}

/// What lies inside the log and the metrics.
pub(super) enum Inner {
    Router(ScopedRouter),
    Layered(HttpService),
}

impl StackService {
    #[inline]
    pub(crate) fn call(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<Response<StackBody>, Infallible>> + use<> {
        ObservedFuture::new(self.observer.as_ref(), request, |request| {
            match &self.inner {
                Inner::Router(router) => Either::Left(router.call(request)),
                Inner::Layered(service) => {
                    let unscoped = |response: Response| response.map(ScopedBody::unscoped);
                    Either::Right(service.handle(request).map_ok(unscoped))
                }
            }
        })
    }
}

/// Serves `service` as it is, with no scope and no log.
impl From<HttpService> for StackService {
    fn from(service: HttpService) -> Self {
        Self {
            observer: None,
            inner: Inner::Layered(service),
        }
    }
}

pub(super) struct ScopedRouter {
    pub(super) scope: ScopeLayer,
    pub(super) router: Router,
}

impl ScopedRouter {
    #[inline]
    fn call(
        &self,
        mut request: Request,
    ) -> ResponseFuture<RouteFuture<Infallible>, Body, Infallible> {
        request_body::watch(&mut request);
        // A router is always ready.
        (self.scope).call(request, |request| self.router.clone().call(request))
    }

    pub(super) fn boxed(self) -> HttpService {
        HttpService::from_fn(move |request| {
            (self.call(request)).map_ok(|response| response.map(Body::new))
        })
    }
}
