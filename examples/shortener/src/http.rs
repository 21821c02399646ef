//! The routes. No handler commits: a status below 400 does, and any other rolls back.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use beanpole::BoxError;
use beanpole_axum::{Inject, Refusal, Routes};
use beanpole_sqlx::CommitError;

use crate::clicks::Clicks;
use crate::links::{LinkError, Links};
use crate::tenant::{Plan, User};

pub(crate) fn routes() -> Routes {
    Routes::new()
        .post("/api/links", create)
        .get("/api/me", me)
        .get("/r/{code}", follow)
}

#[derive(serde::Deserialize)]
struct NewLink {
    url: String,
    ttl_secs: Option<f64>,
}

async fn create(
    links: Inject<Links>,
    plan: Inject<Plan>,
    Json(new): Json<NewLink>,
) -> Result<(StatusCode, String), LinkError> {
    let ttl_secs = new.ttl_secs.unwrap_or(86_400.0);
    let code = links.create(&plan, &new.url, ttl_secs).await?;
    Ok((StatusCode::CREATED, code))
}

async fn me(user: Inject<User>) -> String {
    user.name.clone()
}

async fn follow(
    links: Inject<Links>,
    clicks: Inject<Clicks>,
    Path(code): Path<String>,
) -> Result<Redirect, LinkError> {
    let url = links.resolve(&code).await?;
    clicks.add(code).await;
    Ok(Redirect::temporary(&url))
}

impl IntoResponse for LinkError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::BadUrl | Self::BadTtl => StatusCode::UNPROCESSABLE_ENTITY,
            Self::OverQuota => StatusCode::PAYMENT_REQUIRED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Database(error) => {
                tracing::error!("{error}");
                return StatusCode::INTERNAL_SERVER_ERROR.into_response();
            }
        };
        (status, self.to_string()).into_response()
    }
}

pub(crate) fn commit_failed(error: CommitError) -> BoxError {
    let response = match error.as_database_error() {
        Some(reason) if reason.is_unique_violation() => {
            (StatusCode::CONFLICT, "the tenant has a link to that URL")
        }
        _ if matches!(error, CommitError::Unknown(_)) => (
            StatusCode::INTERNAL_SERVER_ERROR,
            "the link may or may not have been created",
        ),
        _ => return error.into(),
    };
    Refusal::new(response).into()
}
