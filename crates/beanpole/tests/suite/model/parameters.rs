//! Each type that a factory can take.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use beanpole::{Bean, BeanName, ErrorKind, InjectionPoint, Late, Provider, TypeKey, WeakContext};

use super::{Greeter, Says, audience, greeter, heard, started, with};
use crate::support::{Journal, Node, builder, failure};

#[tokio::test]
async fn an_optional_parameter_gets_a_bean_only_if_one_is_defined() {
    type All = (
        Option<Arc<Says>>,
        Option<Late<Says>>,
        Option<Provider<Says>>,
    );
    let report =
        || Bean::from_fn(|(a, b, c): All| format!("{:?}", [a.is_some(), b.is_some(), c.is_some()]));
    assert_eq!(heard(with([report()])).await, "[false, false, false]");
    let defined = with([report()]).bean(greeter("a"));
    assert_eq!(heard(defined).await, "[true, true, true]");
}

#[tokio::test]
async fn an_optional_parameter_does_not_hide_the_failure_of_its_bean() {
    let broken = Bean::try_from_fn(|| "x".parse::<u8>()).lazy();
    let asker = Bean::from_fn(|n: Option<Arc<u8>>| n.is_some());
    let error = failure(with([broken]).bean(asker).start().await);
    assert_eq!(error.kind(), ErrorKind::UserCode);
}

#[tokio::test]
async fn a_collection_may_be_empty_and_leaves_out_the_bean_that_asks() {
    assert_eq!(heard(with([audience()])).await, "");
    let composite = audience().provides::<dyn Greeter>(|all| Arc::new(Says(all.to_string())));
    let beans = with([greeter("a"), greeter("b")]).bean(composite);
    assert_eq!(heard(beans).await, "a b");
}

#[tokio::test]
async fn a_map_is_keyed_by_name() {
    type Maps = (HashMap<String, Arc<Says>>, BTreeMap<String, Arc<Says>>);
    let beans = with([greeter("b").alias("bee"), greeter("a")]);
    let ctx = started(beans.bean(Bean::from_fn(|maps: Maps| maps))).await;
    let (hashed, sorted) = &*ctx.get_bean::<Maps>().await.unwrap();
    assert_eq!((hashed.len(), &*hashed["b"].0), (2, "b"));
    assert!(
        sorted
            .iter()
            .map(|(name, says)| (&**name, &*says.0))
            .eq([("a", "a"), ("b", "b")])
    );
}

#[tokio::test]
async fn a_collection_of_late_cells_may_close_cycles() {
    struct Registry(Vec<Late<Plugin>>);
    struct Plugin(Arc<Registry>);
    let plugins = [Bean::from_fn(Plugin), Bean::from_fn(Plugin)];
    let ctx = started(with(plugins).bean(Bean::from_fn(Registry))).await;
    let registry = ctx.get_bean::<Registry>().await.unwrap();
    let back = registry
        .0
        .iter()
        .map(|it| Arc::ptr_eq(&it.get().0, &registry));
    assert_eq!(back.collect::<Vec<_>>(), [true, true]);
}

#[tokio::test]
async fn a_provider_fetches_on_demand_in_its_callers_scope() {
    let j = Journal::new();
    let nodes = [
        j.node("holder").provider("fresh").provider("user"),
        j.node("fresh").scope("prototype"),
        j.node("user").scope("request"),
    ];
    let ctx = started(builder(nodes)).await;
    let holder = ctx.get_named::<Node>("holder").await.unwrap();
    let (fresh, user) = (&holder.providers[0], &holder.providers[1]);
    assert_eq!(j.all("built"), ["holder"]);
    assert!(!Arc::ptr_eq(
        &fresh.get().await.unwrap(),
        &fresh.get().await.unwrap()
    ));

    assert_eq!(failure(user.get().await).kind(), ErrorKind::ScopeNotActive);
    for request in [ctx.request_scope(), ctx.request_scope()] {
        let provided = request.run(user.get()).await.unwrap();
        assert!(Arc::ptr_eq(
            &provided,
            &request.get_named("user").await.unwrap()
        ));
    }
    ctx.close().await.unwrap();
    assert_eq!(failure(fresh.get().await).kind(), ErrorKind::Closed);
    drop(ctx);
    assert_eq!(failure(fresh.get().await).kind(), ErrorKind::Closed);
}

#[tokio::test]
async fn a_late_cell_and_a_provider_can_be_made_without_a_context() {
    assert_eq!(*Late::from(Arc::new(1)).get(), 1);
    assert_eq!(*Provider::from(Arc::new(2)).get().await.unwrap(), 2);
}

#[tokio::test]
async fn a_bean_learns_its_name_and_not_its_alias() {
    let named = Bean::from_fn(|name: BeanName| name.to_string());
    assert_eq!(
        heard(with([named.name("real").alias("nick")])).await,
        "real"
    );
}

#[tokio::test]
async fn a_prototype_learns_where_it_is_injected() {
    let logger = Bean::from_fn(|point: InjectionPoint| point).prototype();
    let owner = Bean::from_fn(|logger: Arc<InjectionPoint>| [logger])
        .name("orders")
        .param(0, |param| param.name("log"));
    type Owner = [Arc<InjectionPoint>; 1];
    let ctx = started(with([logger]).bean(owner)).await;
    let [point] = &*ctx.get_bean::<Owner>().await.unwrap();
    assert_eq!(
        (point.bean_name(), point.param_name()),
        (Some("orders"), Some("log"))
    );
    assert_eq!(point.bean_type(), Some(TypeKey::of::<Owner>()));
    let direct = ctx.get_bean::<InjectionPoint>().await.unwrap();
    assert_eq!(direct.bean_name(), None);
}

#[tokio::test]
async fn the_context_that_a_bean_is_given_does_not_keep_it_alive() {
    let ctx = started(with([Bean::from_fn(|ctx: WeakContext| ctx)])).await;
    let weak = ctx.get_bean::<WeakContext>().await.unwrap();
    assert!(weak.upgrade().unwrap().contains_bean("weak_context"));
    drop(ctx);
    assert_eq!(failure(weak.upgrade()).kind(), ErrorKind::Closed);
}
