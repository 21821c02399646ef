//! The transaction of one request.
//!
//! Invariant: it commits only if every statement that was started outside a savepoint has been
//! seen to succeed. Nothing here waits for a rollback.

mod connection;
mod level;
mod savepoint;
mod statement;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use beanpole::Outcome;
use futures::FutureExt;
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tracing::Instrument;

use self::connection::OpenTransaction;
use self::level::{AfterCommit, Level};
use crate::driver::Driver;
use crate::error::{CommitError, TransactionError};
use crate::name::DatabaseName;
use crate::options::TransactionOptions;
use crate::pools::Pools;

/// How long the completion waits for the work that was put off. A hook that ran into the context's
/// timeout would report a failure for what has been committed.
const AFTER_COMMIT_WAIT: Duration = Duration::from_secs(1);

/// The request bean behind a [`Db`](crate::Db).
pub(crate) struct Transaction<D: Driver, N> {
    pools: Arc<Pools<D, N>>,
    root: Arc<Level>,
    state: Mutex<State<D>>,
}

struct State<D: Driver> {
    options: TransactionOptions,
    connection: Slot<D>,
    /// The depth of a savepoint to roll back to before anything else is sent. Doing that at once
    /// would wait for a cancelled statement, in a request that may be about to fail anyway.
    undo: Option<usize>,
    after_commit: Option<JoinHandle<()>>,
}

enum Slot<D: Driver> {
    NotBegun,
    Idle(OpenTransaction<D>),
    /// A statement has it, or is getting it from the pool.
    InUse,
    Ended,
}

impl<D: Driver, N: DatabaseName> Transaction<D, N> {
    pub(crate) fn new(pools: Arc<Pools<D, N>>) -> Self {
        Self {
            pools,
            root: Arc::default(),
            state: Mutex::new(State {
                options: TransactionOptions::default(),
                connection: Slot::NotBegun,
                undo: None,
                after_commit: None,
            }),
        }
    }

    /// Asking for what is in force already is no error, whenever it is done.
    pub(crate) fn choose(
        &self,
        choose: impl FnOnce(&mut TransactionOptions),
    ) -> Result<(), TransactionError> {
        let mut state = self.state.lock();
        let mut options = state.options;
        choose(&mut options);
        match state.connection {
            Slot::NotBegun => state.options = options,
            Slot::Ended => return Err(TransactionError::Ended),
            _ if options == state.options => {}
            _ => return Err(TransactionError::AlreadyBegun),
        }
        Ok(())
    }

    pub(crate) fn after_commit(&self, work: AfterCommit) -> Result<(), TransactionError> {
        self.root.check()?;
        self.current_level().after_commit([work])
    }

    /// The completion hook.
    pub(crate) async fn complete(&self, outcome: Outcome) -> Result<(), CommitError> {
        let ended = self.root.end();
        let (connection, undo) = {
            let mut state = self.state.lock();
            let connection = std::mem::replace(&mut state.connection, Slot::Ended);
            (connection, state.undo.take())
        };
        if outcome != Outcome::Success {
            return Ok(());
        }
        let rolled_back = |error: TransactionError| CommitError::RolledBack(error.into());
        let work = ended.map_err(rolled_back)?;
        match connection {
            Slot::NotBegun => {}
            Slot::Idle(mut open) => {
                if let Some(depth) = undo {
                    let undone = savepoint::undo(&mut open, depth).await;
                    undone.map_err(CommitError::RolledBack)?;
                }
                open.commit().await?;
            }
            Slot::InUse | Slot::Ended => return Err(rolled_back(TransactionError::Unfinished)),
        }
        if !work.is_empty() {
            let mut task = tokio::spawn(run_after_commit(work).in_current_span());
            if (tokio::time::timeout(AFTER_COMMIT_WAIT, &mut task).await).is_err() {
                self.state.lock().after_commit = Some(task);
            }
        }
        Ok(())
    }

    /// The destroy hook, through which a shutdown waits for the work that was put off.
    pub(crate) async fn close(&self) {
        let task = self.state.lock().after_commit.take();
        if let Some(task) = task {
            _ = task.await;
        }
    }
}

async fn run_after_commit(work: Vec<AfterCommit>) {
    for work in work {
        match AssertUnwindSafe(work).catch_unwind().await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::error!("work after a commit failed: {error}"),
            Err(_) => tracing::error!("work after a commit panicked"),
        }
    }
}
