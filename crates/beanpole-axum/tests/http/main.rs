//! The tests of `beanpole-axum`.

#[cfg(feature = "admin")]
mod admin;
mod bodies;
mod connections;
mod extractor;
mod outcomes;
mod routes;
#[cfg(feature = "server")]
mod server;
mod support;
#[cfg(feature = "server")]
mod upgrades;
