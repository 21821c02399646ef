//! The transaction itself, or one savepoint in it: the unit that fails or succeeds as a whole.
//!
//! Invariant: a level's statements run one at a time, and one that does not succeed is recorded
//! before the next gets its turn.

use std::fmt::Display;
use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::Duration;

use beanpole::BoxError;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::task;

use crate::error::TransactionError;

pub(crate) type AfterCommit = BoxFuture<'static, Result<(), BoxError>>;

#[derive(Default)]
pub(super) struct Level {
    /// 0 for the transaction itself.
    pub(super) depth: usize,
    turn: Arc<tokio::sync::Mutex<()>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    ended: bool,
    /// The first failure.
    failure: Option<Arc<str>>,
    /// Who was given a stream's row, and has not asked for the next.
    reader: Option<Caller>,
    after_commit: Vec<AfterCommit>,
}

#[derive(PartialEq)]
enum Caller {
    Task(task::Id),
    /// What `block_on` runs is no task, and stays on its thread.
    Thread(ThreadId),
}

impl Caller {
    fn current() -> Self {
        task::try_id().map_or_else(|| Self::Thread(thread::current().id()), Self::Task)
    }
}

impl State {
    fn check(&self) -> Result<(), TransactionError> {
        match &self.failure {
            _ if self.ended => Err(TransactionError::Ended),
            Some(failure) => Err(TransactionError::StatementFailed(Arc::clone(failure))),
            None => Ok(()),
        }
    }
}

impl Level {
    pub(super) fn inner(&self) -> Self {
        Self {
            depth: self.depth + 1,
            ..Self::default()
        }
    }

    /// Whether it still takes statements.
    pub(super) fn check(&self) -> Result<(), TransactionError> {
        self.state.lock().check()
    }

    pub(super) fn is_in_use(&self) -> bool {
        self.turn.try_lock().is_err()
    }

    pub(super) fn fail(&self, failure: &dyn Display) {
        let failure = failure.to_string().into();
        self.state.lock().failure.get_or_insert(failure);
    }

    /// An attempt at a statement, which fails this level unless it is seen to succeed.
    pub(super) fn attempt(self: &Arc<Self>) -> Attempt {
        Attempt(Some(Arc::clone(self)))
    }

    pub(super) async fn take_turn(&self, limit: Duration) -> Result<Turn, TransactionError> {
        let guard = match Arc::clone(&self.turn).try_lock_owned() {
            Ok(guard) => guard,
            // sqlx's `fetch_all` and `execute` read streams too, but ask for each next row within
            // the same poll. So if this task is between two rows, it is the user's loop that is
            // here, and the stream would never go on. Of another task that cannot be known.
            Err(_) if self.state.lock().reader == Some(Caller::current()) => {
                return Err(TransactionError::StreamOpen);
            }
            Err(_) => {
                self.check()?;
                let turn = tokio::time::timeout(limit, Arc::clone(&self.turn).lock_owned()).await;
                turn.map_err(|_| TransactionError::TurnTimedOut(limit))?
            }
        };
        self.check()?;
        Ok(Turn { _guard: guard })
    }

    /// Records whether the stream whose turn it is has handed out a row and waits to be polled.
    pub(super) fn set_between_rows(&self, between: bool) {
        self.state.lock().reader = between.then(Caller::current);
    }

    pub(super) fn after_commit(
        &self,
        work: impl IntoIterator<Item = AfterCommit>,
    ) -> Result<(), TransactionError> {
        let mut state = self.state.lock();
        state.check()?;
        state.after_commit.extend(work);
        Ok(())
    }

    /// Refuses further statements. If all so far have succeeded, it gives the work put off.
    pub(super) fn end(&self) -> Result<Vec<AfterCommit>, TransactionError> {
        // Held to the end, so that no statement slips in.
        let turn = self.turn.try_lock();
        let (checked, work) = {
            let mut state = self.state.lock();
            let checked = state.check();
            state.ended = true;
            (checked, std::mem::take(&mut state.after_commit))
        };
        checked?;
        turn.map(|_| work).map_err(|_| TransactionError::Unfinished)
    }
}

/// The right to use the connection.
pub(super) struct Turn {
    _guard: tokio::sync::OwnedMutexGuard<()>,
}

/// Dropping it before it is finished means that the statement was cancelled.
pub(super) struct Attempt(Option<Arc<Level>>);

impl Attempt {
    pub(super) fn finish<T, E: Display>(mut self, result: Result<T, E>) -> Result<T, E> {
        if let (Some(level), Err(error)) = (self.0.take(), &result) {
            level.fail(error);
        }
        result
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        if let Some(level) = &self.0 {
            level.fail(&"it was cancelled, or its rows were not read to their end");
        }
    }
}
