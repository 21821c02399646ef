//! Speaks HTTP on one connection, from its first byte to its close.

use std::convert::Infallible;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::ConnectInfo;
use axum::http::{Extensions, Method, Request, Response, Version};
use futures::TryFutureExt;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

use super::activity::{Activity, BusyBody};
use super::header_timer::HeaderTimer;
use super::wake_filter::WakeFilter;
use crate::service::{StackBody, StackService};
use crate::settings::Settings;

/// How long an idle HTTP/2 connection stays open once its client has been told to go away. A
/// request that was under way arrives in this time, and is served. hyper would wait for the
/// client's answer, which may never come.
const GOAWAY_GRACE: Duration = Duration::from_millis(500);

#[cfg(feature = "http2")]
type Builder = hyper_util::server::conn::auto::Builder<hyper_util::rt::TokioExecutor>;
/// Not hyper-util's, which speaks HTTP/2 if any crate in the program asks for that.
#[cfg(not(feature = "http2"))]
type Builder = hyper::server::conn::http1::Builder;

pub(super) struct Protocol {
    builder: Builder,
    service: StackService,
    idle_timeout: Duration,
    /// What each request's extensions are cloned from.
    extensions: Extensions,
}

impl Protocol {
    pub(super) fn new(service: StackService, settings: &Settings) -> Self {
        #[cfg(feature = "http2")]
        let mut builder = Builder::new(hyper_util::rt::TokioExecutor::new());
        #[cfg(feature = "http2")]
        (builder.http2().timer(hyper_util::rt::TokioTimer::new()))
            .keep_alive_interval(settings.http2_keep_alive_interval)
            .keep_alive_timeout(settings.http2_keep_alive_timeout)
            .enable_connect_protocol();
        #[cfg(feature = "http2")]
        let http1 = &mut builder.http1();
        #[cfg(not(feature = "http2"))]
        let mut builder = Builder::new();
        #[cfg(not(feature = "http2"))]
        let http1 = &mut builder;
        (http1.timer(HeaderTimer)).header_read_timeout(settings.header_timeout);
        Self {
            builder,
            service,
            idle_timeout: settings.http2_idle_timeout,
            extensions: extensions_with_room(),
        }
    }

    /// Serves requests until the client leaves, or until `draining` ends and the open ones have.
    pub(super) async fn serve(
        &self,
        io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: SocketAddr,
        activity: Activity,
        draining: impl Future<Output = ()>,
    ) {
        let activity = &activity;
        let service = service_fn(move |request| self.handle(request, peer, activity));
        #[cfg(feature = "http2")]
        let connection = (self.builder).serve_connection_with_upgrades(TokioIo::new(io), service);
        #[cfg(not(feature = "http2"))]
        let connection = (self.builder.serve_connection(TokioIo::new(io), service)).with_upgrades();
        let mut connection = pin!(connection);
        let mut should_end = pin!(async {
            tokio::select! {
                () = draining => {}
                () = activity.idle_for(self.idle_timeout) => {}
            }
        });
        let mut filter = WakeFilter::new();
        let mut ended = poll_fn(|cx| match connection.as_mut().poll(cx) {
            Poll::Ready(ended) => Poll::Ready(Some(ended)),
            Poll::Pending => (filter.poll(cx, |cx| should_end.as_mut().poll(cx))).map(|()| None),
        })
        .await;
        if ended.is_none() {
            connection.as_mut().graceful_shutdown();
            ended = tokio::select! {
                biased;
                ended = connection => Some(ended),
                () = activity.idle_for(GOAWAY_GRACE) => None,
            };
        }
        if let Some(Err(error)) = ended {
            tracing::debug!("the connection from {peer} ended: {error}");
        }
    }

    fn handle(
        &self,
        mut request: Request<Incoming>,
        peer: SocketAddr,
        activity: &Activity,
    ) -> impl Future<Output = Result<Response<BusyBody<StackBody>>, Infallible>> + use<> {
        let extensions = request.extensions_mut();
        let from_hyper = std::mem::replace(extensions, self.extensions.clone());
        extensions.extend(from_hyper);
        extensions.insert(ConnectInfo(peer));
        // hyper ends an idle HTTP/1 connection by itself. A tunnel, such as a WebSocket over
        // HTTP/2, goes on after its response, and nothing here sees it end.
        let is_watched =
            request.version() == Version::HTTP_2 && request.method() != Method::CONNECT;
        let busy = is_watched.then(|| activity.busy());
        if !is_watched {
            activity.exempt();
        }
        // An empty body needs no box.
        let request = request.map(|body| match body.is_end_stream() {
            true => Body::empty(),
            false => Body::new(body),
        });
        (self.service.call(request)).map_ok(|response| response.map(|body| BusyBody { body, busy }))
    }
}

/// The peer, the scope and the router's entries are more than the three that a new map has room
/// for. There is no `with_capacity`, but a map keeps its size when it is cleared or cloned.
fn extensions_with_room() -> Extensions {
    let mut extensions = Extensions::new();
    extensions.insert(0_u8);
    extensions.insert(0_u16);
    extensions.insert(0_u32);
    extensions.insert(0_u64);
    extensions.clear();
    extensions
}
