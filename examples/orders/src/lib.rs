//! An order service on axum and SQLite.
//!
//! ```sh
//! cargo run -p orders
//! curl localhost:8080/products
//! curl localhost:8080/orders -H 'content-type: application/json' -d '{"sku": "bean-seeds", "quantity": 2}'
//! curl localhost:8080/orders/1
//! curl localhost:8080/admin/ready
//! ```
//!
//! `SERVER_PORT` and `DATABASE_URL` change where it listens and where it keeps its data. With
//! `ADMIN_PORT` set, that port serves `/live`, `/ready` and `/metrics`.

pub mod catalog;
pub mod error;
mod http;
pub mod mail;
pub mod orders;
pub mod outbox;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, ContextBuilder};
use beanpole_axum::{Admin, Serve};
use beanpole_sqlx::Database;
use beanpole_telemetry::Metrics;

/// The whole application, not yet started: `main` runs it, and tests change it first.
pub fn application() -> ContextBuilder {
    ApplicationContext::builder()
        .config(Sources::standard().default_value("database.url", "sqlite:orders.db"))
        .scan(module_path!())
        .module(Database::sqlite().migrations(sqlx::migrate!()))
        .module(Metrics::new())
        .module(Admin::new().only_if_configured())
        .module(Serve::new().access_log(true))
        .bean(http::routes())
}
