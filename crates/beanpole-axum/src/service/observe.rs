//! Gives each request its id and span, and logs and measures it.
//!
//! Invariant: a request is recorded once, when its response ends or is dropped, with the status
//! that the client was sent.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use axum::Router;
use axum::body::{Bytes, HttpBody};
use axum::extract::{ConnectInfo, MatchedPath, Request};
use axum::http::StatusCode;
use axum::response::Response;
use http_body::{Frame, SizeHint};
use tokio::time::Instant;
use tower_layer::layer_fn;
use tower_service::Service;
use tracing::span::Entered;
use tracing::{Span, field};

use super::RequestId;
use super::metrics::{ServerMetrics, method_label};
use crate::grpc;

/// Stands for a client that left before there was a response, as in nginx's log.
const CLIENT_LEFT: StatusCode = match StatusCode::from_u16(499) {
    Ok(status) => status,
    Err(_) => unreachable!(),
};

pub(super) struct Observer {
    access_log: bool,
    pub(super) metrics: Option<ServerMetrics>,
}

impl Observer {
    /// `None` if there is nothing to do.
    pub(super) fn new(access_log: bool, metrics: Option<ServerMetrics>) -> Option<Arc<Self>> {
        (access_log || metrics.is_some()).then(|| {
            Arc::new(Self {
                access_log,
                metrics,
            })
        })
    }
}

/// Makes, polls and drops a response's future in its request's span, if there is an observer.
pub(super) struct ObservedFuture<F> {
    inner: Option<F>,
    exchange: Option<Box<Exchange>>,
}

impl<F> ObservedFuture<F> {
    #[inline]
    pub(super) fn new(
        observer: Option<&Arc<Observer>>,
        mut request: Request,
        call: impl FnOnce(Request) -> F,
    ) -> Self {
        let exchange = observer.map(|it| Box::new(Exchange::begin(Arc::clone(it), &mut request)));
        let entered = enter(exchange.as_deref());
        let inner = Some(call(request));
        drop(entered);
        Self { inner, exchange }
    }
}

impl<F, B> Future for ObservedFuture<F>
where
    F: Future<Output = Result<Response<B>, Infallible>> + Unpin,
    B: HttpBody,
{
    type Output = Result<Response<ObservedBody<B>>, Infallible>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let entered = enter(this.exchange.as_deref());
        let inner = this.inner.as_mut().expect("polled after its end");
        let Ok(mut response) = ready!(Pin::new(inner).poll(cx));
        drop(entered);
        let mut exchange = this.exchange.take();
        if let Some(exchange) = &mut exchange {
            exchange.respond(&mut response);
        }
        // With no body to send, it ends here.
        let exchange = exchange.filter(|_| !response.body().is_end_stream());
        Poll::Ready(Ok(response.map(|inner| ObservedBody { inner, exchange })))
    }
}

impl<F> Drop for ObservedFuture<F> {
    fn drop(&mut self) {
        let _entered = enter(self.exchange.as_deref());
        self.inner = None;
    }
}

#[inline]
fn enter(exchange: Option<&Exchange>) -> Option<Entered<'_>> {
    exchange.map(|exchange| exchange.span.enter())
}

/// One request and its response. Dropping it records them.
struct Exchange {
    observer: Arc<Observer>,
    began: Instant,
    span: Span,
    id: Option<RequestId>,
    peer: Option<SocketAddr>,
    method: &'static str,
    route: RouteSlot,
    status: StatusCode,
    /// For a gRPC call, what it ends with unless a later header or trailer says otherwise.
    grpc_status: Option<u16>,
    body_failed: bool,
}

impl Exchange {
    fn begin(observer: Arc<Observer>, request: &mut Request) -> Self {
        let id = (observer.access_log).then(|| RequestId::of(request.headers()));
        let mut span = Span::none();
        if let Some(id) = &id {
            id.write_to(request.headers_mut());
            request.extensions_mut().insert(id.clone());
            // At the highest level, so that an error has its request's id under any filter.
            span = tracing::error_span!(
                target: "beanpole_axum::request",
                parent: None,
                "request",
                id = %id,
                method = %request.method(),
                path = %request.uri().path(),
            );
        }
        if let Some(metrics) = &observer.metrics {
            metrics.active_requests.increment(1);
        }
        let route = RouteSlot::default();
        request.extensions_mut().insert(route.clone());
        Self {
            observer,
            began: Instant::now(),
            span,
            id,
            peer: (request.extensions().get()).map(|ConnectInfo(peer)| *peer),
            method: method_label(request.method()),
            route,
            status: CLIENT_LEFT,
            grpc_status: grpc::is_grpc(request.headers()).then_some(grpc::CANCELLED),
            body_failed: false,
        }
    }

    fn respond(&mut self, response: &mut Response<impl HttpBody>) {
        if let Some(id) = &self.id {
            id.write_to(response.headers_mut());
        }
        self.status = response.status();
        let (headers, is_empty) = (response.headers(), response.body().is_end_stream());
        let without_trailers = if is_empty {
            grpc::UNKNOWN
        } else {
            grpc::CANCELLED
        };
        self.grpc_status =
            grpc::is_grpc(headers).then(|| grpc::status(headers).unwrap_or(without_trailers));
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let elapsed = self.began.elapsed();
        let route = self.route.0.get().map(MatchedPath::as_str);
        if let Some(metrics) = &self.observer.metrics {
            metrics.record(self.method, route, (self.status, self.grpc_status), elapsed);
            metrics.active_requests.decrement(1);
        }
        if self.observer.access_log {
            let _entered = self.span.enter();
            tracing::info!(
                target: "beanpole_axum::access",
                status = self.status.as_u16(),
                grpc_status = self.grpc_status,
                body_failed = self.body_failed.then_some(true),
                route,
                duration_ms = elapsed.as_micros() as f64 / 1e3,
                peer = self.peer.map(field::display),
                "request ended"
            );
        }
    }
}

pub(crate) struct ObservedBody<B> {
    inner: B,
    exchange: Option<Box<Exchange>>,
}

impl<B: HttpBody<Data = Bytes> + Unpin> HttpBody for ObservedBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let this = &mut *self;
        let inner = Pin::new(&mut this.inner);
        let Some(exchange) = &mut this.exchange else {
            return inner.poll_frame(cx);
        };
        let item = ready!(exchange.span.in_scope(|| inner.poll_frame(cx)));
        let frame = item.as_ref().and_then(|frame| frame.as_ref().ok());
        if frame.is_some_and(Frame::is_data) && !this.inner.is_end_stream() {
            return Poll::Ready(item);
        }
        exchange.body_failed = matches!(item, Some(Err(_)));
        if let Some(status) = &mut exchange.grpc_status {
            let sent = frame.and_then(Frame::trailers_ref).and_then(grpc::status);
            *status = sent.unwrap_or(grpc::UNKNOWN);
        }
        this.exchange = None;
        Poll::Ready(item)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

/// Takes the route's pattern out of the router. It does not travel with the response, since a
/// request that panics, times out or is cancelled has none of the router's.
#[derive(Clone, Default)]
struct RouteSlot(Arc<OnceLock<MatchedPath>>);

pub(super) fn note_routes(router: Router) -> Router {
    router.layer(layer_fn(NoteRoute))
}

#[derive(Clone)]
struct NoteRoute<S>(S);

impl<S: Service<Request>> Service<Request> for NoteRoute<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> S::Future {
        let extensions = request.extensions();
        if let Some((RouteSlot(slot), route)) = extensions.get().zip(extensions.get()) {
            _ = slot.set(MatchedPath::clone(route));
        }
        self.0.call(request)
    }
}
