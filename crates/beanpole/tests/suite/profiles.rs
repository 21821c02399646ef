//! Conditions on the configuration.

use std::sync::Arc;

use beanpole::config::{Config, Sources};
use beanpole::{ApplicationContext, Bean, Condition, ContextBuilder, Error, ErrorKind, Value};

fn with(toml: &str) -> ContextBuilder {
    ApplicationContext::builder().config(Sources::empty().text("application.toml", toml))
}

async fn holds(condition: Condition, toml: &str) -> Result<bool, Error> {
    let wiring = with(toml)
        .bean(Bean::instance(1_u8).when(condition))
        .validate()
        .await?;
    Ok(wiring.beans().len() == 1)
}

#[derive(serde::Deserialize)]
struct Smtp {
    host: String,
}

impl Config for Smtp {
    const PREFIX: &'static str = "smtp";
}

fn mailer() -> Bean<String> {
    let mailer = |smtp: Arc<Smtp>, Value(port): Value<u16>| format!("{}:{port}", smtp.host);
    Bean::from_fn(mailer)
        .name("mailer")
        .value(1, "${mail.port}")
}

#[tokio::test]
async fn profiles_properties_and_predicates_decide() {
    let many = || Condition::environment("n > 2", |env| env.bind::<u8>("n").is_ok_and(|n| n > 2));
    for (condition, toml, expected) in [
        (Condition::profile("default"), "", true),
        (
            Condition::profile("prod & !eu"),
            "profiles.active = 'prod'",
            true,
        ),
        (
            Condition::profile("prod & !eu"),
            "profiles.active = 'prod,eu'",
            false,
        ),
        (Condition::property("cache"), "", false),
        (Condition::property("cache"), "cache = ''", false),
        (Condition::property("cache"), "cache = 'OFF'", false),
        (Condition::property("cache"), "cache = 'redis'", true),
        (Condition::property("cache"), "cache.size = 1", true),
        (Condition::property("cache"), "cache = ['a']", true),
        (
            Condition::property_is("cache", "redis"),
            "cache = 'Redis'",
            true,
        ),
        (
            Condition::property_is("cache", "redis"),
            "cache = 'disk'",
            false,
        ),
        (Condition::property_is("cache", true), "cache = 'yes'", true),
        (!Condition::property_is("cache", false), "", true),
        (many(), "n = 3", true),
        (many(), "n = 2", false),
    ] {
        let case = format!("{condition} with {toml:?}");
        assert_eq!(holds(condition, toml).await.unwrap(), expected, "{case}");
    }
}

#[tokio::test]
async fn a_condition_that_cannot_be_read_fails_the_check() {
    for (condition, toml, cause) in [
        (Condition::profile("a & b | c"), "", "mixes `&` and `|`"),
        (Condition::property("cache"), "cache = '${nope}'", "nope"),
        (
            Condition::property_is("cache", true),
            "cache = 'ture'",
            "ture",
        ),
        (Condition::profile("prod"), "[oops", "application.toml:1"),
    ] {
        let error = holds(condition, toml).await.unwrap_err();
        assert_eq!((error.kind(), error.faults().len()), (ErrorKind::Config, 1));
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_malformed_expression_does_not_wait_for_its_profile() {
    let bean = Bean::instance(1_u8).profile("prod").profile("eu &");
    assert_eq!(
        with("").bean(bean).validate().await.unwrap_err().kind(),
        ErrorKind::Config
    );
}

#[tokio::test]
async fn a_missing_bean_names_its_profile_and_the_active_ones() {
    let builder = with("profiles.active = 'dev,eu'").bean(mailer().profile("prod"));
    let checked = builder
        .bean(Bean::from_fn(|_: Arc<String>| 'x'))
        .validate()
        .await;
    let report = checked.unwrap_err().to_string();
    let note = "provides it, but only if the profiles match `prod` (active: dev, eu)";
    assert!(report.contains(note), "{report}");
}

#[tokio::test]
async fn config_that_only_a_left_out_bean_needs_may_be_missing() {
    let app = |toml| {
        with(toml)
            .bean(Bean::<Smtp>::config())
            .bean(mailer().profile("prod"))
    };

    let ctx = app("").start().await.unwrap();
    let report = ctx.get_bean::<Smtp>().await.err().unwrap().to_string();
    assert!(
        report.contains("`mailer`, which needed it") && report.contains("smtp.host"),
        "{report}"
    );

    let ctx = app("smtp.host = 'mx'").start().await.unwrap();
    assert_eq!(ctx.get_bean::<Smtp>().await.unwrap().host, "mx");

    let in_production = app("profiles.active = 'prod'").validate().await;
    assert_eq!(in_production.unwrap_err().faults().len(), 2);
    let needed_anyway = app("").bean(Bean::from_fn(|_: Arc<Smtp>| 'x'));
    assert_eq!(
        needed_anyway.validate().await.unwrap_err().kind(),
        ErrorKind::Config
    );
}

#[tokio::test]
async fn the_config_of_replaced_and_unrelated_beans_does_not_matter() {
    let app = || {
        with("")
            .bean(Bean::<Smtp>::config())
            .bean(mailer())
            .bean(Bean::instance('x'))
    };
    assert!(app().validate().await.is_err());
    app()
        .replace_instance(Arc::new(String::new()))
        .start()
        .await
        .unwrap();
    app().only::<char>().start().await.unwrap();
}
