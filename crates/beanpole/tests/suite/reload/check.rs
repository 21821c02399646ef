//! What the check says of reloadable beans.

use std::sync::Arc;

use beanpole::{Bean, ErrorKind, Late, Provider};

use super::{Fixture, Pool};
use crate::support::failure;

#[tokio::test]
async fn a_singleton_cannot_hold_one_by_any_edge_and_is_told_what_to_take() {
    struct Helper;
    let holders = [
        Bean::from_fn(|_: Arc<Pool>| 0_u8),
        Bean::from_fn(|_: Late<Pool>| 0_u8),
        Bean::from_fn(|_: Vec<Arc<Pool>>| 0_u8),
        Bean::from_fn(|_: Arc<Helper>| 0_u8),
        Bean::from_fn(|| 0_u8).depends_on("pool"),
    ];
    for holder in holders {
        let helper = Bean::from_fn(|_: Arc<Pool>| Helper).prototype();
        let builder = Fixture::new().builder().bean(helper).bean(holder);
        let error = failure(builder.validate().await);
        assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
        let said = error.to_string();
        assert!(
            said.contains("cannot hold the reloadable bean `pool`"),
            "{said}"
        );
        assert!(
            said.contains("Provider<") && said.contains("`.reloadable()`"),
            "{said}"
        );
    }
}

#[tokio::test]
async fn a_reloadable_bean_cannot_hold_a_request_bean() {
    let builder = Fixture::new().bare().bean(Bean::from_fn(|| 0_u8).request());
    let builder = builder.bean(Bean::from_fn(|_: Arc<u8>| 0_u16).reloadable());
    assert_eq!(
        failure(builder.validate().await).kind(),
        ErrorKind::ScopeMismatch
    );
}

#[tokio::test]
async fn what_a_reload_could_not_make_again_is_refused() {
    let number = || Bean::from_fn(|| 0_u8);
    for bean in [
        number().lazy(),
        number().request(),
        number().prototype(),
        Bean::instance(0_u8),
    ] {
        let error = failure(
            Fixture::new()
                .bare()
                .bean(bean.reloadable())
                .validate()
                .await,
        );
        assert_eq!(error.kind(), ErrorKind::InvalidDefinition);
    }
}

#[tokio::test]
async fn a_childs_lasting_beans_reach_a_parents_reloadable_one_only_through_a_provider() {
    let f = Fixture::new();
    let parent = f.builder().start().await.unwrap();
    let holder = || Bean::from_fn(|_: Arc<Pool>| 0_u8);
    for holder in [holder(), holder().reloadable()] {
        let error = failure(f.bare().parent(&parent).bean(holder).validate().await);
        assert_eq!(error.kind(), ErrorKind::ScopeMismatch);
    }
    let provider = Bean::from_fn(|_: Provider<Pool>| 0_u8).reloadable();
    f.bare()
        .parent(&parent)
        .bean(provider)
        .validate()
        .await
        .unwrap();
    parent.close().await.unwrap();
}

#[tokio::test]
async fn a_bad_watch_interval_fails_the_check_with_its_key() {
    let f = Fixture::new();
    f.settings.set("reload.watch_interval", "often");
    let error = failure(f.builder().validate().await);
    assert!(
        error.to_string().contains("reload.watch_interval"),
        "{error}"
    );
}
