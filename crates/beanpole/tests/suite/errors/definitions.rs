//! Definitions that contradict themselves or each other, and those that only draw a warning.

use std::sync::Arc;

use beanpole::{Arg, Bean, BeanName, BeanProcessor, ContextBuilder, Decorator, ScopeRules};

use super::{Billing, Mailer, Orders, Pool, User};
use super::{app, check, orders, pool, reads, smtp};
use crate::support::Boom;

struct Audit;
impl BeanProcessor for Audit {}

async fn warnings(builder: ContextBuilder) -> String {
    let wiring = builder.validate().await.unwrap();
    let warnings: Vec<_> = wiring.warnings().iter().map(ToString::to_string).collect();
    super::without_places(&warnings.join("\n\n"))
}

#[tokio::test(start_paused = true)]
async fn a_duplicate_name() {
    reads!(check(app![pool().name("main"), smtp().name("main")]).await);
}

#[tokio::test(start_paused = true)]
async fn names_that_are_not_allowed() {
    reads!(check(app![pool().name(""), smtp().name("&smtp")]).await);
}

#[tokio::test(start_paused = true)]
async fn an_alias_that_is_taken() {
    reads!(check(app![pool().name("main"), smtp().alias("main")]).await);
}

#[tokio::test(start_paused = true)]
async fn an_alias_of_nothing() {
    reads!(check(app![pool()].alias("pol", "db")).await);
}

#[tokio::test(start_paused = true)]
async fn an_alias_loop() {
    let one_way = app![pool()].alias("a", "b");
    let a_closed_loop = one_way.alias("b", "a");
    reads!(check(a_closed_loop).await);
}

#[tokio::test(start_paused = true)]
async fn a_parameter_that_does_not_exist() {
    reads!(check(app![orders::<Pool>().qualify(1, "pool"), pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_qualifier_on_a_parameter_that_is_no_bean() {
    reads!(check(app![Bean::from_fn(|_: BeanName| Pool).qualify(0, "main")]).await);
}

#[tokio::test(start_paused = true)]
async fn a_trait_provided_twice() {
    reads!(check(app![smtp().provides::<dyn Mailer>(|smtp| smtp)]).await);
}

#[tokio::test(start_paused = true)]
async fn an_instance_with_a_scope_and_a_property() {
    reads!(check(app![Bean::instance(Pool).request().property(|_, ()| {})]).await);
}

#[tokio::test(start_paused = true)]
async fn a_seed_that_is_a_singleton_with_a_hook() {
    let seed = Bean::<User>::seed().init(|_| async { Ok(()) });
    reads!(check(app![seed.scope("singleton")]).await);
}

#[tokio::test(start_paused = true)]
async fn a_completion_hook_on_a_singleton() {
    reads!(check(app![pool().on_complete(|_, _| async { Ok(()) })]).await);
}

#[tokio::test(start_paused = true)]
async fn an_argument_for_an_eager_singleton() {
    reads!(check(app![Bean::from_fn(|_: Arg<u32>| Pool)]).await);
}

#[tokio::test(start_paused = true)]
async fn an_argument_for_an_injected_prototype() {
    let pool = Bean::from_fn(|_: Arg<u32>| Pool).prototype();
    reads!(check(app![orders::<Pool>(), pool]).await);
}

#[tokio::test(start_paused = true)]
async fn a_processor_that_is_no_singleton() {
    let audit = Bean::from_fn(|| Audit).provides::<dyn BeanProcessor>(|audit| audit);
    reads!(check(app![audit.request()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_scope_registered_twice() {
    let once = app![pool()].scope(ScopeRules::new("job"));
    reads!(check(once.scope(ScopeRules::new("job"))).await);
}

#[tokio::test(start_paused = true)]
async fn a_scope_that_outlives_itself() {
    let job = ScopeRules::new("job").outlives("request").inside("request");
    reads!(check(app![pool()].scope(job)).await);
}

#[tokio::test(start_paused = true)]
async fn scope_rules_that_name_the_wrong_scopes() {
    let job = ScopeRules::new("job")
        .outlives("singleton")
        .inside("reqest");
    reads!(check(app![pool()].scope(job)).await);
}

#[tokio::test(start_paused = true)]
async fn a_destroy_hook_on_a_prototype() {
    reads!(warnings(app![pool().prototype().destroy(|_| async { Ok(()) })]).await);
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_is_a_result() {
    reads!(warnings(app![Bean::from_fn(|| Ok::<_, Boom>(Pool)).name("pool")]).await);
}

#[tokio::test(start_paused = true)]
async fn a_cycle_that_would_never_be_freed() {
    let billing = Bean::from_fn(|| Billing).setter(|_, _: Arc<Orders>| {});
    reads!(warnings(app![orders::<Billing>(), billing]).await);
}

#[tokio::test(start_paused = true)]
async fn a_decorator_of_nothing() {
    let idle = Decorator::<dyn Mailer>::new(|mailer, ()| mailer);
    reads!(warnings(app![pool()].decorator(idle)).await);
}

#[tokio::test(start_paused = true)]
async fn a_bean_made_too_early_to_be_processed() {
    let audit = Bean::from_fn(|_: Arc<Pool>| Audit).provides::<dyn BeanProcessor>(|audit| audit);
    reads!(warnings(app![audit, pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_scope_that_only_the_parent_has() {
    let parent = app![pool()].scope(ScopeRules::new("tenant"));
    let parent = parent.start().await.unwrap();
    let child = app![smtp().scope("tenant"), pool().scope("tennant")];
    reads!(check(child.parent(&parent)).await);
}
