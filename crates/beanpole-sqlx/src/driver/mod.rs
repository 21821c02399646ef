//! What differs between the kinds of database.

/// The methods that read the same for each driver, but need its types.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! typed_queries {
    () => {
        fn executor(connection: &mut Self::Connection) -> impl Executor<'_, Database = Self> {
            connection
        }

        async fn read_job_lock(
            pool: &sqlx::Pool<Self>,
            sql: String,
            job: &str,
        ) -> sqlx::Result<(i64, Option<i64>, Option<i64>)> {
            let query = sqlx::query_as(sqlx::AssertSqlSafe(sql)).bind(job);
            query.fetch_one(pool).await
        }

        async fn change_job_lock(
            pool: &sqlx::Pool<Self>,
            sql: String,
            job: &str,
            numbers: &[i64],
        ) -> sqlx::Result<u64> {
            let query = sqlx::query(sqlx::AssertSqlSafe(sql)).bind(job);
            let query = (numbers.iter()).fold(query, |query, number| query.bind(number));
            Ok(query.execute(pool).await?.rows_affected())
        }
    };
}

#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::time::Duration;

use futures::future::BoxFuture;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Executor, Pool};

use crate::error::CommitError;
use crate::options::TransactionOptions;

/// A kind of database that this crate supports: sqlx's `Postgres` with the feature `postgres`, and
/// its `Sqlite` with the feature `sqlite`. It cannot be implemented elsewhere.
#[diagnostic::on_unimplemented(
    message = "beanpole-sqlx does not support `{Self}`",
    note = "`Postgres` needs its feature `postgres`, and `Sqlite` its feature `sqlite`"
)]
pub trait Driver: Sealed {}

pub(crate) type ConnectOptions<D> = <<D as sqlx::Database>::Connection as Connection>::Options;

/// A commit that did not succeed.
pub struct FailedCommit {
    pub(crate) error: CommitError,
    /// Whether the connection is known to be out of the transaction.
    pub(crate) ended: bool,
}

/// Transactions are begun and ended with plain statements, and not through sqlx's `Transaction`,
/// which cannot give up its connection when a rollback takes too long.
pub trait Sealed: sqlx::Database<Connection: sqlx::migrate::Migrate> {
    const EXAMPLE_URL: &'static str;
    /// An expression for the database's time, in whole milliseconds since 1970.
    const NOW: &'static str;

    /// What a rollback needs to stop a statement that is still running.
    type Interrupt: Default + Send + Sync;

    fn connect_options(
        url: &str,
        password: Option<&str>,
        acquire_timeout: Duration,
    ) -> sqlx::Result<ConnectOptions<Self>>;

    /// Where the database is, for messages. It never holds a secret.
    fn location(options: &ConnectOptions<Self>) -> String;

    /// The options that the settings are applied to.
    fn pool_options() -> PoolOptions<Self>;

    /// The pool that can write, and the one for reading if that is another. Neither connects yet.
    fn pools(
        url: &str,
        pool: PoolOptions<Self>,
        connect: ConnectOptions<Self>,
    ) -> (Pool<Self>, Option<Pool<Self>>);

    /// Whether a later attempt to connect may succeed.
    fn is_transient(error: &sqlx::Error) -> bool;

    /// sqlx implements the trait for each connection type, which generic code cannot rely on.
    fn executor(connection: &mut Self::Connection) -> impl Executor<'_, Database = Self>;

    /// Runs the migrator so that other processes which do the same wait for it.
    fn migrate<'a>(
        connection: &'a mut Self::Connection,
        migrator: &'a Migrator,
        all_transactional: bool,
    ) -> BoxFuture<'a, Result<(), MigrateError>>;

    fn begin(
        connection: &mut Self::Connection,
        options: TransactionOptions,
        interrupt: &Self::Interrupt,
    ) -> impl Future<Output = sqlx::Result<()>> + Send;

    fn commit(
        connection: &mut Self::Connection,
        options: TransactionOptions,
    ) -> impl Future<Output = Result<(), FailedCommit>> + Send;

    /// Rolls back from any state, even with a statement running. After an error the connection
    /// must be closed.
    fn rollback(
        connection: &mut Self::Connection,
        options: TransactionOptions,
        interrupt: &Self::Interrupt,
    ) -> impl Future<Output = sqlx::Result<()>> + Send;

    /// Runs a query of the job lock. Generic code cannot bind or decode, even numbers.
    fn read_job_lock(
        pool: &Pool<Self>,
        sql: String,
        job: &str,
    ) -> impl Future<Output = sqlx::Result<(i64, Option<i64>, Option<i64>)>> + Send;

    /// Runs a statement of the job lock, and gives the number of rows that it changed.
    fn change_job_lock(
        pool: &Pool<Self>,
        sql: String,
        job: &str,
        numbers: &[i64],
    ) -> impl Future<Output = sqlx::Result<u64>> + Send;
}
