//! The handle that repositories hold.

use std::fmt;
use std::sync::Arc;

use beanpole::{BoxError, Inject, Injector, Params, Provider};
use futures::TryFutureExt;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use sqlx::{Describe, Either, Execute, Executor, Pool, SqlStr};

use crate::driver::Driver;
use crate::error::TransactionError;
use crate::name::{DatabaseName, Primary};
use crate::options::Isolation;
use crate::pools::Pools;
use crate::transaction::Transaction;

/// A database, as a bean of any scope holds it. `&Db` is an sqlx [`Executor`] that runs each
/// statement in the transaction of the current request.
///
/// The transaction begins with its first statement. It commits when the request succeeds, and
/// otherwise rolls back. A statement that fails or is cancelled makes the commit fail, even if its
/// error is ignored, unless it ran in a [`savepoint`](Self::savepoint). A stream that is dropped
/// before its end counts as cancelled.
///
/// Factories and components take it as it is, without an `Arc`. It is cheap to clone.
///
/// The [crate's front page](crate) has an example.
pub struct Db<D: Driver, N: DatabaseName = Primary> {
    transaction: Provider<Transaction<D, N>>,
    pools: Provider<Pools<D, N>>,
}

impl<D: Driver, N: DatabaseName> Db<D, N> {
    pub(crate) fn new(
        transaction: Provider<Transaction<D, N>>,
        pools: Provider<Pools<D, N>>,
    ) -> Self {
        Self { transaction, pools }
    }

    async fn transaction(&self) -> sqlx::Result<Arc<Transaction<D, N>>> {
        let found = self.transaction.get().await;
        Ok(found.map_err(TransactionError::from_lookup)?)
    }

    async fn pools(&self) -> sqlx::Result<Arc<Pools<D, N>>> {
        let found = self.pools.get().await;
        Ok(found.map_err(TransactionError::Unavailable)?)
    }

    /// The pool, on which each statement commits by itself. It needs no request, and does not see
    /// what the current one has written.
    ///
    /// Ask for it at each use: a [reload](crate::Database::reloadable) closes the old one once its
    /// requests have ended.
    ///
    /// On SQLite this is the one connection that can write, so it waits for any transaction that
    /// has begun, even the caller's. Read from [`read_pool`](Self::read_pool).
    ///
    /// # Errors
    /// If the context is closed, or the database could not be opened.
    pub async fn pool(&self) -> sqlx::Result<Pool<D>> {
        Ok(Pool::clone(&self.pools().await?.main))
    }

    /// The pool for reading outside the transaction. For an SQLite file these are read-only
    /// connections, which never wait for the writer. Otherwise it is [`pool`](Self::pool).
    ///
    /// # Errors
    /// Those of `pool`.
    pub async fn read_pool(&self) -> sqlx::Result<Pool<D>> {
        Ok(self.pools().await?.readers().clone())
    }

    /// Chooses the isolation of the current request's transaction. It sends nothing.
    ///
    /// # Errors
    /// If there is no request, or the transaction has begun with another choice.
    pub async fn set_isolation(&self, isolation: Isolation) -> sqlx::Result<()> {
        let transaction = self.transaction().await?;
        Ok(transaction.choose(|options| options.isolation = Some(isolation))?)
    }

    /// Makes the current request's transaction read-only. It sends nothing. On SQLite such a
    /// transaction does not wait for the writer.
    ///
    /// # Errors
    /// If there is no request, or the transaction has begun as one that can write.
    pub async fn set_read_only(&self) -> sqlx::Result<()> {
        let transaction = self.transaction().await?;
        Ok(transaction.choose(|options| options.read_only = true)?)
    }

    /// Runs `work` so that it can fail without failing the transaction. If it returns an error or
    /// is dropped, its statements are undone, and the transaction goes on. Savepoints nest.
    ///
    /// It covers every statement that `work` itself polls, through any handle of this database.
    /// The request's other statements wait until it has ended, so `work` must not wait for a
    /// spawned task that uses the transaction. If the future is dropped while the savepoint is
    /// being set or released, the whole transaction fails.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, BoxError, config::Sources};
    /// # use beanpole_sqlx::{Database, Db};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// # let ctx = ApplicationContext::builder()
    /// #     .config(Sources::empty().set("database.url", "sqlite::memory:"))
    /// #     .module(Database::sqlite()).start().await?;
    /// # let db = &*ctx.get_bean::<Db<sqlx::Sqlite>>().await?;
    /// ctx.in_request(|_| async {
    ///     sqlx::query("CREATE TABLE tags (name TEXT UNIQUE)").execute(db).await?;
    ///     let insert = || sqlx::query("INSERT INTO tags VALUES ('new')").execute(db);
    ///     insert().await?;
    ///     assert!(db.savepoint(insert()).await.is_err());
    ///     Ok::<_, BoxError>(())
    /// })
    /// .await?;
    /// # Ok(ctx.close().await?) }
    /// ```
    ///
    /// # Errors
    /// That of `work`, or of a statement. If `work` ignores a failed statement and returns `Ok`,
    /// it is undone all the same, and the error is [`TransactionError::StatementFailed`].
    pub async fn savepoint<T, E: From<sqlx::Error>>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        self.transaction().await?.savepoint(work).await
    }

    /// Puts `work` off until the transaction has committed. It is dropped if the transaction, or
    /// the savepoint that this is called in, rolls back, and if the commit's answer is lost.
    ///
    /// Such work runs in the order it was given, outside the request. The response waits up to a
    /// second for it, and a shutdown waits for the rest. An error or panic is logged, and changes
    /// nothing else. A crash loses it: what must happen belongs in a table.
    ///
    /// # Errors
    /// If there is no request, or its transaction has failed or ended.
    pub async fn after_commit(
        &self,
        work: impl Future<Output = Result<(), BoxError>> + Send + 'static,
    ) -> sqlx::Result<()> {
        Ok(self.transaction().await?.after_commit(Box::pin(work))?)
    }
}

impl<'c, D: Driver, N: DatabaseName> Executor<'c> for &'c Db<D, N> {
    type Database = D;

    fn fetch_many<'e, 'q: 'e, E>(
        self,
        query: E,
    ) -> BoxStream<'e, sqlx::Result<Either<D::QueryResult, D::Row>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, D>,
    {
        let rows = (self.transaction()).map_ok(|transaction| transaction.stream(query));
        Box::pin(rows.try_flatten_stream())
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, sqlx::Result<Option<D::Row>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, D>,
    {
        Box::pin(async move {
            let transaction = self.transaction().await?;
            let mut statement = transaction.statement().await?;
            let row = D::executor(statement.connection()).fetch_optional(query);
            let row = row.await;
            statement.finish(row)
        })
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        parameters: &'e [D::TypeInfo],
    ) -> BoxFuture<'e, sqlx::Result<D::Statement>>
    where
        'c: 'e,
    {
        Box::pin(async move {
            let transaction = self.transaction().await?;
            let mut statement = transaction.statement().await?;
            let prepared = D::executor(statement.connection()).prepare_with(sql, parameters);
            let prepared = prepared.await;
            statement.finish(prepared)
        })
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<D>>>
    where
        'c: 'e,
    {
        Box::pin(async move {
            let transaction = self.transaction().await?;
            let mut statement = transaction.statement().await?;
            let described = D::executor(statement.connection()).describe(sql);
            let described = described.await;
            statement.finish(described)
        })
    }
}

impl<D: Driver, N: DatabaseName> Inject for Db<D, N> {
    fn declare(params: &mut Params) {
        params.add::<Arc<Self>>();
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, beanpole::Error> {
        Ok(Self::clone(&*from.take::<Arc<Self>>()?))
    }
}

impl<D: Driver, N: DatabaseName> Clone for Db<D, N> {
    fn clone(&self) -> Self {
        Self::new(self.transaction.clone(), self.pools.clone())
    }
}

impl<D: Driver, N: DatabaseName> fmt::Debug for Db<D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Db").field(&N::PREFIX).finish()
    }
}
