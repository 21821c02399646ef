//! The bean that owns a database's connections.
//!
//! Invariant: it exists only once the database has answered and is migrated, so nobody can use one
//! that is not.

use std::marker::PhantomData;
use std::sync::{Arc, Weak};
use std::time::Duration;

use beanpole::{BoxError, Lifecycle, ServiceContext};
use futures::future::join_all;
use parking_lot::Mutex;
use sqlx::migrate::Migrator;
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Executor, Pool};

use crate::connect::{connect, eagerly};
use crate::driver::{ConnectOptions, Driver};
use crate::job_lock;
use crate::metrics::{Metrics, OwnRecorder};
use crate::migrate::migrate;
use crate::name::DatabaseName;
use crate::settings::Settings;

/// sqlx tells nobody when a pool changes, so its gauges are sampled.
const SAMPLE_EVERY: Duration = Duration::from_secs(1);
const WARM_UP_TIMEOUT: Duration = Duration::from_secs(10);

type Adjust<T> = Box<dyn Fn(T) -> T + Send + Sync>;

/// What the application's code says about opening its database.
pub(crate) struct Setup<D: Driver> {
    pub(crate) migrator: Option<Migrator>,
    pub(crate) job_lock: bool,
    pub(crate) connect_options: Adjust<ConnectOptions<D>>,
    pub(crate) pool_options: Adjust<PoolOptions<D>>,
    /// The pools made from it so far. After a reload there are several.
    pub(crate) opened: Mutex<Vec<Weak<Pool<D>>>>,
}

impl<D: Driver> Setup<D> {
    /// Adds a pool, and gives the number of connections of the one that it is to replace.
    fn add(&self, pool: &Arc<Pool<D>>) -> u32 {
        let mut opened = self.opened.lock();
        opened.retain(|pool| pool.strong_count() > 0);
        let earlier = opened.iter().filter_map(Weak::upgrade);
        let size = earlier.map(|pool| pool.size()).max();
        opened.push(Arc::downgrade(pool));
        size.unwrap_or(0)
    }
}

pub(crate) struct Pools<D: Driver, N> {
    pub(crate) main: Arc<Pool<D>>,
    readers: Option<Pool<D>>,
    pub(crate) metrics: Arc<Metrics>,
    /// A pool that was handed in is for its owner to close.
    owned: bool,
    name: PhantomData<N>,
}

impl<D: Driver, N: DatabaseName> Pools<D, N> {
    pub(crate) async fn open(
        setup: Arc<Setup<D>>,
        settings: Arc<Settings<D, N>>,
        recorder: OwnRecorder,
        lifecycle: Lifecycle,
    ) -> Result<Self, BoxError> {
        let (main, readers, first) = match &settings.existing {
            Some(pool) => (pool.clone(), None, None),
            None => {
                let options = (setup.connect_options)(settings.connect_options()?);
                let limit = settings.connect_timeout;
                let first = connect::<D>(N::PREFIX, &options, limit, &lifecycle).await?;
                let pool = (setup.pool_options)(settings.pool_options());
                let (main, readers) = D::pools(&settings.url, pool, options);
                (main, readers, Some(first))
            }
        };
        let pools = Self {
            main: Arc::new(main),
            readers,
            metrics: Arc::new(Metrics::new(N::PREFIX, recorder)),
            owned: first.is_some(),
            name: PhantomData,
        };
        let prepared = pools.prepare(first, &setup).await;
        match &prepared {
            Ok(()) => pools.warm_up(setup.add(&pools.main)).await,
            Err(_) => pools.close().await,
        }
        prepared.map(|()| pools)
    }

    /// Opens connections before a reload's swap. Otherwise the requests that come first would each
    /// wait for a new one, all at once. A server with no room for them does not fail the reload.
    async fn warm_up(&self, connections: u32) {
        let connections = connections.min(self.main.options().get_max_connections());
        let open = |_| tokio::time::timeout(WARM_UP_TIMEOUT, eagerly(self.main.acquire()));
        join_all((0..connections).map(open)).await;
    }

    async fn prepare(
        &self,
        first: Option<D::Connection>,
        setup: &Setup<D>,
    ) -> Result<(), BoxError> {
        if let Some(first) = first {
            first.close().await?;
        }
        let needs_connection = self.owned || setup.migrator.is_some() || setup.job_lock;
        if !needs_connection {
            return Ok(());
        }
        let mut connection = eagerly(self.main.acquire()).await?;
        if let Some(migrator) = &setup.migrator {
            migrate(&mut connection, migrator).await?;
        }
        if setup.job_lock {
            job_lock::create_table::<D>(&mut connection).await?;
        }
        Ok(())
    }

    pub(crate) fn readers(&self) -> &Pool<D> {
        self.readers.as_ref().unwrap_or(&self.main)
    }

    /// The readers come first, as they must when closing.
    fn each(&self) -> impl Iterator<Item = &Pool<D>> {
        self.readers.iter().chain([&*self.main])
    }

    pub(crate) async fn check_health(&self) -> sqlx::Result<()> {
        let mut connection = eagerly(self.readers().acquire()).await?;
        let answer = D::executor(&mut connection).execute("SELECT 1");
        answer.await.map(drop)
    }

    pub(crate) async fn report_metrics(&self, service: ServiceContext) {
        let mut ticks = tokio::time::interval(SAMPLE_EVERY);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while service.until_stopped(ticks.tick()).await.is_some() {
            let sum = |count: fn(&Pool<D>) -> u32| self.each().map(count).sum::<u32>();
            let idle = sum(|pool| pool.num_idle().try_into().unwrap_or(u32::MAX));
            let max = sum(|pool| pool.options().get_max_connections());
            self.metrics.idle.set(idle);
            self.metrics.used.set(sum(Pool::size).saturating_sub(idle));
            self.metrics.max.set(max);
        }
    }

    /// Waits for the connections that are in use, and so for rollbacks in the background.
    pub(crate) async fn close(&self) {
        if self.owned {
            for pool in self.each() {
                pool.close().await;
            }
        }
    }
}
