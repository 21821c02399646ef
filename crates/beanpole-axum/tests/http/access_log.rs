//! The request's id, its span, and its line in the log.

use std::sync::Arc;

use axum::body::Body;
use axum::http::{Request, StatusCode};
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean};
use beanpole_axum::{HttpService, Inject, RequestHead, RequestId, Routes, Serve};
use futures::{FutureExt, stream};
use tokio::time::{sleep, timeout};

use crate::serving::*;
use crate::support::*;

async fn say(what: &str) {
    sleep(SECOND).await;
    tracing::info!("<{what}>");
}

async fn logged_service() -> HttpService {
    let id = |head: Arc<RequestHead>| head.extensions.get::<RequestId>().unwrap().clone();
    let chatty = Bean::new(|| say("factory"))
        .on_complete(|_, _| say("completion").map(Ok))
        .destroy(|_| say("destroy").map(Ok));
    let broken = || async { Body::from_stream(stream::iter([Ok("a"), Err("no more")])) };
    let routes = Routes::new()
        .get("/id", |Inject(id): Inject<RequestId>| async move {
            id.to_string()
        })
        .get("/chatty", |_: Inject<()>| say("handler"))
        .get("/broken", broken)
        .post("/orders/{id}", |_: Inject<Tx>| async {
            StatusCode::CREATED
        })
        .post("/grpc", |_: Inject<Tx>| async { grpc_ok_after(async {}) });
    let builder = with_failing_tx(&Journal::default())
        .bean(Bean::from_fn(id).request())
        .bean(chatty.request());
    in_process(builder.bean(routes), Serve::new().access_log(true)).await
}

fn access_line(logs: &Logs) -> String {
    let text = logs.text();
    let lines: Vec<_> = text
        .lines()
        .filter(|it| it.contains("beanpole_axum::access"))
        .collect();
    assert_eq!(lines.len(), 1, "{text}");
    lines[0].to_owned()
}

#[tokio::test]
async fn a_sane_id_is_kept_and_any_other_is_replaced() {
    let service = logged_service().await;
    let id_for = async |sent: &str| {
        let response = send(
            &service,
            Request::get("/id").header("x-request-id", sent.as_bytes()),
        )
        .await;
        let id = response.headers()["x-request-id"].clone();
        let (_, seen_by_bean) = read(response).await;
        assert_eq!(id, seen_by_bean);
        seen_by_bean
    };
    assert_eq!(id_for("Root=1-5759:e_9").await, "Root=1-5759:e_9");
    let mut made = std::collections::HashSet::new();
    for sent in ["", "a status=200", "a\"", "é", &"a".repeat(129)] {
        let id = id_for(sent).await;
        assert_eq!(
            id.split('-').map(str::len).collect::<Vec<_>>(),
            [8, 4, 4, 4, 12]
        );
        assert!(&id[14..15] == "4" && "89ab".contains(&id[19..20]), "{id}");
        assert!(made.insert(id));
    }
}

#[tokio::test(start_paused = true)]
async fn the_line_has_the_status_after_a_failed_commit_and_no_query_or_header() {
    let (logs, service) = (Logs::capture(), logged_service().await);
    let request = Request::post("/orders/7?token=hunter2").header("authorization", "hunter3");
    let response = send(&service, request).await;
    let id = format!(
        "id={}",
        response.headers()["x-request-id"].to_str().unwrap()
    );
    let line = access_line(&logs);
    for part in [
        &id,
        "method=POST path=/orders/7}",
        "status=500",
        "route=\"/orders/{id}\"",
    ] {
        assert!(line.contains(part), "no {part} in {line}");
    }
    assert!(!logs.text().contains("hunter"));
}

#[tokio::test(start_paused = true)]
async fn the_line_waits_for_the_end_of_the_body() {
    let (logs, service) = (Logs::capture(), logged_service().await);
    assert_eq!(
        grpc_status(send(&service, grpc_request("/grpc")).await).await,
        "13"
    );
    assert!(access_line(&logs).contains("status=200 grpc_status=13"));

    let logs = Logs::capture();
    let body = send(&service, Request::get("/broken")).await.into_body();
    axum::body::to_bytes(body, 99).await.unwrap_err();
    assert!(access_line(&logs).contains("status=200 body_failed=true"));
}

#[tokio::test(start_paused = true)]
async fn the_span_covers_factories_and_hooks_also_when_the_client_leaves() {
    // It leaves in the handler, in the completion hook, or never.
    for (patience, lines, status) in [(1.5, 3, 499), (2.5, 4, 499), (9.0, 4, 200)] {
        let (logs, service) = (Logs::capture(), logged_service().await);
        let request = Request::get("/chatty").header("x-request-id", "r1");
        _ = timeout(SECOND.mul_f32(patience), send(&service, request)).await;
        sleep(9 * SECOND).await;
        let text = logs.text();
        let said: Vec<_> = text.lines().filter(|line| line.ends_with('>')).collect();
        assert_eq!(said.len(), lines, "{text}");
        assert!(said.iter().all(|line| line.contains("id=r1")), "{text}");
        assert!(access_line(&logs).contains(&format!("status={status}")));
    }
}

#[tokio::test]
async fn it_is_off_by_default_and_the_setting_overrides_the_code() {
    let on = || Serve::new().access_log(true);
    let cases = [
        (Serve::new(), None, false),
        (Serve::new(), Some(true), true),
        (on(), None, true),
        (on(), Some(false), false),
    ];
    for (serve, setting, expected) in cases {
        let logs = Logs::capture();
        let config =
            (setting.iter()).fold(Sources::empty(), |it, on| it.set("server.access_log", on));
        let service = in_process(ApplicationContext::builder().config(config), serve).await;
        let not_found = send(&service, Request::get("/")).await;
        assert_eq!(not_found.headers().contains_key("x-request-id"), expected);
        assert_eq!(logs.text().contains("status=404"), expected);
    }
}
