//! Accepts connections and owns their tasks. `axum::serve` detaches its own, and so could not end
//! one whose response never does.
//!
//! Invariant: no connection outlives its [`Connections`], unless an upgrade has handed it to a
//! task of the user's.

use std::cell::RefCell;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::http::Request;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tower_service::Service;

use crate::ScopeService;

/// How long accepting pauses when the process is short of something, such as file descriptors.
const PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Connections {
    app: ScopeService<Router>,
    protocol: Builder<TokioExecutor>,
    tasks: JoinSet<()>,
    draining: watch::Sender<bool>,
}

impl Connections {
    pub(super) fn new(app: ScopeService<Router>, header_timeout: Duration) -> Self {
        let mut protocol = Builder::new(TokioExecutor::new());
        (protocol.http1().timer(TokioTimer::new())).header_read_timeout(header_timeout);
        #[cfg(feature = "http2")]
        protocol.http2().enable_connect_protocol();
        Self {
            app,
            protocol,
            tasks: JoinSet::new(),
            draining: watch::Sender::new(false),
        }
    }

    /// Runs until it is dropped, which closes the listener and no connection.
    pub(super) async fn accept(&mut self, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => self.spawn(stream, peer),
                Err(error) => match error.kind() {
                    ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset => {}
                    _ => {
                        tracing::error!("cannot accept a connection: {error}");
                        tokio::time::sleep(PAUSE).await;
                    }
                },
            }
            while self.tasks.try_join_next().is_some() {}
        }
    }

    /// Closes idle connections, and waits while the others finish the requests that they have.
    pub(super) async fn drain(&mut self) {
        self.draining.send_replace(true);
        while self.tasks.join_next().await.is_some() {}
    }

    /// Drops every connection with its requests, and says how many there were.
    pub(super) async fn cut(&mut self) -> usize {
        let open = self.tasks.len();
        self.tasks.shutdown().await;
        open
    }

    fn spawn(&mut self, stream: TcpStream, peer: SocketAddr) {
        // It fails only on a connection that is gone, which the first read reports.
        _ = stream.set_nodelay(true);
        let app = RefCell::new(self.app.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            // A router is always ready.
            app.borrow_mut().call(request)
        });
        let (protocol, mut draining) = (self.protocol.clone(), self.draining.subscribe());
        self.tasks.spawn(async move {
            let io = TokioIo::new(stream);
            let mut connection = pin!(protocol.serve_connection_with_upgrades(io, service));
            let drain = async { _ = draining.wait_for(|draining| *draining).await };
            let ended = tokio::select! {
                biased;
                ended = connection.as_mut() => ended,
                () = drain => {
                    connection.as_mut().graceful_shutdown();
                    connection.await
                }
            };
            if let Err(error) = ended {
                tracing::debug!("the connection from {peer} ended: {error}");
            }
        });
    }
}
