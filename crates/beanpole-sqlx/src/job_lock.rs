//! The lock of exclusive jobs, as a table with a row for each job.
//!
//! Invariant: each call is one statement outside any transaction, and the only clock is the
//! database's. Times are stored as milliseconds since 1970.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use beanpole::{BoxError, JobLock, JobLockState, async_trait};
use sqlx::Executor;

use crate::db::Db;
use crate::driver::Driver;
use crate::name::DatabaseName;

const CREATE: &str = "CREATE TABLE IF NOT EXISTS beanpole_job_locks (
    job TEXT PRIMARY KEY, last_tick BIGINT NOT NULL, locked_until BIGINT NOT NULL)";
const PROBE: &str = "SELECT job, last_tick, locked_until FROM beanpole_job_locks LIMIT 0";

/// Creates the table if it is missing, so that a role which cannot create tables can still start.
pub(crate) async fn create_table<D: Driver>(connection: &mut D::Connection) -> sqlx::Result<()> {
    if D::executor(connection).execute(PROBE).await.is_ok() {
        return Ok(());
    }
    let created = D::executor(connection).execute(CREATE).await;
    let found = D::executor(connection).execute(PROBE).await;
    // On PostgreSQL, all but one of the replicas that create it at once get an error.
    found.map(drop).or_else(|error| created.and(Err(error)))
}

pub(crate) struct TableLock<D: Driver, N: DatabaseName>(pub(crate) Db<D, N>);

impl<D: Driver, N: DatabaseName> TableLock<D, N> {
    async fn change(&self, sql: String, job: &str, numbers: &[i64]) -> Result<bool, BoxError> {
        let (db, sql) = (&self.0, &sql);
        let change = || async move {
            D::change_job_lock(&db.pool().await?, sql.clone(), job, numbers).await
        };
        Ok(across_reloads(change).await? == 1)
    }
}

/// No request keeps the pool open here, so a reload can close it before the statement is sent.
async fn across_reloads<T, Fut: Future<Output = sqlx::Result<T>>>(
    statement: impl Fn() -> Fut,
) -> sqlx::Result<T> {
    match statement().await {
        Err(sqlx::Error::PoolClosed) => statement().await,
        result => result,
    }
}

fn milliseconds(duration: Duration) -> Result<i64, BoxError> {
    Ok(duration.as_millis().try_into()?)
}

fn stored(time: SystemTime) -> Result<i64, BoxError> {
    milliseconds(time.duration_since(UNIX_EPOCH)?)
}

fn time(stored: i64) -> Result<SystemTime, BoxError> {
    let since_1970 = u64::try_from(stored).ok().map(Duration::from_millis);
    let time = since_1970.and_then(|since_1970| UNIX_EPOCH.checked_add(since_1970));
    Ok(time.ok_or_else(|| format!("{stored} in `beanpole_job_locks` is not a time"))?)
}

#[async_trait]
impl<D: Driver, N: DatabaseName> JobLock for TableLock<D, N> {
    async fn read(&self, job: &str) -> Result<JobLockState, BoxError> {
        // The aggregates give a row even if the job has none.
        let sql = format!(
            "SELECT {}, max(last_tick), max(locked_until) FROM beanpole_job_locks WHERE job = $1",
            D::NOW
        );
        let (db, sql) = (&self.0, &sql);
        let read =
            || async move { D::read_job_lock(&db.read_pool().await?, sql.clone(), job).await };
        let (now, tick, until) = across_reloads(read).await?;
        let state = JobLockState::new(time(now)?);
        Ok(match tick.zip(until) {
            Some((tick, until)) => state.with_last_run(time(tick)?, time(until)?),
            None => state,
        })
    }

    async fn try_lock(
        &self,
        job: &str,
        previous: Option<SystemTime>,
        tick: SystemTime,
        lease: Duration,
    ) -> Result<bool, BoxError> {
        let (now, tick, lease) = (D::NOW, stored(tick)?, milliseconds(lease)?);
        let Some(previous) = previous else {
            let sql = format!(
                "INSERT INTO beanpole_job_locks (job, last_tick, locked_until)
                 VALUES ($1, $2, {now} + $3) ON CONFLICT DO NOTHING"
            );
            return self.change(sql, job, &[tick, lease]).await;
        };
        let sql = format!(
            "UPDATE beanpole_job_locks SET last_tick = $2, locked_until = {now} + $3
             WHERE job = $1 AND last_tick = $4 AND locked_until <= {now}"
        );
        self.change(sql, job, &[tick, lease, stored(previous)?])
            .await
    }

    async fn renew(&self, job: &str, tick: SystemTime, lease: Duration) -> Result<bool, BoxError> {
        let sql = format!(
            "UPDATE beanpole_job_locks SET locked_until = {} + $3
             WHERE job = $1 AND last_tick = $2",
            D::NOW
        );
        let numbers = [stored(tick)?, milliseconds(lease)?];
        self.change(sql, job, &numbers).await
    }
}
