//! A connection that is in a transaction.
//!
//! Invariant: it goes back to its pool only after a commit or a rollback has been answered.
//! Otherwise it is closed.

use std::sync::Arc;

use sqlx::pool::PoolConnection;
use sqlx::{AssertSqlSafe, Executor, Pool};
use tokio::runtime::Handle;
use tokio::time::Instant;
use tracing::Instrument;

use crate::driver::Driver;
use crate::error::CommitError;
use crate::metrics::{Ending, Metrics};
use crate::options::TransactionOptions;

/// Dropping it rolls back, in the background.
pub(super) struct OpenTransaction<D: Driver> {
    /// `None` once the transaction has ended.
    session: Option<Session<D>>,
    metrics: Arc<Metrics>,
    /// What is counted if it ends now.
    ending: Ending,
}

/// Dropping it closes the connection, unless it was released.
struct Session<D: Driver> {
    connection: Option<PoolConnection<D>>,
    options: TransactionOptions,
    interrupt: D::Interrupt,
}

impl<D: Driver> OpenTransaction<D> {
    pub(super) async fn begin(
        metrics: Arc<Metrics>,
        pool: &Pool<D>,
        options: TransactionOptions,
    ) -> sqlx::Result<Self> {
        let asked = Instant::now();
        let connection = pool.acquire().await;
        metrics.wait.record(asked.elapsed());
        let mut open = Self {
            session: Some(Session {
                connection: Some(connection?),
                options,
                interrupt: D::Interrupt::default(),
            }),
            metrics,
            ending: Ending::RolledBack,
        };
        let (connection, interrupt) = open.session().parts();
        D::begin(connection, options, interrupt).await?;
        Ok(open)
    }

    fn session(&mut self) -> &mut Session<D> {
        (self.session.as_mut()).expect("only `commit` and `drop` take the session")
    }

    pub(super) fn connection(&mut self) -> &mut D::Connection {
        self.session().parts().0
    }

    /// Runs SQL that this crate wrote.
    pub(super) async fn execute(&mut self, sql: String) -> sqlx::Result<()> {
        let done = D::executor(self.connection()).execute(AssertSqlSafe(sql));
        done.await.map(drop)
    }

    pub(super) async fn commit(mut self) -> Result<(), CommitError> {
        self.ending = Ending::Unknown;
        let options = self.session().options;
        let committed = D::commit(self.connection(), options).await;
        if committed.as_ref().err().is_none_or(|failed| failed.ended)
            && let Some(session) = self.session.take()
        {
            session.release();
        }
        let committed = committed.map_err(|failed| failed.error);
        self.ending = match &committed {
            Ok(()) => Ending::Committed,
            Err(CommitError::RolledBack(_)) => Ending::RolledBack,
            Err(CommitError::Refused(_)) => Ending::Refused,
            Err(CommitError::Unknown(_)) => Ending::Unknown,
        };
        committed
    }
}

impl<D: Driver> Drop for OpenTransaction<D> {
    fn drop(&mut self) {
        self.metrics.ended(self.ending);
        if let Some(session) = self.session.take()
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(session.rollback().in_current_span());
        }
    }
}

impl<D: Driver> Session<D> {
    fn parts(&mut self) -> (&mut D::Connection, &D::Interrupt) {
        let connection = self.connection.as_mut();
        let connection = connection.expect("only `release` and `drop` take the connection");
        (connection, &self.interrupt)
    }

    fn release(mut self) {
        self.connection = None;
    }

    async fn rollback(mut self) {
        let options = self.options;
        let (connection, interrupt) = self.parts();
        match D::rollback(connection, options, interrupt).await {
            Ok(()) => self.release(),
            Err(error) => tracing::debug!("closing a connection to roll it back: {error}"),
        }
    }
}

impl<D: Driver> Drop for Session<D> {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            drop(connection.detach());
        }
    }
}
