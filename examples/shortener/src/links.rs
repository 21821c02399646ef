//! Creates, finds and purges links.

use beanpole::{Component, bean};
use beanpole_sqlx::Db;
use sqlx::Postgres;

use crate::tenant::Plan;

/// The index on `url` takes little more.
const LONGEST_URL: usize = 2048;
const TEN_YEARS: f64 = 10.0 * 366.0 * 86_400.0;

/// Its text is meant for the client, except for [`Database`](Self::Database).
#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("`url` must be an http or https URL of at most {LONGEST_URL} bytes")]
    BadUrl,
    #[error("`ttl_secs` must be within ten years")]
    BadTtl,
    #[error("the tenant is over its quota")]
    OverQuota,
    #[error("no link has that code")]
    NotFound,
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

#[derive(Component)]
pub(crate) struct Links {
    db: Db<Postgres>,
}

#[bean]
impl Links {
    /// Gives the new link's code. If the tenant has a link to `url` already, the commit fails.
    pub(crate) async fn create(
        &self,
        plan: &Plan,
        url: &str,
        ttl_secs: f64,
    ) -> Result<String, LinkError> {
        let is_web = url.starts_with("http://") || url.starts_with("https://");
        if !is_web || url.len() > LONGEST_URL || url.contains(char::is_control) {
            return Err(LinkError::BadUrl);
        }
        if ttl_secs.abs() > TEN_YEARS {
            return Err(LinkError::BadTtl);
        }
        // A tenant's requests take turns, or two could each take the last place in its quota.
        sqlx::query("SELECT pg_advisory_xact_lock($1)")
            .bind(plan.tenant.0)
            .execute(&self.db)
            .await?;
        let code = String::from_iter(std::iter::repeat_with(fastrand::alphanumeric).take(8));
        let insert = sqlx::query(
            "INSERT INTO links (code, tenant, url, expires)
             SELECT $1, $2, $3, now() + make_interval(secs => $4)
             WHERE (SELECT count(*) FROM links WHERE tenant = $2) < $5",
        );
        let insert = insert.bind(&code).bind(plan.tenant.0).bind(url);
        let insert = insert.bind(ttl_secs).bind(plan.max_links);
        match insert.execute(&self.db).await?.rows_affected() {
            0 => Err(LinkError::OverQuota),
            _ => Ok(code),
        }
    }

    /// Where a link leads. One statement needs no transaction, so this reads from the pool.
    pub(crate) async fn resolve(&self, code: &str) -> Result<String, LinkError> {
        // PostgreSQL refuses such text.
        if code.contains('\0') {
            return Err(LinkError::NotFound);
        }
        sqlx::query_scalar("SELECT url FROM links WHERE code = $1 AND expires > now()")
            .bind(code)
            .fetch_optional(&self.db.pool().await?)
            .await?
            .ok_or(LinkError::NotFound)
    }

    /// How often expired links are deleted, by one of the replicas.
    #[scheduled(config = "${links.purge_every:1m}", exclusive)]
    async fn purge(&self) -> sqlx::Result<()> {
        let delete = sqlx::query("DELETE FROM links WHERE expires <= now()");
        let purged = delete.execute(&self.db).await?.rows_affected();
        if purged > 0 {
            tracing::info!(purged, "purged expired links");
        }
        Ok(())
    }
}
