//! The suite on PostgreSQL, and what only a server does.

macro_rules! scenarios {
    ($($name:ident,)*) => {
        mod holds {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs PostgreSQL: run it under .ci/postgres"]
            async fn $name() -> Result<(), beanpole::BoxError> {
                super::$name().await
            }
        )*}
    };
}

mod connections;
mod relay;
mod start;
#[path = "../suite/mod.rs"]
mod suite;

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection, Postgres as Kind};

const ENDLESS: &str = "SELECT pg_sleep(600)";
const SLOW: &str = "SELECT pg_sleep(0.2)";

/// A new database in the throw-away cluster, which takes it along when it goes.
struct TestDatabase {
    url: String,
    name: String,
}

impl TestDatabase {
    async fn new() -> Self {
        let server = std::env::var("TEST_POSTGRES_URL").expect("run this under .ci/postgres");
        let name = format!("test_{}", fastrand::u64(..));
        let mut admin = PgConnection::connect(&server).await.unwrap();
        let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
        admin.execute(create).await.unwrap();
        admin.close().await.unwrap();
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        Self { url, name }
    }

    /// The server's `host:port`.
    fn address(&self) -> &str {
        self.url.split(['@', '/']).nth(3).unwrap()
    }

    /// The URL of a new role, which can use the tables that exist and create none.
    async fn url_of_new_role(&self, role: &str) -> String {
        let (name, address) = (&self.name, self.address());
        let create = format!(
            "CREATE ROLE {name}_{role} LOGIN PASSWORD 'secret';
             REVOKE CREATE ON SCHEMA public FROM PUBLIC;
             GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO {name}_{role}"
        );
        let mut admin = self.connect().await;
        admin.execute(AssertSqlSafe(create)).await.unwrap();
        format!("postgres://{name}_{role}:secret@{address}/{name}")
    }
}
