//! Responses that a completion hook chooses, and refusals inside other errors.

use std::io;

use anyhow::Context;
use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use axum::routing::{get, post};
use beanpole::{ApplicationContext, Bean, BoxError};
use beanpole_axum::{Inject, Refusal, ScopeLayer};
use tower::ServiceExt;

use crate::support::*;

type MakeError = fn() -> BoxError;

fn taken() -> Refusal {
    Refusal::new((StatusCode::CONFLICT, "taken"))
}

/// A hook fails with `error` under `/hook` and `/grpc`, and a factory under `/factory`.
async fn failing_with(error: MakeError, change: fn(ScopeLayer) -> ScopeLayer) -> Router {
    let hook = Bean::from_fn(|| 0_u8).on_complete(move |_, _| async move { Err(error()) });
    let builder = ApplicationContext::builder()
        .bean(hook.request())
        .bean(Bean::try_from_fn(move || Err::<u16, _>(error())).request());
    Router::new()
        .route(
            "/hook",
            get(|_: Inject<u8>| async { (StatusCode::CREATED, "made") }),
        )
        .route("/factory", get(|_: Inject<u16>| async {}))
        .route(
            "/grpc",
            post(|_: Inject<u8>| async { grpc_ok_after(async {}) }),
        )
        .layer(change(ScopeLayer::new(&builder.start().await.unwrap())))
}

#[tokio::test]
async fn a_refusal_is_found_through_anyhow_and_eyre_as_through_a_box() {
    let errors: [MakeError; 5] = [
        || taken().into(),
        || anyhow::Error::new(taken()).into(),
        || Err::<(), _>(taken()).context("saving").unwrap_err().into(),
        || eyre::Report::new(taken()).into(),
        || eyre::Report::new(taken()).wrap_err("saving").into(),
    ];
    for error in errors {
        let app = failing_with(error, |layer| layer).await;
        for path in ["/hook", "/factory"] {
            let expected = (StatusCode::CONFLICT, "taken".to_owned());
            assert_eq!(fetch(&app, path).await, expected, "{path}: {}", error());
        }
    }
}

#[tokio::test]
async fn the_application_can_map_a_hooks_own_error_to_a_refusal() {
    let mapping = |layer: ScopeLayer| {
        layer.map_completion_error(|error: &io::Error| match error.kind() {
            io::ErrorKind::AlreadyExists => Some(taken()),
            io::ErrorKind::Unsupported => panic!("a mistake in the mapping"),
            _ => None,
        })
    };
    let cases: [(MakeError, u16); 4] = [
        (|| io::Error::from(io::ErrorKind::AlreadyExists).into(), 409),
        (|| io::Error::from(io::ErrorKind::Unsupported).into(), 500),
        (|| io::Error::other("the disk is full").into(), 500),
        (|| "another type".into(), 500),
    ];
    for (error, status) in cases {
        let app = failing_with(error, mapping).await;
        assert_eq!(call(&app, "/hook").await.status(), status, "{}", error());
    }
}

#[tokio::test]
async fn a_grpc_call_gets_the_refusals_own_status_or_the_nearest() {
    let cases: [(MakeError, &str); 2] = [
        (|| Refusal::new([("grpc-status", "6")]).into(), "6"),
        (|| taken().into(), "10"),
    ];
    for (error, status) in cases {
        let app = failing_with(error, |layer| layer).await;
        let response = app.oneshot(grpc_request("/grpc").body(Body::empty()).unwrap());
        assert_eq!(grpc_status(response.await.unwrap()).await, status);
    }
}
