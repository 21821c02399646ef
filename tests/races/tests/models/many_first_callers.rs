//! ```text
//! caller 1 ─┐
//! caller 2 ─┼─> repo ─> pool      each factory runs once, and all get the same bean
//! caller 3 ─┘
//! ```

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, ScopeName};
use shuttle::future::yield_now;

use crate::{Counter, check, spawn};

struct Pool;
struct Repo(#[expect(dead_code)] Arc<Pool>);

async fn model(scope: ScopeName) {
    let runs = Counter::default();
    let (pool_runs, repo_runs) = (runs.clone(), runs.clone());
    let pool = Bean::new(move || {
        pool_runs.bump();
        async {
            yield_now().await;
            Pool
        }
    });
    let repo = Bean::from_fn(move |pool| {
        repo_runs.bump();
        Repo(pool)
    });
    let builder = ApplicationContext::builder()
        .bean(pool.lazy().scope(scope.clone()))
        .bean(repo.lazy().scope(scope));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();

    let callers = [(); 3]
        .map(|()| request.clone())
        .map(|request| spawn(async move { request.get_bean::<Repo>().await }));
    let repos = futures::future::try_join_all(callers).await.unwrap();

    assert!(repos.iter().all(|repo| Arc::ptr_eq(repo, &repos[0])));
    assert_eq!(runs.get(), 2);
    drop(request);
    ctx.close().await.unwrap();
}

#[test]
fn share_one_singleton() {
    check(|| model(ScopeName::Singleton));
}

#[test]
fn share_one_request_bean() {
    check(|| model(ScopeName::Request));
}
