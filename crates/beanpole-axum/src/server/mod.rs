//! The HTTP server as a bean and a service.
//!
//! Invariant: the port is bound by the bean's factory, so that a failure fails the start, and no
//! connection is accepted until the service runs, when every singleton exists.

mod activity;
mod connections;
mod header_timer;
mod module;
mod protocol;
mod socket;
#[cfg(feature = "tls")]
mod tls;
mod wake_filter;

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use beanpole::{Bean, BoxError, ServiceContext, ServiceOptions};
use tokio::net::TcpListener;
use tokio::time::sleep;

pub(crate) use self::connections::Connections;
pub use self::module::Serve;
pub(crate) use self::socket::bind;
use crate::service::Stack;
use crate::settings::Settings;

/// What requests' hooks still get once the shutdown is overdue. A service has a second then.
const OVERDUE_GRACE: Duration = Duration::from_millis(500);

/// The bean, named `http_server`, that [`Serve`] adds.
pub struct Server {
    address: SocketAddr,
    /// The service takes it, so that the port is free as soon as intake stops.
    listener: Mutex<Option<TcpListener>>,
    #[cfg(feature = "tls")]
    tls: Option<tls::Tls>,
    stack: Arc<Stack>,
    settings: Arc<Settings>,
}

impl Server {
    /// Where it listens, with the port that it was given if it asked for any.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    fn bean() -> Bean<Self> {
        let intake = ServiceOptions::new().phase(ServiceOptions::INTAKE);
        let server = Bean::try_new(Self::bind).name("http_server");
        #[cfg(feature = "tls")]
        let server = server.listener(|server, _: Arc<beanpole::Reloaded>| async move {
            match &server.tls {
                Some(tls) => tls.refresh().await,
                None => Ok(()),
            }
        });
        server.service_with(intake, Self::serve)
    }

    async fn bind(
        settings: Arc<Settings>,
        stack: Arc<Stack>,
        #[cfg(feature = "tls")] certificate: beanpole::Provider<tls::Certificate>,
    ) -> Result<Self, BoxError> {
        #[cfg(feature = "tls")]
        let tls = tls::Tls::new(certificate, &settings.tls).await?;
        let listener = bind("server", &settings.host, settings.port).await?;
        Ok(Self {
            address: listener.local_addr()?,
            listener: Mutex::new(Some(listener)),
            #[cfg(feature = "tls")]
            tls,
            stack,
            settings,
        })
    }

    async fn serve(self: Arc<Self>, service: ServiceContext) -> Result<(), BoxError> {
        let listener = (self.listener.lock().unwrap_or_else(PoisonError::into_inner)).take();
        let listener = listener.ok_or("the server has run already")?;
        let app = self.stack.service(&service.context()?);
        let mut connections = Connections::new(app, &self.settings);
        if let Some(gauge) = self.stack.open_connections() {
            connections.open = gauge;
        }
        let scheme = "http";
        #[cfg(feature = "tls")]
        let scheme = {
            connections.tls.clone_from(&self.tls);
            self.tls.as_ref().map_or(scheme, |_| "https")
        };

        tracing::info!("listening on {scheme}://{}", self.address);
        service.until_stopped(connections.accept(listener)).await;
        let drained = tokio::select! {
            biased;
            () = connections.drain() => true,
            () = sleep(self.settings.drain_timeout) => false,
            () = service.overdue() => false,
        };
        if !drained {
            let cut = connections.cut().await;
            tracing::warn!("connections that did not finish in time were cut: {cut}");
        }
        // Their hooks may need the services that stop after this one.
        tokio::select! {
            () = self.stack.requests_closed() => {}
            () = async { service.overdue().await; sleep(OVERDUE_GRACE).await } => {}
        }
        Ok(())
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server")
            .field("address", &self.address)
            .finish_non_exhaustive()
    }
}
