//! The tests of `beanpole-axum`.

#[cfg(feature = "server")]
mod access_log;
#[cfg(feature = "admin")]
mod admin;
#[cfg(all(feature = "admin", feature = "server"))]
mod admin_port;
mod bodies;
mod cancellation;
mod connections;
mod extractor;
#[cfg(feature = "http2")]
mod http2;
mod outcomes;
#[cfg(feature = "server")]
mod outer_layers;
mod refusals;
mod routes;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod serving;
mod support;
#[cfg(feature = "tls")]
mod tls;
#[cfg(feature = "server")]
mod upgrades;
