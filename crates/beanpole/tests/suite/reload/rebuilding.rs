//! Which beans a reload makes anew, and what is left when it fails.

use std::sync::Arc;

use beanpole::config::Environment;
use beanpole::{Bean, BoxError, Condition, Config, ErrorKind, Late, Provider, Value};
use beanpole::{async_trait, bean, proxy};
use tokio::time::{sleep, timeout};

use super::{Fixture, Pool, Repo, url};
use crate::support::{SECOND, failure, live_tasks, settle};

fn quota() -> Bean<u32> {
    Bean::from_fn(|Value(quota)| quota)
        .value(0, "${quota:5}")
        .name("quota")
        .reloadable()
}

#[tokio::test(start_paused = true)]
async fn without_a_change_nothing_happens() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    let before = ctx.get_bean::<Repo>().await.unwrap();
    assert_eq!(ctx.reload().await.unwrap(), Default::default());
    settle().await;
    assert!(Arc::ptr_eq(&before, &ctx.get_bean().await.unwrap()));
    assert_eq!(f.j.entries(), ["open pool a"]);
    assert!(!ctx.is_singleton("pool").unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_value_that_appears_or_goes_is_a_change() {
    let f = Fixture::new();
    let ctx = f.builder().bean(quota()).start().await.unwrap();
    f.settings.set("quota", 6);
    assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["quota"]);
    assert_eq!(*ctx.get_bean::<u32>().await.unwrap(), 6);
    f.settings.remove("quota");
    assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["quota"]);
    assert_eq!(*ctx.get_bean::<u32>().await.unwrap(), 5);
}

#[tokio::test(start_paused = true)]
async fn holders_are_rebuilt_by_every_edge_but_a_provider_and_named_in_order() {
    struct Helper;
    let looks_up =
        |pool: Provider<Pool>| async move { pool.get().await.map(|pool| pool.0.clone()) };
    let f = Fixture::new();
    let ctx = (f.bare())
        .bean(
            Bean::from_fn(|_: Late<Pool>| 0_u8)
                .name("late")
                .reloadable(),
        )
        .bean(
            Bean::from_fn(|_: Provider<Pool>| 0_u16)
                .name("provider")
                .reloadable(),
        )
        .bean(f.pool())
        .bean(Bean::from_fn(|_: Arc<Pool>| Helper).prototype())
        .bean(
            Bean::from_fn(|_: Arc<Helper>| 0_u32)
                .name("helped")
                .reloadable(),
        )
        .bean(Bean::try_new(looks_up).name("lookup").reloadable());
    let ctx = ctx.start().await.unwrap();
    for url in ["b", "c"] {
        assert_eq!(
            f.rotate(&ctx, url).await,
            ["late", "pool", "helped", "lookup"]
        );
        assert_eq!(*ctx.get_bean::<String>().await.unwrap(), url);
    }
}

#[tokio::test(start_paused = true)]
async fn a_config_bean_and_the_macros_reload_too() {
    #[derive(serde::Deserialize, Config)]
    #[config(prefix = "mail", reloadable, no_scan)]
    struct Mail {
        host: String,
    }
    #[bean(reloadable, no_scan)]
    fn mailer(mail: Arc<Mail>) -> String {
        mail.host.clone()
    }
    let f = Fixture::new();
    f.settings.set("mail.host", "old");
    let ctx = f
        .bare()
        .component::<Mail>()
        .bean(mailer_bean())
        .start()
        .await
        .unwrap();
    f.settings.set("mail.host", "new");
    assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["mail", "mailer"]);
    assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "new");
    let environment = ctx.environment().await.unwrap();
    assert_eq!(
        environment.get("mail.host").unwrap(),
        Some("new".to_owned())
    );
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_reads_the_environment_is_rebuilt_for_what_it_has_read() {
    let reader = |environment: Environment| {
        environment
            .get::<u8>("level")
            .map(Option::unwrap_or_default)
    };
    let f = Fixture::new();
    let ctx = f
        .bare()
        .bean(Bean::try_from_fn(reader).reloadable())
        .start()
        .await
        .unwrap();
    assert_eq!(f.rotate(&ctx, "b").await, [""; 0]);
    f.settings.set("level", 3);
    assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["u8"]);
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 3);
}

#[tokio::test(start_paused = true)]
async fn keys_that_need_a_restart_are_named_until_they_are_put_back_and_no_value_is() {
    let f = Fixture::new();
    f.settings.set("password", "hunter2");
    let password = Bean::from_fn(|Value(it): Value<String>| it).value(0, "${password}");
    let optional = Bean::from_fn(|| 0_u8).when(Condition::property("feature"));
    let ctx = f
        .builder()
        .bean(password)
        .bean(optional)
        .start()
        .await
        .unwrap();
    f.settings.set("password", "hunter3");
    f.settings.set("feature", true);
    f.settings.set("unread", 1);
    for _ in 0..2 {
        let reloaded = ctx.reload().await.unwrap();
        assert_eq!(reloaded.needs_restart(), ["feature", "password"]);
        assert!(!format!("{reloaded:?}").contains("hunter"));
    }
    f.settings.set("password", "hunter2");
    assert_eq!(ctx.reload().await.unwrap().needs_restart(), ["feature"]);
}

#[tokio::test(start_paused = true)]
async fn a_setter_cycle_is_rebuilt_whole_and_the_old_one_is_freed() {
    struct Orders(Arc<Billing>);
    struct Billing(Late<Orders>, Arc<Pool>);
    let f = Fixture::new();
    let builder = f.builder().bean(Bean::from_fn(Orders).reloadable());
    let ctx = builder
        .bean(Bean::from_fn(Billing).reloadable())
        .start()
        .await
        .unwrap();
    for url in ["b", "c"] {
        let old = Arc::downgrade(&ctx.get_bean::<Orders>().await.unwrap());
        f.rotate(&ctx, url).await;
        settle().await;
        let orders = ctx.get_bean::<Orders>().await.unwrap();
        assert!(Arc::ptr_eq(&orders.0.0.get(), &orders));
        assert_eq!((orders.0.1.0.as_str(), old.strong_count()), (url, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_singleton_follows_the_swap_through_a_proxy() {
    #[proxy]
    #[async_trait]
    trait Database: Send + Sync {
        async fn url(&self) -> Result<String, BoxError>;
    }
    #[async_trait]
    impl Database for Pool {
        async fn url(&self) -> Result<String, BoxError> {
            Ok(self.0.clone())
        }
    }
    struct Orders(Arc<dyn Database>);
    let f = Fixture::new();
    let pool = f
        .pool()
        .provides::<dyn Database>(|it| it)
        .proxied::<dyn Database>();
    let ctx = f
        .bare()
        .bean(pool)
        .bean(Bean::from_fn(Orders))
        .bean(quota())
        .start()
        .await
        .unwrap();
    let orders = ctx.get_bean::<Orders>().await.unwrap();
    f.settings.set("quota", 6);
    assert_eq!(f.rotate(&ctx, "b").await, ["pool.target", "quota"]);
    assert_eq!(orders.0.url().await.unwrap(), "b");
}

#[tokio::test(start_paused = true)]
async fn new_beans_are_made_side_by_side_and_no_lookup_waits_for_them() {
    let f = Fixture::new();
    let mirror = Bean::new(|Value(url): Value<String>| async move {
        sleep(if url == "a" { 0 } else { 2 } * SECOND).await;
        url
    });
    let ctx = f
        .builder()
        .bean(mirror.value(0, "${url}").reloadable())
        .start()
        .await
        .unwrap();
    let meanwhile = async {
        sleep(SECOND).await;
        (url(&ctx).await, f.j.now())
    };
    let (_, seen) = tokio::join!(f.rotate(&ctx, "slow"), meanwhile);
    assert_eq!((seen, f.j.now()), (("a".to_owned(), 1), 2));
    assert_eq!(url(&ctx).await, "slow");
}

#[tokio::test(start_paused = true)]
async fn every_value_is_bound_before_any_factory_runs_and_all_faults_are_told() {
    let f = Fixture::new();
    let limit = Bean::from_fn(|Value(it): Value<u8>| it)
        .value(0, "${limit:1}")
        .reloadable();
    let ctx = f.builder().bean(quota()).bean(limit).start().await.unwrap();
    for (key, value) in [("url", "b"), ("quota", "many"), ("limit", "300")] {
        f.settings.set(key, value);
    }
    let error = failure(ctx.reload().await);
    assert_eq!((error.kind(), error.faults().len()), (ErrorKind::Config, 2));
    assert_eq!(f.j.entries(), ["open pool a"]);
}

#[tokio::test(start_paused = true)]
async fn after_any_failure_the_old_beans_serve_the_new_are_destroyed_and_a_retry_works() {
    let cases = [
        ("url", "refused", ErrorKind::UserCode, "connection refused"),
        ("url", "panics", ErrorKind::UserCode, "bang"),
        ("url", "hangs", ErrorKind::Timeout, "`pool`"),
        (
            "url",
            "sick",
            ErrorKind::UserCode,
            "the health check of `pool`",
        ),
        ("source", "down", ErrorKind::Config, "the vault is down"),
        (
            "source",
            "stuck",
            ErrorKind::Timeout,
            "a source of configuration",
        ),
    ];
    for (key, value, kind, cause) in cases {
        let f = Fixture::new();
        let pool = f.pool().health_check(SECOND, |pool| async move {
            if pool.0 == "sick" {
                Err("no answer".into())
            } else {
                Ok(())
            }
        });
        let quota = f.closing(quota(), |quota| format!("quota {quota}"));
        let builder = f.bare().bean(quota).bean(pool).startup_timeout(5 * SECOND);
        let ctx = builder.start().await.unwrap();
        f.settings.set("quota", 6);
        f.settings.set(key, value);

        let error = failure(ctx.reload().await);
        assert_eq!(error.kind(), kind, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
        assert!(f.j.now() <= 5);
        assert_eq!(
            f.j.count("close quota 6"),
            usize::from(key == "url"),
            "{value}"
        );
        assert_eq!(f.j.count("close pool sick"), usize::from(value == "sick"));
        assert_eq!(
            (
                url(&ctx).await.as_str(),
                *ctx.get_bean::<u32>().await.unwrap()
            ),
            ("a", 5)
        );
        assert_eq!(
            ctx.environment()
                .await
                .unwrap()
                .get::<u32>("quota")
                .unwrap(),
            None
        );

        f.settings.remove("source");
        assert_eq!(f.rotate(&ctx, "b").await, ["quota", "pool"]);
        let status = ctx.reload_status();
        assert_eq!((status.succeeded, status.failed), (1, 1));
        ctx.close().await.unwrap();
        assert_eq!(live_tasks(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_beans_factory_and_health_check_see_the_new_generation_also_in_a_request() {
    struct Migrator(Provider<Pool>);
    struct Tx(Arc<Pool>);
    let (f, seen) = (Fixture::new(), Fixture::new().j);
    let (making, checking) = (seen.clone(), seen.clone());
    let migrator = Bean::try_new(move |pool: Provider<Pool>, ctx: beanpole::WeakContext| {
        let seen = making.clone();
        async move {
            let tx = ctx.upgrade()?.request_scope().get_bean::<Tx>().await?;
            seen.record(format!("migrate {}", tx.0.0));
            Ok::<_, BoxError>(Migrator(pool))
        }
    });
    let migrator = migrator
        .depends_on("pool")
        .reloadable()
        .health_check(SECOND, move |it| {
            let seen = checking.clone();
            async move {
                seen.record(format!("check {}", it.0.get().await?.0));
                Ok(())
            }
        });
    let ctx = f
        .builder()
        .bean(Bean::from_fn(Tx).request())
        .bean(migrator)
        .start()
        .await
        .unwrap();
    f.rotate(&ctx, "b").await;
    assert_eq!(seen.entries(), ["migrate a", "migrate b", "check b"]);
}

#[tokio::test(start_paused = true)]
async fn a_check_that_is_not_critical_does_not_refuse_a_reload() {
    let f = Fixture::new();
    let pool = f
        .pool()
        .non_critical_health_check(SECOND, |_| async { Err("cold".into()) });
    let ctx = f.bare().bean(pool).start().await.unwrap();
    assert_eq!(f.rotate(&ctx, "b").await, ["pool"]);
}

#[tokio::test(start_paused = true)]
async fn reloads_take_turns_and_one_that_waited_reads_the_later_values() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    let second = async {
        sleep(SECOND).await;
        f.rotate(&ctx, "b").await
    };
    let meanwhile = async {
        sleep(SECOND + SECOND / 2).await;
        f.settings.set("url", "c");
    };
    tokio::join!(f.rotate(&ctx, "slow"), second, meanwhile);
    assert_eq!(f.j.all("open"), ["pool a", "pool slow", "pool c"]);
}

#[tokio::test(start_paused = true)]
async fn a_reload_whose_caller_leaves_goes_on() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    timeout(SECOND, f.rotate(&ctx, "slow")).await.unwrap_err();
    settle().await;
    assert_eq!(url(&ctx).await, "slow");
    assert_eq!(f.j.all("close"), ["repo a", "pool a"]);
}

#[tokio::test(start_paused = true)]
async fn a_close_during_a_reload_destroys_both_generations_and_leaves_no_task() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    f.settings.set("url", "slow");
    let close = async {
        sleep(SECOND).await;
        ctx.close().await.unwrap();
        f.j.all("close")
    };
    let (reloaded, closed) = tokio::join!(ctx.reload(), close);
    assert_eq!(failure(reloaded).kind(), ErrorKind::Closed);
    assert_eq!(closed, ["pool slow", "repo a", "pool a"]);
    assert_eq!(failure(ctx.reload().await).kind(), ErrorKind::Closed);
    assert_eq!(live_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_factory_that_asks_for_a_reload_is_refused_and_does_not_hang() {
    let asks = |_: Arc<Pool>, ctx: beanpole::WeakContext| async move {
        failure(ctx.upgrade().unwrap().reload().await).kind()
    };
    let f = Fixture::new();
    let ctx = f
        .builder()
        .bean(Bean::new(asks).reloadable())
        .start()
        .await
        .unwrap();
    f.rotate(&ctx, "b").await;
    assert_eq!(
        *ctx.get_bean::<ErrorKind>().await.unwrap(),
        ErrorKind::Circular
    );
}
