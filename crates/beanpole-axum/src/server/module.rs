//! The module that adds the server to a context.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode};
use beanpole::{ContextBuilder, Module, Outcome};

use super::Server;
use crate::layer::Policy;
use crate::service::{Stack, UnservedRoutes};
use crate::settings::{Settings, TlsFiles};
use crate::{Http, Refusal};

/// The module that serves HTTP. It merges every [`Router`](axum::Router) bean, puts them inside one
/// [`ScopeLayer`](crate::ScopeLayer), and that inside every [`OuterLayer`](crate::OuterLayer) bean.
/// Mark a router [`no_autowire`](beanpole::Bean::no_autowire) to keep it out.
///
/// | Key | Default | Meaning |
/// | --- | --- | --- |
/// | `server.host` | `127.0.0.1` | the address or host name to listen on |
/// | `server.port` | `8080` | 0 takes any free port |
/// | `server.access_log` | `false` | see [`access_log`](Self::access_log) |
/// | `server.request_timeout` | none | how long a handler may take, before it is dropped for a 504 |
/// | `server.header_timeout` | `75s` | how long an HTTP/1 connection may take to send its next request's head |
/// | `server.drain_timeout` | `20s` | how long open requests get at shutdown, before their connections are cut |
/// | `server.max_connections` | none | further clients wait |
/// | `server.http2_idle_timeout` | `5m` | how long an HTTP/2 connection may go without a request |
/// | `server.http2_keep_alive_interval` | `60s` | how long it may be silent before it is pinged |
/// | `server.http2_keep_alive_timeout` | `20s` | how long the answer may take |
/// | `server.tls.certificate`, `server.tls.key` | none | PEM files, which a reload reads again; they need the feature `tls` |
/// | `server.tls.handshake_timeout` | `10s` | how long a handshake may take |
///
/// It records metrics if a bean provides `dyn metrics::Recorder + Send + Sync`, as the `Metrics`
/// module of `beanpole-telemetry` does.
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
    policy: Policy,
    access_log: bool,
}

impl Serve {
    /// A server with the default rule for outcomes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces that rule, as [`ScopeLayer::outcome`](crate::ScopeLayer::outcome) does.
    pub fn outcome(
        mut self,
        rule: impl Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync + 'static,
    ) -> Self {
        self.policy.rule = Some(Arc::new(rule));
        self
    }

    /// Chooses the response when a completion hook fails with an `E`, as
    /// [`ScopeLayer::map_completion_error`](crate::ScopeLayer::map_completion_error) does.
    ///
    /// ```
    /// # use std::io;
    /// # use axum::http::StatusCode;
    /// # use beanpole_axum::{Refusal, Serve};
    /// let server = Serve::new().map_completion_error(|error: &io::Error| {
    ///     (error.kind() == io::ErrorKind::AlreadyExists).then(|| Refusal::new(StatusCode::CONFLICT))
    /// });
    /// ```
    pub fn map_completion_error<E: StdError + 'static>(
        mut self,
        map: impl Fn(&E) -> Option<Refusal> + Send + Sync + 'static,
    ) -> Self {
        self.policy.map_completion_error(map);
        self
    }

    /// Gives each request a [`RequestId`](crate::RequestId), a span that covers its factories and
    /// hooks, and a line in the log with the status that its client got. Query strings and headers
    /// are not logged. The setting `server.access_log` overrides this.
    pub fn access_log(mut self, on: bool) -> Self {
        self.access_log = on;
        self
    }
}

impl Module for Serve {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        let builder = (builder.module(Http).definition_processor(UnservedRoutes))
            .bean(Settings::bean())
            .bean(TlsFiles::bean());
        #[cfg(feature = "tls")]
        let builder = builder.bean(super::tls::Certificate::bean());
        (builder.bean(Stack::bean(self.policy, self.access_log))).bean(Server::bean())
    }

    fn fingerprint(&self) -> Option<String> {
        let has_closure = self.policy.rule.is_some() || !self.policy.completion_errors.is_empty();
        (!has_closure).then(|| self.access_log.to_string())
    }
}

impl fmt::Debug for Serve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Serve").finish_non_exhaustive()
    }
}
