//! Parts of a transaction that can fail without the rest.
//!
//! Invariant: a savepoint keeps its outer level's turn from beginning to end. Otherwise a statement
//! that runs beside it would land inside it, and be rolled back with it after it had succeeded.

use std::sync::Arc;

use sqlx::Connection;

use super::Transaction;
use super::connection::OpenTransaction;
use super::level::Level;
use crate::driver::Driver;
use crate::error::TransactionError;
use crate::name::DatabaseName;

tokio::task_local! {
    /// The savepoints around the future that is being polled, the innermost last. Each comes with
    /// the root of its transaction, since work can span databases and requests.
    static SAVEPOINTS: Vec<(Arc<Level>, Arc<Level>)>;
}

/// Dropping it rolls the savepoint back, unless it was released.
struct Savepoint<'a, D: Driver, N> {
    transaction: &'a Transaction<D, N>,
    level: Arc<Level>,
    released: bool,
}

impl<D: Driver, N> Drop for Savepoint<'_, D, N> {
    fn drop(&mut self) {
        if !self.released {
            _ = self.level.end();
            // A stream or an inner savepoint was moved out of the work, and could still write.
            if self.level.is_in_use() {
                self.transaction.root.fail(&TransactionError::Unfinished);
            }
            // Any that is there already is deeper, and goes with this one.
            self.transaction.state.lock().undo = Some(self.level.depth);
        }
    }
}

impl<D: Driver, N: DatabaseName> Transaction<D, N> {
    /// The level that a statement of the caller belongs to.
    pub(super) fn current_level(&self) -> Arc<Level> {
        let innermost = SAVEPOINTS.try_with(|savepoints| {
            let mut savepoints = savepoints.iter().rev();
            let ours = savepoints.find(|(root, _)| Arc::ptr_eq(root, &self.root));
            ours.map(|(_, level)| Arc::clone(level))
        });
        (innermost.ok().flatten()).unwrap_or_else(|| Arc::clone(&self.root))
    }

    pub(crate) async fn savepoint<T, E: From<sqlx::Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let outer = self.current_level();
        let _turn = self.take_turn(&outer).await?;
        let level = Arc::new(outer.inner());
        let name = name(level.depth);
        self.control(format!("SAVEPOINT {name}")).await?;
        let mut savepoint = Savepoint {
            transaction: self,
            level: Arc::clone(&level),
            released: false,
        };

        let mut savepoints = SAVEPOINTS.try_with(Vec::clone).unwrap_or_default();
        savepoints.push((Arc::clone(&self.root), Arc::clone(&level)));
        let value = SAVEPOINTS.scope(savepoints, work).await?;

        let after_commit = level.end().map_err(sqlx::Error::from)?;
        self.control(format!("RELEASE SAVEPOINT {name}")).await?;
        savepoint.released = true;
        let kept = outer.after_commit(after_commit);
        kept.map_err(sqlx::Error::from)?;
        Ok(value)
    }

    /// Sets or releases a savepoint. If that does not finish, nobody knows which savepoints exist,
    /// so it fails the whole transaction.
    async fn control(&self, sql: String) -> sqlx::Result<()> {
        let attempt = self.root.attempt();
        let result = async { self.borrow().await?.open().execute(sql).await };
        attempt.finish(result.await)
    }
}

fn name(depth: usize) -> String {
    format!("beanpole_{depth}")
}

/// Rolls back to the savepoint at `depth`, and removes it.
pub(super) async fn undo<D: Driver>(
    open: &mut OpenTransaction<D>,
    depth: usize,
) -> sqlx::Result<()> {
    // This takes the late error of a cancelled statement, if there is one. A connection that is
    // broken fails again below.
    _ = open.connection().ping().await;
    let name = name(depth);
    let undo = format!("ROLLBACK TO SAVEPOINT {name}; RELEASE SAVEPOINT {name}");
    open.execute(undo).await
}
