//! The first ending: what completion hooks are told, and when.

use std::future::{Ready, pending};
use std::sync::{Arc, Mutex};

use axum::body::Body;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::get;
use axum::{Extension, Router};
use beanpole::{Outcome, Scope};
use beanpole_axum::{Inject, ScopeLayer};
use tokio::time::{sleep, timeout};
use tower::{Layer, ServiceExt, service_fn};

use crate::support::*;

fn router() -> Router {
    let status = |_: Inject<Tx>, Path(code): Path<u16>| async move {
        (StatusCode::from_u16(code).unwrap(), "body")
    };
    async fn panics(_: Inject<Tx>) {
        panic!("a bug");
    }
    let keep = |_: Inject<Tx>| async { (StatusCode::CONFLICT, Extension(Outcome::Success)) };
    Router::new()
        .route("/{code}", get(status))
        .route("/panic", get(panics))
        .route("/hang", get(|_: Inject<Tx>| pending::<()>()))
        .route("/keep", get(keep))
        .route(
            "/dry-run",
            get(|_: Inject<Tx>| async { Extension(Outcome::Failure) }),
        )
}

/// What the hook had been told by the time of the response's head.
async fn told(path: &str, layer: impl FnOnce(ScopeLayer) -> ScopeLayer) -> Vec<String> {
    let journal = Journal::default();
    let ctx = with_tx(&journal).start().await.unwrap();
    let _response = call(&router().layer(layer(ScopeLayer::new(&ctx))), path).await;
    journal.entries()
}

#[tokio::test(start_paused = true)]
async fn a_status_below_400_is_a_success_told_before_the_head() {
    assert_eq!(told("/200", |layer| layer).await, ["Success"]);
    assert_eq!(told("/399", |layer| layer).await, ["Success"]);
    assert_eq!(told("/400", |layer| layer).await, ["Failure"]);
    assert_eq!(told("/500", |layer| layer).await, ["Failure"]);
}

#[tokio::test(start_paused = true)]
async fn the_rule_can_be_replaced_and_a_handler_overrides_any_rule() {
    let lenient = |layer: ScopeLayer| {
        layer.outcome(|status, _| match status.is_server_error() {
            true => Outcome::Failure,
            false => Outcome::Success,
        })
    };
    assert_eq!(told("/404", lenient).await, ["Success"]);
    assert_eq!(told("/500", lenient).await, ["Failure"]);
    assert_eq!(told("/dry-run", lenient).await, ["Failure"]);
    assert_eq!(told("/keep", |layer| layer).await, ["Success"]);
}

#[tokio::test(start_paused = true)]
async fn a_failed_completion_turns_the_response_into_a_bare_500() {
    let (journal, logs) = (Journal::default(), Logs::capture());
    let app = app(with_failing_tx(&journal), router()).await;
    let answer = fetch(&app, "/201").await;
    assert_eq!(answer, (StatusCode::INTERNAL_SERVER_ERROR, String::new()));
    assert!(logs.text().contains("the disk is full"));
    journal.expect(&["Success", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_panics_gives_panicked_and_a_500() {
    let journal = Journal::default();
    let app = app(with_tx(&journal), router()).await;
    assert_eq!(
        fetch(&app, "/panic").await.0,
        StatusCode::INTERNAL_SERVER_ERROR
    );
    journal.expect(&["Panicked", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_service_that_panics_before_it_gives_a_future_is_a_500_too() {
    let ctx = with_tx(&Journal::default()).start().await.unwrap();
    let inner = service_fn(|_: Request| -> Ready<Result<Response, ()>> { panic!("a bug") });
    let response = ScopeLayer::new(&ctx)
        .layer(inner)
        .oneshot(Request::default());
    assert_eq!(
        response.await.unwrap().status(),
        StatusCode::INTERNAL_SERVER_ERROR
    );
}

#[tokio::test(start_paused = true)]
async fn an_error_of_the_inner_service_is_a_failure_and_is_passed_on() {
    let journal = Journal::default();
    let ctx = with_tx(&journal).start().await.unwrap();
    let inner = service_fn(|_: Request| async {
        Scope::current().unwrap().get_bean::<Tx>().await.unwrap();
        Err::<Response<Body>, _>("overloaded")
    });
    let response = ScopeLayer::new(&ctx)
        .layer(inner)
        .oneshot(Request::default());
    assert_eq!(response.await.unwrap_err(), "overloaded");
    journal.expect(&["Failure", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_call_that_is_dropped_gives_cancelled() {
    let journal = Journal::default();
    let app = app(with_tx(&journal), router()).await;
    timeout(SECOND, call(&app, "/hang")).await.unwrap_err();
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_commit_that_has_begun_finishes_though_the_client_leaves() {
    let journal = Journal::default();
    let commits = journal.clone();
    let slow = tx(&journal).on_complete(move |_, _| {
        let commits = commits.clone();
        async move {
            sleep(5 * SECOND).await;
            commits.note("committed");
            Ok(())
        }
    });
    let app = app(beanpole::ApplicationContext::builder().bean(slow), router()).await;
    timeout(SECOND, call(&app, "/200")).await.unwrap_err();
    journal.expect(&["Success", "committed", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn middleware_that_keeps_the_extensions_breaks_neither_ending() {
    for (path, outcome) in [
        ("/200", "Success"),
        ("/panic", "Panicked"),
        ("/hang", "Cancelled"),
    ] {
        let (journal, kept) = (Journal::default(), Arc::new(Mutex::new(Vec::new())));
        let hoard = kept.clone();
        let keep = move |request: Request, next: Next| {
            hoard.lock().unwrap().push(request.extensions().clone());
            next.run(request)
        };
        let app = app(with_tx(&journal), router().layer(from_fn(keep))).await;
        _ = timeout(SECOND, fetch(&app, path)).await;
        journal.expect(&[outcome, "destroyed"]).await;
        assert!(!kept.lock().unwrap()[0].get::<Scope>().unwrap().is_open());
    }
}
