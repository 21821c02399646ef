//! Who is calling, and what their tenant may do.

use std::sync::Arc;

use axum::http::StatusCode;
use beanpole::{BoxError, ScopeKey, bean};
use beanpole_axum::{Refusal, RequestHead};
use beanpole_sqlx::Db;
use sqlx::Postgres;

/// The owner of the request's API key.
pub(crate) struct User {
    pub(crate) name: String,
    tenant: TenantId,
}

/// It reads from the pool, so that a client who is slow to send its body holds no transaction.
#[bean(request)]
async fn user(head: Arc<RequestHead>, db: Db<Postgres>) -> Result<User, BoxError> {
    let unknown = || Refusal::new((StatusCode::UNAUTHORIZED, "unknown API key"));
    let key = head.headers.get("x-api-key");
    let key = key.and_then(|key| key.to_str().ok()).ok_or_else(unknown)?;
    let (name, tenant) = sqlx::query_as("SELECT name, tenant FROM users WHERE api_key = $1")
        .bind(key)
        .fetch_optional(&db.pool().await?)
        .await?
        .ok_or_else(unknown)?;
    let tenant = TenantId(tenant);
    Ok(User { name, tenant })
}

/// The key of the scope `tenant`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TenantId(pub(crate) i64);

#[bean(request)]
fn tenant_id(user: Arc<User>) -> TenantId {
    user.tenant
}

/// What a tenant has paid for. Its requests share one, which is read again after a minute.
pub(crate) struct Plan {
    pub(crate) tenant: TenantId,
    pub(crate) max_links: i64,
}

#[bean(scope = "tenant")]
async fn plan(key: Arc<ScopeKey<TenantId>>, db: Db<Postgres>) -> sqlx::Result<Plan> {
    let tenant = **key;
    let max_links = sqlx::query_scalar("SELECT max_links FROM tenants WHERE id = $1")
        .bind(tenant.0)
        .fetch_one(&db.pool().await?)
        .await?;
    Ok(Plan { tenant, max_links })
}
