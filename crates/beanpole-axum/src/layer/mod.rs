//! The tower layer that gives each call a request scope.
//!
//! Invariant: a scope is ended by the one [`Ending`] that passes from the response's future to its
//! body, never by the count of its handles, so a clone that is kept somewhere delays nothing.

mod body;
mod ending;
mod future;
mod grpc;

use std::fmt;
use std::task::{Context, Poll};

use axum::http::{HeaderMap, Request, Response, StatusCode};
use beanpole::{ApplicationContext, Outcome};
use tower_layer::Layer;
use tower_service::Service;

pub use self::body::ScopedBody;
use self::ending::Ending;
pub(crate) use self::ending::Rule;
pub use self::future::ResponseFuture;
use crate::RequestHead;

/// Opens a request scope for each call of an axum or tonic service.
///
/// The scope is current in the handler and while the response's body is polled, and is in the
/// request's extensions as a [`Scope`](beanpole::Scope). It has two endings:
///
/// 1. [Completion hooks](beanpole::Bean::on_complete) run before the response's head is sent. If
///    one fails, the response becomes a bare 500. A handler that panics gives `Panicked` and a
///    500, and a client that leaves first gives `Cancelled`. A gRPC call whose status comes in
///    the trailers completes before those are sent.
/// 2. Destroy hooks run when the body has ended or is dropped.
///
/// A request that arrives once the context has begun to close is answered with a 503.
///
/// The layer keeps its context alive, so do not store it in a bean.
#[derive(Clone)]
pub struct ScopeLayer {
    context: ApplicationContext,
    seeds_head: bool,
    pub(crate) rule: Rule,
}

impl ScopeLayer {
    /// A layer that opens scopes of `context`.
    pub fn new(context: &ApplicationContext) -> Self {
        Self {
            context: context.clone(),
            seeds_head: RequestHead::is_wanted(context.wiring()),
            rule: Rule::default(),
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
        self.rule = Rule::new(rule);
        self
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
        let (mut head, body) = request.into_parts();
        let is_grpc = grpc::is_grpc(&head.headers);
        let scope = self.layer.context.request_scope();
        // The head is copied before the scope goes into it, or the scope would hold itself.
        let ready = scope.is_open()
            && (!self.layer.seeds_head || scope.seed(RequestHead::from(head.clone())).is_ok());
        if !ready {
            return ResponseFuture::bare(StatusCode::SERVICE_UNAVAILABLE, is_grpc);
        }
        head.extensions.insert(scope.clone());
        let ending = Ending::new(scope, self.layer.rule.clone());
        match ending.enter(|| self.inner.call(Request::from_parts(head, body))) {
            Some(handler) => ResponseFuture::handling(handler, ending, is_grpc),
            None => ResponseFuture::panicked(ending, is_grpc),
        }
    }
}
