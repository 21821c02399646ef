//! The modules that add a database to a context.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{Bean, BoxError, ContextBuilder, JobLock, Module};
use sqlx::migrate::Migrator;
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Pool};

use crate::db::Db;
use crate::driver::Driver;
use crate::error::CommitError;
use crate::job_lock::TableLock;
use crate::name::{DatabaseName, Primary};
use crate::pools::{Pools, Setup};
use crate::settings::Settings;
use crate::transaction::Transaction;

const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

type MapCommitError = Arc<dyn Fn(CommitError) -> BoxError + Send + Sync>;

/// The module that adds a database: its pool, and the [`Db`] that repositories hold.
///
/// | Key | Default | Meaning |
/// | --- | --- | --- |
/// | `database.url` | required | `postgres://user@host/name`, `sqlite:file.db` or `sqlite::memory:` |
/// | `database.password` | the URL's | needs no escaping; SQLite has none |
/// | `database.max_connections` | 10 | the size of the pool; for SQLite, the readers |
/// | `database.min_connections` | 0 | how many are kept open when idle |
/// | `database.connect_timeout` | `30s` | how long a start retries a server that is not up yet |
/// | `database.acquire_timeout` | `30s` | how long a statement waits for a connection, or for its turn |
/// | `database.idle_timeout` | `10m` | how long an idle connection is kept; `0s` is for ever |
/// | `database.max_lifetime` | `30m` | the age at which a connection is replaced; `0s` is never |
///
/// A further database has a [`DatabaseName`], whose prefix takes the place of `database`. The pool
/// is also a bean, an sqlx [`Pool`] with the prefix as its name.
#[must_use = "a module does nothing until it is added to a context"]
pub struct Database<D: Driver, N: DatabaseName = Primary> {
    setup: Setup<D>,
    map_commit_error: MapCommitError,
    reloadable: bool,
    name: PhantomData<N>,
}

#[cfg(feature = "postgres")]
impl Database<sqlx::Postgres> {
    /// A PostgreSQL database with its settings under `database`.
    pub fn postgres() -> Self {
        Self::new()
    }
}

#[cfg(feature = "sqlite")]
impl Database<sqlx::Sqlite> {
    /// An SQLite database with its settings under `database`. A file that is missing is created.
    pub fn sqlite() -> Self {
        Self::new()
    }
}

impl<D: Driver, N: DatabaseName> Database<D, N> {
    /// A database of the kind `D`, with its settings under the prefix of `N`.
    pub fn new() -> Self {
        Self {
            setup: Setup {
                migrator: None,
                job_lock: false,
                opened: Default::default(),
                connect_options: Box::new(|options| options),
                pool_options: Box::new(|options| options),
            },
            map_commit_error: Arc::new(BoxError::from),
            reloadable: false,
            name: PhantomData,
        }
    }

    /// Runs these migrations, usually `sqlx::migrate!()`, before anyone can use the database.
    /// Processes that start together take turns, and one that fails fails the start.
    pub fn migrations(mut self, migrator: Migrator) -> Self {
        self.setup.migrator = Some(migrator);
        self
    }

    /// Makes this database the [`JobLock`] through which replicas share exclusive jobs. It is the
    /// table `beanpole_job_locks`, which a start creates if it is missing.
    pub fn job_lock(mut self) -> Self {
        self.setup.job_lock = true;
        self
    }

    /// Lets a [reload](beanpole::ApplicationContext::reload) replace the pool when a setting has
    /// changed, as when a password is rotated. Repositories keep their [`Db`].
    ///
    /// The new pool must connect at its first attempt, or the reload is refused. Requests finish on
    /// the pool that they began with, which is closed after the last of them. A singleton can then
    /// no longer hold the [`Pool`] bean.
    pub fn reloadable(mut self) -> Self {
        self.reloadable = true;
        self
    }

    /// Chooses the error of a request whose commit fails. With beanpole-axum, a `Refusal` chooses
    /// the response.
    pub fn map_commit_error(
        mut self,
        map: impl Fn(CommitError) -> BoxError + Send + Sync + 'static,
    ) -> Self {
        self.map_commit_error = Arc::new(map);
        self
    }

    /// Changes sqlx's options for each connection, after the settings have been applied.
    pub fn connect_options<O>(mut self, adjust: impl Fn(O) -> O + Send + Sync + 'static) -> Self
    where
        D::Connection: Connection<Options = O>,
    {
        self.setup.connect_options = Box::new(adjust);
        self
    }

    /// Changes sqlx's options for the pool, after the settings have been applied.
    ///
    /// On PostgreSQL, an `after_connect` replaces the one that sets
    /// `client_connection_check_interval`. Set that too, or the server goes on with the statements
    /// of cancelled requests. An `after_release` replaces the one that closes a connection whose
    /// cancelled statement does not end, and a `before_acquire` the one that tests an idle
    /// connection.
    pub fn pool_options(
        mut self,
        adjust: impl Fn(PoolOptions<D>) -> PoolOptions<D> + Send + Sync + 'static,
    ) -> Self {
        self.setup.pool_options = Box::new(adjust);
        self
    }
}

fn pools<D: Driver, N: DatabaseName>(setup: Setup<D>) -> Bean<Pools<D, N>> {
    let setup = Arc::new(setup);
    let open = move |settings, recorder, lifecycle| {
        Pools::open(Arc::clone(&setup), settings, recorder, lifecycle)
    };
    Bean::<Pools<D, N>>::try_new(open)
        .provides::<Pool<D>>(|pools| Arc::clone(&pools.main))
        .health_check(HEALTH_TIMEOUT, |pools| async move {
            Ok(pools.check_health().await?)
        })
        .service(|pools, service| async move {
            pools.report_metrics(service).await;
            Ok(())
        })
        .destroy(|pools| async move {
            pools.close().await;
            Ok(())
        })
}

fn transaction<D: Driver, N: DatabaseName>(map: MapCommitError) -> Bean<Transaction<D, N>> {
    Bean::from_fn(Transaction::<D, N>::new)
        .request()
        .on_complete(move |transaction, outcome| {
            let map = Arc::clone(&map);
            async move {
                transaction.complete(outcome).await.map_err(|error| {
                    // The error that takes its place may not say so.
                    if matches!(error, CommitError::Unknown(_)) {
                        tracing::error!(database = N::PREFIX, "{error}");
                    }
                    map(error)
                })
            }
        })
        .destroy(|transaction| async move {
            transaction.close().await;
            Ok(())
        })
}

impl<D: Driver, N: DatabaseName> Module for Database<D, N> {
    fn configure(self, mut builder: ContextBuilder) -> ContextBuilder {
        let name = |part| format!("{}_{part}", N::PREFIX);
        if self.setup.job_lock {
            let lock = Bean::from_fn(TableLock::<D, N>).provides::<dyn JobLock>(|lock| lock);
            builder = builder.bean(lock.name(name("job_lock")));
        }
        let mut settings =
            Bean::<Settings<D, N>>::config().describe_keys(Settings::<D, N>::describe);
        let mut pools = pools::<D, N>(self.setup);
        if self.reloadable {
            (settings, pools) = (settings.reloadable(), pools.reloadable());
        }
        builder
            .bean(settings.name(name("settings")))
            .bean(pools.name(N::PREFIX))
            .bean(transaction::<D, N>(self.map_commit_error).name(name("transaction")))
            .bean(Bean::from_fn(Db::<D, N>::new).name(name("handle")))
    }
}

impl<D: Driver, N: DatabaseName> Default for Database<D, N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<D: Driver, N: DatabaseName> fmt::Debug for Database<D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Database").field(&N::PREFIX).finish()
    }
}

/// The module with which a test gives an application's [`Database`] a pool of its own.
///
/// No setting is read or needed. Migrations run on the pool, and the context does not close it.
///
/// ```
/// # use beanpole::{ApplicationContext, BoxError};
/// # use beanpole_sqlx::{Database, ExistingPool};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let application = ApplicationContext::builder().module(Database::sqlite());
/// let pool = sqlx::SqlitePool::connect("sqlite::memory:").await?;
/// let ctx = application.module(ExistingPool::new(pool.clone())).start().await?;
/// ctx.close().await?;
/// assert!(!pool.is_closed());
/// # Ok(()) }
/// ```
#[must_use = "a module does nothing until it is added to a context"]
pub struct ExistingPool<D: Driver, N: DatabaseName = Primary>(Pool<D>, PhantomData<N>);

impl<D: Driver> ExistingPool<D> {
    /// Gives `pool` to the [`Primary`] database.
    pub fn new(pool: Pool<D>) -> Self {
        Self(pool, PhantomData)
    }

    /// Gives it to the database `N` instead.
    pub fn named<N: DatabaseName>(self) -> ExistingPool<D, N> {
        ExistingPool(self.0, PhantomData)
    }
}

impl<D: Driver, N: DatabaseName> Module for ExistingPool<D, N> {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.replace::<Settings<D, N>>(Bean::instance(Settings::<D, N>::existing(self.0)))
    }
}

impl<D: Driver, N: DatabaseName> fmt::Debug for ExistingPool<D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExistingPool").field(&N::PREFIX).finish()
    }
}
