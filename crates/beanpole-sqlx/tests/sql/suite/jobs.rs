//! The database as the lock of exclusive jobs.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use beanpole::{ApplicationContext, Bean, ContextBuilder, JobLock, Schedule};
use beanpole_sqlx::Database;
use futures::future::try_join_all;

use super::{Done, Kind, Notes, TestDatabase};
use crate::support::{NOTES, eventually, migrations};

const HOUR: Duration = Duration::from_secs(60 * 60);

scenarios! {
    of_replicas_that_claim_a_tick_at_once_one_gets_it,
    a_lock_is_held_until_it_is_released_or_its_lease_ends,
    each_run_of_an_exclusive_job_has_a_transaction,
}

fn replica(database: &TestDatabase) -> ContextBuilder {
    let module = Database::<Kind>::new().migrations(migrations(&[NOTES]));
    let builder = ApplicationContext::builder().config(database.settings());
    builder.module(module.job_lock()).component::<Notes>()
}

async fn of_replicas_that_claim_a_tick_at_once_one_gets_it() -> Done {
    let database = TestDatabase::new().await;
    let replicas = try_join_all((0..4).map(|_| replica(&database).start())).await?;
    let locks = try_join_all(replicas.iter().map(|ctx| ctx.get_bean::<dyn JobLock>())).await?;
    let mut previous = None;
    for tick in (1..20).map(|hours| UNIX_EPOCH + hours * HOUR) {
        let claims = (locks.iter()).map(|lock| lock.try_lock("a", previous, tick, Duration::ZERO));
        let claimed = try_join_all(claims).await?;
        assert_eq!(claimed.iter().filter(|won| **won).count(), 1);
        previous = Some(tick);
    }
    try_join_all(replicas.iter().map(|ctx| ctx.close())).await?;
    Ok(())
}

async fn a_lock_is_held_until_it_is_released_or_its_lease_ends() -> Done {
    let database = TestDatabase::new().await;
    let ctx = replica(&database).start().await?;
    let lock = ctx.get_bean::<dyn JobLock>().await?;
    let [first, second, third] = [1, 2, 3].map(|hours| UNIX_EPOCH + hours * HOUR);

    assert!(lock.try_lock("a", None, first, HOUR).await?);
    assert!(lock.try_lock("b", None, first, HOUR).await?);
    assert!(!lock.try_lock("a", Some(first), second, HOUR).await?);
    assert!(lock.renew("a", first, Duration::ZERO).await?);
    assert!(!lock.try_lock("b", Some(first), second, HOUR).await?);

    let short = Duration::from_millis(200);
    assert!(lock.try_lock("a", Some(first), second, short).await?);
    let claim = async || (lock.try_lock("a", Some(second), third, HOUR).await).unwrap();
    eventually("the lease has ended", claim).await;
    assert!(!lock.renew("a", second, HOUR).await?);
    Ok(ctx.close().await?)
}

async fn each_run_of_an_exclusive_job_has_a_transaction() -> Done {
    struct Job(Arc<Notes>);
    let (database, runs) = (TestDatabase::new().await, Arc::new(AtomicI32::new(0)));
    let schedule = Schedule::every(Duration::from_millis(20)).exclusive();
    let counter = Arc::clone(&runs);
    let job = Bean::from_fn(Job).scheduled(schedule, move |job| {
        let run = counter.fetch_add(1, Ordering::SeqCst);
        async move {
            job.0.add(run).await?;
            (run % 2 == 0).then_some(()).ok_or("odd".into())
        }
    });
    let ctx = replica(&database).bean(job).start().await?;
    eventually("it has run", async || runs.load(Ordering::SeqCst) > 4).await;
    ctx.close().await?;
    let even = Vec::from_iter((0..runs.load(Ordering::SeqCst)).step_by(2));
    assert_eq!(database.committed().await, even);
    Ok(())
}
