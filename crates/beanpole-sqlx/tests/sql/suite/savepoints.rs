//! Work that can fail without its transaction.

use std::time::Duration;

use beanpole::BoxError;
use beanpole_sqlx::TransactionError;
use futures::TryStreamExt;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::{ALL, App, Done, ENDLESS, Notes, SLOW};
use crate::support::{PATIENCE, refusal};

scenarios! {
    a_savepoint_that_fails_is_undone_and_the_rest_commits,
    a_failure_that_is_ignored_inside_a_savepoint_undoes_it,
    savepoints_nest,
    a_statement_beside_a_savepoint_is_not_undone_with_it,
    a_savepoint_that_is_dropped_is_undone,
    a_savepoint_does_not_wait_for_a_statement_that_it_cancelled,
    a_stream_can_be_left_early_in_a_savepoint,
    a_savepoint_that_outlives_the_one_around_it_fails_the_transaction,
}

/// Adds a note in a savepoint, which then fails.
async fn add_and_fail(notes: &Notes, id: i32) {
    let undone = notes.db.savepoint(async {
        notes.add(id).await?;
        notes.add(id).await
    });
    let error = undone.await.unwrap_err();
    assert!(error.as_database_error().unwrap().is_unique_violation());
}

async fn a_savepoint_that_fails_is_undone_and_the_rest_commits() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        add_and_fail(notes, 1).await;
        notes.add(2).await?;
        notes.db.savepoint(notes.add(3)).await?;
        add_and_fail(notes, 4).await;
        add_and_fail(notes, 5).await;
        Ok(())
    })
    .await?;
    app.finish(&[2, 3]).await
}

async fn a_failure_that_is_ignored_inside_a_savepoint_undoes_it() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let ignoring = notes.db.savepoint(async {
            notes.add(1).await?;
            _ = notes.add(1).await;
            Ok(())
        });
        let error = refusal(ignoring.await);
        assert!(matches!(error, TransactionError::StatementFailed(_)));
        Ok(notes.add(2).await?)
    })
    .await?;
    app.finish(&[2]).await
}

async fn savepoints_nest() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let kept = notes.db.savepoint(async {
            notes.add(1).await?;
            add_and_fail(notes, 2).await;
            Ok::<_, sqlx::Error>(())
        });
        kept.await?;
        let undone = notes.db.savepoint(async {
            notes.db.savepoint(notes.add(3)).await?;
            add_and_fail(notes, 4).await;
            Err::<(), BoxError>("not wanted after all".into())
        });
        assert!(undone.await.is_err());
        Ok(())
    })
    .await?;
    app.finish(&[1]).await
}

async fn a_statement_beside_a_savepoint_is_not_undone_with_it() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let joined = tokio::join!(
            add_and_fail(notes, 1),
            notes.add(2),
            notes.db.savepoint(notes.add(3)),
            add_and_fail(notes, 4),
        );
        Ok(joined.1.and(joined.2)?)
    })
    .await?;
    app.finish(&[2, 3]).await
}

async fn a_savepoint_that_is_dropped_is_undone() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let written = Notify::new();
        let work = notes.db.savepoint(async {
            notes.add(1).await?;
            written.notify_one();
            sqlx::query(SLOW).execute(&notes.db).await?;
            std::future::pending::<Done>().await
        });
        tokio::select! {
            done = work => done?,
            () = written.notified() => {}
        }
        Ok(notes.add(2).await?)
    })
    .await?;
    app.finish(&[2]).await
}

async fn a_savepoint_does_not_wait_for_a_statement_that_it_cancelled() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        let limited = notes.db.savepoint(async {
            let endless = sqlx::query(ENDLESS).execute(&notes.db);
            timeout(Duration::from_millis(100), endless).await??;
            Ok(())
        });
        limited.await
    });
    assert!(timeout(PATIENCE, done).await?.is_err());
    app.finish(&[]).await
}

async fn a_stream_can_be_left_early_in_a_savepoint() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        tokio::try_join!(notes.add(1), notes.add(2))?;
        let mut first = None;
        let left = notes.db.savepoint(async {
            first = sqlx::query_scalar(ALL).fetch(&notes.db).try_next().await?;
            Ok::<_, sqlx::Error>(())
        });
        assert!(left.await.is_err());
        assert_eq!(first, Some(1));
        Ok(())
    })
    .await?;
    app.finish(&[1, 2]).await
}

async fn a_savepoint_that_outlives_the_one_around_it_fails_the_transaction() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        let begun = Notify::new();
        let mut inner = Box::pin(notes.db.savepoint(async {
            begun.notify_one();
            std::future::pending::<Done>().await
        }));
        let outer = notes.db.savepoint(async {
            notes.add(1).await?;
            tokio::select! {
                done = &mut inner => done,
                () = begun.notified() => Err("declined".into()),
            }
        });
        assert!(outer.await.is_err());
        Ok(())
    });
    assert!(done.await.is_err());
    app.finish(&[]).await
}
