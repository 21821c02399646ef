//! The tower layer that gives each call a request scope.
//!
//! Invariant: a scope is ended by the one [`Ending`] that passes from the response's future to its
//! body, never by the count of its handles, so a clone that is kept somewhere delays nothing.

mod body;
mod deadline;
mod ending;
mod future;
mod policy;
pub(crate) mod request_body;

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::http::{HeaderMap, Request, Response, StatusCode};
use beanpole::{ApplicationContext, Outcome};
use tokio::runtime::Handle;
use tower_layer::Layer;
use tower_service::Service;

pub use self::body::ScopedBody;
use self::deadline::Deadline;
use self::ending::Ending;
pub use self::future::ResponseFuture;
pub(crate) use self::policy::Policy;
pub use self::request_body::watch_request_body;
use crate::{Refusal, RequestHead, grpc};

/// Opens a request scope for each call of an axum or tonic service.
///
/// The scope is current in the handler and while the response's body is polled, and is in the
/// request's extensions as a [`Scope`](beanpole::Scope). It has two endings:
///
/// 1. [Completion hooks](beanpole::Bean::on_complete) run before the response's head is sent. If
///    one fails, the response becomes its [`Refusal`], or a bare 500. A handler that panics gives
///    `Panicked` and a 500. A client that leaves first, a request body that breaks off and a
///    timeout give `Cancelled`. A gRPC call whose status comes in the trailers completes before
///    those are sent.
/// 2. Destroy hooks run when the body has ended or is dropped.
///
/// A request that arrives once the context has begun to close is answered with a 503.
///
/// The layer keeps its context alive, so do not store it in a bean.
///
/// ```
/// # use std::sync::Arc;
/// use axum::{Router, body::Body, http::Request, routing::get};
/// use beanpole::{ApplicationContext, Bean};
/// use beanpole_axum::{Http, Inject, RequestHead, ScopeLayer};
/// # use tower::ServiceExt;
///
/// struct Greeting(String);
///
/// async fn greet(Inject(greeting): Inject<Greeting>) -> String {
///     greeting.0.clone()
/// }
///
/// # #[tokio::main] async fn main() -> Result<(), beanpole::BoxError> {
/// let greeting = |head: Arc<RequestHead>| Greeting(format!("hello from {}", head.uri));
/// let ctx = ApplicationContext::builder()
///     .module(Http)
///     .bean(Bean::from_fn(greeting).request())
///     .start()
///     .await?;
/// let app = Router::new().route("/hi", get(greet)).layer(ScopeLayer::new(&ctx));
///
/// let response = app.oneshot(Request::get("/hi").body(Body::empty())?).await?;
/// assert_eq!(axum::body::to_bytes(response.into_body(), 99).await?, "hello from /hi");
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct ScopeLayer {
    context: ApplicationContext,
    seeds_head: bool,
    policy: Arc<Policy>,
}

impl ScopeLayer {
    /// A layer that opens scopes of `context`.
    pub fn new(context: &ApplicationContext) -> Self {
        Self::with_policy(context, Policy::default())
    }

    pub(crate) fn with_policy(context: &ApplicationContext, mut policy: Policy) -> Self {
        policy.runtime = Handle::try_current().ok();
        Self {
            context: context.clone(),
            seeds_head: RequestHead::is_wanted(context.wiring()),
            policy: Arc::new(policy),
        }
    }

    /// Replaces the rule that reads the outcome from a response's status and headers, or for a
    /// gRPC call, the trailers that hold its status.
    ///
    /// By default a status below 400 is `Success`, unless there is a `grpc-status` other than 0.
    /// An [`Outcome`] in the response's extensions overrides any rule, so a handler can return
    /// `(StatusCode::CONFLICT, Extension(Outcome::Success))`.
    #[must_use]
    pub fn outcome(
        mut self,
        rule: impl Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync + 'static,
    ) -> Self {
        Arc::make_mut(&mut self.policy).rule = Some(Arc::new(rule));
        self
    }

    /// Chooses the response when a completion hook fails with an `E`, or with an error that has
    /// one among its sources. This is for hooks that know nothing of HTTP, such as a library's
    /// commit. `None` leaves the choice to later calls of this, and then it is a bare 500.
    #[must_use]
    pub fn map_completion_error<E: StdError + 'static>(
        mut self,
        map: impl Fn(&E) -> Option<Refusal> + Send + Sync + 'static,
    ) -> Self {
        Arc::make_mut(&mut self.policy).map_completion_error(map);
        self
    }

    /// Drops a handler that has no response after this long, and answers 504 at once. The outcome
    /// is `Cancelled`. Completion hooks and the response's body are not timed.
    #[must_use]
    pub fn request_timeout(mut self, timeout: Duration) -> Self {
        Arc::make_mut(&mut self.policy).request_timeout = Some(timeout);
        self
    }

    /// Calls `inner` in a new scope.
    pub(crate) fn call<In, F, Out, E>(
        &self,
        mut request: Request<In>,
        inner: impl FnOnce(Request<In>) -> F,
    ) -> ResponseFuture<F, Out, E> {
        let is_grpc = grpc::is_grpc(request.headers());
        let scope = self.context.request_scope();
        // The head is copied before the scope goes into it, or the scope would hold itself.
        let ready =
            scope.is_open() && (!self.seeds_head || scope.seed(RequestHead::of(&request)).is_ok());
        if !ready {
            return ResponseFuture::bare(StatusCode::SERVICE_UNAVAILABLE, is_grpc);
        }
        request.extensions_mut().insert(scope.clone());
        let grpc_timeout = is_grpc.then(|| grpc::timeout(request.headers())).flatten();
        let deadline = Deadline::earliest(grpc_timeout, self.policy.request_timeout);
        let broken = request.extensions_mut().remove().unwrap_or_default();
        let ending = Ending::new(scope, Arc::clone(&self.policy), is_grpc, broken);
        ResponseFuture::new(|| inner(request), ending, deadline)
    }
}

impl<S> Layer<S> for ScopeLayer {
    type Service = ScopeService<S>;

    fn layer(&self, inner: S) -> ScopeService<S> {
        ScopeService {
            inner,
            layer: self.clone(),
        }
    }
}

impl fmt::Debug for ScopeLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScopeLayer").field(&self.context).finish()
    }
}

/// A service inside a [`ScopeLayer`].
#[derive(Clone, Debug)]
pub struct ScopeService<S> {
    inner: S,
    layer: ScopeLayer,
}

impl<S, In, Out> Service<Request<In>> for ScopeService<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
    Out: http_body::Body,
{
    type Response = Response<ScopedBody<Out>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future, Out, S::Error>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        (self.layer).call(request, |request| self.inner.call(request))
    }
}
