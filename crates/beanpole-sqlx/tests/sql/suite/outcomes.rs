//! When a transaction commits, and that a success is never reported for lost writes.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use beanpole::{ApplicationContext, Outcome};
use beanpole_sqlx::{CommitError, Database, Isolation, TransactionError};
use futures::FutureExt;
use tokio::time::timeout;

use super::{App, Done, ENDLESS, Kind, Notes, TestDatabase};
use crate::support::{NOTES, PATIENCE, cause, migrations, refusal};

const ORPHAN: &str = "INSERT INTO notes (id, parent) VALUES (2, 99)";

scenarios! {
    a_request_sees_its_own_writes_and_others_do_once_it_has_succeeded,
    a_request_that_fails_panics_or_is_dropped_leaves_nothing,
    outside_a_request_a_statement_is_an_error_that_names_the_fix,
    a_failed_statement_that_is_ignored_fails_the_completion,
    a_row_that_is_not_found_is_no_failure,
    a_cancelled_statement_fails_the_completion_and_holds_nothing_up,
    a_statement_cancelled_at_any_point_leaves_the_connection_clean,
    a_connection_that_could_not_be_had_fails_the_completion,
    a_rollback_of_the_users_own_is_not_reported_as_a_success,
    a_deferred_constraint_refuses_the_commit,
    the_application_can_choose_the_error_of_a_commit,
    a_use_after_the_end_is_an_error,
    a_read_only_transaction_cannot_write_and_leaves_the_next_one_free_to,
    options_cannot_change_after_the_first_statement,
}

async fn a_request_sees_its_own_writes_and_others_do_once_it_has_succeeded() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        notes.add(1).await?;
        notes.add(2).await?;
        assert_eq!(notes.all().await?, [1, 2]);
        assert!(app.database.committed().await.is_empty());
        Ok(())
    })
    .await?;
    app.finish(&[1, 2]).await
}

async fn a_request_that_fails_panics_or_is_dropped_leaves_nothing() -> Done {
    let app = App::start().await;
    let failed = app.request(async |notes| {
        notes.add(1).await?;
        Err("declined".into())
    });
    assert_eq!(failed.await.unwrap_err().to_string(), "declined");

    let panicked = app.request(async |notes| {
        notes.add(2).await?;
        panic!("a bug")
    });
    assert!(AssertUnwindSafe(panicked).catch_unwind().await.is_err());

    let dropped = app.ctx.request_scope();
    dropped.run(app.notes.add(3)).await?;
    drop(dropped);
    app.finish(&[]).await
}

async fn outside_a_request_a_statement_is_an_error_that_names_the_fix() -> Done {
    let app = App::start().await;
    let error = refusal(app.notes.add(1).await);
    assert!(matches!(error, TransactionError::NoRequest));
    for fix in ["in_request", "Scope::run", "db.pool()"] {
        assert!(error.to_string().contains(fix), "{error}");
    }
    let insert = sqlx::query("INSERT INTO notes (id) VALUES (2)");
    insert.execute(&app.notes.db.pool().await?).await?;
    app.finish(&[2]).await
}

async fn a_failed_statement_that_is_ignored_fails_the_completion() -> Done {
    let app = App::start().await;
    let duplicate = "INSERT INTO notes (id) VALUES (1) RETURNING id";
    for (sql, one_row) in [(duplicate, false), (duplicate, true), ("SELEC", false)] {
        let done = app.request(async |notes| {
            notes.add(1).await?;
            let error = match one_row {
                true => sqlx::query(sql).fetch_one(&notes.db).await.err(),
                false => sqlx::query(sql).execute(&notes.db).await.err(),
            };
            let next = refusal(notes.add(2).await).to_string();
            assert!(next.contains(&error.unwrap().to_string()) && next.contains("savepoint"));
            Ok(())
        });
        let error = done.await.unwrap_err();
        assert!(matches!(cause(&*error), CommitError::RolledBack(_)));
    }
    app.finish(&[]).await
}

async fn a_row_that_is_not_found_is_no_failure() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        let found = sqlx::query(super::ALL).fetch_one(&notes.db).await;
        assert!(matches!(found, Err(sqlx::Error::RowNotFound)));
        Ok(notes.add(1).await?)
    })
    .await?;
    app.finish(&[1]).await
}

async fn a_cancelled_statement_fails_the_completion_and_holds_nothing_up() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        let endless = sqlx::query(ENDLESS).execute(&notes.db);
        assert!(timeout(Duration::from_millis(100), endless).await.is_err());
        Ok(())
    });
    let error = timeout(PATIENCE, done).await?.unwrap_err();
    assert!(error.to_string().contains("it was cancelled"), "{error}");
    timeout(PATIENCE, app.finish(&[])).await?
}

async fn a_statement_cancelled_at_any_point_leaves_the_connection_clean() -> Done {
    let app = App::start().await;
    let mut kept = Vec::new();
    for id in 0..60 {
        let done = app.request(async |notes| {
            let mut insert = std::pin::pin!(notes.add(id));
            // Each poll takes it one step further: connect, begin, prepare, execute.
            for _ in 0..=id % 15 {
                if insert.as_mut().now_or_never().is_some() {
                    break;
                }
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            Ok(())
        });
        kept.extend(done.await.is_ok().then_some(id));
        // Were the connection still in a transaction, nobody else would see this.
        let alone = sqlx::query("INSERT INTO notes (id) VALUES ($1)").bind(id + 100);
        alone.execute(&app.notes.db.pool().await?).await?;
        kept.push(id + 100);
    }
    assert!(kept.len() < 120, "nothing was cancelled");
    kept.sort_unstable();
    app.finish(&kept).await
}

async fn a_connection_that_could_not_be_had_fails_the_completion() -> Done {
    let app = App::start_with(|builder, database| {
        builder.config(database.settings().set("database.acquire_timeout", "3s"))
    })
    .await;
    let only_one = app.notes.db.pool().await?.acquire().await?;
    let done = app.request(async |notes| {
        assert!(matches!(notes.add(1).await, Err(sqlx::Error::PoolTimedOut)));
        Ok(())
    });
    let error = done.await.unwrap_err();
    assert!(matches!(cause(&*error), CommitError::RolledBack(_)));
    // A request that sends no statement needs none.
    app.request(async |notes| Ok(notes.db.set_read_only().await?))
        .await?;
    drop(only_one);
    app.finish(&[]).await
}

async fn a_rollback_of_the_users_own_is_not_reported_as_a_success() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        sqlx::raw_sql("ROLLBACK").execute(&notes.db).await?;
        Ok(())
    });
    cause::<CommitError>(&*done.await.unwrap_err());
    app.finish(&[]).await
}

async fn a_deferred_constraint_refuses_the_commit() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        sqlx::query(ORPHAN).execute(&notes.db).await?;
        Ok(())
    });
    let error = done.await.unwrap_err();
    let reason = cause::<CommitError>(&*error).as_database_error().unwrap();
    assert!(reason.is_foreign_key_violation());
    app.finish(&[]).await
}

async fn the_application_can_choose_the_error_of_a_commit() -> Done {
    let database = TestDatabase::new().await;
    let module = Database::<Kind>::new()
        .migrations(migrations(&[NOTES]))
        .map_commit_error(|error| std::io::Error::other(error).into());
    let builder = ApplicationContext::builder().config(database.settings());
    let ctx = builder.module(module).component::<Notes>().start().await?;
    let notes = ctx.get_bean::<Notes>().await?;

    let request = ctx.request_scope();
    request.run(sqlx::query(ORPHAN).execute(&notes.db)).await?;
    cause::<std::io::Error>(&request.complete(Outcome::Success).await.unwrap_err());
    request.close().await?;
    Ok(ctx.close().await?)
}

async fn a_use_after_the_end_is_an_error() -> Done {
    let app = App::start().await;
    let request = app.ctx.request_scope();
    request.run(app.notes.add(1)).await?;
    request.complete(Outcome::Success).await?;
    let completed = refusal(request.run(app.notes.add(2)).await);
    assert!(matches!(completed, TransactionError::Ended));
    request.close().await?;
    let closed = refusal(request.run(app.notes.add(3)).await);
    assert!(matches!(closed, TransactionError::Ended), "{closed}");
    app.finish(&[1]).await
}

async fn a_read_only_transaction_cannot_write_and_leaves_the_next_one_free_to() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        notes.db.set_read_only().await?;
        assert!(notes.all().await?.is_empty());
        Ok(())
    })
    .await?;
    let written = app.request(async |notes| {
        notes.db.set_read_only().await?;
        Ok(notes.add(1).await?)
    });
    let error = written.await.unwrap_err().to_string();
    assert!(error.replace('-', "").contains("readonly"), "{error}");
    app.finish(&[]).await
}

async fn options_cannot_change_after_the_first_statement() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        notes.db.set_isolation(Isolation::Serializable).await?;
        notes.add(1).await?;
        notes.db.set_isolation(Isolation::Serializable).await?;
        for late in [
            notes.db.set_isolation(Isolation::ReadCommitted).await,
            notes.db.set_read_only().await,
        ] {
            assert!(matches!(refusal(late), TransactionError::AlreadyBegun));
        }
        Ok(())
    })
    .await?;
    app.finish(&[1]).await
}
