//! A request has one generation, and an old bean is destroyed after the last request that has it.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ErrorKind, Provider, Scope, Value};
use tokio::time::sleep;

use super::{Fixture, Pool, Repo, url};
use crate::support::{SECOND, failure, live_tasks, settle};

/// A request that has used a reloadable bean.
async fn using(ctx: &ApplicationContext) -> Scope {
    let request = ctx.request_scope();
    request.get_bean::<Pool>().await.unwrap();
    request
}

#[tokio::test(start_paused = true)]
async fn a_request_keeps_the_generation_of_its_first_use_by_every_way_to_a_bean() {
    struct Tx(Arc<Pool>);
    struct Query(Arc<Repo>);
    struct Orders(Provider<Repo>);
    let f = Fixture::new();
    let builder = f
        .builder()
        .bean(Bean::from_fn(Tx).request())
        .bean(Bean::from_fn(Orders));
    let ctx = builder
        .bean(Bean::from_fn(Query).prototype())
        .start()
        .await
        .unwrap();
    let orders = ctx.get_bean::<Orders>().await.unwrap();
    let (by_lookup, by_edge, unused) =
        (using(&ctx).await, ctx.request_scope(), ctx.request_scope());
    by_edge.get_bean::<Tx>().await.unwrap();

    f.rotate(&ctx, "b").await;

    for (request, url) in [(by_lookup, "a"), (by_edge, "a"), (unused, "b")] {
        assert_eq!(request.get_bean::<Tx>().await.unwrap().0.0, url);
        assert_eq!(request.get_bean::<Query>().await.unwrap().0.0.0, url);
        assert_eq!(request.run(orders.0.get()).await.unwrap().0.0, url);
    }
    assert_eq!(orders.0.get().await.unwrap().0.0, "b");
}

#[tokio::test(start_paused = true)]
async fn old_beans_are_destroyed_once_dependents_first_after_the_last_requests_own_hooks() {
    struct Tx(Arc<Pool>);
    let f = Fixture::new();
    let tx = f.closing(Bean::from_fn(Tx).request(), |tx| format!("tx {}", tx.0.0));
    let ctx = f.builder().bean(tx).start().await.unwrap();
    let old = Arc::downgrade(&ctx.get_bean::<Pool>().await.unwrap());
    let (first, last) = (using(&ctx).await, using(&ctx).await);
    f.rotate(&ctx, "b").await;
    last.get_bean::<Tx>().await.unwrap();

    first.close().await.unwrap();
    settle().await;
    assert_eq!(
        (f.j.all("close").len(), ctx.reload_status().old_generations),
        (0, 1)
    );
    last.close().await.unwrap();
    settle().await;
    assert_eq!(f.j.all("close"), ["tx a", "repo a", "pool a"]);
    assert_eq!(
        (old.strong_count(), ctx.reload_status().old_generations),
        (0, 0)
    );
    ctx.close().await.unwrap();
    assert_eq!(f.j.all("close")[3..], ["repo b", "pool b"]);
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_generations_share_is_destroyed_with_the_last_that_has_it() {
    struct Limited(u32);
    for oldest_first in [true, false] {
        let f = Fixture::new();
        let limited =
            Bean::from_fn(|Value(limit), _: Arc<Pool>| Limited(limit)).value(0, "${limit:1}");
        let limited = f.closing(limited.reloadable(), |it| format!("limit {}", it.0));
        let ctx = f.bare().bean(f.pool()).bean(limited).start().await.unwrap();
        let oldest = using(&ctx).await;
        f.settings.set("limit", 2);
        assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["limited"]);
        let newer = using(&ctx).await;
        f.rotate(&ctx, "b").await;

        let (first, second) = if oldest_first {
            (oldest, newer)
        } else {
            (newer, oldest)
        };
        let [one, other] = if oldest_first {
            ["limit 1", "limit 2"]
        } else {
            ["limit 2", "limit 1"]
        };
        drop(first);
        settle().await;
        assert_eq!(f.j.all("close"), [one]);
        drop(second);
        settle().await;
        assert_eq!(f.j.all("close"), [one, other, "pool a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_old_beans_destroy_hook_looks_up_its_own_generation() {
    struct Buffer(Provider<Pool>);
    let (f, seen) = (Fixture::new(), Fixture::new().j);
    let flushed = seen.clone();
    let buffer = Bean::from_fn(|pool, _: Value<String>| Buffer(pool)).value(1, "${url}");
    let buffer = buffer.reloadable().destroy(move |buffer| {
        let flushed = flushed.clone();
        async move {
            flushed.record(buffer.0.get().await?.0.clone());
            Ok(())
        }
    });
    let ctx = f.builder().bean(buffer).start().await.unwrap();
    f.rotate(&ctx, "b").await;
    ctx.close().await.unwrap();
    assert_eq!(seen.entries(), ["a", "b"]);
}

#[tokio::test(start_paused = true)]
async fn a_singleton_can_use_one_in_its_factory_and_in_its_destroy_hook() {
    struct Cache(Provider<Pool>);
    let f = Fixture::new();
    f.settings.set("url", "slow");
    let j = f.j.clone();
    let warm = |pool: Provider<Pool>| async move { pool.get().await.map(|_| Cache(pool)) };
    let cache = Bean::try_new(warm).destroy(move |cache| {
        let j = j.clone();
        async move {
            sleep(SECOND).await;
            j.record(format!("close cache {}", cache.0.get().await?.0));
            Ok(())
        }
    });
    let ctx = f.bare().bean(cache).bean(f.pool()).start().await.unwrap();
    f.rotate(&ctx, "b").await;
    ctx.close().await.unwrap();
    assert_eq!(f.j.all("close"), ["pool slow", "cache b", "pool b"]);
}

#[tokio::test(start_paused = true)]
async fn at_32_old_generations_a_reload_waits_for_one_to_end_or_is_refused() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    let mut streams = Vec::new();
    for number in 0..32 {
        streams.push(using(&ctx).await);
        f.rotate(&ctx, number).await;
    }
    f.settings.set("url", "last");
    let error = failure(ctx.reload().await);
    assert_eq!((error.kind(), f.j.now()), (ErrorKind::Timeout, 60));
    assert!(
        error.to_string().contains("32 earlier generations"),
        "{error}"
    );
    assert_eq!(
        (url(&ctx).await.as_str(), f.j.all("close").len()),
        ("31", 0)
    );

    let one_ends = async {
        sleep(SECOND).await;
        streams.remove(7);
    };
    tokio::join!(f.rotate(&ctx, "last"), one_ends);
    assert_eq!(url(&ctx).await, "last");
}

#[tokio::test(start_paused = true)]
async fn a_close_destroys_the_old_generations_of_requests_that_outstay_it_before_the_singletons() {
    struct Driver;
    let f = Fixture::new();
    let driver = f.closing(Bean::from_fn(|| Driver), |_| "driver".into());
    let builder = f.bare().bean(driver).bean(f.pool().depends_on("driver"));
    let ctx = builder.start().await.unwrap();
    let _stream = using(&ctx).await;
    f.rotate(&ctx, "b").await;
    ctx.close().await.unwrap();
    assert_eq!(f.j.all("close"), ["pool a", "pool b", "driver"]);
    assert_eq!((f.j.now(), live_tasks()), (30, 0));
}

#[tokio::test(start_paused = true)]
async fn a_context_that_is_dropped_frees_every_generation() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    let request = using(&ctx).await;
    let old = Arc::downgrade(&request.get_bean::<Pool>().await.unwrap());
    f.rotate(&ctx, "b").await;
    let new = Arc::downgrade(&ctx.get_bean::<Pool>().await.unwrap());
    drop((ctx, request));
    settle().await;
    assert_eq!(
        (old.strong_count(), new.strong_count(), live_tasks()),
        (0, 0, 0)
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn under_load_no_request_sees_two_generations_or_a_closed_bean() {
    let f = Fixture::new();
    let ctx = f.builder().start().await.unwrap();
    let serve = |ctx: ApplicationContext, f: Fixture| async move {
        while f.j.count("open pool 199") == 0 {
            let request = ctx.request_scope();
            let pool = request.get_bean::<Pool>().await.unwrap();
            tokio::task::yield_now().await;
            assert!(Arc::ptr_eq(
                &request.get_bean::<Repo>().await.unwrap().0,
                &pool
            ));
            assert_eq!(f.j.count(&format!("close pool {}", pool.0)), 0);
        }
    };
    let clients: Vec<_> = (0..3)
        .map(|_| tokio::spawn(serve(ctx.clone(), f.clone())))
        .collect();
    for number in 0..200 {
        f.rotate(&ctx, number).await;
    }
    for client in clients {
        client.await.unwrap();
    }
    ctx.close().await.unwrap();
    assert_eq!(f.j.all("close").len(), 2 * 201);
}
