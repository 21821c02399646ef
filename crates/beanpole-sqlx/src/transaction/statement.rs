//! Runs one statement on the request's connection.

use std::sync::Arc;

use async_stream::try_stream;
use futures::{Stream, StreamExt};
use sqlx::{Either, Execute, Executor};

use super::connection::OpenTransaction;
use super::level::{Attempt, Level, Turn};
use super::{Slot, Transaction, savepoint};
use crate::driver::Driver;
use crate::error::TransactionError;
use crate::name::DatabaseName;

/// A statement whose turn it is. The fields are dropped in this order, so that a cancellation is
/// recorded and the connection is back before the next one runs.
pub(crate) struct Statement<'a, D: Driver, N> {
    attempt: Attempt,
    borrowed: Borrowed<'a, D, N>,
    level: Arc<Level>,
    _turn: Turn,
}

impl<D: Driver, N> Statement<'_, D, N> {
    pub(crate) fn connection(&mut self) -> &mut D::Connection {
        self.borrowed.open().connection()
    }

    pub(crate) fn finish<T>(self, result: sqlx::Result<T>) -> sqlx::Result<T> {
        self.attempt.finish(result)
    }
}

/// The connection, taken out of its transaction. Dropping it puts the connection back, or rolls
/// back if the transaction has ended meanwhile.
pub(super) struct Borrowed<'a, D: Driver, N> {
    transaction: &'a Transaction<D, N>,
    open: Option<OpenTransaction<D>>,
}

impl<D: Driver, N> Borrowed<'_, D, N> {
    pub(super) fn open(&mut self) -> &mut OpenTransaction<D> {
        (self.open.as_mut()).expect("`borrow` returns only once it has begun")
    }
}

impl<D: Driver, N> Drop for Borrowed<'_, D, N> {
    fn drop(&mut self) {
        let mut state = self.transaction.state.lock();
        if matches!(state.connection, Slot::InUse) {
            state.connection = self.open.take().map_or(Slot::NotBegun, Slot::Idle);
        }
    }
}

/// Marks a stream as being between two rows, until it is polled or dropped.
struct BetweenRows<'a>(&'a Level);

impl<'a> BetweenRows<'a> {
    fn new(level: &'a Level) -> Self {
        level.set_between_rows(true);
        Self(level)
    }
}

impl Drop for BetweenRows<'_> {
    fn drop(&mut self) {
        self.0.set_between_rows(false);
    }
}

impl<D: Driver, N: DatabaseName> Transaction<D, N> {
    /// Waits as long as it would for a connection of the pool.
    pub(super) async fn take_turn(&self, level: &Arc<Level>) -> sqlx::Result<Turn> {
        let attempt = level.attempt();
        let limit = self.pools.main.options().get_acquire_timeout();
        Ok(attempt.finish(level.take_turn(limit).await)?)
    }

    /// Takes the connection, and begins if this is the first use. The caller has the turn.
    pub(super) async fn borrow(&self) -> sqlx::Result<Borrowed<'_, D, N>> {
        self.root.check()?;
        let (open, options, undo) = {
            let mut state = self.state.lock();
            let open = match std::mem::replace(&mut state.connection, Slot::InUse) {
                Slot::NotBegun => None,
                Slot::Idle(open) => Some(open),
                // A stream has outlived the savepoint that it was opened in.
                Slot::InUse => return Err(TransactionError::StreamOpen.into()),
                Slot::Ended => {
                    state.connection = Slot::Ended;
                    return Err(TransactionError::Ended.into());
                }
            };
            (open, state.options, state.undo.take())
        };
        let mut borrowed = Borrowed {
            transaction: self,
            open,
        };
        if borrowed.open.is_none() {
            let pool = match options.read_only {
                true => self.pools.readers(),
                false => &self.pools.main,
            };
            let metrics = Arc::clone(&self.pools.metrics);
            borrowed.open = Some(OpenTransaction::begin(metrics, pool, options).await?);
        }
        if let Some(depth) = undo {
            // If this does not finish, nobody knows what the transaction holds.
            let attempt = self.root.attempt();
            attempt.finish(savepoint::undo(borrowed.open(), depth).await)?;
        }
        Ok(borrowed)
    }

    /// Waits for the turn and the connection.
    pub(crate) async fn statement(&self) -> sqlx::Result<Statement<'_, D, N>> {
        let level = self.current_level();
        let turn = self.take_turn(&level).await?;
        let attempt = level.attempt();
        let borrowed = attempt.finish(self.borrow().await)?;
        Ok(Statement {
            attempt: level.attempt(),
            borrowed,
            level,
            _turn: turn,
        })
    }

    /// Runs a statement that keeps its turn until its last row has been read.
    pub(crate) fn stream<'q>(
        self: Arc<Self>,
        query: impl Execute<'q, D> + 'q,
    ) -> impl Stream<Item = sqlx::Result<Either<D::QueryResult, D::Row>>> + Send {
        try_stream! {
            let mut statement = self.statement().await?;
            let connection = statement.borrowed.open().connection();
            let mut rows = D::executor(connection).fetch_many(query);
            let ended = loop {
                match rows.next().await {
                    Some(Ok(row)) => {
                        let _between = BetweenRows::new(&statement.level);
                        yield row;
                    }
                    Some(Err(error)) => break Err(error),
                    None => break Ok(()),
                }
            };
            drop(rows);
            // The turn is over before an error is given, since the stream may not be polled again.
            statement.finish(ended)?;
        }
    }
}
