//! ```text
//! caller ─> request ─> repo ─> pool        closer ─> request
//! ```
//! The lookup gets its bean or `Closed`. Whatever was initialised is destroyed by the time the
//! close returns, and nothing is made afterwards.

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, ErrorKind, Outcome, ScopeName};

use crate::close_against_creation::{Repo, counted};
use crate::{Counter, check, head_start, kind, spawn};

#[test]
fn destroys_all_that_the_lookup_made() {
    check(|| async {
        let (ctx, inits, destroys) = counted(ScopeName::Request).await;
        let request = ctx.request_scope();
        let asking = request.clone();
        let caller = spawn(async move { asking.get_bean::<Repo>().await });

        head_start().await;
        request.close().await.unwrap();
        let destroyed_at_close = destroys.get();

        assert!(matches!(
            kind(&caller.await),
            None | Some(ErrorKind::Closed)
        ));
        assert_eq!([destroyed_at_close, destroys.get()], [inits.get(); 2]);
        ctx.close().await.unwrap();
    });
}

#[test]
fn a_completion_succeeds_only_if_it_came_first() {
    check(|| async {
        struct Tx;
        let [commits, rollbacks] = [(); 2].map(|()| Counter::default());
        let counters = (commits.clone(), rollbacks.clone());
        let tx = Bean::from_fn(|| Tx)
            .request()
            .on_complete(move |_: Arc<Tx>, outcome| {
                let counter = if outcome == Outcome::Success {
                    counters.0.clone()
                } else {
                    counters.1.clone()
                };
                async move {
                    shuttle::future::yield_now().await;
                    counter.bump();
                    Ok(())
                }
            });
        let ctx = ApplicationContext::builder()
            .bean(tx)
            .start()
            .await
            .unwrap();
        let request = ctx.request_scope();
        request.get_bean::<Tx>().await.unwrap();
        let completing = request.clone();
        let completed = spawn(async move { completing.complete(Outcome::Success).await });

        request.close().await.unwrap();

        assert_eq!(commits.get() + rollbacks.get(), 1);
        assert_eq!(completed.await.is_ok(), commits.get() == 1);
        ctx.close().await.unwrap();
    });
}
