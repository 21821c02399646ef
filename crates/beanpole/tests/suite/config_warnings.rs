//! Mistakes in the configuration that would otherwise pass in silence.

use std::sync::Arc;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, Condition, ContextBuilder, Value};

use crate::support::failure;

fn with(yaml: &str) -> ContextBuilder {
    ApplicationContext::builder().config(Sources::empty().text("application.yml", yaml))
}

fn value(text: &str) -> Bean<String> {
    Bean::from_fn(|Value(value): Value<String>| value).value(0, text)
}

async fn warnings(app: ContextBuilder) -> Vec<String> {
    let wiring = app.validate().await.unwrap();
    wiring.warnings().iter().map(ToString::to_string).collect()
}

#[tokio::test]
async fn a_near_miss_of_a_value_with_a_default_or_of_a_conditions_key_is_a_warning() {
    let readers = || {
        let flagged = Bean::instance(String::new()).when(Condition::property("server.port"));
        [value("${server.port:80}"), flagged]
    };
    for yaml in ["server:\n  prot: 1", "sever:\n  port: 1"] {
        for reader in readers() {
            let warnings = warnings(with(yaml).bean(reader)).await;
            assert_eq!(warnings.len(), 1, "{warnings:?}");
            assert!(warnings[0].contains("did you mean `server"), "{warnings:?}");
        }
    }
}

#[tokio::test]
async fn an_active_profile_that_nothing_mentions_is_a_warning_once() {
    let app = |profile: &str| {
        let never = Condition::predicate("pigs fly", || false);
        let untested = Bean::instance(1_u8).when(never).profile("prod & !eu");
        with(&format!("profiles.active: {profile}")).bean(untested)
    };
    assert_eq!(warnings(app("prod, eu")).await, [""; 0]);
    let misspelt = warnings(app("prdo")).await;
    assert!(
        misspelt[0].ends_with("did you mean `prod`?"),
        "{misspelt:?}"
    );

    let parent = app("prdo").start().await.unwrap();
    let child = ApplicationContext::builder().parent(&parent);
    assert_eq!(warnings(child.bean(value("${a:1}"))).await, [""; 0]);
}

#[tokio::test]
async fn a_failed_check_keeps_its_warnings_and_prints_those_of_the_configuration() {
    let idle = Bean::from_fn(|| 1_u8).prototype();
    let app = with("databse:\n  url: x").bean(value("${database.url}"));
    let app = app.bean(idle.destroy(|_| async { Ok(()) }));
    let error = failure(app.validate().await);
    assert_eq!((error.faults().len(), error.warnings().len()), (1, 2));
    let report = error.to_string();
    assert_eq!(report.matches("\n\nwarning: ").count(), 1, "{report}");
    let site = error.warnings()[0].site().unwrap();
    assert_eq!((site.file(), site.line()), ("application.yml", 2));
}

#[tokio::test]
async fn a_condition_that_fails_shows_the_value_that_it_saw_unless_that_is_secret() {
    let yaml = "cache:\n  kind: reddis\n  enabled: off\n  password: hunter2\n  hosts: [a]";
    for (condition, found) in [
        (
            Condition::property_is("cache.kind", "redis"),
            "(it is \"reddis\", from application.yml:2)",
        ),
        (Condition::property("cache.enabled"), "(it is \"off\", from"),
        (Condition::property("cache.size"), "(it is not set)"),
        (!Condition::property("cache.password"), "(it is \"******\""),
        (!Condition::property("cache.hosts"), "(it is a list or"),
    ] {
        let app = with(yaml).bean(Bean::instance(1_u8).when(condition));
        let app = app.bean(Bean::from_fn(|_: Arc<u8>| ()));
        let report = failure(app.validate().await).to_string();
        assert!(report.contains(found), "{report}");
    }
}
