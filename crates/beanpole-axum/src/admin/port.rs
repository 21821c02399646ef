//! The admin routes on a port of their own.
//!
//! Invariant: the port is open from before the first factory until the close has ended, so it is
//! no service, and needs no bean to answer a probe.

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use beanpole::config::Validation;
use beanpole::{ApplicationContext, Bean, BoxError, Config, ContextBuilder, Error, Lifecycle};
use beanpole::{
    Condition, MetricsExporter, Module, RunListener, TypeKey, WeakContext, async_trait,
};
use tokio::sync::Notify;

use super::{routes, status};
use crate::HttpService;
use crate::server::{Connections, bind};
use crate::settings::{Settings, validate_host};

const NAME: &str = "admin_server";

/// The module that serves probes, metrics and the [admin routes](crate::admin_router) on a port of
/// their own, outside the application's layers and limits.
///
/// It answers from before the first factory runs to the end of the close. During a start and a
/// close, `/live` is 200 and `/ready` is 503. `/metrics` is served if a bean provides
/// `dyn MetricsExporter`, as the `Metrics` module of `beanpole-telemetry` does. `/jobs` lists the
/// scheduled jobs, with their last result and next run.
///
/// | Key | Default | Meaning |
/// | --- | --- | --- |
/// | `admin.host` | `127.0.0.1` | the address or host name to listen on |
/// | `admin.port` | `8081` | 0 takes any free port |
/// | `admin.expose_details` | `false` | whether to serve more than `/live`, `/ready` and `/metrics` when the host is not loopback |
///
/// ```
/// # use beanpole::{ApplicationContext, BoxError, config::Sources};
/// # use beanpole_axum::{Admin, AdminServer};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let ctx = ApplicationContext::builder()
///     .config(Sources::empty().set("admin.port", 0))
///     .module(Admin::new())
///     .start()
///     .await?;
/// assert!(ctx.get_bean::<AdminServer>().await?.address().ip().is_loopback());
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "a module does nothing until it is added to a context"]
pub struct Admin {
    only_if_configured: bool,
}

impl Admin {
    /// The module.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens no port unless `admin.port` is set.
    pub fn only_if_configured(mut self) -> Self {
        self.only_if_configured = true;
        self
    }
}

impl Module for Admin {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        let port = Arc::<Port>::default();
        let listener = Opener(Arc::clone(&port));
        let server = move |_: Arc<AdminSettings>,
                           exporter: Option<Arc<dyn MetricsExporter>>,
                           lifecycle: Lifecycle| {
            let address = port.address.get();
            let address = *address.ok_or("the admin port is opened only by a start")?;
            port.exporter.get_or_init(|| exporter);
            Ok::<_, BoxError>(AdminServer {
                address,
                port: Arc::clone(&port),
                lifecycle,
            })
        };
        let mut server = Bean::try_from_fn(server).name(NAME);
        if self.only_if_configured {
            // Not `Condition::property`, for which the port 0 is a false boolean.
            server = server.when(Condition::environment("`admin.port` is set", |it| {
                it.contains("admin.port")
            }));
        }
        builder
            .run_listener(listener)
            .bean(Bean::<AdminSettings>::config().name("admin_server_settings"))
            .bean(server)
    }

    fn fingerprint(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }
}

/// The bean, named `admin_server`, that [`Admin`] adds.
pub struct AdminServer {
    address: SocketAddr,
    port: Arc<Port>,
    lifecycle: Lifecycle,
}

impl AdminServer {
    /// Where it listens, with the port that it was given if it asked for any.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for AdminServer {
    fn drop(&mut self) {
        if !self.lifecycle.is_stopping() {
            self.port.context_dropped.notify_one();
        }
    }
}

impl fmt::Debug for AdminServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AdminServer").field(&self.address).finish()
    }
}

#[derive(Debug, serde::Deserialize)]
#[serde(default)]
struct AdminSettings {
    host: String,
    port: u16,
    expose_details: bool,
}

impl Default for AdminSettings {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".to_owned(),
            port: 8081,
            expose_details: false,
        }
    }
}

impl Config for AdminSettings {
    const PREFIX: &'static str = "admin";

    fn validate(&self, validation: &mut Validation) {
        validate_host(&self.host, validation);
    }
}

/// What the port's task and the bean share.
#[derive(Default)]
struct Port {
    address: OnceLock<SocketAddr>,
    /// Set by the bean, and kept here since nothing can be looked up during a close.
    exporter: OnceLock<Option<Arc<dyn MetricsExporter>>>,
    context_dropped: Notify,
}

struct Opener(Arc<Port>);

#[async_trait]
impl RunListener for Opener {
    async fn before_singletons(&self, context: &ApplicationContext) -> Result<(), BoxError> {
        // A test may have left the bean out.
        if (context.wiring().providers(TypeKey::of::<AdminServer>())).all(|it| it.is_inherited()) {
            return Ok(());
        }
        let environment = context.environment().await?;
        let settings = (environment.config::<AdminSettings>()).map_err(Error::from)?;
        let listener = bind("admin", &settings.host, settings.port).await?;
        let (address, port) = (listener.local_addr()?, Arc::clone(&self.0));
        port.address.get_or_init(|| address);
        // By the address and not by the peer: behind a sidecar proxy every peer is local.
        let shows_details = settings.expose_details || address.ip().to_canonical().is_loopback();
        let router = router(context.downgrade(), Arc::clone(&port), shows_details);
        let mut connections =
            Connections::new(HttpService::from_service(router), &Settings::default());
        let (lifecycle, context) = (context.lifecycle(), context.downgrade());
        tracing::info!("admin routes on http://{address}");
        tokio::spawn(async move {
            let closed = async {
                lifecycle.stopping().await;
                if let Ok(context) = context.upgrade() {
                    _ = context.closed().await;
                }
            };
            tokio::select! {
                () = connections.accept(listener) => {}
                () = closed => {}
                () = port.context_dropped.notified() => {}
            }
            connections.cut().await;
        });
        Ok(())
    }
}

fn router(context: WeakContext, port: Arc<Port>, shows_details: bool) -> Router {
    let mut details = routes::details().merge(status::routes());
    if !shows_details {
        details = details.route_layer(from_fn(|_: Request, _: Next| async {
            let why = "this is served beyond loopback only if `admin.expose_details` is true\n";
            (StatusCode::FORBIDDEN, why)
        }));
    }
    (routes::probes().merge(details))
        .route("/metrics", get(metrics).with_state(port))
        .with_state(context)
}

async fn metrics(State(port): State<Arc<Port>>) -> Response {
    match port.exporter.get() {
        Some(Some(exporter)) => routes::reply_as(
            "text/plain; version=0.0.4; charset=utf-8",
            exporter.render(),
        ),
        Some(None) => {
            let why = "there are no metrics: add the module `Metrics` of beanpole-telemetry\n";
            (StatusCode::NOT_FOUND, why).into_response()
        }
        None => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}
