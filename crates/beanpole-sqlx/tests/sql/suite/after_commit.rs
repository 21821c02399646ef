//! Work that is put off until the transaction has committed.

use std::sync::Arc;

use beanpole::{BoxError, Outcome};
use tokio::sync::{mpsc, oneshot};

use super::{ALL, App, Done, Notes};

scenarios! {
    work_runs_in_order_after_the_commit_whatever_earlier_work_did,
    work_is_dropped_with_what_is_rolled_back,
    slow_work_does_not_hold_the_completion_and_the_close_waits_for_it,
}

async fn send_later(
    notes: &Notes,
    sender: &mpsc::UnboundedSender<&'static str>,
    word: &'static str,
) -> sqlx::Result<()> {
    let sender = sender.clone();
    let send = async move { Ok(sender.send(word)?) };
    notes.db.after_commit(send).await
}

async fn work_runs_in_order_after_the_commit_whatever_earlier_work_did() -> Done {
    let app = App::start().await;
    let (sender, mut words) = mpsc::unbounded_channel();
    let (saw, seen) = oneshot::channel();
    app.request(async |notes| {
        let pool = notes.db.read_pool().await?;
        let look = async move {
            let all: Vec<i32> = sqlx::query_scalar(ALL).fetch_all(&pool).await?;
            _ = saw.send(all);
            Err("the cache is down".into())
        };
        send_later(notes, &sender, "first").await?;
        notes.db.after_commit(look).await?;
        notes.db.after_commit(async { panic!("a bug") }).await?;
        send_later(notes, &sender, "last").await?;
        notes.add(1).await?;
        assert!(words.is_empty());
        Ok(())
    })
    .await?;
    assert_eq!([words.try_recv()?, words.try_recv()?], ["first", "last"]);
    assert_eq!(seen.await?, [1]);
    app.finish(&[1]).await
}

async fn work_is_dropped_with_what_is_rolled_back() -> Done {
    let app = App::start().await;
    let (sender, mut words) = mpsc::unbounded_channel();
    let failed = app.request(async |notes| {
        send_later(notes, &sender, "of a failed request").await?;
        Err("declined".into())
    });
    assert!(failed.await.is_err());
    let refused = app.request(async |notes| {
        let orphan = sqlx::query("INSERT INTO notes VALUES (1, 99)");
        orphan.execute(&notes.db).await?;
        Ok(send_later(notes, &sender, "of a refused commit").await?)
    });
    assert!(refused.await.is_err());
    app.request(async |notes| {
        let undone = notes.db.savepoint(async {
            let inner = send_later(notes, &sender, "of a failed savepoint");
            notes.db.savepoint(inner).await?;
            Err::<(), BoxError>("declined".into())
        });
        assert!(undone.await.is_err());
        let kept = send_later(notes, &sender, "kept");
        Ok(notes.db.savepoint(kept).await?)
    })
    .await?;

    drop(sender);
    assert_eq!(words.recv().await, Some("kept"));
    assert_eq!(words.recv().await, None);
    app.finish(&[]).await
}

async fn slow_work_does_not_hold_the_completion_and_the_close_waits_for_it() -> Done {
    let app = App::start().await;
    let (release, released) = oneshot::channel();
    let (ctx, notes) = (app.ctx.clone(), Arc::clone(&app.notes));
    let work = async move {
        released.await?;
        ctx.in_request(|_| async { Ok(notes.add(1).await?) }).await
    };
    let request = app.ctx.request_scope();
    request.run(app.notes.db.after_commit(work)).await?;
    request.complete(Outcome::Success).await?;

    release.send(()).unwrap();
    request.close().await?;
    app.finish(&[1]).await
}
