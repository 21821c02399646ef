//! The HTTP server as a bean and a service.
//!
//! Invariant: the port is bound by the bean's factory, so that a failure fails the start, and no
//! connection is accepted until the service runs, when every singleton exists.

mod connections;
mod routers;
mod settings;

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use beanpole::{Bean, BoxError, ContextBuilder, Module, Outcome};
use beanpole::{ServiceContext, ServiceOptions, WeakContext};
use tokio::net::TcpListener;
use tower_layer::Layer;

use self::connections::Connections;
use self::routers::{SERVER, UnservedRoutes};
use self::settings::Settings;
use crate::layer::Rule;
use crate::{Http, ScopeLayer};

/// The module that serves HTTP: it merges every [`Router`] bean, and serves them inside one
/// [`ScopeLayer`]. Mark a router [`no_autowire`](Bean::no_autowire) to keep it out.
///
/// | Key | Default | Meaning |
/// | --- | --- | --- |
/// | `server.host` | `127.0.0.1` | the address or host name to listen on |
/// | `server.port` | `8080` | 0 takes any free port |
/// | `server.header_timeout` | `75s` | how long an HTTP/1 connection may take to send its next request's head |
/// | `server.drain_timeout` | `20s` | how long open requests get at shutdown, before their connections are cut |
///
/// An upgraded connection, such as a WebSocket, belongs to the task that its handler gave it to.
/// Its request ends with the handshake, and a shutdown neither waits for it nor cuts it.
///
/// ```
/// # use beanpole::{ApplicationContext, BoxError, config::Sources};
/// # use beanpole_axum::{Routes, Serve, Server};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let ctx = ApplicationContext::builder()
///     .config(Sources::empty().set("server.port", 0))
///     .module(Serve::new())
///     .bean(Routes::new().get("/", || async { "hello" }))
///     .start()
///     .await?;
/// let address = ctx.get_bean::<Server>().await?.address();
/// assert!(tokio::net::TcpStream::connect(address).await.is_ok());
/// ctx.close().await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use = "a module does nothing until it is added to a context"]
pub struct Serve {
    rule: Rule,
}

impl Serve {
    /// A server with the default rule for outcomes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces that rule, as [`ScopeLayer::outcome`] does.
    pub fn outcome(
        mut self,
        rule: impl Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync + 'static,
    ) -> Self {
        self.rule = Rule::new(rule);
        self
    }
}

impl Module for Serve {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        let intake = ServiceOptions::new().phase(ServiceOptions::INTAKE);
        let server = Bean::try_new(Server::bind)
            .name(SERVER)
            .service_with(intake, move |server, service| {
                server.serve(self.rule.clone(), service)
            });
        let settings = Bean::<Settings>::config().name("http_server_settings");
        let builder = builder.module(Http).definition_processor(UnservedRoutes);
        builder.bean(settings).bean(server)
    }
}

impl fmt::Debug for Serve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Serve").finish_non_exhaustive()
    }
}

/// The bean, named `http_server`, that [`Serve`] adds.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    /// The service takes it, so that the port is free as soon as intake stops.
    listener: Mutex<Option<TcpListener>>,
    router: Router,
    settings: Arc<Settings>,
}

impl Server {
    /// Where it listens, with the port that it was given if it asked for any.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    async fn bind(
        settings: Arc<Settings>,
        routers: Vec<Arc<Router>>,
        context: WeakContext,
    ) -> Result<Self, BoxError> {
        let router = routers::merge(routers, &context)?;
        let Settings { host, port, .. } = &*settings;
        let bare_host = host.trim_start_matches('[').trim_end_matches(']');
        let listener = TcpListener::bind((bare_host, *port))
            .await
            .map_err(|error| {
                let fix = match error.kind() {
                    io::ErrorKind::AddrInUse => "stop what is using it, or set `server.port`",
                    _ => "check `server.host` and `server.port`",
                };
                io::Error::new(
                    error.kind(),
                    format!("cannot listen on {host}:{port}: {error}; {fix}"),
                )
            })?;
        Ok(Self {
            address: listener.local_addr()?,
            listener: Mutex::new(Some(listener)),
            router,
            settings,
        })
    }

    async fn serve(self: Arc<Self>, rule: Rule, service: ServiceContext) -> Result<(), BoxError> {
        let listener = (self.listener.lock().unwrap_or_else(PoisonError::into_inner)).take();
        let listener = listener.ok_or("the server has run already")?;
        let mut layer = ScopeLayer::new(&service.context()?);
        layer.rule = rule;
        let app = layer.layer(self.router.clone());
        let mut connections = Connections::new(app, self.settings.header_timeout);

        tracing::info!("listening on http://{}", self.address);
        service.until_stopped(connections.accept(listener)).await;
        tokio::select! {
            biased;
            () = connections.drain() => return Ok(()),
            () = tokio::time::sleep(self.settings.drain_timeout) => {}
            () = service.overdue() => {}
        }
        let cut = connections.cut().await;
        tracing::warn!("connections that did not finish in time were cut: {cut}");
        Ok(())
    }
}
