//! Scopes that a program adds.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use beanpole::{ApplicationContext, Bean, BoxError, CustomScope, ErrorKind, Lease};
use beanpole::{Scope, ScopeLookup, ScopeRules};

use super::{started, with};
use crate::support::Act::Sleep;
use crate::support::{Boom, Journal, Node, Place, builder, failure, live_tasks, settle};

/// One instance for each `u8` that a request is seeded with. Tenant 0 is refused.
#[derive(Clone, Default)]
struct Tenants(Arc<Mutex<HashMap<u8, Scope>>>);

impl CustomScope for Tenants {
    fn rules(&self) -> ScopeRules {
        ScopeRules::new("tenant").outlives("request")
    }

    fn current(&self, lookup: &ScopeLookup<'_>) -> Result<Option<Lease>, BoxError> {
        match lookup.seed::<u8>().as_deref() {
            None => Ok(None),
            Some(0) => Err(Boom.into()),
            Some(&id) => {
                let mut all = self.0.lock().unwrap();
                let scope = all.entry(id).or_insert_with(|| lookup.open());
                Ok(Some(Lease::new(scope.clone())))
            }
        }
    }

    fn clear(&self) {
        self.0.lock().unwrap().clear();
    }
}

async fn tenanted(j: &Journal, tenants: &Tenants) -> ApplicationContext {
    let nodes = [
        j.node("page")
            .scope("request")
            .needs("cache")
            .destroy([Sleep(2)]),
        j.node("cache")
            .scope("tenant")
            .needs("pool")
            .destroy([Sleep(1)]),
        j.node("pool"),
    ];
    started(
        builder(nodes)
            .bean(Bean::<u8>::seed())
            .scope(tenants.clone()),
    )
    .await
}

async fn visit(ctx: &ApplicationContext, tenant: u8) -> (Scope, Arc<Node>) {
    let request = ctx.request_scope();
    request.seed(tenant).unwrap();
    let page = request.get_named::<Node>("page").await.unwrap();
    (request, page.needs[0].clone())
}

#[tokio::test(start_paused = true)]
async fn a_scope_chooses_its_instance_and_the_context_closes_them_all() {
    let j = Journal::new();
    let ctx = tenanted(&j, &Tenants::default()).await;
    let mut caches = Vec::new();
    for tenant in [1, 2, 1] {
        caches.push(visit(&ctx, tenant).await.1);
    }
    assert!(Arc::ptr_eq(&caches[0], &caches[2]) && !Arc::ptr_eq(&caches[0], &caches[1]));
    ctx.close().await.unwrap();
    assert_eq!(
        j.all("destroyed"),
        ["page", "page", "page", "cache", "cache", "pool"]
    );
    drop((ctx, caches));
    assert_eq!((j.alive(), live_tasks()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn an_instance_that_its_scope_forgets_lasts_until_its_requests_have_ended() {
    let (j, tenants) = (Journal::new(), Tenants::default());
    let ctx = tenanted(&j, &tenants).await;
    let (request, cache) = visit(&ctx, 1).await;
    tenants.clear();
    settle().await;
    assert!(Arc::ptr_eq(
        &cache,
        &request.get_named("cache").await.unwrap()
    ));
    request.close().await.unwrap();
    settle().await;
    assert_eq!(j.all("destroyed"), ["page", "cache"]);
}

#[tokio::test(start_paused = true)]
async fn a_scope_may_be_inactive_or_fail() {
    let ctx = tenanted(&Journal::new(), &Tenants::default()).await;
    let request = ctx.request_scope();
    let inactive = request.get_named::<Node>("page").await;
    assert_eq!(failure(inactive).kind(), ErrorKind::ScopeNotActive);
    request.seed(0_u8).unwrap();
    let refused = failure(request.get_named::<Node>("page").await);
    assert!(std::error::Error::source(&refused).unwrap().is::<Boom>());
    assert_eq!(
        failure(ctx.open_scope("nope")).kind(),
        ErrorKind::NoSuchScope
    );
}

#[tokio::test(start_paused = true)]
async fn the_instances_that_a_scope_holds_do_not_keep_a_dropped_context_alive() {
    let j = Journal::new();
    let ctx = tenanted(&j, &Tenants::default()).await;
    visit(&ctx, 1).await.0.close().await.unwrap();
    drop(ctx);
    settle().await;
    assert_eq!((j.alive(), live_tasks()), (0, 0));
    assert_eq!(j.all("destroyed"), ["page"]);
}

#[tokio::test(start_paused = true)]
async fn scopes_nest_and_outliving_is_transitive() {
    let j = Journal::new();
    let nodes = [
        j.node("page").scope("request").needs("step").needs("run"),
        j.node("step").scope("job").needs("run").destroy([Sleep(1)]),
        j.node("run").scope("batch"),
    ];
    let ctx = started(builder(nodes).scope(ScopeRules::new("batch").outlives("job"))).await;
    let [batch, job, request] = ["batch", "job", "request"].map(|it| ctx.open_scope(it).unwrap());
    let page = batch
        .run(job.run(request.get_named::<Node>("page")))
        .await
        .unwrap();
    assert!(Arc::ptr_eq(&page.needs[0].needs[0], &page.needs[1]));
    drop((batch, job, request));
    settle().await;
    assert_eq!(j.all("destroyed"), ["page", "step", "run"]);
}

#[tokio::test(start_paused = true)]
async fn closing_an_outer_scope_ends_its_beans_for_later_requests() {
    let j = Journal::new();
    let world = Place::Custom
        .open([j.node("page").scope("request").needs("a"), j.node("a")])
        .await;
    world.get("a").await.unwrap();
    world.close().await.unwrap();
    let request = world.ctx.request_scope();
    let page = world.scope.unwrap().run(request.get_named::<Node>("page"));
    assert_eq!(failure(page.await).kind(), ErrorKind::Closed);
}

#[tokio::test]
async fn a_custom_scope_takes_seeds() {
    let doubled = Bean::from_fn(|seed: Arc<u8>| u32::from(*seed) * 2).scope("job");
    let ctx = started(with([Bean::<u8>::seed().scope("job")]).bean(doubled)).await;
    let job = ctx.open_scope("job").unwrap();
    job.seed(4_u8).unwrap();
    assert_eq!(*job.get_bean::<u32>().await.unwrap(), 8);
    assert_eq!(
        failure(ctx.request_scope().seed(4_u8)).kind(),
        ErrorKind::NoSuchBean
    );
}
