//! The second ending: streamed bodies, and the trailers of gRPC.

use std::io;
use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderMap, HeaderValue, Request};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Router};
use beanpole::{ApplicationContext, Bean, ContextBuilder, Outcome, Scope};
use beanpole_axum::{Inject, ScopeLayer};
use futures::{StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tokio::time::sleep;
use tower::ServiceExt;

use crate::support::*;

async fn current_tx() -> Arc<Tx> {
    Scope::current().unwrap().get_bean().await.unwrap()
}

/// Two chunks, a second apart, each with the number of the current `Tx`.
fn numbers() -> impl futures::Stream<Item = io::Result<String>> {
    stream::iter(0..2).then(|_| async {
        sleep(SECOND).await;
        Ok(current_tx().await.0.to_string())
    })
}

fn router() -> Router {
    let failing = || numbers().chain(stream::iter([Err(io::Error::other("lost"))]));
    let panicking = || numbers().chain(stream::poll_fn(|_| panic!("a bug")));
    let sized = || async { ([("content-length", "2")], Body::from_stream(numbers())) };
    Router::new()
        .route(
            "/early",
            get(|_: Inject<Tx>| async { Body::from_stream(numbers()) }),
        )
        .route("/late", get(|| async { Body::from_stream(numbers()) }))
        .route("/sized", get(sized))
        .route(
            "/failing",
            get(move || async move { Body::from_stream(failing()) }),
        )
        .route(
            "/panicking",
            get(move || async move { Body::from_stream(panicking()) }),
        )
        .route("/text", get(|_: Inject<Tx>| async { "hello" }))
        .route("/empty", get(|_: Inject<Tx>| async {}))
}

async fn body(builder: ContextBuilder, path: &str) -> Body {
    call(&app(builder, router()).await, path).await.into_body()
}

async fn next_data(body: &mut Body) -> Bytes {
    body.frame().await.unwrap().unwrap().into_data().unwrap()
}

#[tokio::test(start_paused = true)]
async fn the_scope_is_current_in_a_stream_and_closes_when_it_ends() {
    let journal = Journal::default();
    let mut body = body(with_tx(&journal), "/early").await;
    assert_eq!(next_data(&mut body).await, "1");
    assert_eq!(next_data(&mut body).await, "1");
    assert_eq!(journal.entries(), ["Success"]);
    assert!(body.frame().await.is_none());
    journal.expect(&["Success", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_body_that_is_dropped_closes_the_scope() {
    for (path, outcome) in [("/early", "Success"), ("/late", "Cancelled")] {
        let journal = Journal::default();
        let app = app(with_tx(&journal), router()).await;
        next_data(&mut call(&app, path).await.into_body()).await;
        journal.expect(&[outcome, "destroyed"]).await;
    }
}

#[test]
fn a_body_that_is_dropped_outside_the_runtime_closes_the_scope() {
    let (journal, runtime) = (Journal::default(), tokio::runtime::Runtime::new().unwrap());
    let app = runtime.block_on(app(with_tx(&journal), router()));
    drop(runtime.block_on(call(&app, "/text")));
    runtime.block_on(journal.expect(&["Success", "destroyed"]));
}

#[test]
fn a_destroy_hook_has_a_runtime_also_if_its_body_is_dropped_outside_of_one() {
    let (journal, runtime) = (Journal::default(), tokio::runtime::Runtime::new().unwrap());
    let hooks = journal.clone();
    let tx = Bean::from_fn(|| Tx(1)).request().destroy(move |_| {
        let journal = hooks.clone();
        async move {
            sleep(SECOND / 1000).await;
            journal.note("destroyed");
            Ok(())
        }
    });
    let app = runtime.block_on(app(ApplicationContext::builder().bean(tx), router()));
    drop(runtime.block_on(call(&app, "/text")));
    runtime.block_on(journal.expect(&["destroyed"]));
}

#[tokio::test(start_paused = true)]
async fn a_bean_made_while_streaming_is_told_how_the_stream_ended() {
    let cases = [
        ("/late", "Success"),
        ("/failing", "Failure"),
        ("/panicking", "Panicked"),
    ];
    for (path, outcome) in cases {
        let journal = Journal::default();
        let app = app(with_tx(&journal), router()).await;
        let collected = call(&app, path).await.into_body().collect().await;
        assert_eq!(collected.is_ok(), outcome == "Success");
        journal.expect(&[outcome, "destroyed"]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_of_a_promised_length_completes_before_its_last_byte() {
    let journal = Journal::default();
    let mut body = body(with_tx(&journal), "/sized").await;
    next_data(&mut body).await;
    assert!(journal.entries().is_empty());
    next_data(&mut body).await;
    assert_eq!(journal.entries(), ["Success"]);
}

#[tokio::test(start_paused = true)]
async fn a_completion_that_fails_after_the_head_breaks_the_stream() {
    let body = body(with_failing_tx(&Journal::default()), "/late").await;
    body.collect().await.unwrap_err();
}

#[tokio::test(start_paused = true)]
async fn size_hints_are_preserved() {
    let body = |path| body(with_tx(&Journal::default()), path);
    let mut text = body("/text").await;
    assert_eq!(
        (text.size_hint().exact(), text.is_end_stream()),
        (Some(5), false)
    );
    next_data(&mut text).await;
    assert_eq!(
        (text.size_hint().exact(), text.is_end_stream()),
        (Some(0), true)
    );
    assert!(body("/empty").await.is_end_stream());
    assert_eq!(body("/late").await.size_hint().upper(), None);
}

const GRPC: (&str, &str) = ("content-type", "application/grpc+proto");

/// Calls a gRPC method that sends one message and then `status`, and gives the status that arrives.
async fn grpc_status(builder: ContextBuilder, status: Option<&'static str>) -> Option<HeaderValue> {
    let method = move |_: Inject<Tx>| async move {
        let trailers = status.map(|status| {
            let mut trailers = HeaderMap::new();
            trailers.insert("grpc-status", HeaderValue::from_static(status));
            Frame::trailers(trailers)
        });
        let frames = [Frame::data(Bytes::from("message"))]
            .into_iter()
            .chain(trailers);
        (
            [GRPC],
            Body::new(StreamBody::new(stream::iter(frames.map(io::Result::Ok)))),
        )
    };
    let app = app(builder, Router::new().route("/", get(method))).await;
    let collected = call(&app, "/").await.into_body().collect().await.unwrap();
    Some(collected.trailers()?["grpc-status"].clone())
}

#[tokio::test(start_paused = true)]
async fn a_grpc_call_has_the_outcome_of_its_trailers() {
    for (status, outcome) in [
        (Some("0"), "Success"),
        (Some("5"), "Failure"),
        (None, "Failure"),
    ] {
        let journal = Journal::default();
        let sent = grpc_status(with_tx(&journal), status).await;
        assert_eq!(sent, status.map(HeaderValue::from_static));
        assert_eq!(journal.entries(), [outcome]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_completion_turns_the_grpc_status_into_internal() {
    let sent = grpc_status(with_failing_tx(&Journal::default()), Some("0")).await;
    assert_eq!(sent.unwrap(), "13");
}

#[tokio::test(start_paused = true)]
async fn a_grpc_status_in_the_head_is_read_there() {
    let journal = Journal::default();
    let method = |_: Inject<Tx>| async { [GRPC, ("grpc-status", "3")].into_response() };
    let app = app(with_tx(&journal), Router::new().route("/", get(method))).await;
    let _response = call(&app, "/").await;
    assert_eq!(journal.entries(), ["Failure"]);
}

#[tokio::test(start_paused = true)]
async fn a_grpc_call_to_a_closed_context_is_unavailable() {
    let ctx = with_tx(&Journal::default()).start().await.unwrap();
    let app = router().layer(ScopeLayer::new(&ctx));
    ctx.close().await.unwrap();
    let request = Request::get("/text")
        .header(GRPC.0, GRPC.1)
        .body(Body::empty());
    let response = app.oneshot(request.unwrap()).await.unwrap();
    assert_eq!(response.status(), 200);
    assert_eq!(response.headers()["grpc-status"], "14");
}

#[tokio::test(start_paused = true)]
async fn a_grpc_method_can_commit_before_it_streams() {
    let journal = Journal::default();
    let method = |_: Inject<Tx>| async {
        (
            [GRPC],
            Extension(Outcome::Success),
            Body::from_stream(numbers()),
        )
    };
    let app = app(with_tx(&journal), Router::new().route("/", get(method))).await;
    let _response = call(&app, "/").await;
    assert_eq!(journal.entries(), ["Success"]);
}

#[tokio::test(start_paused = true)]
async fn a_grpc_method_that_panics_is_internal() {
    async fn method(_: Inject<Tx>) {
        panic!("a bug");
    }
    let journal = Journal::default();
    let app = app(with_tx(&journal), Router::new().route("/", get(method))).await;
    let request = Request::get("/").header(GRPC.0, GRPC.1).body(Body::empty());
    let response = app.oneshot(request.unwrap()).await.unwrap();
    assert_eq!(response.headers()["grpc-status"], "13");
    journal.expect(&["Panicked", "destroyed"]).await;
}
