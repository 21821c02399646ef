//! A multi-tenant link shortener on axum and PostgreSQL. Its README says how to run it.

mod clicks;
mod http;
mod links;
mod tenant;

use std::time::Duration;

use beanpole::{ApplicationContext, ContextBuilder, KeyedScope};
use beanpole_axum::{Admin, Serve};
use beanpole_sqlx::Database;
use beanpole_telemetry::{Logging, Metrics};

/// The whole application, not yet started.
pub fn application() -> ContextBuilder {
    let database = Database::postgres()
        .migrations(sqlx::migrate!())
        .job_lock()
        .reloadable()
        .map_commit_error(http::commit_failed);
    let tenants = KeyedScope::<tenant::TenantId>::new("tenant").max_age(Duration::from_secs(60));
    ApplicationContext::builder()
        .scan(module_path!())
        .module(Logging::new())
        .module(Metrics::new())
        .module(Admin::new().only_if_configured())
        .module(Serve::new().access_log(true))
        .module(database)
        .keyed_scope(tenants)
        .bean(http::routes())
}
