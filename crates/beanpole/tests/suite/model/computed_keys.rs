//! The key of a keyed scope can be a request bean, which the request works out when it is needed.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, KeyedScope, Provider};
use beanpole::{Scope, ScopeKey};
use tokio::time::{sleep, timeout};

use super::started;
use crate::support::{Boom, Journal, SECOND, failure, settle};

/// The seed: an address, whose domain is the tenant.
struct Login(&'static str);

#[derive(PartialEq, Eq, Hash)]
struct Tenant(&'static str);

struct Account(&'static str);
struct Page(Arc<Account>);
struct Desk(Provider<Account>);

fn tenant_of(login: &Login) -> Result<Tenant, Boom> {
    let (_, domain) = login.0.split_once('@').ok_or(Boom)?;
    Ok(Tenant(domain))
}

fn at_once() -> Bean<Tenant> {
    Bean::try_from_fn(|login: Arc<Login>| tenant_of(&login))
}

/// Records `asked`, and takes a second.
fn slowly(j: &Journal) -> Bean<Tenant> {
    let j = j.clone();
    Bean::try_new(move |login: Arc<Login>| {
        j.record("asked");
        async move {
            sleep(SECOND).await;
            tenant_of(&login)
        }
    })
}

fn keyed_by(key: Bean<Tenant>) -> ContextBuilder {
    let account = |key: Arc<ScopeKey<Tenant>>| Account(key.0);
    ApplicationContext::builder()
        .keyed_scope(KeyedScope::<Tenant>::new("tenant"))
        .bean(Bean::<Login>::seed())
        .bean(key.request())
        .bean(Bean::from_fn(account).scope("tenant"))
        .bean(Bean::from_fn(Page).request())
        .bean(Bean::from_fn(Desk))
}

fn request_of(ctx: &ApplicationContext, login: &'static str) -> Scope {
    let request = ctx.request_scope();
    request.seed(Login(login)).unwrap();
    request
}

async fn account_of(ctx: &ApplicationContext, login: &'static str) -> Arc<Account> {
    request_of(ctx, login).get_bean().await.unwrap()
}

async fn live_keys(ctx: &ApplicationContext) -> usize {
    let scope = ctx.get_bean::<KeyedScope<Tenant>>().await;
    scope.unwrap().live_keys()
}

#[tokio::test(start_paused = true)]
async fn requests_share_the_beans_of_the_key_that_their_factory_gives() {
    for key in [at_once(), slowly(&Journal::new())] {
        let ctx = started(keyed_by(key)).await;
        let ada = account_of(&ctx, "ada@a").await;
        assert_eq!(ada.0, "a");
        assert!(Arc::ptr_eq(&ada, &account_of(&ctx, "bob@a").await));
        assert_eq!(account_of(&ctx, "eve@b").await.0, "b");
        assert_eq!(live_keys(&ctx).await, 2);
    }
}

#[tokio::test(start_paused = true)]
async fn the_key_is_made_for_a_request_beans_parameter_and_for_a_singletons_provider() {
    for key in [at_once(), slowly(&Journal::new())] {
        let ctx = started(keyed_by(key)).await;
        let page = request_of(&ctx, "ada@a").get_bean::<Page>().await;
        assert_eq!(page.unwrap().0.0, "a");
        let desk = ctx.get_bean::<Desk>().await.unwrap();
        let account = request_of(&ctx, "eve@b").run(desk.0.get()).await;
        assert_eq!(account.unwrap().0, "b");
    }
}

#[tokio::test(start_paused = true)]
async fn the_key_is_made_once_in_a_request_and_only_if_it_is_needed() {
    let j = Journal::new();
    let ctx = started(keyed_by(slowly(&j))).await;
    let request = request_of(&ctx, "ada@a");
    request.get_bean::<Desk>().await.unwrap();
    assert_eq!((j.count("asked"), live_keys(&ctx).await), (0, 0));

    let (account, page, key) = tokio::try_join!(
        request.get_bean::<Account>(),
        request.get_bean::<Page>(),
        request.get_bean::<Tenant>(),
    )
    .unwrap();
    assert!(Arc::ptr_eq(&account, &page.0));
    assert_eq!((key.0, j.count("asked"), j.now()), ("a", 1, 1));
}

#[tokio::test(start_paused = true)]
async fn a_key_that_cannot_be_made_fails_the_lookup_with_its_error_and_opens_nothing() {
    for key in [at_once(), slowly(&Journal::new())] {
        let ctx = started(keyed_by(key)).await;
        let request = request_of(&ctx, "nobody");
        let direct = failure(request.get_bean::<Account>().await);
        for error in [direct, failure(request.get_bean::<Page>().await)] {
            assert_eq!(error.kind(), ErrorKind::UserCode);
            assert!(error.to_string().contains("boom"), "{error}");
        }
        assert_eq!(live_keys(&ctx).await, 0);
        assert_eq!(account_of(&ctx, "ada@a").await.0, "a");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_is_cancelled_while_its_key_is_made_opens_nothing() {
    let ctx = started(keyed_by(slowly(&Journal::new()))).await;
    let request = request_of(&ctx, "ada@a");
    let lookup = timeout(SECOND / 2, request.get_bean::<Account>());
    assert!(lookup.await.is_err());
    sleep(2 * SECOND).await;
    assert_eq!(live_keys(&ctx).await, 0);
    assert_eq!(request.get_bean::<Account>().await.unwrap().0, "a");
}

#[tokio::test(start_paused = true)]
async fn a_childs_request_makes_the_key_of_its_parents_scope() {
    struct Plugin(Arc<Account>);
    for key in [at_once(), slowly(&Journal::new())] {
        let parent = started(keyed_by(key)).await;
        let child = ApplicationContext::builder().bean(Bean::from_fn(Plugin).request());
        let child = started(child.parent(&parent)).await;
        let plugin = request_of(&child, "ada@a").get_bean::<Plugin>().await;
        let shared = account_of(&parent, "bob@a").await;
        assert!(Arc::ptr_eq(&plugin.unwrap().0, &shared));
        assert_eq!(account_of(&child, "eve@b").await.0, "b");

        let refused = request_of(&child, "nobody").get_bean::<Plugin>().await;
        assert_eq!(failure(refused).kind(), ErrorKind::UserCode);
    }
}

#[tokio::test(start_paused = true)]
async fn a_nested_request_makes_a_key_of_its_own() {
    let parent = started(keyed_by(slowly(&Journal::new()))).await;
    let child = started(ApplicationContext::builder().parent(&parent)).await;
    for ctx in [&parent, &child] {
        let outer = request_of(&parent, "ada@a");
        assert_eq!(outer.run(account_of(ctx, "eve@b")).await.0, "b");
        assert_eq!(outer.get_bean::<Account>().await.unwrap().0, "a");
        assert_eq!(outer.run(account_of(ctx, "eve@b")).await.0, "b");
    }
}

#[tokio::test(start_paused = true)]
async fn a_key_outlives_the_request_that_made_it_and_expires_when_idle() {
    let ctx = started(keyed_by(at_once())).await;
    let account = Arc::downgrade(&account_of(&ctx, "ada@a").await);
    sleep(SECOND).await;
    assert_eq!((live_keys(&ctx).await, account.strong_count()), (1, 1));
    settle().await;
    assert_eq!((live_keys(&ctx).await, account.strong_count()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_key_that_needs_a_bean_of_its_own_scope_is_reported_as_a_cycle() {
    let declared = Bean::from_fn(|account: Arc<Account>| Tenant(account.0));
    let looked_up = Bean::try_new(|account: Provider<Account>| async move {
        account.get().await.map(|account| Tenant(account.0))
    });
    for key in [declared, looked_up] {
        let used = async {
            let ctx = keyed_by(key).start().await?;
            request_of(&ctx, "ada@a").get_bean::<Account>().await
        };
        let error = failure(timeout(SECOND, used).await.expect("it does not hang"));
        assert_eq!(error.kind(), ErrorKind::Circular, "{error}");
    }
}
