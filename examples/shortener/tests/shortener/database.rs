//! A database for each test, in the throw-away cluster of `.ci/postgres`.

use std::any::Any;
use std::env;

use sqlx::postgres::PgPoolOptions;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection, PgPool};
use tokio::process::Command;
use tokio::sync::RwLock;

/// A test that crashes the server has it to itself.
static SERVER: RwLock<()> = RwLock::const_new(());

pub(crate) struct Database {
    pub(crate) url: String,
    pub(crate) name: String,
    /// The test's own connections, whose `application_name` is `test`.
    pub(crate) pool: PgPool,
    _server: Box<dyn Any>,
}

impl Database {
    pub(crate) async fn new() -> Self {
        Self::create(Box::new(SERVER.read().await)).await
    }

    /// For a test that crashes the server, or needs the machine to be quiet.
    pub(crate) async fn alone() -> Self {
        Self::create(Box::new(SERVER.write().await)).await
    }

    async fn create(guard: Box<dyn Any>) -> Self {
        let server = env::var("TEST_POSTGRES_URL").expect("run this under .ci/postgres");
        let name = format!("shortener_{}", fastrand::u64(..));
        let mut admin = PgConnection::connect(&server).await.unwrap();
        let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
        admin.execute(create).await.unwrap();
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        let pool = PgPoolOptions::new().connect_lazy(&format!("{url}?application_name=test"));
        Self {
            pool: pool.unwrap(),
            url,
            name,
            _server: guard,
        }
    }

    pub(crate) async fn execute(&self, sql: &str) {
        self.pool.execute(AssertSqlSafe(sql)).await.unwrap();
    }

    pub(crate) async fn number(&self, sql: &str) -> i64 {
        let query = sqlx::query_scalar(AssertSqlSafe(sql));
        query.fetch_one(&self.pool).await.unwrap()
    }

    /// Tenant `n` has the key `key-n`. Tenant 0 may have three links, and 1 to 8 any number.
    pub(crate) async fn add_tenants(&self) {
        self.execute(
            "INSERT INTO tenants SELECT n, 3 + n * 1000000 FROM generate_series(0, 8) n;
             INSERT INTO users SELECT 'key-' || id, 'user ' || id, id FROM tenants",
        )
        .await;
    }

    pub(crate) async fn urls(&self) -> Vec<String> {
        let query = sqlx::query_scalar("SELECT url FROM links ORDER BY url");
        query.fetch_all(&self.pool).await.unwrap()
    }

    /// The sum of `value` over the service's connections.
    pub(crate) async fn sum_over_connections(&self, value: &str) -> i64 {
        let sql = format!(
            "SELECT coalesce(sum(({value})::int), 0) FROM pg_stat_activity
             WHERE datname = current_database() AND application_name <> 'test'
               AND backend_type = 'client backend'"
        );
        self.number(&sql).await
    }

    /// Does `crash` or `start` to the server.
    pub(crate) async fn server(&self, action: &str) {
        let control = env::var("TEST_POSTGRES_CTL").expect("run this under .ci/postgres");
        let status = Command::new(control).arg(action).status().await.unwrap();
        assert!(status.success(), "the server did not {action}");
    }
}
