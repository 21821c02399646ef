//! Profiles and conditions as options.

use beanpole::{Component, Condition, bean};

use super::with;

#[derive(Component)]
#[component(profile = "prod", if_missing = u8)]
struct Cloud;

#[bean]
impl Cloud {
    #[bean]
    fn region() -> char {
        'e'
    }
}

#[bean(if_property = "cache.kind = redis", if_bean = "journal")]
fn redis() -> u8 {
    0
}

#[bean(if_property = "metrics", if_bean = char, if_missing = "redis")]
fn metrics() -> u16 {
    0
}

#[bean(condition = !Condition::property("quiet"))]
fn banner() -> u32 {
    0
}

#[tokio::test]
async fn options_decide_which_beans_exist_and_further_beans_follow_their_owner() {
    let (prod, metrics) = (("profiles.active", "prod"), ("metrics", "on"));
    for (keys, expected) in [
        (&[metrics][..], &["banner"][..]),
        (&[prod, ("quiet", "1")], &["cloud", "region"]),
        (&[prod, metrics], &["cloud", "region", "metrics", "banner"]),
        (
            &[prod, metrics, ("cache.kind", "redis")],
            &["redis", "banner"],
        ),
    ] {
        let wiring = with(keys).scan(module_path!()).validate().await.unwrap();
        let names: Vec<_> = wiring
            .beans()
            .skip(1)
            .map(beanpole::BeanInfo::name)
            .collect();
        assert_eq!(names, expected, "{keys:?}");
    }
}

#[tokio::test]
async fn the_configuration_of_a_decorator_is_not_needed_once_its_bean_is_left_out() {
    #[derive(serde::Deserialize, beanpole::Config)]
    #[config(prefix = "retry", no_scan)]
    struct Retry {
        attempts: u8,
    }
    let app = |profile| {
        let scale = |inner: std::sync::Arc<u8>, retry: std::sync::Arc<Retry>| {
            (*inner * retry.attempts).into()
        };
        let app = with(&[("profiles.active", profile)]).component::<Retry>();
        app.bean(beanpole::Bean::instance(1_u8).name("smtp").profile("prod"))
            .decorator(beanpole::Decorator::new(scale).only("smtp"))
    };
    assert!(app("default").validate().await.is_ok());
    let error = app("prod").validate().await.unwrap_err();
    assert_eq!(error.kind(), beanpole::ErrorKind::Config);
}
