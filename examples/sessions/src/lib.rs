//! A cart for each visitor: tower-sessions says who is asking, and a keyed scope holds their beans.
//!
//! ```sh
//! cargo run -p sessions
//! curl -b jar -c jar -X POST localhost:8080/cart/twine
//! curl -b jar -c jar localhost:8080/cart
//! curl -b jar -c jar -X POST localhost:8080/logout
//! ```
//!
//! Beans live in one process. What replicas must share, or a restart must keep, belongs in the
//! session's store or the database.

use std::fmt::Display;
use std::sync::Mutex;
use std::time::Duration;

use axum::Extension;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use beanpole::{ApplicationContext, Component, ContextBuilder, KeyedScope, Scope};
use beanpole_axum::{Inject, Routes, Serve};
use serde::{Deserialize, Serialize};
use tower_sessions::session::Id;
use tower_sessions::{MemoryStore, Session, SessionManagerLayer};

/// The key of the scope. It is kept inside the session, since the session's own id does not exist
/// until the first response, and should change at a login.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Visitor(String);

#[derive(Component)]
#[component(scope = "visitor")]
struct Cart(#[inject(default)] Mutex<Vec<String>>);

/// The whole application, not yet started.
pub fn application() -> ContextBuilder {
    // Both are for trying it out. In production, keep `secure`, and use a store that forgets.
    let sessions = SessionManagerLayer::new(MemoryStore::default()).with_secure(false);
    let routes = Routes::new()
        .get("/cart", show)
        .post("/cart/{item}", add)
        .post("/logout", logout)
        .map(|router| router.route_layer(from_fn(identify)).route_layer(sessions));
    let visitors = KeyedScope::<Visitor>::new("visitor").idle_timeout(Duration::from_secs(15 * 60));
    ApplicationContext::builder()
        .scan(module_path!())
        .keyed_scope(visitors)
        .module(Serve::new())
        .bean(routes)
}

/// Tells the request's scope whose request it is.
async fn identify(
    session: Session,
    Extension(scope): Extension<Scope>,
    request: Request,
    next: Next,
) -> Result<Response, StatusCode> {
    let visitor = match session.get("visitor").await.map_err(internal)? {
        Some(known) => known,
        None => {
            let new = Visitor(Id::default().to_string());
            session.insert("visitor", &new).await.map_err(internal)?;
            new
        }
    };
    scope.seed::<Visitor>(visitor).map_err(internal)?;
    Ok(next.run(request).await)
}

async fn show(Inject(cart): Inject<Cart>) -> String {
    cart.0.lock().unwrap().join(", ")
}

async fn add(Inject(cart): Inject<Cart>, Path(item): Path<String>) {
    cart.0.lock().unwrap().push(item);
}

async fn logout(
    session: Session,
    visitor: Inject<Visitor>,
    visitors: Inject<KeyedScope<Visitor>>,
) -> Result<(), StatusCode> {
    visitors.end(&visitor);
    session.flush().await.map_err(internal)
}

fn internal(error: impl Display) -> StatusCode {
    tracing::error!("{error}");
    StatusCode::INTERNAL_SERVER_ERROR
}
