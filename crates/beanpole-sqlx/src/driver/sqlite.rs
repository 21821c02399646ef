//! SQLite, which has many readers and one writer.
//!
//! Invariant: one connection can write. Writers queue for it in order, and so never meet a locked
//! database, unless another process holds it for all of `acquire_timeout`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::future::BoxFuture;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};
use sqlx::{Connection, Error, Executor, Sqlite, SqliteConnection, SqlitePool};

use super::{Driver, FailedCommit, Sealed};
use crate::error::CommitError;
use crate::options::TransactionOptions;

const SQLITE_BUSY: i32 = 5;
/// SQLite takes the busy timeout as an `int` of milliseconds.
const LONGEST_BUSY_TIMEOUT: Duration = Duration::from_millis(i32::MAX as u64);
/// How many steps of its virtual machine SQLite takes between two looks at the interrupt.
const STEPS: i32 = 10_000;

fn has_parameter(url: &str, parameter: &str) -> bool {
    let (_, parameters) = url.split_once('?').unwrap_or_default();
    parameters.split('&').any(|given| given == parameter)
}

impl Driver for Sqlite {}

impl Sealed for Sqlite {
    const EXAMPLE_URL: &'static str = "sqlite:file.db";
    const NOW: &'static str = "CAST(unixepoch('subsec') * 1000 AS INTEGER)";

    /// While it is set, SQLite abandons the running statement.
    type Interrupt = Arc<AtomicBool>;

    fn connect_options(
        url: &str,
        _: Option<&str>,
        acquire_timeout: Duration,
    ) -> sqlx::Result<SqliteConnectOptions> {
        let wrong = |reason: &str| Err(Error::Configuration(reason.into()));
        if url.contains("://") && !url.starts_with("sqlite:") {
            return wrong("it does not begin with `sqlite:`");
        }
        let options: SqliteConnectOptions = url.parse()?;
        // Each connection would get a private database, which vanishes with it.
        if options.get_filename().as_os_str().is_empty() {
            return wrong("it names no file");
        }
        let options = options.busy_timeout(acquire_timeout.min(LONGEST_BUSY_TIMEOUT));
        Ok(if has_parameter(url, "mode=ro") {
            options
        } else {
            let options = options.create_if_missing(!has_parameter(url, "mode=rw"));
            options.journal_mode(SqliteJournalMode::Wal)
        })
    }

    fn location(options: &SqliteConnectOptions) -> String {
        options.get_filename().display().to_string()
    }

    fn pool_options() -> SqlitePoolOptions {
        // A caller that is cancelled during that test closes the connection, and with it a
        // database that is in memory.
        SqlitePoolOptions::new().test_before_acquire(false)
    }

    fn pools(
        url: &str,
        pool: SqlitePoolOptions,
        connect: SqliteConnectOptions,
    ) -> (SqlitePool, Option<SqlitePool>) {
        // The writer stays open, so that it is the last to close and folds the log into the file.
        let writer = (pool.clone().max_connections(1).min_connections(0))
            .idle_timeout(None)
            .max_lifetime(None)
            .connect_lazy_with(connect.clone());
        // Memory has no WAL, so readers of their own would lock the writer out.
        let in_memory = url.contains(":memory:") || has_parameter(url, "mode=memory");
        let readers = (!in_memory).then(|| pool.connect_lazy_with(connect.read_only(true)));
        (writer, readers)
    }

    fn is_transient(error: &Error) -> bool {
        // Turning WAL on does not wait for another process that is doing the same.
        let code = error.as_database_error().and_then(|error| error.code());
        code.and_then(|code| code.parse::<i32>().ok())
            .is_some_and(|code| code & 0xff == SQLITE_BUSY)
    }

    typed_queries!();

    fn migrate<'a>(
        connection: &'a mut SqliteConnection,
        migrator: &'a Migrator,
        all_transactional: bool,
    ) -> BoxFuture<'a, Result<(), MigrateError>> {
        Box::pin(async move {
            if !all_transactional {
                return migrator.run_direct(None, connection, false).await;
            }
            // sqlx takes no lock on SQLite. Its own transactions become savepoints of this one.
            let mut lock = connection.begin_with("BEGIN IMMEDIATE").await?;
            migrator.run_direct(None, &mut *lock, false).await?;
            Ok(lock.commit().await?)
        })
    }

    async fn begin(
        connection: &mut SqliteConnection,
        options: TransactionOptions,
        interrupt: &Arc<AtomicBool>,
    ) -> sqlx::Result<()> {
        let interrupt = Arc::clone(interrupt);
        (connection.lock_handle().await?)
            .set_progress_handler(STEPS, move || !interrupt.load(Ordering::Relaxed));
        let begin = if options.read_only {
            // In memory, and in a pool that was handed in, this connection could write.
            "PRAGMA query_only = ON; BEGIN"
        } else {
            // A plain `BEGIN` takes the lock at the first write, which then cannot wait for it.
            "BEGIN IMMEDIATE"
        };
        connection.execute(begin).await.map(drop)
    }

    async fn commit(
        connection: &mut SqliteConnection,
        options: TransactionOptions,
    ) -> Result<(), FailedCommit> {
        let commit = if options.read_only {
            "COMMIT; PRAGMA query_only = OFF"
        } else {
            "COMMIT"
        };
        let error = match connection.execute(commit).await {
            Ok(_) => return Ok(()),
            Err(error @ Error::Database(_)) => CommitError::Refused(error),
            Err(error) => CommitError::Unknown(error),
        };
        // A deferred constraint that fails leaves the transaction open.
        let ended = false;
        Err(FailedCommit { error, ended })
    }

    async fn rollback(
        connection: &mut SqliteConnection,
        options: TransactionOptions,
        interrupt: &Arc<AtomicBool>,
    ) -> sqlx::Result<()> {
        interrupt.store(true, Ordering::Relaxed);
        let idle = connection.ping().await;
        interrupt.store(false, Ordering::Relaxed);
        idle?;
        // Some errors end the transaction. `SAVEPOINT` then begins one, so `ROLLBACK` cannot fail.
        let rollback = "SAVEPOINT beanpole_rollback; ROLLBACK";
        connection.execute(rollback).await?;
        if options.read_only {
            connection.execute("PRAGMA query_only = OFF").await?;
        }
        Ok(())
    }
}
