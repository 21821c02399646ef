//! ```text
//! caller 1 (cancelled) ─┐
//! caller 2 ─────────────┴─> request ─> repo ─> pool ─> connects
//! ```
//! The callers of a request poll its creations themselves. When one is cancelled, the other goes
//! on with what they shared, or else makes it again.

use std::sync::{Arc, Mutex};

use beanpole_races::{ApplicationContext, Bean};
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{OptionFuture, abortable};
use shuttle::future::yield_now;

use crate::{Counter, check, head_start_of, spawn};

struct Pool;
struct Repo(Arc<Pool>);

/// If `both_wait`, each caller has been polled before the race begins.
async fn model(both_wait: bool) {
    let [runs, inits, destroys] = [(); 3].map(|()| Counter::default());
    // Only the first try waits. shuttle's `watch` blocks the thread if a wait is dropped in a send.
    let (connect, connected) = oneshot::channel();
    let (connected, running) = (Mutex::new(Some(connected)), runs.clone());
    let pool = Bean::new(move || {
        running.bump();
        OptionFuture::from(connected.lock().unwrap().take()).map(|_| Pool)
    });
    let repo = Bean::new(|pool| async {
        yield_now().await;
        Repo(pool)
    });
    let builder = ApplicationContext::builder()
        .bean(pool.request().init(inits.hook()).destroy(destroys.hook()))
        .bean(repo.request().init(inits.hook()).destroy(destroys.hook()));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();

    let [mut first, mut second] = [(); 2]
        .map(|()| request.clone())
        .map(|request| async move { request.get_bean::<Repo>().await.unwrap() }.boxed());
    if both_wait {
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
    }
    let (first, cancel) = abortable(first);
    let first = spawn(first);
    let connecting = spawn(async move {
        head_start_of(30).await;
        _ = connect.send(());
    });
    head_start_of(40).await;
    // It arrives, or is polled again, at about the moment when the first is dropped.
    let second = spawn(head_start_of(8).then(|()| second));
    cancel.abort();

    let (first, repo, ()) = (first.await, second.await, connecting.await);
    assert!(first.ok().is_none_or(|first| Arc::ptr_eq(&first, &repo)));
    assert!(Arc::ptr_eq(&repo.0, &request.get_bean().await.unwrap()));
    assert!(runs.get() <= if both_wait { 1 } else { 2 });
    request.close().await.unwrap();
    assert_eq!([inits.get(), destroys.get()], [2; 2]);
    ctx.close().await.unwrap();
}

#[test]
fn leaves_its_creation_to_the_caller_that_waits() {
    check(|| model(true));
}

#[test]
fn fails_no_caller_that_is_just_arriving() {
    check(|| model(false));
}
