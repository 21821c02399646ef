//! A service of axum's requests and responses, with its type erased.

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use beanpole::BoxError;
use futures::FutureExt;
use futures::future::{BoxFuture, poll_fn};
use tower_service::Service;

pub(crate) type BoxedResponse = BoxFuture<'static, Result<Response, Infallible>>;

/// What [`Serve`](crate::Serve) serves, with its layers, timeout and outcome rule, for a test to
/// call with no port. It is a tower service, and is also what an [`OuterLayer`](crate::OuterLayer)
/// wraps.
///
/// ```
/// # use axum::{body::Body, http::Request};
/// # use beanpole::{ApplicationContext, BoxError};
/// # use beanpole_axum::{HttpService, InProcess, Routes, Serve};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let application = ApplicationContext::builder()
///     .module(Serve::new())
///     .bean(Routes::new().get("/", || async { "hello" }));
///
/// let ctx = application.module(InProcess).start().await?;
/// let service = HttpService::new(&ctx).await?;
/// let response = service.send(Request::get("/").body(Body::empty())?).await;
/// assert_eq!(response.status(), 200);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct HttpService(Arc<dyn Fn(Request) -> BoxedResponse + Send + Sync>);

impl HttpService {
    /// Handles one request. Dropping the future is like a client that leaves. The request's scope
    /// stays open until the response's body has been read or dropped.
    pub fn send<B>(&self, request: Request<B>) -> impl Future<Output = Response> + Send + use<B>
    where
        B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        self.handle(request.map(Body::new))
            .map(|Ok(response)| response)
    }

    #[inline]
    pub(crate) fn handle(&self, request: Request) -> BoxedResponse {
        self.0(request)
    }

    pub(crate) fn from_fn<F>(call: impl Fn(Request) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Response, Infallible>> + Send + 'static,
    {
        Self(Arc::new(move |request| Box::pin(call(request))))
    }

    /// Like axum, it clones `service` for each request, and waits there until that is ready.
    pub(crate) fn from_service<S>(service: S) -> Self
    where
        S: Service<Request, Response: IntoResponse, Error: Into<Infallible>, Future: Send>,
        S: Clone + Send + Sync + 'static,
    {
        Self::from_fn(move |request| {
            let mut service = service.clone();
            async move {
                let Ok(()) = poll_fn(|cx| service.poll_ready(cx).map_err(Into::into)).await;
                let Ok(response) = service.call(request).await.map_err(Into::into);
                Ok(response.into_response())
            }
        })
    }
}

impl<B> Service<Request<B>> for HttpService
where
    B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        self.handle(request.map(Body::new))
    }
}

impl fmt::Debug for HttpService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpService").finish_non_exhaustive()
    }
}
