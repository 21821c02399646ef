//! ```text
//! caller ─> repo ─> pool        closer 1, closer 2 ─> context
//! ```
//! The lookup gets its bean or `Closed`, and whatever was initialised is destroyed by the time
//! either close returns.

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, ErrorKind, ScopeName};
use shuttle::future::yield_now;

use crate::{Counter, check, kind, spawn};

pub(crate) struct Pool;
pub(crate) struct Repo(#[expect(dead_code)] Arc<Pool>);

/// A context, and how many of its beans were initialised and destroyed.
pub(crate) async fn counted(scope: ScopeName) -> (ApplicationContext, Counter, Counter) {
    let (inits, destroys) = (Counter::default(), Counter::default());
    let pool = Bean::new(|| async {
        yield_now().await;
        Pool
    });
    let builder = ApplicationContext::builder()
        .bean(
            pool.lazy()
                .scope(scope.clone())
                .init(inits.hook())
                .destroy(destroys.hook()),
        )
        .bean(
            Bean::from_fn(Repo)
                .lazy()
                .scope(scope)
                .init(inits.hook())
                .destroy(destroys.hook()),
        );
    (builder.start().await.unwrap(), inits, destroys)
}

async fn model(scope: ScopeName) {
    let in_request = scope == ScopeName::Request;
    let (ctx, inits, destroys) = counted(scope).await;
    let asking = ctx.clone();
    let caller = spawn(async move {
        // The request is only dropped, so it closes in the background.
        if in_request {
            asking.request_scope().get_bean::<Repo>().await
        } else {
            asking.get_bean::<Repo>().await
        }
    });
    let closers = [(); 2]
        .map(|()| (ctx.clone(), destroys.clone()))
        .map(|(ctx, destroys)| {
            spawn(async move {
                ctx.close().await.unwrap();
                destroys.get()
            })
        });

    let destroyed_at_close = futures::future::join_all(closers).await;
    assert!(matches!(
        kind(&caller.await),
        None | Some(ErrorKind::Closed)
    ));
    assert_eq!(destroyed_at_close, [inits.get(); 2]);
    assert_eq!(destroys.get(), inits.get());
}

#[test]
fn of_a_singleton() {
    check(|| model(ScopeName::Singleton));
}

#[test]
fn in_a_request_that_is_just_opening() {
    check(|| model(ScopeName::Request));
}
