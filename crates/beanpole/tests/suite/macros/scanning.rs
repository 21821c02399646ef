//! `scan` within one crate.

use beanpole::{ApplicationContext, BeanInfo, ContextBuilder};

mod shop {
    use beanpole::{Component, Config, bean};

    pub(super) mod admin {
        #[derive(beanpole::Component)]
        pub(crate) struct AuditLog;
    }

    #[bean]
    fn zone() -> u8 {
        1
    }

    #[derive(serde::Deserialize, Config)]
    #[config(prefix = "shop")]
    struct Settings {}

    struct Cart;

    #[bean]
    impl Cart {
        #[bean]
        fn new() -> Self {
            Self
        }

        #[bean]
        fn size() -> u16 {
            0
        }
    }

    #[derive(Component)]
    #[component(no_scan)]
    pub(super) struct Fake;
}

mod shopping {
    #[derive(beanpole::Component)]
    struct Elsewhere;
}

const SHOP: &str = concat!(module_path!(), "::shop");

async fn names(builder: ContextBuilder) -> Vec<String> {
    let wiring = builder.validate().await.unwrap();
    wiring.beans().map(BeanInfo::name).map(Into::into).collect()
}

#[tokio::test]
async fn a_scan_takes_what_is_under_a_module_by_path_and_line() {
    let found = names(super::with(&[]).scan(SHOP).component::<shop::Fake>()).await;
    assert_eq!(
        found,
        [
            "journal",
            "zone",
            "settings",
            "cart",
            "size",
            "audit_log",
            "fake"
        ]
    );
}

#[tokio::test]
async fn overlapping_scans_and_a_scanned_component_add_nothing_twice() {
    let builder = super::with(&[]).component::<shop::admin::AuditLog>();
    let found = names(builder.scan(SHOP).scan(module_path!())).await;
    assert_eq!(
        found,
        [
            "journal",
            "audit_log",
            "zone",
            "settings",
            "cart",
            "size",
            "elsewhere"
        ]
    );
}

#[tokio::test]
async fn a_scan_that_finds_nothing_says_what_to_do() {
    for (module, help) in [
        (
            "billing-core::beans",
            "add `use billing_core as _;`".to_owned(),
        ),
        ("crate::shop", "pass `module_path!()`".to_owned()),
        (&format!("{SHOP}s"), format!("did you mean `{SHOP}`?")),
    ] {
        let checked = ApplicationContext::builder().scan(module).validate().await;
        let report = checked.unwrap_err().to_string();
        assert!(
            report.contains(&help) && report.contains(file!()),
            "{report}"
        );
    }
}
