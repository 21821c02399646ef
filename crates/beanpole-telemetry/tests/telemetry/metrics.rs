//! What `/metrics` says of a server and its context.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request, StatusCode, request::Builder};
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, MetricsExporter};
use beanpole::{KeyedScope, Schedule, ServiceOptions};
use beanpole_axum::{Admin, AdminServer, HttpService, InProcess, Inject, Routes, Serve, Server};
use beanpole_telemetry::Metrics;
use futures::FutureExt;
use http_body_util::BodyExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

const SECOND: Duration = Duration::from_secs(1);
const COUNT: &str = "http_server_request_duration_seconds_count";

struct Tx;
struct Doomed;

fn application() -> ContextBuilder {
    async fn panics() {
        panic!("on purpose")
    }
    fn grpc_ok() -> ([(&'static str, &'static str); 1], Body) {
        let trailers = HeaderMap::from_iter([("grpc-status".parse().unwrap(), 0.into())]);
        let body = Body::from("reply").with_trailers(async { Some(Ok(trailers)) });
        ([("content-type", "application/grpc")], Body::new(body))
    }
    let slow_commit = |_, _| sleep(2 * SECOND).map(Ok);
    let routes = Routes::new()
        .get("/orders/{id}", || async { "an order" })
        .post("/doomed", |_: Inject<Doomed>| async { StatusCode::CREATED })
        .post("/slow", |_: Inject<Tx>| async {})
        .get("/panic", panics)
        .get("/hang", std::future::pending::<()>)
        .post("/grpc/ok", || async { grpc_ok() })
        .post("/grpc/doomed", |_: Inject<Doomed>| async { grpc_ok() });
    let config = Sources::empty().set("server.request_timeout", "5s");
    let doomed = Bean::from_fn(|| Doomed).request();
    ApplicationContext::builder()
        .config(config.set("server.port", 0).set("admin.port", 0))
        .module(Serve::new())
        .module(Admin::new())
        .module(Metrics::new())
        .bean(Bean::from_fn(|| Tx).request().on_complete(slow_commit))
        .bean(doomed.on_complete(|_, _| async { Err("the disk is full".into()) }))
        .bean(routes)
}

struct App(ApplicationContext, HttpService);

impl App {
    async fn start(builder: ContextBuilder) -> Self {
        let ctx = builder.module(InProcess).start().await.unwrap();
        let service = HttpService::new(&ctx).await.unwrap();
        Self(ctx, service)
    }

    async fn send(&self, request: Builder) {
        let response = self.1.send(request.body(Body::empty()).unwrap()).await;
        to_bytes(response.into_body(), usize::MAX).await.unwrap();
    }

    async fn text(&self) -> String {
        let exporter = self.0.get_bean::<dyn MetricsExporter>().await;
        exporter.unwrap().render()
    }

    /// The labels and the value of each series of the metric, sorted and without quotes.
    async fn series(&self, name: &str) -> Vec<String> {
        let text = self.text().await.replace('"', "");
        let lines = text.lines().filter_map(|line| line.strip_prefix(name));
        let lines = lines.filter(|rest| rest.starts_with(['{', ' ']));
        let mut series: Vec<_> = lines.map(|rest| rest.trim().to_owned()).collect();
        series.sort();
        series
    }

    async fn send_one_of_each(&self) {
        let grpc = |path| Request::post(path).header("content-type", "application/grpc");
        for request in [
            Request::get("/orders/1"),
            Request::get("/orders/2?full"),
            Request::post("/doomed"),
            Request::get("/panic"),
            Request::get("/hang"),
            grpc("/grpc/ok"),
            grpc("/grpc/doomed"),
        ] {
            self.send(request).await;
        }
        let leaves = timeout(SECOND, self.send(Request::get("/hang")));
        leaves.await.unwrap_err();
    }
}

#[tokio::test(start_paused = true)]
async fn requests_are_counted_by_their_route_and_the_status_that_the_client_got() {
    let app = App::start(application()).await;
    app.send_one_of_each().await;
    let expected = [
        "{method=GET,route=/hang,status=499} 1",
        "{method=GET,route=/hang,status=504} 1",
        "{method=GET,route=/orders/{id},status=200} 2",
        "{method=GET,route=/panic,status=500} 1",
        "{method=POST,route=/doomed,status=500} 1",
        "{method=POST,route=/grpc/doomed,status=200,grpc_status=13} 1",
        "{method=POST,route=/grpc/ok,status=200,grpc_status=0} 1",
    ];
    assert_eq!(app.series(COUNT).await, expected);
    let outcomes = [
        "{outcome=cancelled} 2",
        "{outcome=failure} 2",
        "{outcome=panicked} 1",
        "{outcome=success} 3",
    ];
    assert_eq!(
        app.series("http_server_request_outcomes_total").await,
        outcomes
    );
    assert_eq!(app.series("http_server_active_requests").await, ["0"]);
}

#[tokio::test(start_paused = true)]
async fn the_duration_includes_the_commit() {
    let app = App::start(application()).await;
    let during = async {
        sleep(SECOND).await;
        app.series("http_server_active_requests").await
    };
    assert_eq!(
        tokio::join!(app.send(Request::post("/slow")), during).1,
        ["1"]
    );
    let sum = app.series("http_server_request_duration_seconds_sum").await;
    assert_eq!(sum, ["{method=POST,route=/slow,status=200} 2"]);
}

#[tokio::test(start_paused = true)]
async fn a_commit_that_its_client_did_not_wait_for_is_a_success() {
    let app = App::start(application()).await;
    let leaves = timeout(SECOND, app.send(Request::post("/slow")));
    leaves.await.unwrap_err();
    sleep(2 * SECOND).await;
    let outcomes = app.series("http_server_request_outcomes_total").await;
    assert!(
        outcomes.contains(&"{outcome=success} 1".to_owned()),
        "{outcomes:?}"
    );
    assert!(outcomes.contains(&"{outcome=cancelled} 0".to_owned()));
}

#[tokio::test]
async fn a_client_cannot_add_series() {
    let app = App::start(application()).await;
    for n in 0..50 {
        let made_up = Request::builder().method(format!("M{n}").as_str());
        app.send(made_up.uri(format!("/orders/{n}"))).await;
        app.send(Request::get(format!("/{n}")).header("grpc-status", n))
            .await;
    }
    let expected = [
        "{method=GET,route=unmatched,status=404} 50",
        "{method=_OTHER,route=/orders/{id},status=405} 50",
    ];
    assert_eq!(app.series(COUNT).await, expected);
}

#[tokio::test]
async fn contexts_side_by_side_share_the_facades_metrics_and_no_others() {
    let counts = Bean::from_fn(|| {
        metrics::describe_counter!("tests_factories_total", "Factories that ran.");
        metrics::counter!("tests_factories_total").increment(1);
    });
    let first = App::start(application().bean(counts)).await;
    let second = App::start(application()).await;
    first.send(Request::get("/orders/1")).await;
    assert_eq!(first.series(COUNT).await.len(), 1);
    first.0.close().await.unwrap();
    assert!(second.series(COUNT).await.is_empty());
    assert_eq!(second.series("beanpole_ready").await, ["1"]);
    assert_eq!(second.series("tests_factories_total").await, ["1"]);
}

#[tokio::test(start_paused = true)]
async fn a_histogram_can_have_its_own_buckets_if_they_ascend() {
    let with = |bounds: &[f64]| {
        let metrics = Metrics::new().buckets("http_server_request_duration_seconds", bounds);
        (ApplicationContext::builder().module(metrics)).module(Serve::new())
    };
    let app = App::start(with(&[0.3])).await;
    app.send(Request::get("/")).await;
    let buckets = app
        .series("http_server_request_duration_seconds_bucket")
        .await;
    assert!(
        buckets.len() == 2 && buckets[1].ends_with("le=0.3} 1"),
        "{buckets:?}"
    );

    let error = with(&[2.0, 1.0]).start().await.unwrap_err();
    assert!(error.to_string().contains("ascending"), "{error}");
}

#[tokio::test]
async fn the_admin_port_serves_the_metrics_and_does_not_count_itself() {
    let ctx = application().start().await.unwrap();
    let server = ctx.get_bean::<Server>().await.unwrap().address();
    let mut kept = TcpStream::connect(server).await.unwrap();
    kept.write_all(b"GET /orders/1 HTTP/1.1\r\nhost: a\r\n\r\n")
        .await
        .unwrap();
    kept.read_u8().await.unwrap();

    let admin = ctx.get_bean::<AdminServer>().await.unwrap().address();
    let (mut scraper, mut text) = (TcpStream::connect(admin).await.unwrap(), String::new());
    scraper
        .write_all(b"GET /metrics HTTP/1.0\r\n\r\n")
        .await
        .unwrap();
    scraper.read_to_string(&mut text).await.unwrap();
    assert!(
        text.contains("content-type: text/plain; version=0.0.4"),
        "{text}"
    );
    assert!(
        text.contains("\nhttp_server_open_connections 1\n"),
        "{text}"
    );
    assert_eq!(text.matches(COUNT).count(), 1, "{text}");
    ctx.close().await.unwrap();
}

/// Ten seconds into a context with a crashing service, a failing job and a live key.
async fn eventful() -> App {
    let restarting = ServiceOptions::new().restart(4 * SECOND, 4 * SECOND);
    let worker = (Bean::instance(1_u8).name("worker"))
        .service_with(restarting, |_, _| async { Err("no broker".into()) })
        .scheduled(Schedule::every(3 * SECOND), |_| async {
            Err("no disk".into())
        });
    let builder = application()
        .bean(worker)
        .keyed_scope(KeyedScope::<u32>::new("tenant"))
        .bean(Bean::from_fn(|| 1_u16).scope("tenant"));
    let app = App::start(builder).await;
    let request = app.0.request_scope();
    request.seed(7_u32).unwrap();
    request.get_bean::<u16>().await.unwrap();
    sleep(10 * SECOND).await;
    app.send_one_of_each().await;
    app
}

#[tokio::test(start_paused = true)]
async fn the_context_reports_its_start_restarts_jobs_keys_and_failed_hooks() {
    // The requests take six seconds more.
    let app = eventful().await;
    sleep(SECOND).await;
    let restarts = app.series("beanpole_service_restarts_total").await;
    assert_eq!(restarts, ["{bean=metrics} 0", "{bean=worker} 4"]);
    let runs = app.series("beanpole_job_runs_total").await;
    let hooks = app.series("beanpole_hook_failures_total").await;
    assert_eq!(
        hooks,
        [
            "{bean=doomed,hook=completion} 2",
            "{bean=doomed,hook=destroy} 0"
        ]
    );
    app.0.reload().await.unwrap();
    let reloads = app.series("beanpole_reloads_total").await;
    assert_eq!(reloads, ["{result=failure} 0", "{result=success} 1"]);
    assert_eq!(runs[0], "{name=worker,result=failure} 5");
    assert_eq!(
        app.series("beanpole_scope_live_keys").await,
        ["{scope=tenant} 1"]
    );
    assert_eq!(app.series("beanpole_startup_duration_seconds").await, ["0"]);
    let began: f64 = app.series("beanpole_start_time_seconds").await[0]
        .parse()
        .unwrap();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    assert!((now - 600.0..=now).contains(&began));
}

#[tokio::test(start_paused = true)]
#[ignore = "needs Prometheus's promtool"]
async fn promtool_accepts_every_metric() {
    let app = eventful().await;
    let text = app.text().await;
    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]).stdin(Stdio::piped());
    let mut promtool = promtool.spawn().expect("promtool is installed");
    (promtool.stdin.take().unwrap().write_all(text.as_bytes())).unwrap();
    assert!(promtool.wait().unwrap().success(), "{text}");
}
