//! ```text
//! caller ─> repo ─> pool        closer 1, closer 2 ─> context
//! ```
//! The lookup gets its bean or `Closed`, and whatever was initialised is destroyed by the time
//! either close returns.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use beanpole_races::{ApplicationContext, Bean, ErrorKind, ScopeName};
use shuttle::future::yield_now;

use crate::{Counter, check, head_start, kind, spawn};

/// Counts who uses it.
pub(crate) struct Pool(Counter);
pub(crate) struct Repo(Arc<Pool>);

/// A context, and how many of its beans were initialised and destroyed. The close fails if `pool`
/// is destroyed while `repo` uses it.
pub(crate) async fn counted(scope: ScopeName) -> (ApplicationContext, Counter, Counter) {
    let (inits, destroys) = (Counter::default(), Counter::default());
    let pool = Bean::new(|| async {
        yield_now().await;
        Pool(Counter::default())
    });
    let pool = pool.destroy(|pool| async move {
        if pool.0.get() == 0 {
            Ok(())
        } else {
            Err("the pool is still in use".into())
        }
    });
    let repo = Bean::new(|pool: Arc<Pool>| async {
        pool.0.bump();
        // Long enough for a close that did not wait for it to reach the pool.
        head_start().await;
        Repo(pool)
    });
    let repo = repo.destroy(|repo| async move {
        repo.0.0.0.store(0, SeqCst);
        Ok(())
    });
    let builder = ApplicationContext::builder()
        .bean(
            pool.lazy()
                .scope(scope.clone())
                .init(inits.hook())
                .destroy(destroys.hook()),
        )
        .bean(
            repo.lazy()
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
    head_start().await;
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
