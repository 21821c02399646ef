//! Routes that show a running context to its operators.
//!
//! Invariant: they only read, and configuration reaches them already masked.

use std::time::Duration;

use axum::Router;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use beanpole::{ApplicationContext, Error, WeakContext};
use serde_json::{Value, json};

use crate::Rejection;

/// The admin routes of a context, for you to mount. The module `Admin` serves these and more on a
/// port of their own.
///
/// | `GET` | Gives |
/// | --- | --- |
/// | `/live` | 200 while the process answers |
/// | `/ready` | 200 if the context is ready and every [health check](beanpole::Bean::health_check) passes, else 503; with the result of each |
/// | `/beans` | each bean's name, type, scope, place of declaration and dependencies |
/// | `/config` | the profiles, and the effective values with their origins; secrets are masked |
/// | `/startup` | the start-up report as JSON |
/// | `/startup.html` | the same as a page with a timeline |
///
/// They have no authentication, and tell a good deal about the program: add a layer of your own,
/// or keep the path from the public.
///
/// ```
/// # use axum::{Router, body::Body, http::Request};
/// # use beanpole::{ApplicationContext, Bean, BoxError, WeakContext};
/// # use beanpole_axum::admin_router;
/// # use tower::ServiceExt;
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let admin = |ctx: WeakContext| -> Router { Router::new().nest("/admin", admin_router(ctx)) };
/// let ctx = ApplicationContext::builder().bean(Bean::from_fn(admin)).start().await?;
///
/// let router = Router::clone(&*ctx.get_bean().await?);
/// let response = router.oneshot(Request::get("/admin/ready").body(Body::empty())?).await?;
/// assert_eq!(response.status(), 200);
/// # Ok(()) }
/// ```
pub fn admin_router<S: Clone + Send + Sync + 'static>(context: WeakContext) -> Router<S> {
    probes().merge(details()).with_state(context)
}

/// What an orchestrator asks.
pub(super) fn probes() -> Router<WeakContext> {
    Router::new()
        .route("/live", get(|| async { reply(&json!({ "live": true })) }))
        .route("/ready", get(ready))
}

/// What shows the inside of the program.
pub(super) fn details() -> Router<WeakContext> {
    Router::new()
        .route("/beans", get(beans))
        .route("/config", get(config))
        .route("/startup", get(startup))
        .route("/startup.html", get(startup_page))
}

pub(super) struct Context(pub(super) ApplicationContext);

impl FromRequestParts<WeakContext> for Context {
    type Rejection = StatusCode;

    async fn from_request_parts(_: &mut Parts, context: &WeakContext) -> Result<Self, StatusCode> {
        (context.upgrade().map(Self)).map_err(|_| StatusCode::SERVICE_UNAVAILABLE)
    }
}

/// An error without its cause, which can quote a connection string and so goes to the log alone.
pub(super) fn summary(error: &Error) -> &str {
    error.faults()[0].message()
}

pub(super) fn millis(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

pub(super) fn reply(value: &Value) -> Response {
    reply_as("application/json", format!("{value:#}\n"))
}

pub(super) fn reply_as(media_type: &'static str, body: String) -> Response {
    (
        [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "no-store")],
        body,
    )
        .into_response()
}

async fn ready(Context(context): Context) -> (StatusCode, Response) {
    let health = context.health().await;
    let checks = health.checks.iter().map(|check| {
        let error = check.result.as_ref().err();
        let error = error
            .inspect(|error| tracing::warn!("{error}"))
            .map(summary);
        let mut shown =
            json!({ "bean": check.bean, "millis": millis(check.elapsed), "error": error });
        if !check.critical {
            shown["critical"] = false.into();
        }
        shown
    });
    let status = match health.is_healthy() {
        true => StatusCode::OK,
        false => StatusCode::SERVICE_UNAVAILABLE,
    };
    let mut body = json!({ "ready": health.is_healthy(), "checks": Value::from_iter(checks) });
    if !health.failing_services.is_empty() {
        let services = health.failing_services.iter().map(|service| {
            json!({
                "bean": service.bean,
                "state": service.state.as_str(),
                "restarts": service.restarts,
                "error": service.last_error.as_ref().map(summary),
            })
        });
        body["failing_services"] = services.collect();
    }
    (status, reply(&body))
}

async fn beans(Context(context): Context) -> Response {
    let wiring = context.wiring();
    let beans = wiring.beans().map(|bean| {
        let definition = bean.definition();
        let dependencies = bean.dependencies().map(|dependency| dependency.bean.name());
        json!({
            "name": bean.name(),
            "aliases": definition.aliases(),
            "type": definition.bean_type().full_name(),
            "scope": definition.scope().as_str(),
            "lazy": definition.is_lazy(),
            "declared_at": definition.site().to_string(),
            "dependencies": Value::from_iter(dependencies),
        })
    });
    reply(&beans.collect())
}

async fn config(Context(context): Context) -> Result<Response, Rejection> {
    let environment = context.environment().await?;
    let properties = environment.properties().into_iter().map(|property| {
        json!({ "key": property.key, "value": property.value, "origin": property.origin.to_string() })
    });
    Ok(reply(&json!({
        "profiles": environment.profiles(),
        "properties": Value::from_iter(properties),
    })))
}

async fn startup(Context(context): Context) -> Response {
    reply_as("application/json", context.startup_report().to_json())
}

async fn startup_page(Context(context): Context) -> Response {
    reply_as(
        "text/html; charset=utf-8",
        context.startup_report().to_html(),
    )
}
