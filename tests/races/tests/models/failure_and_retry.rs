//! ```text
//! caller 1 ─> flaky ──Arc──> steady <─ caller 2      flaky's first init fails,
//!               ^─────Late─────┘                     and both callers try until they succeed
//! ```
//! The first `steady` was initialised, and must be destroyed before the second is made.

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, ErrorKind, Late, Scope, ScopeName};
use shuttle::future::yield_now;

use crate::{Counter, check, kind, spawn};

struct Flaky(Arc<Steady>);
struct Steady(#[expect(dead_code)] Late<Flaky>);

async fn persist<T: Send + Sync + 'static>(request: Scope) -> Arc<T> {
    let first = request.get_bean().await;
    assert!(matches!(kind(&first), None | Some(ErrorKind::UserCode)));
    match first {
        Ok(bean) => bean,
        Err(_) => request.get_bean().await.unwrap(),
    }
}

async fn model(scope: ScopeName) {
    let [attempts, made, destroyed, overlaps] = [(); 4].map(|()| Counter::default());
    let flaky = Bean::from_fn(Flaky).init(move |_| {
        let first = attempts.bump() == 0;
        async move { if first { Err("not yet".into()) } else { Ok(()) } }
    });
    let (making, gone, going, overlapping) = (
        made.clone(),
        destroyed.clone(),
        destroyed.clone(),
        overlaps.clone(),
    );
    let steady = Bean::from_fn(move |flaky| {
        if making.bump() != gone.get() {
            overlapping.bump();
        }
        Steady(flaky)
    });
    let steady = steady.destroy(move |_| {
        let going = going.clone();
        async move {
            yield_now().await;
            going.bump();
            Ok(())
        }
    });
    let builder = ApplicationContext::builder()
        .bean(flaky.lazy().scope(scope.clone()))
        .bean(steady.lazy().scope(scope));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();

    let (flaky, steady) = (
        spawn(persist::<Flaky>(request.clone())),
        spawn(persist::<Steady>(request.clone())),
    );
    assert!(Arc::ptr_eq(&flaky.await.0, &steady.await));

    request.close().await.unwrap();
    ctx.close().await.unwrap();
    assert_eq!([made.get(), destroyed.get(), overlaps.get()], [2, 2, 0]);
}

#[test]
fn of_singletons() {
    check(|| model(ScopeName::Singleton));
}

#[test]
fn in_a_request() {
    check(|| model(ScopeName::Request));
}
