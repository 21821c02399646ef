//! The admin routes on a port of their own.
//!
//! Invariant: the port is open from before the first factory until the close has ended, so it is
//! no service, and needs no bean to answer a probe.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use beanpole::config::Validation;
use beanpole::{ApplicationContext, Bean, BoxError, Config, ContextBuilder, Error};
use beanpole::{
    Condition, KeyDocs, MetricsExporter, Module, RunListener, TypeKey, WeakContext, async_trait,
};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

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
/// scheduled jobs, with their last result and next run, and `/reload` the last reload's result.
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
        let listener = Opener {
            port: Arc::clone(&port),
            running: Mutex::default(),
        };
        let server = move |_: Arc<AdminSettings>, exporter: Option<Arc<dyn MetricsExporter>>| {
            let address = port.address.get();
            let address = *address.ok_or("the admin port is opened only by a start")?;
            port.exporter.get_or_init(|| exporter);
            Ok::<_, BoxError>(AdminServer { address })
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
            .bean(AdminSettings::bean(self.only_if_configured))
            .bean(server)
    }

    fn fingerprint(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }
}

/// The bean, named `admin_server`, that [`Admin`] adds.
#[derive(Debug)]
pub struct AdminServer {
    address: SocketAddr,
}

impl AdminServer {
    /// Where it listens, with the port that it was given if it asked for any.
    pub fn address(&self) -> SocketAddr {
        self.address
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

impl AdminSettings {
    fn bean(only_if_configured: bool) -> Bean<Self> {
        let bean = Bean::<Self>::config().name("admin_server_settings");
        bean.describe_keys(match only_if_configured {
            true => Self::describe,
            false => |keys| {
                Self::describe(keys);
                keys.default_value("port", Self::default().port);
            },
        })
    }

    fn describe(keys: &mut KeyDocs) {
        let doc = "Whether beans, configuration and jobs are shown beyond loopback.";
        keys.doc("host", "The address or host name of the admin routes.")
            .default_value("host", Self::default().host)
            .doc(
                "port",
                "The port of the admin routes; 0 takes any free one.",
            )
            .doc("expose_details", doc)
            .default_value("expose_details", Self::default().expose_details);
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
}

struct Opener {
    port: Arc<Port>,
    /// The task ends when the sender is dropped: by the close, or with a context that had none.
    running: Mutex<Option<(oneshot::Sender<()>, JoinHandle<()>)>>,
}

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
        let (address, port) = (listener.local_addr()?, Arc::clone(&self.port));
        port.address.get_or_init(|| address);
        // By the address and not by the peer: behind a sidecar proxy every peer is local.
        let shows_details = settings.expose_details || address.ip().to_canonical().is_loopback();
        let router = router(context.downgrade(), port, shows_details);
        let mut connections = Connections::new(
            HttpService::from_service(router).into(),
            &Settings::default(),
        );
        tracing::info!("admin routes on http://{address}");
        let (keep_open, closed) = oneshot::channel();
        let task = tokio::spawn(async move {
            tokio::select! {
                () = connections.accept(listener) => {}
                _ = closed => {}
            }
            connections.cut().await;
        });
        *self.running.lock().unwrap_or_else(PoisonError::into_inner) = Some((keep_open, task));
        Ok(())
    }

    async fn after_close(&self) {
        let running = (self.running.lock().unwrap_or_else(PoisonError::into_inner)).take();
        if let Some((keep_open, task)) = running {
            drop(keep_open);
            _ = task.await;
        }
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
