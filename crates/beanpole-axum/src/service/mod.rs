//! What the server does with a request, whatever connection it came on. From the outside in: the
//! id, log and metrics; the application's outer layers; the scope; the routers.
//!
//! Invariant: nothing changes a response once the log and the metrics have seen it.

mod http_service;
mod metrics;
mod observe;
mod outer_layer;
mod request_id;
mod routers;
mod stack_service;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use beanpole::{ApplicationContext, Bean, BoxError, Error, ErrorKind, Fault, WeakContext};
use futures::{FutureExt, TryFutureExt};
use tokio::sync::watch;

pub use self::http_service::HttpService;
use self::metrics::{Recorder, ServerMetrics};
use self::observe::Observer;
pub use self::outer_layer::OuterLayer;
pub use self::request_id::RequestId;
pub(crate) use self::routers::UnservedRoutes;
use self::stack_service::{Inner, ScopedRouter};
pub(crate) use self::stack_service::{StackBody, StackService};
use crate::layer::Policy;
use crate::settings::Settings;
use crate::{ScopeLayer, grpc, panic};

/// The parts of the [`StackService`]. That holds its context, so it cannot be a bean itself.
pub(crate) struct Stack {
    observer: Option<Arc<Observer>>,
    layers: Vec<Arc<OuterLayer>>,
    policy: Policy,
    router: Router,
    open_requests: watch::Sender<()>,
}

impl Stack {
    /// `access_log` is the default of the setting.
    pub(crate) fn bean(policy: Policy, access_log: bool) -> Bean<Self> {
        let make = move |settings: Arc<Settings>,
                         routers: Vec<Arc<Router>>,
                         layers: Vec<Arc<OuterLayer>>,
                         recorder: Option<Arc<Recorder>>,
                         context: WeakContext| {
            let mut router = routers::merge(routers, &context)?;
            let metrics = recorder.map(ServerMetrics::new);
            let open_requests = watch::Sender::new(());
            let mut policy = policy.clone();
            policy.request_timeout = settings.request_timeout;
            policy.open_requests = Some(open_requests.clone());
            policy.on_outcome = metrics.as_ref().map(ServerMetrics::outcome_counter);
            let observer = Observer::new(settings.access_log.unwrap_or(access_log), metrics);
            if observer.is_some() {
                router = observe::note_routes(router);
            }
            Ok::<_, BoxError>(Self {
                observer,
                layers,
                policy,
                // Giving the state now makes each handler a route once, and not in every request.
                router: router.with_state(()),
                open_requests,
            })
        };
        Bean::try_from_fn(make).name(routers::STACK)
    }

    pub(crate) fn service(&self, context: &ApplicationContext) -> StackService {
        let router = ScopedRouter {
            scope: ScopeLayer::with_policy(context, self.policy.clone()),
            router: self.router.clone(),
        };
        let inner = if self.layers.is_empty() {
            Inner::Router(router)
        } else {
            let wrap = |service, layer: &Arc<OuterLayer>| catch_panics(layer.wrap(service));
            Inner::Layered(self.layers.iter().rfold(router.boxed(), wrap))
        };
        StackService {
            observer: self.observer.clone(),
            inner,
        }
    }

    pub(crate) fn open_connections(&self) -> Option<::metrics::Gauge> {
        let metrics = self.observer.as_ref()?.metrics.as_ref()?;
        Some(metrics.open_connections.clone())
    }

    /// Waits until every request has ended, and its hooks have run.
    pub(crate) async fn requests_closed(&self) {
        self.open_requests.closed().await;
    }
}

/// A layer that panics is a 500 to the layers around it, as a handler that panics is.
fn catch_panics(layered: HttpService) -> HttpService {
    HttpService::from_fn(move |request| {
        let is_grpc = grpc::is_grpc(request.headers());
        let response = std::panic::AssertUnwindSafe(layered.handle(request)).catch_unwind();
        response.map(move |response| {
            response.unwrap_or_else(|payload| {
                panic::log(payload);
                let response = StatusCode::INTERNAL_SERVER_ERROR.into_response();
                Ok(grpc::adapt(response, is_grpc))
            })
        })
    })
}

impl HttpService {
    /// The service that the [`Serve`](crate::Serve) module of `context` serves, to call in
    /// process. A request with no `ConnectInfo<SocketAddr>` comes from `127.0.0.1:0`.
    ///
    /// It keeps the context alive, so do not store it in a bean. The future can be dropped at any
    /// time.
    ///
    /// # Errors
    /// If the context has no `Serve` module, or is closed.
    pub async fn new(context: &ApplicationContext) -> Result<Self, Error> {
        if !context.contains_bean(routers::STACK) {
            let fault = Fault::new(ErrorKind::NoSuchBean, "this context serves no HTTP");
            return Err(fault.help("add `.module(Serve::new())`").into());
        }
        let service = context.get_bean::<Stack>().await?.service(context);
        let peer = axum::extract::ConnectInfo(std::net::SocketAddr::from(([127, 0, 0, 1], 0)));
        Ok(Self::from_fn(move |mut request| {
            request.extensions_mut().get_or_insert(peer);
            (service.call(request)).map_ok(|response| response.map(Body::new))
        }))
    }
}
