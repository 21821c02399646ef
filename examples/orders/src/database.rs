//! The connection pools, the migrations, and the transaction of a request.

use std::sync::Arc;

use beanpole::{Component, Config, Outcome, bean};
use serde::Deserialize;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};
use sqlx::{Result, Sqlite, SqliteConnection, SqlitePool, Transaction};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

#[derive(Deserialize, Config)]
#[config(prefix = "database")]
struct DatabaseConfig {
    url: Option<String>,
}

/// SQLite has many readers and one writer. With a pool of one, writers wait their turn in order,
/// and never meet a locked database.
pub(crate) struct Database {
    pub(crate) readers: SqlitePool,
    writer: SqlitePool,
}

#[bean]
impl Database {
    #[bean]
    async fn open(config: Arc<DatabaseConfig>) -> Result<Self> {
        let url = config.url.as_deref().unwrap_or("sqlite:orders.db");
        let options: SqliteConnectOptions = url.parse()?;
        let writing = options
            .clone()
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal);
        let writer = SqlitePoolOptions::new()
            .max_connections(1)
            .connect_with(writing)
            .await?;
        let readers = SqlitePool::connect_with(options).await?;
        Ok(Self { readers, writer })
    }

    #[health_check]
    async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT 1 FROM products LIMIT 1")
            .execute(&self.readers)
            .await?;
        Ok(())
    }

    #[destroy]
    async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

/// A migration is a bean that nobody injects: what needs it says `depends_on`.
#[bean]
async fn schema(database: Arc<Database>) -> Result<()> {
    sqlx::raw_sql(include_str!("../sql/schema.sql"))
        .execute(&database.writer)
        .await?;
    Ok(())
}

#[bean(depends_on = "schema")]
async fn seed(database: Arc<Database>) -> Result<()> {
    sqlx::raw_sql(include_str!("../sql/seed.sql"))
        .execute(&database.writer)
        .await?;
    Ok(())
}

/// All that one request writes. It is committed if the request succeeds, before the client hears
/// of that, and otherwise rolled back.
#[derive(Component)]
#[component(request)]
pub struct Tx {
    database: Arc<Database>,
    #[inject(default)]
    open: Mutex<Option<Transaction<'static, Sqlite>>>,
}

#[bean]
impl Tx {
    /// Begins on first use, so that a client who is slow to send its body holds no lock.
    pub(crate) async fn connection(&self) -> Result<MappedMutexGuard<'_, SqliteConnection>> {
        let mut open = self.open.lock().await;
        let transaction = match open.take() {
            Some(transaction) => transaction,
            None => self.database.writer.begin_with("BEGIN IMMEDIATE").await?,
        };
        Ok(MutexGuard::map(open, |open| {
            &mut **open.insert(transaction)
        }))
    }

    #[on_complete]
    async fn finish(&self, outcome: Outcome) -> Result<()> {
        match self.open.lock().await.take() {
            Some(transaction) if outcome == Outcome::Success => transaction.commit().await,
            Some(transaction) => transaction.rollback().await,
            None => Ok(()),
        }
    }
}
