//! ```text
//! caller 1 ─> orders ──Arc──> billing <─ caller 2
//!                ^─────Late──────┘
//! ```
//! One cycle is made, and neither caller sees it before both members are initialised.

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, Late, ScopeName};

use crate::{Counter, check, spawn};

struct Orders(Arc<Billing>);
struct Billing(Late<Orders>);

async fn model(scope: ScopeName) {
    let inits = Counter::default();
    let ctx = ApplicationContext::builder()
        .bean(
            Bean::from_fn(Orders)
                .lazy()
                .scope(scope.clone())
                .init(inits.hook()),
        )
        .bean(
            Bean::from_fn(Billing)
                .lazy()
                .scope(scope)
                .init(inits.hook()),
        )
        .start()
        .await
        .unwrap();
    let request = ctx.request_scope();

    let (first, second, seen, also_seen) = (
        request.clone(),
        request.clone(),
        inits.clone(),
        inits.clone(),
    );
    let orders = spawn(async move { (first.get_bean::<Orders>().await.unwrap(), seen.get()) });
    let billing =
        spawn(async move { (second.get_bean::<Billing>().await.unwrap(), also_seen.get()) });
    let ((orders, seen), (billing, also_seen)) = (orders.await, billing.await);

    assert_eq!([seen, also_seen, inits.get()], [2; 3]);
    assert!(Arc::ptr_eq(&orders.0, &billing) && Arc::ptr_eq(&billing.0.get(), &orders));

    let watched = Arc::downgrade(&billing);
    request.close().await.unwrap();
    ctx.close().await.unwrap();
    drop((orders, billing, request, ctx));
    assert_eq!(watched.strong_count(), 0);
}

#[test]
fn of_singletons() {
    check(|| model(ScopeName::Singleton));
}

#[test]
fn in_a_request() {
    check(|| model(ScopeName::Request));
}
