//! Several uses of one transaction at once: they take turns or fail, and never hang.

use std::sync::Arc;

use beanpole::{Outcome, Scope};
use beanpole_sqlx::TransactionError;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt};

use super::{ALL, App, Done};
use crate::support::{cause, refusal};

scenarios! {
    statements_that_are_joined_take_turns_in_their_order,
    tasks_that_carry_the_request_take_turns,
    requests_side_by_side_have_a_transaction_each,
    a_query_while_a_stream_is_open_is_an_error,
    a_query_that_a_stream_waits_for_in_another_task_times_out,
    a_stream_that_was_read_to_its_end_is_out_of_the_way,
    a_stream_that_is_dropped_early_fails_the_completion,
    a_stream_that_is_open_at_the_end_fails_the_completion,
}

async fn statements_that_are_joined_take_turns_in_their_order() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let (_, first, _, second) =
            tokio::try_join!(notes.add(1), notes.all(), notes.add(2), notes.all())?;
        assert_eq!((first, second), (vec![1], vec![1, 2]));
        try_join_all((3..200).map(|id| notes.add(id))).await?;
        Ok(())
    })
    .await?;
    app.finish(&Vec::from_iter(1..200)).await
}

async fn tasks_that_carry_the_request_take_turns() -> Done {
    let app = App::start().await;
    app.request(async |_| {
        let task = |first| {
            let notes = Arc::clone(&app.notes);
            tokio::spawn(Scope::current().unwrap().run(async move {
                for id in first..first + 25 {
                    notes.add(id).await?;
                    assert!(notes.all().await?.contains(&id));
                }
                Ok::<_, sqlx::Error>(())
            }))
        };
        for done in try_join_all((0..200).step_by(25).map(task)).await? {
            done?;
        }
        Ok(())
    })
    .await?;
    app.finish(&Vec::from_iter(0..200)).await
}

async fn requests_side_by_side_have_a_transaction_each() -> Done {
    let app = App::start_with(|builder, database| {
        builder.config(database.settings().set("database.max_connections", 4))
    })
    .await;
    let request = |id| {
        app.request(async move |notes| {
            // On SQLite, a write after a read is what meets a locked database.
            notes.all().await?;
            notes.add(id).await?;
            (id % 2 == 0).then_some(()).ok_or("odd".into())
        })
    };
    for done in futures::future::join_all((0..64).map(request)).await {
        assert!(done.err().is_none_or(|error| error.to_string() == "odd"));
    }
    app.finish(&Vec::from_iter((0..64).step_by(2))).await
}

async fn a_query_while_a_stream_is_open_is_an_error() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        let mut rows = sqlx::query(ALL).fetch(&notes.db);
        while rows.try_next().await?.is_some() {
            let error = refusal(notes.add(2).await);
            assert!(matches!(error, TransactionError::StreamOpen));
        }
        Ok(())
    });
    assert!(done.await.unwrap_err().to_string().contains("still open"));
    app.finish(&[]).await
}

async fn a_query_that_a_stream_waits_for_in_another_task_times_out() -> Done {
    let app = App::start_with(|builder, database| {
        builder.config(database.settings().set("database.acquire_timeout", "3s"))
    })
    .await;
    let done = app.request(async |notes| {
        let mut rows = sqlx::query("SELECT 1").fetch(&notes.db);
        rows.try_next().await?;
        let (notes, request) = (Arc::clone(&app.notes), Scope::current().unwrap());
        Ok(tokio::spawn(request.run(async move { notes.add(1).await })).await??)
    });
    let error = done.await.unwrap_err();
    assert!(matches!(cause(&*error), TransactionError::TurnTimedOut(_)));
    app.finish(&[]).await
}

async fn a_stream_that_was_read_to_its_end_is_out_of_the_way() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        notes.add(1).await?;
        let mut rows = sqlx::query(ALL).fetch(&notes.db);
        assert_eq!(rows.by_ref().count().await, 1);
        Ok(notes.add(2).await?)
    })
    .await?;
    app.finish(&[1, 2]).await
}

async fn a_stream_that_is_dropped_early_fails_the_completion() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        tokio::try_join!(notes.add(1), notes.add(2))?;
        sqlx::query(ALL).fetch(&notes.db).try_next().await?;
        Ok(())
    });
    let error = done.await.unwrap_err();
    assert!(error.to_string().contains("not read to their end"));
    app.finish(&[]).await
}

async fn a_stream_that_is_open_at_the_end_fails_the_completion() -> Done {
    let app = App::start().await;
    let request = app.ctx.request_scope();
    request.run(app.notes.add(1)).await?;
    let mut rows = sqlx::query(ALL).fetch(&app.notes.db);
    request.run(rows.try_next()).await?;

    let error = request.complete(Outcome::Success).await.unwrap_err();
    assert!(matches!(cause(&error), TransactionError::Unfinished));
    request.close().await?;
    drop(rows);
    app.finish(&[]).await
}
