//! Beans that are missing, ambiguous, circular or captured.

use std::sync::Arc;

use beanpole::{Bean, Decorator, Late};

use super::{Billing, Mailer, Orders, Pool, SmtpMailer, User};
use super::{app, billing, check, orders, pool, reads, smtp, user};
use crate::support::Boom;

mod legacy {
    pub(super) struct Pool;
}

#[tokio::test(start_paused = true)]
async fn a_missing_type() {
    reads!(check(app![billing::<Orders>(), orders::<Pool>()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_missing_type_with_a_near_match() {
    struct Pools;
    reads!(check(app![orders::<Pool>(), Bean::instance(Pools)]).await);
}

#[tokio::test(start_paused = true)]
async fn a_type_imported_from_the_wrong_module() {
    reads!(check(app![orders::<legacy::Pool>(), pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_trait_that_was_never_offered() {
    reads!(check(app![orders::<dyn Mailer>(), Bean::instance(SmtpMailer)]).await);
}

#[tokio::test(start_paused = true)]
async fn a_trait_with_other_bounds() {
    reads!(check(app![orders::<dyn Mailer + Send>(), smtp()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_fallible_factory_given_to_new() {
    let pool = Bean::new(|| async { Ok::<_, Boom>(Pool) });
    reads!(check(app![orders::<Pool>(), pool]).await);
}

#[tokio::test(start_paused = true)]
async fn an_async_factory_given_to_from_fn() {
    let pool = Bean::from_fn(|| async { Pool });
    reads!(check(app![orders::<Pool>(), pool]).await);
}

#[tokio::test(start_paused = true)]
async fn a_factory_that_returns_an_arc() {
    reads!(check(app![orders::<Pool>(), Bean::from_fn(|| Arc::new(Pool))]).await);
}

#[tokio::test(start_paused = true)]
async fn a_factory_that_returns_a_box() {
    let mailer = Bean::from_fn(|| Box::new(SmtpMailer) as Box<dyn Mailer>);
    reads!(check(app![orders::<dyn Mailer>(), mailer]).await);
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_is_not_autowired() {
    reads!(check(app![orders::<Pool>(), pool().no_autowire()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_misspelt_name() {
    let orders = orders::<Pool>().qualify(0, "replcia");
    reads!(check(app![orders, pool().name("replica")]).await);
}

#[tokio::test(start_paused = true)]
async fn an_unknown_name() {
    let orders = orders::<Pool>().qualify(0, "archive");
    reads!(check(app![orders, pool().name("main"), pool().name("replica")]).await);
}

#[tokio::test(start_paused = true)]
async fn a_name_that_two_beans_would_have() {
    reads!(check(app![smtp().depends_on("pool"), pool(), pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_name_of_another_type() {
    let orders = orders::<Pool>().qualify(0, "main");
    reads!(check(app![orders, smtp().name("main"), pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_qualifier_on_a_bean_of_another_type() {
    let orders = orders::<Pool>().qualify(0, "fast");
    reads!(check(app![orders, smtp().qualifier("fast"), pool()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_missing_depends_on() {
    reads!(check(app![pool().depends_on("migrations")]).await);
}

#[tokio::test(start_paused = true)]
async fn a_parent_that_was_not_given() {
    reads!(check(app![orders::<Pool>().param(0, |it| it.in_parent())]).await);
}

#[tokio::test(start_paused = true)]
async fn two_candidates() {
    let orders = orders::<Pool>().param(0, |param| param.name("db"));
    reads!(check(app![orders, pool().name("a"), pool().name("b")]).await);
}

#[tokio::test(start_paused = true)]
async fn two_primaries() {
    reads!(check(app![orders::<Pool>(), pool().primary(), pool().primary()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_decorator_with_an_ambiguous_parameter() {
    let audit = Decorator::<Orders>::new(|orders, _: Arc<Pool>| orders);
    let beans = app![orders::<dyn Mailer>(), smtp(), pool(), pool()];
    reads!(check(beans.decorator(audit)).await);
}

#[tokio::test(start_paused = true)]
async fn a_decorator_of_a_missing_bean() {
    let audit = Decorator::<dyn Mailer>::new(|mailer, ()| mailer).only("smtp");
    reads!(check(app![smtp().name("stmp")].decorator(audit)).await);
}

#[tokio::test(start_paused = true)]
async fn a_constructor_cycle() {
    reads!(check(app![orders::<Billing>(), billing::<Orders>()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_depends_on_cycle() {
    let beans = app![pool().depends_on("smtp_mailer"), smtp().depends_on("pool")];
    reads!(check(beans).await);
}

#[tokio::test(start_paused = true)]
async fn a_cycle_where_cycles_are_off() {
    let beans = app![
        orders::<Billing>(),
        Bean::from_fn(|_: Late<Orders>| Billing)
    ];
    reads!(check(beans.allow_circular_references(false)).await);
}

#[tokio::test(start_paused = true)]
async fn a_cycle_of_prototypes() {
    let billing = Bean::from_fn(|_: Late<Orders>| Billing).prototype();
    reads!(check(app![orders::<Billing>().prototype(), billing]).await);
}

#[tokio::test(start_paused = true)]
async fn a_singleton_that_holds_a_request_bean() {
    reads!(check(app![orders::<User>(), user()]).await);
}

#[tokio::test(start_paused = true)]
async fn a_capture_through_a_prototype() {
    reads!(
        check(app![
            billing::<Orders>(),
            orders::<User>().prototype(),
            user()
        ])
        .await
    );
}

#[tokio::test(start_paused = true)]
async fn a_misspelt_scope() {
    reads!(check(app![pool().scope("reqest")]).await);
}

#[tokio::test(start_paused = true)]
async fn several_faults() {
    reads!(
        check(app![
            orders::<Pool>(),
            billing::<User>(),
            user(),
            smtp().scope("tenant")
        ])
        .await
    );
}

#[tokio::test(start_paused = true)]
async fn a_handle_that_is_taken_for_a_bean() {
    use beanpole::{ApplicationContext, Events};
    reads!(check(app![orders::<Events>(), billing::<ApplicationContext>()]).await);
}
