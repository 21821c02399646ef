//! The application's layers outside the scope.

use std::convert::Infallible;
use std::fmt;

use axum::extract::Request;
use axum::response::IntoResponse;
use beanpole::{Bean, Definition};
use tower_layer::Layer;
use tower_service::Service;

use super::HttpService;

/// A tower layer that [`Serve`](crate::Serve) puts outside the request's scope, around all routers
/// and the 404. Every bean of this type is one, and the lowest [`order`](Bean::order) is outermost.
///
/// It sees the response that the client gets, also after a failed commit, a panic or a timeout.
/// What it adds to a request is in the [`RequestHead`](crate::RequestHead). No scope is open yet,
/// so it cannot use [`Inject`](crate::Inject): its factory takes the singletons that it needs.
///
/// ```
/// # use axum::{body::Body, http::Request, middleware::map_response, response::Response};
/// # use beanpole::{ApplicationContext, Bean, BoxError, Value};
/// # use beanpole_axum::{HttpService, InProcess, OuterLayer, Serve};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// fn version(Value(version): Value<u32>) -> OuterLayer {
///     OuterLayer::new(map_response(move |response: Response| async move {
///         ([("x-version", version.to_string())], response)
///     }))
/// }
/// let builder = ApplicationContext::builder()
///     .module(Serve::new())
///     .bean(Bean::from_fn(version).value(0, "${api.version:2}"));
///
/// let service = HttpService::new(&builder.module(InProcess).start().await?).await?;
/// let not_found = service.send(Request::get("/nowhere").body(Body::empty())?).await;
/// assert_eq!(not_found.headers()["x-version"], "2");
/// # Ok(()) }
/// ```
pub struct OuterLayer(Box<dyn Fn(HttpService) -> HttpService + Send + Sync>);

impl OuterLayer {
    /// Takes the layers that `Router::layer` takes.
    pub fn new<L>(layer: L) -> Self
    where
        L: Layer<HttpService> + Send + Sync + 'static,
        L::Service: Service<Request, Response: IntoResponse, Error: Into<Infallible>, Future: Send>,
        L::Service: Clone + Send + Sync + 'static,
    {
        Self(Box::new(move |inner| {
            HttpService::from_service(layer.layer(inner))
        }))
    }

    pub(super) fn wrap(&self, inner: HttpService) -> HttpService {
        self.0(inner)
    }
}

/// For a layer that needs nothing and has no order.
impl From<OuterLayer> for Definition {
    #[track_caller]
    fn from(layer: OuterLayer) -> Self {
        Bean::instance(layer).into()
    }
}

impl fmt::Debug for OuterLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OuterLayer").finish_non_exhaustive()
    }
}
