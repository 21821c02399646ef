//! The fixed names of scheduled jobs, of services that stop last, and of reload.
//! No assertion may change.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::config::{Environment, Source, Sources};
use beanpole::{
    ApplicationContext, Bean, BoxError, ErrorKind, Provider, Schedule, ServiceOptions, Value,
    async_trait,
};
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

/// A source whose values a test can change.
#[derive(Clone, Default)]
struct Settings(Arc<Mutex<Vec<(String, String)>>>);

impl Settings {
    fn set(&self, values: &[(&str, &str)]) {
        *self.0.lock().unwrap() = values
            .iter()
            .map(|&(key, value)| (key.into(), value.into()))
            .collect();
    }
}

#[async_trait]
impl Source for Settings {
    fn name(&self) -> &str {
        "settings"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        Ok(self.0.lock().unwrap().clone())
    }
}

struct Pool(String);
struct Repo(Arc<Pool>);
struct Orders(Provider<Repo>);
struct Quota(u32);

fn pool() -> Bean<Pool> {
    let connect = |Value(url): Value<String>| {
        if url == "nowhere" {
            Err("no route")
        } else {
            Ok(Pool(url))
        }
    };
    Bean::try_from_fn(connect).value(0, "${url}").reloadable()
}

#[tokio::test(start_paused = true)]
async fn a_reload_rebuilds_what_changed_or_else_nothing() -> Result<(), BoxError> {
    let settings = Settings::default();
    settings.set(&[("url", "old"), ("quota", "5"), ("port", "80")]);
    let ctx = ApplicationContext::builder()
        .config(Sources::empty().source(settings.clone()))
        .bean(pool())
        .bean(Bean::from_fn(Repo).reloadable())
        .bean(Bean::from_fn(Orders))
        .bean(
            Bean::from_fn(|quota: Value<u32>| Quota(quota.0))
                .value(0, "${quota}")
                .reloadable(),
        )
        .bean(Bean::from_fn(|port: Value<u16>| port.0).value(0, "${port}"))
        .start()
        .await?;
    let (orders, quota) = (
        ctx.get_bean::<Orders>().await?,
        ctx.get_bean::<Quota>().await?,
    );

    settings.set(&[("url", "new"), ("quota", "5"), ("port", "81")]);
    let reloaded = ctx.reload().await?;
    assert_eq!(reloaded.rebuilt(), ["pool", "repo"]);
    assert_eq!(reloaded.needs_restart(), ["port"]);
    assert_eq!(orders.0.get().await?.0.0, "new");
    assert!(Arc::ptr_eq(&quota, &ctx.get_bean::<Quota>().await?));

    settings.set(&[("url", "nowhere"), ("quota", "6"), ("port", "81")]);
    assert_eq!(ctx.reload().await.unwrap_err().kind(), ErrorKind::UserCode);
    assert_eq!(orders.0.get().await?.0.0, "new");
    assert_eq!(ctx.get_bean::<Quota>().await?.0, 5);
    Ok(ctx.close().await?)
}

#[tokio::test]
async fn a_singleton_cannot_hold_a_reloadable_bean() {
    let builder = ApplicationContext::builder().config(Sources::empty().set("url", "old"));
    let error = builder
        .bean(pool())
        .bean(Bean::from_fn(Repo))
        .validate()
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
}
