//! The fixed names of scheduled jobs and of services that stop last. No assertion may change.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, BoxError, Schedule, ServiceOptions};
use tokio::time::sleep;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl Log {
    fn add(&self, line: impl Into<String>) {
        self.0.lock().unwrap().push(line.into());
    }

    fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }
}

#[tokio::test(start_paused = true)]
async fn a_job_runs_once_a_period_and_a_failure_does_not_end_it() -> Result<(), BoxError> {
    let job =
        Bean::from_fn(Log::default).scheduled(Schedule::every(10 * SECOND), |log| async move {
            log.add("ran");
            Err("the disk is full".into())
        });
    let ctx = ApplicationContext::builder().bean(job).start().await?;
    sleep(35 * SECOND).await;
    assert_eq!(ctx.get_bean::<Log>().await?.all(), ["ran"; 3]);
    Ok(ctx.close().await?)
}

#[tokio::test(start_paused = true)]
async fn a_service_can_outlast_the_services_that_use_its_bean() -> Result<(), BoxError> {
    struct Consumer(Arc<Log>);
    let writer = Bean::from_fn(Log::default).service_with(
        ServiceOptions::new().until_unused(),
        |log, service| async move {
            service.stopped().await;
            log.add("writer stops");
            Ok(())
        },
    );
    let consumer = Bean::from_fn(Consumer).service(|consumer, service| async move {
        service.stopped().await;
        sleep(SECOND).await;
        consumer.0.add("last item");
        Ok(())
    });
    let ctx = ApplicationContext::builder()
        .bean(writer)
        .bean(consumer)
        .start()
        .await?;
    let log = ctx.get_bean::<Log>().await?;
    ctx.close().await?;
    assert_eq!(log.all(), ["last item", "writer stops"]);
    Ok(())
}
