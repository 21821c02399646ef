//! beanpole for axum and tonic: each call gets a request scope, handlers take beans as parameters,
//! and a server runs them.
//!
//! ```
//! use std::sync::Arc;
//!
//! use axum::{body::Body, http::Request};
//! use beanpole::{ApplicationContext, Bean};
//! use beanpole_axum::{Admin, HttpService, InProcess, Inject, RequestHead, Routes, Serve};
//!
//! struct Greeting(String);
//!
//! async fn greet(Inject(greeting): Inject<Greeting>) -> String {
//!     greeting.0.clone()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), beanpole::BoxError> {
//! let greeting = |head: Arc<RequestHead>| Greeting(format!("hello from {}", head.uri));
//! let application = ApplicationContext::builder()
//!     .module(Serve::new().access_log(true))
//!     .module(Admin::new())
//!     .bean(Bean::from_fn(greeting).request())
//!     .bean(Routes::new().get("/hi", greet));
//!
//! // `main` calls `application.run()`, and serves on `server.port`. A test needs no port:
//! let ctx = application.module(InProcess).start().await?;
//! let service = HttpService::new(&ctx).await?;
//! let response = service.send(Request::get("/hi").body(Body::empty())?).await;
//! assert_eq!(axum::body::to_bytes(response.into_body(), 99).await?, "hello from /hi");
//! # Ok(()) }
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | get a bean in a handler | [`Inject`] |
//! | have that checked before start | [`Routes`] |
//! | choose the response from a factory or a commit | [`Refusal`] |
//! | serve, with timeouts, TLS and an access log | [`Serve`] |
//! | add CORS, compression and the like | [`OuterLayer`] |
//! | serve probes and metrics | [`Admin`] |
//! | test with no port | [`HttpService`] |
//! | keep `axum::serve` or tonic's server | [`ScopeLayer`] |
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `server` | yes | `Serve`, `OuterLayer` and `HttpService` |
//! | `admin` | yes | `admin_router`, and with `server`, the `Admin` module |
//! | `http2` | no | HTTP/2 for the server, which gRPC needs |
//! | `tls` | no | TLS for the server, with rustls and *ring* |
//!
//! The manual has more, in `docs/http.md`, `docs/server.md` and `docs/grpc.md`.

#![forbid(unsafe_code)]

#[cfg(feature = "admin")]
mod admin;
mod extract;
mod grpc;
mod head;
#[cfg(feature = "server")]
mod in_process;
mod layer;
mod panic;
mod rejection;
mod routes;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod service;
#[cfg(feature = "server")]
mod settings;

#[cfg(feature = "admin")]
pub use admin::admin_router;
#[cfg(all(feature = "admin", feature = "server"))]
pub use admin::{Admin, AdminServer};
pub use extract::Inject;
pub use head::{Http, RequestHead};
#[cfg(feature = "server")]
pub use in_process::InProcess;
pub use layer::{ResponseFuture, ScopeLayer, ScopeService, ScopedBody, watch_request_body};
pub use rejection::{Refusal, Rejection};
pub use routes::{Extractor, Routes};
#[cfg(feature = "server")]
pub use server::{Serve, Server};
#[cfg(feature = "server")]
pub use service::{HttpService, OuterLayer, RequestId};
