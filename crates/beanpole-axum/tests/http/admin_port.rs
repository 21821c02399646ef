//! The admin routes on their own port.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, MetricsExporter, Schedule};
use beanpole_axum::{Admin, AdminServer, InProcess, OuterLayer};
use futures::FutureExt;
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;

use crate::serving::*;
use crate::support::*;

struct Exporter;

impl MetricsExporter for Exporter {
    fn render(&self) -> String {
        "up 1\n".to_owned()
    }
}

fn config() -> Sources {
    any_port().set("admin.port", 0)
}

fn with_admin() -> ContextBuilder {
    ApplicationContext::builder()
        .module(Admin::new())
        .bean(Bean::instance(Exporter).provides::<dyn MetricsExporter>(|it| it))
}

async fn address_of(ctx: &ApplicationContext) -> SocketAddr {
    let port = ctx
        .get_bean::<AdminServer>()
        .await
        .unwrap()
        .address()
        .port();
    ([127, 0, 0, 1], port).into()
}

fn logged_address(logs: &Logs) -> SocketAddr {
    let text = logs.text();
    let (_, rest) = text.split_once("admin routes on http://").unwrap();
    rest.lines().next().unwrap().parse().unwrap()
}

async fn statuses(address: SocketAddr, paths: &[&str]) -> Vec<u16> {
    let mut statuses = Vec::new();
    for path in paths {
        let line = request(address, path).await.read_until("\r\n").await;
        statuses.push(line[9..12].parse().unwrap());
    }
    statuses
}

const PROBES: [&str; 3] = ["/live", "/ready", "/metrics"];
const DETAILS: [&str; 6] = [
    "/beans",
    "/config",
    "/jobs",
    "/reload",
    "/startup",
    "/startup.html",
];

#[tokio::test]
async fn it_answers_from_before_the_first_factory_to_the_end_of_the_close() {
    let (logs, journal, gate) = (Logs::capture(), Journal::default(), Arc::new(Notify::new()));
    let wait = {
        let (journal, gate) = (journal.clone(), Arc::clone(&gate));
        move |step| {
            journal.note(step);
            Arc::clone(&gate).notified_owned()
        }
    };
    let in_hook = wait.clone();
    let slow = Bean::new(move || wait("factory")).destroy(move |_| in_hook("hook").map(Ok));
    let builder = with_admin().config(config()).bean(slow);
    let lifecycle = builder.lifecycle();
    let running = tokio::spawn(builder.run_until_stopped());

    journal.expect(&["factory"]).await;
    let address = logged_address(&logs);
    assert_eq!(statuses(address, &PROBES).await, [200, 503, 200]);
    assert_eq!(statuses(address, &DETAILS).await, [200; 6]);
    gate.notify_one();
    assert!(lifecycle.ready().await);
    assert_eq!(statuses(address, &PROBES).await, [200, 200, 200]);

    lifecycle.stop();
    journal.expect(&["factory", "hook"]).await;
    assert_eq!(statuses(address, &PROBES).await, [200, 503, 200]);
    gate.notify_one();
    running.await.unwrap().unwrap();
    TcpStream::connect(address).await.unwrap_err();
}

#[tokio::test]
async fn a_start_that_fails_closes_the_port() {
    let logs = Logs::capture();
    let failing = Bean::<u8>::try_from_fn(|| Err("no database"));
    with_admin()
        .config(config())
        .bean(failing)
        .start()
        .await
        .unwrap_err();
    TcpStream::connect(logged_address(&logs)).await.unwrap_err();
}

#[tokio::test]
async fn a_context_that_is_dropped_closes_the_port() {
    let ctx = with_admin().config(config()).start().await.unwrap();
    let mut client = request(address_of(&ctx).await, "/live").await;
    client.read_until("}").await;
    drop(ctx);
    expect_closed(client).await;
}

#[tokio::test]
async fn it_lies_outside_the_applications_layers_and_its_limit_of_connections() {
    let deny = from_fn(|_: axum::extract::Request, _: Next| async { StatusCode::UNAUTHORIZED });
    let builder = with_admin().bean(OuterLayer::new(deny));
    let (ctx, server) = serve(builder, config().set("server.max_connections", 1)).await;
    let mut only_client = request(server, "/live").await;
    only_client.read_until("401").await;
    assert_eq!(statuses(address_of(&ctx).await, &PROBES).await, [200; 3]);
}

#[tokio::test]
async fn beyond_loopback_the_details_need_their_setting() {
    for (expose, status) in [(false, 403), (true, 200)] {
        let config = config()
            .set("admin.host", "0.0.0.0")
            .set("admin.expose_details", expose);
        let ctx = with_admin().config(config).start().await.unwrap();
        let address = address_of(&ctx).await;
        assert_eq!(statuses(address, &PROBES).await, [200; 3]);
        assert_eq!(statuses(address, &DETAILS).await, DETAILS.map(|_| status));
        ctx.close().await.unwrap();
    }
}

#[tokio::test]
async fn without_an_exporter_there_are_no_metrics() {
    let builder = ApplicationContext::builder().module(Admin::new());
    let ctx = builder.config(config()).start().await.unwrap();
    assert_eq!(
        statuses(address_of(&ctx).await, &PROBES).await,
        [200, 200, 404]
    );
}

#[tokio::test]
async fn a_port_in_use_fails_the_start_unless_a_test_leaves_the_port_out() {
    let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = taken.local_addr().unwrap().port();
    let builder = || with_admin().config(Sources::empty().set("admin.port", port));
    let error = builder().start().await.unwrap_err();
    assert!(error.to_string().contains("set `admin.port`"), "{error}");

    builder().validate().await.unwrap();
    builder().module(InProcess).start().await.unwrap();
    builder().only::<Exporter>().start().await.unwrap();
}

#[tokio::test]
async fn it_can_wait_for_its_port_to_be_set() {
    for (config, opens) in [(Sources::empty(), false), (config(), true)] {
        let logs = Logs::capture();
        let builder = ApplicationContext::builder().module(Admin::new().only_if_configured());
        builder.config(config).start().await.unwrap();
        assert_eq!(logs.text().contains("admin routes on"), opens);
    }
}

async fn json(address: SocketAddr, path: &str) -> Value {
    let mut client = request(address, path).await;
    client.read_until("\r\n\r\n").await;
    let first = client.read_until("\n").await;
    let last = if first.starts_with('[') { "\n]" } else { "\n}" };
    serde_json::from_str(&(first + &client.read_until(last).await)).unwrap()
}

#[tokio::test]
async fn jobs_are_listed_with_their_last_result_and_next_run() {
    let hourly = Schedule::every(3600 * SECOND).name("purge");
    let job = Bean::instance(1_u8).scheduled(hourly, |_| async { Err("bad hunter2".into()) });
    let ctx = with_admin()
        .config(config())
        .bean(job)
        .start()
        .await
        .unwrap();
    ctx.run_job("purge").await.unwrap_err();
    let jobs = json(address_of(&ctx).await, "/jobs").await;
    assert_eq!(
        (&jobs[0]["name"], &jobs[0]["failed"]),
        (&"purge".into(), &1.into())
    );
    let (last, next) = (&jobs[0]["last_run"], jobs[0]["next_run"].as_str().unwrap());
    assert!(
        last["began"].as_str().unwrap() < next && next.ends_with('Z'),
        "{jobs}"
    );
    assert!(last["error"].is_string() && !jobs.to_string().contains("hunter2"));
}

#[tokio::test]
async fn it_shows_the_last_reload_and_the_values_in_force() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("application.toml");
    std::fs::write(&file, "quota = 1").unwrap();
    let quota = Bean::from_fn(|quota: beanpole::Value<u8>| quota.0).value(0, "${quota}");
    let builder = with_admin().config(config().file(&file));
    let ctx = builder
        .bean(quota.name("quota").reloadable())
        .start()
        .await
        .unwrap();
    let address = address_of(&ctx).await;
    let after = async |text| {
        std::fs::write(&file, text).unwrap();
        _ = ctx.reload().await;
        let config = json(address, "/config").await;
        let mut properties = config["properties"].as_array().unwrap().iter();
        let quota = properties.find(|it| it["key"] == "quota").unwrap()["value"].clone();
        (json(address, "/reload").await, quota)
    };
    let (status, quota) = after("quota = 2").await;
    assert_eq!(
        (&status["last"]["rebuilt"][0], &quota),
        (&"quota".into(), &"2".into())
    );
    let (status, quota) = after("quota = 999").await;
    assert_eq!((&status["failed"], &quota), (&1.into(), &"2".into()));
    assert_eq!(
        status["last"]["error"],
        "the configuration of `quota` is wrong"
    );
}
