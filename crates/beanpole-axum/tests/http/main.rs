//! The tests of `beanpole-axum`.

mod bodies;
mod connections;
mod extractor;
mod outcomes;
mod routes;
mod support;
