//! PostgreSQL.

use std::io;
use std::time::Duration;

use futures::future::BoxFuture;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgDatabaseError, PgPoolOptions, PgSeverity};
use sqlx::{AssertSqlSafe, Connection, Error, Executor, PgConnection, PgPool, Postgres};
use tokio::time::timeout;

use super::{Driver, FailedCommit, Sealed};
use crate::error::CommitError;
use crate::options::{Isolation, TransactionOptions};

/// How long a cancelled statement may go on before its connection is closed. Most end well within
/// it, and a new connection is dear.
const CANCELLED_WAIT: Duration = Duration::from_millis(500);

/// sqlx tests a connection when it comes back to the pool, and again when it leaves. In a busy pool
/// the second test follows the first at once, and is a round trip for nothing.
const TEST_AFTER: Duration = Duration::from_millis(5);

/// Without it the server does not notice a closed connection while a statement runs or waits for a
/// lock, and the transaction keeps its own locks for that long.
const NOTICE_CLOSED_CONNECTIONS: &str = "SET client_connection_check_interval = 500";

/// A bare `COMMIT` succeeds in an aborted transaction and outside of any. `SAVEPOINT` fails in
/// both, and goes in the same round trip.
const COMMIT: &str = "SAVEPOINT beanpole_commit; COMMIT";

const IN_FAILED_TRANSACTION: &str = "25P02";
const NO_ACTIVE_TRANSACTION: &str = "25P01";

impl Driver for Postgres {}

impl Sealed for Postgres {
    const EXAMPLE_URL: &'static str = "postgres://user@host:5432/name";
    const NOW: &'static str = "floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint";

    type Interrupt = ();

    fn connect_options(
        url: &str,
        password: Option<&str>,
        _: Duration,
    ) -> sqlx::Result<PgConnectOptions> {
        let wrong = |reason: &str| Err(Error::Configuration(reason.into()));
        let Some(("postgres" | "postgresql", rest)) = url.split_once("://") else {
            return wrong("it does not begin with `postgres://`");
        };
        // What precedes such a character would be taken for the host and port, and be logged.
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let before_parameters = tail.split('=').next().unwrap_or_default();
        if authority.contains(':') && !authority.contains('@') && before_parameters.contains('@') {
            return wrong("a `/`, `?` or `#` in its password is not percent-encoded");
        }
        let options: PgConnectOptions = url.parse()?;
        Ok(match password.filter(|password| !password.is_empty()) {
            Some(password) => options.password(password),
            None => options,
        })
    }

    fn location(options: &PgConnectOptions) -> String {
        match options.get_socket() {
            Some(directory) => directory.display().to_string(),
            None => format!("{}:{}", options.get_host(), options.get_port()),
        }
    }

    fn pool_options() -> PgPoolOptions {
        // sqlx would keep the connection of a cancelled statement until that ends, so a locked
        // table could take the whole pool. If nothing is running, this sends nothing.
        let pool = PgPoolOptions::new().after_release(|connection, _| {
            Box::pin(async move { Ok(timeout(CANCELLED_WAIT, connection.flush()).await.is_ok()) })
        });
        let pool = pool.test_before_acquire(false);
        let pool = pool.before_acquire(|connection, about| {
            let just_tested = about.idle_for < TEST_AFTER;
            Box::pin(async move { Ok(just_tested || connection.ping().await.is_ok()) })
        });
        pool.after_connect(|connection, _| {
            Box::pin(async move {
                match connection.execute(NOTICE_CLOSED_CONNECTIONS).await {
                    // Servers before version 14, and those on Windows, refuse it.
                    Ok(_) | Err(Error::Database(_)) => Ok(()),
                    Err(error) => Err(error),
                }
            })
        })
    }

    fn pools(_: &str, pool: PgPoolOptions, connect: PgConnectOptions) -> (PgPool, Option<PgPool>) {
        (pool.connect_lazy_with(connect), None)
    }

    fn is_transient(error: &Error) -> bool {
        use io::ErrorKind::{InvalidData, InvalidInput, PermissionDenied};
        match error {
            // Refused, reset, or a name that does not resolve yet; but not a bad certificate.
            Error::Io(error) => {
                !matches!(error.kind(), InvalidData | InvalidInput | PermissionDenied)
            }
            // Too many connections; shutting down, crashed or starting up.
            Error::Database(error) => matches!(
                error.code().as_deref(),
                Some("53300" | "57P01" | "57P02" | "57P03")
            ),
            _ => false,
        }
    }

    typed_queries!();

    fn migrate<'a>(
        connection: &'a mut PgConnection,
        migrator: &'a Migrator,
        _: bool,
    ) -> BoxFuture<'a, Result<(), MigrateError>> {
        // sqlx takes an advisory lock.
        Box::pin(migrator.run_direct(None, connection, false))
    }

    async fn begin(
        connection: &mut PgConnection,
        options: TransactionOptions,
        (): &(),
    ) -> sqlx::Result<()> {
        let isolation = match options.isolation {
            None => "",
            Some(Isolation::ReadCommitted) => " ISOLATION LEVEL READ COMMITTED",
            Some(Isolation::RepeatableRead) => " ISOLATION LEVEL REPEATABLE READ",
            Some(Isolation::Serializable) => " ISOLATION LEVEL SERIALIZABLE",
        };
        let access = if options.read_only { " READ ONLY" } else { "" };
        let begin = AssertSqlSafe(["BEGIN", isolation, access].concat());
        connection.execute(begin).await.map(drop)
    }

    async fn commit(
        connection: &mut PgConnection,
        _: TransactionOptions,
    ) -> Result<(), FailedCommit> {
        let Err(error) = connection.execute(COMMIT).await else {
            return Ok(());
        };
        let answer = (error.as_database_error())
            .and_then(|error| error.try_downcast_ref::<PgDatabaseError>())
            // A `FATAL` comes from a session that is being ended, perhaps after it has committed.
            .filter(|answer| answer.severity() == PgSeverity::Error);
        let (error, ended) = match answer.map(PgDatabaseError::code) {
            Some(IN_FAILED_TRANSACTION) => (CommitError::RolledBack(error), false),
            // A statement of the user's has ended the transaction, one way or the other.
            Some(NO_ACTIVE_TRANSACTION) => (CommitError::Unknown(error), true),
            // A cancel or a timeout may have struck before the `COMMIT`.
            Some("57014") => (CommitError::Refused(error), false),
            // The connection failed beyond a proxy, or the server says that it does not know.
            Some(code) if code.starts_with("08") || code == "40003" => {
                (CommitError::Unknown(error), false)
            }
            Some(_) => (CommitError::Refused(error), true),
            None => (CommitError::Unknown(error), false),
        };
        Err(FailedCommit { error, ended })
    }

    async fn rollback(
        connection: &mut PgConnection,
        _: TransactionOptions,
        (): &(),
    ) -> sqlx::Result<()> {
        let rollback = async {
            match connection.execute("ROLLBACK").await {
                // That was the late error of a cancelled statement.
                Err(Error::Database(_)) => connection.execute("ROLLBACK").await.map(drop),
                other => other.map(drop),
            }
        };
        let late = |_| Err(io::Error::from(io::ErrorKind::TimedOut).into());
        (timeout(CANCELLED_WAIT, rollback).await).unwrap_or_else(late)
    }
}
