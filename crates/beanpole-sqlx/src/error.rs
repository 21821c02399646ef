//! Why a statement could not join the request's transaction, and why that did not commit.

use std::sync::Arc;
use std::time::Duration;

use beanpole::ErrorKind;
use sqlx::error::DatabaseError;

/// Why a [`Db`](crate::Db) refused a statement or a call.
///
/// sqlx's queries can only fail with an [`sqlx::Error`], so it arrives inside one, as
/// `Configuration`. [`of`](Self::of) takes it out.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TransactionError {
    /// No request is current, so there is no transaction to join.
    #[error(
        "there is no current request, and so no transaction: run the work in `in_request`, carry \
         the request into a spawned task with `Scope::run`, or use `db.pool()` for a statement \
         that commits by itself"
    )]
    NoRequest,
    /// The transaction has been committed or rolled back, or the savepoint has ended.
    #[error(
        "the transaction has ended: do this before the request completes, in a request of its \
         own, or on `db.pool()`"
    )]
    Ended,
    /// An earlier statement failed or was cancelled. It holds that statement's error as text.
    #[error(
        "an earlier statement failed ({0}): return its error, or run it in `db.savepoint(..)` to \
         go on after it"
    )]
    StatementFailed(Arc<str>),
    /// A stream of rows has the connection.
    #[error(
        "a stream of rows is still open on this transaction: read it to its end first, or use \
         `fetch_all`"
    )]
    StreamOpen,
    /// Another statement or a savepoint of the request kept the connection for `acquire_timeout`.
    #[error(
        "a statement, stream or savepoint of the same request kept the transaction for {0:?}: it \
         is slow, is no longer polled, or waits for this statement"
    )]
    TurnTimedOut(Duration),
    /// The request or savepoint ended before one of its statements did.
    #[error(
        "a statement, stream of rows or savepoint was still open at the end: await it, or read \
         from `db.pool()` what must outlast the transaction"
    )]
    Unfinished,
    /// An option was chosen too late.
    #[error("the transaction has begun: choose isolation and read-only before its first statement")]
    AlreadyBegun,
    /// The context could not give the transaction or the pool.
    #[error("the database is not available: {0}")]
    Unavailable(#[source] beanpole::Error),
}

impl TransactionError {
    /// The one inside `error`, if that came from the handle and not from the database.
    pub fn of(error: &sqlx::Error) -> Option<&Self> {
        match error {
            sqlx::Error::Configuration(cause) => cause.downcast_ref(),
            _ => None,
        }
    }

    /// For a failed lookup of the request's transaction.
    pub(crate) fn from_lookup(error: beanpole::Error) -> Self {
        match error.kind() {
            ErrorKind::ScopeNotActive => Self::NoRequest,
            ErrorKind::Closed => Self::Ended,
            _ => Self::Unavailable(error),
        }
    }
}

impl From<TransactionError> for sqlx::Error {
    fn from(error: TransactionError) -> Self {
        Self::Configuration(Box::new(error))
    }
}

/// Why the transaction of a successful request was not committed, or may not have been.
///
/// It fails the request's completion, unless
/// [`map_commit_error`](crate::Database::map_commit_error) puts another error in its place.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CommitError {
    /// A statement had failed or not finished, so no commit was tried. Nothing was written.
    #[error("the transaction was rolled back: {0}")]
    RolledBack(#[source] sqlx::Error),
    /// The database refused, as for a deferred constraint. Nothing was written.
    #[error("the database refused the commit: {0}")]
    Refused(#[source] sqlx::Error),
    /// The commit's answer was lost. Either all of the transaction was written, or none of it.
    #[error("the commit's answer was lost, so it may or may not have happened: {0}")]
    Unknown(#[source] sqlx::Error),
}

impl CommitError {
    /// The database's reason, if it [refused](Self::Refused) the commit.
    pub fn as_database_error(&self) -> Option<&(dyn DatabaseError + 'static)> {
        match self {
            Self::Refused(error) => error.as_database_error(),
            _ => None,
        }
    }
}
