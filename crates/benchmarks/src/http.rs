//! The request graph behind a trivial axum handler, under `wrk` on loopback.
//!
//! Both sides are served by `axum::serve` on one worker, which leaves a core for `wrk`.

use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use axum::routing::get;
use beanpole_axum::{Inject, ScopeLayer};
use tokio::net::TcpListener;
use tokio::runtime::Builder;
use tower::make::Shared;
use tower::{Layer, ServiceExt};

use crate::request::{Handler, Plain, sync_graph};
use crate::{Contender, Workload};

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

fn contender<Serving>(name: &'static str, serve: fn(TcpListener) -> Serving) -> Contender
where
    Serving: Future<Output = std::io::Result<()>> + Send + 'static,
{
    Contender::new(name, move || {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        runtime.spawn(serve(listener));
        move |count| {
            let _serving = &runtime;
            load(&url).mul_f64(count as f64)
        }
    })
}

async fn beanpole(listener: TcpListener) -> std::io::Result<()> {
    let ctx = sync_graph().start().await.unwrap();
    let handler = async |Inject(handler): Inject<Handler>| answer(&handler);
    let router: Router = Router::new().route("/", get(handler)).with_state(());
    // Without a body of axum's own type, `axum::serve` would not take it.
    let app = ServiceExt::<Request>::map_response(
        ScopeLayer::new(&ctx).layer(router),
        IntoResponse::into_response,
    );
    axum::serve(listener, Shared::new(app)).await
}

async fn plain(listener: TcpListener) -> std::io::Result<()> {
    let handler = async |State(plain): State<Arc<Plain>>| answer(&plain.handler());
    let router: Router = Router::new()
        .route("/", get(handler))
        .with_state(Arc::default());
    axum::serve(listener, Shared::new(router)).await
}

pub(crate) fn workloads() -> Vec<Workload> {
    if Command::new("wrk").arg("--version").output().is_err() {
        eprintln!("`wrk` is not installed, so the HTTP workload is left out");
        return Vec::new();
    }
    vec![Workload {
        name: "http",
        about: "one request to a saturated server: the inverse of throughput",
        items: 1,
        one_thread: false,
        contenders: vec![
            contender("beanpole", beanpole),
            contender("plain `State`", plain),
        ],
    }]
}
