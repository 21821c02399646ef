use std::sync::Arc;
use std::time::Duration;

use beanpole::{BoxError, Component, Schedule, bean};

use super::{Journal, with};

#[derive(Component)]
#[component(no_scan)]
struct Links(Arc<Journal>);

#[bean]
impl Links {
    #[scheduled(config = "${links.purge_every:1h}", immediately)]
    fn purge(&self) {
        self.0.write("purge");
    }

    #[scheduled(every = "1m 30s", timeout = Duration::from_secs(1), name = "export")]
    async fn export(&self) -> Result<(), BoxError> {
        self.0.write("export");
        std::future::pending().await
    }

    #[scheduled(delay = "1d")]
    #[health_check(non_critical, timeout = Duration::from_secs(1))]
    fn ping(&self) -> Result<(), BoxError> {
        Err(format!("{} entries", self.0.entries().len()).into())
    }

    #[scheduled(schedule = Schedule::off())]
    fn r#move(&self) {
        self.0.write("move");
    }

    #[cfg(feature = "cron")]
    #[scheduled(cron = "0 0 29 2 *", zone = "Europe/Berlin")]
    fn leap(&self) {
        self.0.write("leap");
    }
}

#[tokio::test(start_paused = true)]
async fn marked_methods_become_jobs_that_are_named_after_them() -> Result<(), BoxError> {
    let builder = with(&[("links.purge_every", "1m")]).component::<Links>();
    let ctx = builder.start().await?;
    tokio::time::sleep(Duration::from_secs(100)).await;
    ctx.run_job("links.move").await?;
    let entries = ctx.get_bean::<Journal>().await?.entries();
    assert_eq!(entries, ["purge", "purge", "export", "move"]);

    let jobs = ctx.jobs().into_iter();
    let jobs: Vec<_> = jobs
        .map(|it| format!("{} {} {}", it.name, it.schedule, it.failed))
        .collect();
    let expected = [
        "links.purge every 1m 0",
        "export every 90s 1",
        "links.ping delay 1d 0",
        "links.move off 0",
    ];
    assert_eq!(jobs[..4], expected);
    #[cfg(feature = "cron")]
    assert_eq!(jobs[4], "links.leap cron 0 0 29 2 * in Europe/Berlin 0");

    let health = ctx.health().await;
    assert!(health.is_healthy() && health.checks[0].result.is_err());
    Ok(())
}

#[tokio::test]
async fn an_exclusive_method_needs_a_lock() {
    #[derive(Component)]
    #[component(no_scan)]
    struct Report(Arc<Journal>);

    #[bean]
    impl Report {
        #[scheduled(every = "1d", exclusive, lease = "1m")]
        fn send(&self) {
            self.0.write("sent");
        }
    }
    let error = with(&[])
        .component::<Report>()
        .validate()
        .await
        .unwrap_err();
    assert!(error.to_string().contains("`dyn JobLock`"), "{error}");
}
