//! Lookups, creations and closes that fail.

use std::future::pending;
use std::sync::Arc;

use beanpole::{AnyBean, ApplicationContext, Arg, Arguments, Bean, BeanProcessor, BoxError};
use beanpole::{
    ContextBuilder, Definition, FactoryBean, Late, Params, Product, Provider, async_trait,
};

use super::{Billing, Mailer, Orders, Pool, User};
use super::{app, billing, orders, pool, reads, report, smtp, user};
use crate::support::{Boom, SECOND, builder, failure};

async fn start(builder: ContextBuilder) -> ApplicationContext {
    builder.start().await.unwrap()
}

fn unreachable_pool() -> Bean<Pool> {
    Bean::try_new(|| async { Err("connection refused") })
}

struct NoPools;

#[async_trait]
impl FactoryBean for NoPools {
    type Product = Pool;

    async fn produce(&self) -> Result<Option<Arc<Pool>>, BoxError> {
        Ok(None)
    }
}

struct Rewrap;

#[async_trait]
impl BeanProcessor for Rewrap {
    async fn after_init(&self, _: &Definition, bean: &mut AnyBean) -> Result<(), BoxError> {
        if bean.get::<Orders>().is_some() {
            bean.replace(Arc::new(Orders))?;
        }
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_factory_that_fails() {
    let beans = app![billing::<Orders>(), orders::<Pool>(), unreachable_pool()];
    reads!(report(beans.start().await));
}

#[tokio::test(start_paused = true)]
async fn a_lazy_factory_that_fails() {
    let ctx = start(app![orders::<Pool>().request(), unreachable_pool().lazy()]).await;
    reads!(report(ctx.request_scope().get_bean::<Orders>().await));
}

#[tokio::test(start_paused = true)]
async fn an_init_hook_that_panics() {
    let pool = pool().init(|_| async { panic!("no schema") });
    reads!(report(app![pool].start().await));
}

#[tokio::test(start_paused = true)]
async fn a_late_cell_read_in_the_factory() {
    let hasty = Bean::from_fn(|pool: Late<Pool>| pool.get()).name("orders");
    reads!(report(app![hasty, pool()].start().await));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_leads_back() {
    let billing =
        Bean::try_new(
            |orders: Provider<Orders>| async move { orders.get().await.map(|_| Billing) },
        );
    reads!(report(app![orders::<Billing>(), billing].start().await));
}

#[tokio::test(start_paused = true)]
async fn a_bean_replaced_after_its_cycle_took_it() {
    let billing = Bean::from_fn(|_: Late<Orders>| Billing);
    let rewrap = Bean::from_fn(|| Rewrap).provides::<dyn BeanProcessor>(|it| it);
    reads!(report(
        app![orders::<Billing>(), billing, rewrap].start().await
    ));
}

#[tokio::test(start_paused = true)]
async fn a_start_that_takes_too_long() {
    let beans = app![orders::<Pool>(), Bean::new(pending::<Pool>)];
    reads!(report(beans.startup_timeout(5 * SECOND).start().await));
}

#[tokio::test(start_paused = true)]
async fn destroy_hooks_that_fail_and_hang() {
    let orders = orders::<Pool>().destroy(|_| async { Err("could not flush".into()) });
    let ctx = start(app![orders, pool().destroy(|_| pending())]).await;
    reads!(report(ctx.close().await));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_of_an_arc() {
    reads!(report(
        start(app![pool()]).await.get_bean::<Arc<Pool>>().await
    ));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_among_many_candidates() {
    let many = (1..=10).map(|line| super::at(line, pool()));
    let ctx = start(many.fold(ApplicationContext::builder(), ContextBuilder::bean)).await;
    reads!(report(ctx.get_bean::<Pool>().await));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_under_a_trait_that_the_bean_lacks() {
    let ctx = start(app![pool(), smtp()]).await;
    reads!(report(ctx.get_named::<dyn Mailer>("pool").await));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_of_a_hidden_bean() {
    reads!(report(
        start(app![pool().hidden()]).await.get_any("pool").await
    ));
}

#[tokio::test(start_paused = true)]
async fn an_ampersand_on_a_plain_bean() {
    reads!(report(start(app![pool()]).await.get_any("&pool").await));
}

#[tokio::test(start_paused = true)]
async fn a_factory_bean_asked_for_without_its_ampersand() {
    let ctx = start(app![Bean::instance(NoPools).produces(Product::Shared)]).await;
    reads!(report(ctx.get_named::<NoPools>("pool").await));
}

#[tokio::test(start_paused = true)]
async fn a_product_that_is_absent() {
    let pools = Bean::instance(NoPools).produces(Product::Shared);
    reads!(report(app![orders::<Pool>(), pools].start().await));
}

#[tokio::test(start_paused = true)]
async fn a_request_bean_outside_a_request() {
    reads!(report(start(app![user()]).await.get_bean::<User>().await));
}

#[tokio::test(start_paused = true)]
async fn a_request_that_was_not_seeded() {
    let ctx = start(app![orders::<User>().request(), Bean::<User>::seed()]).await;
    reads!(report(ctx.request_scope().get_bean::<Orders>().await));
}

#[tokio::test(start_paused = true)]
async fn a_seed_that_was_not_declared() {
    reads!(report(start(app![pool()]).await.request_scope().seed(User)));
}

#[tokio::test(start_paused = true)]
async fn a_missing_argument() {
    let ctx = start(app![Bean::from_fn(|_: Arg<u32>| Pool).prototype()]).await;
    reads!(report(ctx.get_bean::<Pool>().await));
}

#[tokio::test(start_paused = true)]
async fn an_argument_too_many() {
    let ctx = start(app![pool().prototype()]).await;
    reads!(report(
        ctx.get_with::<Pool>(Arguments::new().with(4_u32)).await
    ));
}

#[tokio::test(start_paused = true)]
async fn an_instance_registered_under_a_taken_name() {
    let ctx = start(app![pool()]).await;
    reads!(report(ctx.register_instance("pool", Arc::new(Pool))));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_after_close() {
    let ctx = start(app![pool()]).await;
    ctx.close().await.unwrap();
    reads!(report(ctx.get_bean::<Pool>().await));
}

#[tokio::test]
async fn a_cause_is_shown_even_if_its_words_occur_in_the_message() {
    let timeout = Bean::<u8>::try_from_fn(|| Err("timeout")).name("timeout");
    let text = app![timeout].start().await.unwrap_err().to_string();
    assert!(text.ends_with("\n  cause: timeout"), "{text}");
}

#[tokio::test]
async fn a_fault_that_user_code_passes_on_keeps_its_kind() {
    let fault = || beanpole::Fault::new(beanpole::ErrorKind::Arguments, "no year");
    let report = Bean::<u8>::try_from_fn(move || Err(fault()));
    let error = app![report].start().await.unwrap_err();
    assert_eq!(error.kind(), fault().kind());
}

#[tokio::test(start_paused = true)]
async fn a_parameter_that_one_factory_did_without_is_not_blamed_for_the_failure_of_another() {
    let mut params = Params::new();
    params.add::<Arc<u8>>();
    let tolerant = Bean::assemble_sync(params, |from| Ok(from.take::<Arc<u8>>().is_ok()));
    let failing = Bean::try_from_fn(|_: Arc<bool>| Err::<u16, _>(Boom));
    let beans = builder([]).bean(Bean::<u8>::seed());
    let beans = beans.bean(tolerant.request()).bean(failing.request());
    let request = beans.start().await.unwrap().request_scope();
    let error = failure(request.get_bean::<u16>().await).to_string();
    assert!(error.contains("its factory"), "{error}");
}
