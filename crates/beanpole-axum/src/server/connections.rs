//! Accepts connections and owns their tasks. `axum::serve` detaches its own, and so could not end
//! one whose response never does.
//!
//! Invariant: no connection outlives its [`Connections`], unless an upgrade has handed it to a
//! task of the user's.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use metrics::Gauge;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use super::protocol::Protocol;
use super::socket::Socket;
use crate::service::StackService;
use crate::settings::Settings;

/// How long accepting pauses when the process is short of something, such as file descriptors.
const PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Connections {
    protocol: Arc<Protocol>,
    #[cfg(feature = "tls")]
    pub(super) tls: Option<super::tls::Tls>,
    pub(super) open: Gauge,
    permits: Arc<Semaphore>,
    tasks: JoinSet<()>,
    draining: watch::Sender<bool>,
}

impl Connections {
    pub(crate) fn new(service: StackService, settings: &Settings) -> Self {
        let limit = settings.max_connections.unwrap_or(usize::MAX);
        Self {
            protocol: Arc::new(Protocol::new(service, settings)),
            #[cfg(feature = "tls")]
            tls: None,
            open: Gauge::noop(),
            permits: Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS))),
            tasks: JoinSet::new(),
            draining: watch::Sender::new(false),
        }
    }

    /// Runs until it is dropped, which closes the listener and no connection. At the limit it
    /// accepts nothing, so further clients wait in the listener's backlog.
    pub(crate) async fn accept(&mut self, listener: TcpListener) {
        while let Ok(permit) = Arc::clone(&self.permits).acquire_owned().await {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    self.spawn(Socket::new(stream, permit, self.open.clone()), peer);
                }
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
    pub(crate) async fn cut(&mut self) -> usize {
        let open = self.tasks.len();
        self.tasks.shutdown().await;
        open
    }

    fn spawn(&mut self, socket: Socket, peer: SocketAddr) {
        let (protocol, activity) = (Arc::clone(&self.protocol), socket.activity.clone());
        let mut draining = self.draining.subscribe();
        let draining = async move { _ = draining.wait_for(|draining| *draining).await };
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            // In the connection's own task, so that one that stalls holds up no other.
            let handshake = tls.accept(socket);
            self.tasks.spawn(async move {
                let mut draining = std::pin::pin!(draining);
                tokio::select! {
                    () = &mut draining => {}
                    stream = handshake => match stream {
                        Ok(stream) => protocol.serve(stream, peer, activity, draining).await,
                        Err(error) => tracing::debug!("no TLS handshake with {peer}: {error}"),
                    }
                }
            });
            return;
        }
        (self.tasks).spawn(async move { protocol.serve(socket, peer, activity, draining).await });
    }
}
