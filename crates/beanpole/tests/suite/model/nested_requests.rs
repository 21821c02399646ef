//! A request's own seed decides which keyed beans it gets, whatever it runs in or runs.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, Error, ErrorKind, KeyedScope, Provider, Scope};
use beanpole::{ScopeKey, ScopeRules, WeakContext};

use super::started;
use crate::support::failure;

#[derive(PartialEq, Eq, Hash)]
struct Tenant(&'static str);

/// A bean of the tenant's scope.
struct Account(&'static str);
/// A request bean.
struct Page(Arc<Account>);
/// A bean of a scope inside the request.
struct Step(Arc<Account>);
/// A singleton.
struct Desk(Provider<Account>);

fn tenanted() -> beanpole::ContextBuilder {
    let account = |key: Arc<ScopeKey<Tenant>>| Account(key.0);
    ApplicationContext::builder()
        .keyed_scope(KeyedScope::<Tenant>::new("tenant").outlives("batch"))
        .scope(ScopeRules::new("step").inside("request"))
        .scope(ScopeRules::new("batch"))
        .bean(Bean::from_fn(account).scope("tenant"))
        .bean(Bean::from_fn(Page).request())
        .bean(Bean::from_fn(Step).scope("step"))
        .bean(Bean::from_fn(Desk))
}

/// The context that has the keyed scope, and two children of it.
async fn family() -> [(&'static str, ApplicationContext); 3] {
    let parent = started(tenanted()).await;
    let child = async || started(ApplicationContext::builder().parent(&parent)).await;
    let (child, sibling) = (child().await, child().await);
    [("parent", parent), ("child", child), ("sibling", sibling)]
}

fn request_of(ctx: &ApplicationContext, tenant: &'static str) -> Scope {
    let request = ctx.request_scope();
    request.seed(Tenant(tenant)).unwrap();
    request
}

/// Whose account a request gets: by lookup, through a request bean and through a singleton.
async fn seen_by(request: &Scope) -> [&'static str; 3] {
    let desk = request.get_bean::<Desk>().await.unwrap();
    [
        request.get_bean::<Account>().await.unwrap().0,
        request.get_bean::<Page>().await.unwrap().0.0,
        request.run(desk.0.get()).await.unwrap().0,
    ]
}

#[tokio::test]
async fn nested_requests_keep_their_tenants_across_contexts_whichever_asks_first() {
    let family = family().await;
    for (outer_name, outer) in &family {
        for (inner_name, inner) in &family {
            for outer_first in [true, false] {
                let case = format!("{inner_name} in {outer_name}, outer first: {outer_first}");
                let (outer, inner) = (request_of(outer, "a"), request_of(inner, "b"));
                if outer_first {
                    assert_eq!(seen_by(&outer).await, ["a"; 3], "{case}");
                }
                assert_eq!(outer.run(seen_by(&inner)).await, ["b"; 3], "{case}");
                assert_eq!(seen_by(&outer).await, ["a"; 3], "{case}");
            }
        }
    }
}

#[tokio::test]
async fn a_request_inside_a_step_of_another_gets_its_own_tenant() {
    let family = family().await;
    let parent = &family[0].1;
    for (name, ctx) in &family {
        let (outer, step) = (request_of(parent, "a"), parent.open_scope("step").unwrap());
        assert_eq!(outer.run(step.get_bean::<Step>()).await.unwrap().0.0, "a");

        let inner = request_of(ctx, "b");
        let seen = outer.run(step.run(seen_by(&inner))).await;
        assert_eq!(seen, ["b"; 3], "a request of the {name}");
    }
}

#[tokio::test]
async fn a_step_keeps_the_tenant_of_its_request_after_running_a_request_of_another() {
    let ctx = started(tenanted()).await;
    let (outer, step) = (request_of(&ctx, "a"), ctx.open_scope("step").unwrap());
    let inner = request_of(&ctx, "b");
    assert_eq!(outer.run(step.run(seen_by(&inner))).await, ["b"; 3]);

    assert_eq!(outer.run(step.get_bean::<Step>()).await.unwrap().0.0, "a");
    assert_eq!(outer.run(step.get_bean::<Account>()).await.unwrap().0, "a");
    assert_eq!(seen_by(&outer).await, ["a"; 3]);
}

#[tokio::test]
async fn requests_that_take_turns_in_one_custom_scope_each_get_their_own_tenant() {
    let ctx = started(tenanted()).await;
    let batch = ctx.open_scope("batch").unwrap();
    for tenant in ["a", "b", "a"] {
        let request = request_of(&ctx, tenant);
        assert_eq!(batch.run(seen_by(&request)).await, [tenant; 3]);
        request.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_request_without_a_seed_is_not_given_the_tenant_of_a_request_that_it_ran() {
    let family = family().await;
    for (name, ctx) in &family {
        let outer = family[0].1.request_scope();
        outer.run(seen_by(&request_of(ctx, "b"))).await;

        let error = failure(outer.get_bean::<Account>().await);
        assert_eq!(error.kind(), ErrorKind::ScopeNotActive, "after the {name}");
        outer.seed(Tenant("a")).unwrap();
        assert_eq!(seen_by(&outer).await, ["a"; 3], "after the {name}");
    }
}

#[tokio::test]
async fn a_request_does_not_keep_the_key_of_a_request_that_it_ran_in_use() {
    let family = family().await;
    let tenants = family[0].1.get_bean::<KeyedScope<Tenant>>().await.unwrap();
    for (name, ctx) in &family {
        let (outer, inner) = (request_of(&family[0].1, "a"), request_of(ctx, "b"));
        let account = outer.run(inner.get_bean::<Account>()).await.unwrap();
        inner.close().await.unwrap();

        assert!(tenants.end(&Tenant("b")));
        tokio::task::yield_now().await;
        assert_eq!(Arc::strong_count(&account), 1, "a request of the {name}");
    }
}

#[tokio::test]
async fn a_factory_may_run_a_request_of_another_tenant_and_then_take_its_own() {
    let report = Bean::try_new(|ctx: WeakContext, own: Provider<Account>| async move {
        let child = ApplicationContext::builder().parent(&ctx.upgrade()?);
        let theirs = seen_by(&request_of(&child.start().await?, "b")).await[0];
        Ok::<_, Error>([theirs, own.get().await?.0])
    });
    let ctx = started(tenanted().bean(report.request())).await;
    let request = request_of(&ctx, "a");
    assert_eq!(*request.get_bean::<[&str; 2]>().await.unwrap(), ["b", "a"]);
    assert_eq!(seen_by(&request).await, ["a"; 3]);
}
