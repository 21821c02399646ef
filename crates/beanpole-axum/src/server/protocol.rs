//! Speaks HTTP on one connection, from its first byte to its close.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::ConnectInfo;
use axum::http::{Extensions, Method, Request, Version};
use futures::TryFutureExt;
use futures::future::{Either, select};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

use super::activity::Activity;
use super::header_timer::HeaderTimer;
use super::wake_filter::when_woken;
use crate::HttpService;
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
    service: HttpService,
    idle_timeout: Duration,
}

impl Protocol {
    pub(super) fn new(service: HttpService, settings: &Settings) -> Self {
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
        let (service, requests) = (self.service.clone(), activity.clone());
        let extensions = extensions_of(peer);
        let service = service_fn(move |request| handle(&service, request, &extensions, &requests));
        #[cfg(feature = "http2")]
        let connection = (self.builder).serve_connection_with_upgrades(TokioIo::new(io), service);
        #[cfg(not(feature = "http2"))]
        let connection = (self.builder.serve_connection(TokioIo::new(io), service)).with_upgrades();
        let mut connection = pin!(connection);
        let should_end = pin!(when_woken(async {
            tokio::select! {
                () = draining => {}
                () = activity.idle_for(self.idle_timeout) => {}
            }
        }));
        let ended = match select(connection.as_mut(), should_end).await {
            Either::Left((ended, _)) => ended,
            Either::Right(((), mut connection)) => {
                connection.as_mut().graceful_shutdown();
                tokio::select! {
                    biased;
                    ended = connection => ended,
                    () = activity.idle_for(GOAWAY_GRACE) => Ok(()),
                }
            }
        };
        if let Err(error) = ended {
            tracing::debug!("the connection from {peer} ended: {error}");
        }
    }
}

/// What each request from `peer` begins with.
fn extensions_of(peer: SocketAddr) -> Extensions {
    // The scope and the router add theirs, and a fourth entry makes the map grow. It has no
    // `with_capacity`, but keeps its size when it is cleared or cloned.
    let mut extensions = Extensions::new();
    extensions.insert(0_u8);
    extensions.insert(0_u16);
    extensions.insert(0_u32);
    extensions.insert(0_u64);
    extensions.clear();
    extensions.insert(ConnectInfo(peer));
    extensions
}

fn handle(
    service: &HttpService,
    mut request: Request<Incoming>,
    extensions: &Extensions,
    activity: &Activity,
) -> impl Future<Output = Result<axum::response::Response, Infallible>> + use<> {
    let from_hyper = std::mem::replace(request.extensions_mut(), extensions.clone());
    request.extensions_mut().extend(from_hyper);
    // hyper ends an idle HTTP/1 connection by itself. A tunnel, such as a WebSocket over HTTP/2,
    // goes on after its response, and nothing here sees it end.
    let is_watched = request.version() == Version::HTTP_2 && request.method() != Method::CONNECT;
    let busy = is_watched.then(|| activity.busy());
    if !is_watched {
        activity.exempt();
    }
    // An empty body needs no box.
    let response = service.handle(request.map(|body| match body.is_end_stream() {
        true => Body::empty(),
        false => Body::new(body),
    }));
    response.map_ok(|response| match busy {
        Some(busy) => response.map(|body| busy.until_sent(body)),
        None => response,
    })
}
