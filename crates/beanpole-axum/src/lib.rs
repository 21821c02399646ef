//! beanpole for axum and tonic: each call gets a request scope, and handlers take beans as
//! parameters.
//!
//! [`ScopeLayer`] opens and ends the scopes, [`Inject`] gets a bean, and [`Routes`] has what
//! handlers inject checked before start.
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `server` | yes | `Serve`, the module that serves every `Router` bean on `server.port` |
//! | `admin` | yes | `admin_router`, which you mount yourself |
//! | `http2` | no | HTTP/2 without TLS for that server, which gRPC needs |
//!
//! ```
//! # use std::sync::Arc;
//! use axum::{Router, body::Body, http::Request, routing::get};
//! use beanpole::{ApplicationContext, Bean};
//! use beanpole_axum::{Http, Inject, RequestHead, ScopeLayer};
//! # use tower::ServiceExt;
//!
//! struct Greeting(String);
//!
//! async fn greet(Inject(greeting): Inject<Greeting>) -> String {
//!     greeting.0.clone()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), beanpole::BoxError> {
//! let greeting = |head: Arc<RequestHead>| Greeting(format!("hello from {}", head.uri));
//! let ctx = ApplicationContext::builder()
//!     .module(Http)
//!     .bean(Bean::from_fn(greeting).request())
//!     .start()
//!     .await?;
//! let app = Router::new().route("/hi", get(greet)).layer(ScopeLayer::new(&ctx));
//!
//! let response = app.oneshot(Request::get("/hi").body(Body::empty())?).await?;
//! assert_eq!(axum::body::to_bytes(response.into_body(), 99).await?, "hello from /hi");
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

#[cfg(feature = "admin")]
mod admin;
mod extract;
mod head;
mod layer;
mod panic;
mod rejection;
mod routes;
#[cfg(feature = "server")]
mod server;

#[cfg(feature = "admin")]
pub use admin::admin_router;
pub use extract::Inject;
pub use head::{Http, RequestHead};
pub use layer::{ResponseFuture, ScopeLayer, ScopeService, ScopedBody};
pub use rejection::{Refusal, Rejection};
pub use routes::{Extractor, Routes};
#[cfg(feature = "server")]
pub use server::{Serve, Server};
