//! `Serve` beside the same work wired by hand on `axum::serve`, under `wrk` on loopback.
//!
//! Each server has one worker, which leaves a core for `wrk`. Log lines are formatted and dropped.

use std::cell::OnceCell;
use std::net::SocketAddr;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::get;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, ContextBuilder};
use beanpole_axum::{Inject, Routes, Serve, Server};
use beanpole_telemetry::Metrics;
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tower::ServiceBuilder;
use tower::make::Shared;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::{DefaultOnResponse, TraceLayer};
use tracing::subscriber::DefaultGuard;

use crate::request::{Handler, Plain};
use crate::transaction::{self, Server as _};
use crate::{Contender, Workload};

thread_local!(static LOG: OnceCell<DefaultGuard> = const { OnceCell::new() });

fn answer(handler: &Handler) -> &'static str {
    std::hint::black_box(handler);
    "ok"
}

/// One second of load. Gives the time that a request took the server.
fn load(url: &str) -> Duration {
    let run = Command::new("wrk")
        .args(["-t1", "-c32", "-d1s", url])
        .output()
        .expect("wrk runs");
    let report = String::from_utf8_lossy(&run.stdout);
    assert!(
        !report.contains("Non-2xx") && !report.contains("Socket errors"),
        "{report}"
    );
    let rate = report.lines().find_map(|line| {
        line.strip_prefix("Requests/sec:")?
            .trim()
            .parse::<f64>()
            .ok()
    });
    Duration::from_secs(1).div_f64(rate.expect("wrk reports a rate"))
}

/// `start` gives the server's address, and a context to keep for as long as it runs.
fn contender(
    name: &'static str,
    start: impl AsyncFn() -> (SocketAddr, Option<ApplicationContext>) + 'static,
) -> Contender {
    Contender::new(name, move || {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .on_thread_start(|| {
                let log = tracing_subscriber::fmt().with_ansi(false);
                let log = log.with_writer(std::io::sink).finish();
                LOG.with(|guard| _ = guard.set(tracing::subscriber::set_default(log)));
            })
            .build()
            .unwrap();
        let (address, context) = runtime.block_on(start());
        let url = format!("http://{address}/");
        move |count| {
            let _serving = (&runtime, &context);
            load(&url).mul_f64(count as f64)
        }
    })
}

fn beanpole(name: &'static str, application: fn() -> ContextBuilder) -> Contender {
    contender(name, async move || {
        let builder = application().config(Sources::empty().set("server.port", 0));
        let ctx = builder.start().await.unwrap();
        (ctx.get_bean::<Server>().await.unwrap().address(), Some(ctx))
    })
}

fn by_hand(name: &'static str, router: fn() -> Router) -> Contender {
    contender(name, async move || (serve(router()).await, None))
}

async fn serve(router: Router) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, Shared::new(router.with_state(()))).into_future());
    address
}

fn transaction_on(server: Serve) -> ContextBuilder {
    let handler = async |Inject(handler): Inject<Handler>| answer(&handler);
    (transaction::graph().module(server)).bean(Routes::new().get("/", handler))
}

fn transaction_by_hand() -> Router {
    let handler = async |State(plain): State<Arc<Plain>>| answer(&*plain.serve().await);
    (Router::new().route("/", get(handler))).with_state(Arc::default())
}

/// What `server.access_log` does.
fn with_tower_http(router: Router) -> Router {
    let span = |request: &Request| {
        let (id, path) = (&request.headers()["x-request-id"], request.uri().path());
        tracing::info_span!("request", ?id, method = %request.method(), %path)
    };
    let line = DefaultOnResponse::new().level(tracing::Level::INFO);
    router.layer(
        ServiceBuilder::new()
            .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
            .layer(PropagateRequestIdLayer::x_request_id())
            .layer(
                TraceLayer::new_for_http()
                    .make_span_with(span)
                    .on_response(line),
            ),
    )
}

/// tower-http records no metrics, so this is the middleware that one writes.
async fn measure(route: MatchedPath, request: Request, next: Next) -> Response {
    let (method, began) = (request.method().to_string(), Instant::now());
    let active = metrics::gauge!("active_requests");
    active.increment(1);
    let response = next.run(request).await;
    let (route, status) = (
        route.as_str().to_owned(),
        response.status().as_str().to_owned(),
    );
    metrics::histogram!("duration", "method" => method, "route" => route, "status" => status)
        .record(began.elapsed());
    active.decrement(1);
    response
}

pub(crate) fn workloads() -> Vec<Workload> {
    if Command::new("wrk").arg("--version").output().is_err() {
        eprintln!("`wrk` is not installed, so the HTTP workloads are left out");
        return Vec::new();
    }
    let workload = |name, about, contenders| Workload {
        name,
        about,
        items: 1,
        one_thread: false,
        contenders,
    };
    let bare = || beanpole("beanpole", || transaction_on(Serve::new()));
    let bare_by_hand = || by_hand("by hand", transaction_by_hand);
    vec![
        workload(
            "http-transaction",
            "a transaction on a saturated server: the inverse of throughput",
            vec![bare(), bare_by_hand()],
        ),
        workload(
            "http-empty",
            "the same with a handler that does nothing",
            vec![
                beanpole("beanpole", || {
                    let routes = Routes::new().get("/", async || "ok");
                    (ApplicationContext::builder().module(Serve::new())).bean(routes)
                }),
                by_hand("by hand", || Router::new().route("/", get(async || "ok"))),
            ],
        ),
        workload(
            "http-log",
            "the transaction with a request id, a span and a log line",
            vec![
                beanpole("beanpole, access log", || {
                    transaction_on(Serve::new().access_log(true))
                }),
                bare(),
                by_hand("by hand, tower-http", || {
                    with_tower_http(transaction_by_hand())
                }),
                bare_by_hand(),
            ],
        ),
        workload(
            "http-metrics",
            "the transaction with a histogram and a gauge",
            vec![
                beanpole("beanpole, metrics", || {
                    transaction_on(Serve::new()).module(Metrics::new())
                }),
                bare(),
                contender("by hand, metrics", async || {
                    // For the facade's recorder and its upkeep alone.
                    let recorder = ApplicationContext::builder().config(Sources::empty());
                    let recorder = recorder.module(Metrics::new()).start().await.unwrap();
                    let router = transaction_by_hand().route_layer(from_fn(measure));
                    (serve(router).await, Some(recorder))
                }),
                bare_by_hand(),
            ],
        ),
    ]
}
