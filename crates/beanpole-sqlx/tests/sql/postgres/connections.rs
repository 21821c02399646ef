//! What reaches the server, and what happens when it is slow or gone.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use beanpole_sqlx::{CommitError, Isolation};
use sqlx::{Connection, Executor};
use tokio::time::timeout;

use super::TestDatabase;
use super::relay::Relay;
use super::suite::{App, Done, Notes};
use crate::support::{PATIENCE, cause, eventually};

scenarios! {
    a_timeout_on_a_locked_table_is_answered_and_leaves_nothing_waiting_on_the_server,
    a_cancelled_statement_on_the_pool_does_not_keep_its_connection,
    a_cancelled_statement_that_fails_later_does_not_fail_the_next,
    a_connection_that_is_killed_fails_its_request_and_no_other,
    a_commit_whose_answer_is_lost_is_reported_as_unknown,
    a_request_makes_as_many_round_trips_as_a_transaction_by_hand,
    the_chosen_isolation_holds_for_one_transaction,
}

async fn a_timeout_on_a_locked_table_is_answered_and_leaves_nothing_waiting_on_the_server() -> Done
{
    let app = App::start().await;
    let mut other = app.database.connect().await;
    other.execute("BEGIN; LOCK TABLE notes").await?;

    let done = app.request(async |notes| {
        notes.db.execute("SELECT pg_advisory_xact_lock(1)").await?;
        Ok(timeout(Duration::from_millis(200), notes.add(1)).await??)
    });
    assert!(timeout(PATIENCE, done).await?.is_err());

    // The table is still locked. The pool's one connection is free, and so is the request's lock.
    let pool = app.notes.db.pool().await?;
    timeout(PATIENCE, pool.execute("SELECT pg_advisory_xact_lock(1)")).await??;
    other.close().await?;
    app.finish(&[]).await
}

async fn a_cancelled_statement_on_the_pool_does_not_keep_its_connection() -> Done {
    let app = App::start().await;
    let pool = app.notes.db.pool().await?;
    let mut connection = pool.acquire().await?;
    let endless = connection.execute(super::ENDLESS);
    assert!(timeout(Duration::from_millis(100), endless).await.is_err());
    drop(connection);
    timeout(PATIENCE, app.finish(&[])).await?
}

async fn a_cancelled_statement_that_fails_later_does_not_fail_the_next() -> Done {
    let app = App::start().await;
    let fail_later = async |notes: &Notes| {
        let late = "DO $$ BEGIN PERFORM pg_sleep(0.1); RAISE 'late'; END $$";
        timeout(Duration::from_millis(10), notes.db.execute(late)).await??;
        Done::Ok(())
    };
    app.request(async |notes| {
        assert!(notes.db.savepoint(fail_later(notes)).await.is_err());
        Ok(notes.add(1).await?)
    })
    .await?;
    let failed = app.request(async |notes| {
        notes.add(2).await?;
        fail_later(notes).await
    });
    assert!(failed.await.is_err());
    app.finish(&[1]).await
}

async fn a_connection_that_is_killed_fails_its_request_and_no_other() -> Done {
    let app = App::start().await;
    let mut admin = app.database.connect().await;
    let kill = "SELECT pg_terminate_backend(pid, 20000) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()";
    for goes_on in [true, false] {
        let done = app.request(async |notes| {
            notes.add(1).await?;
            admin.execute(kill).await?;
            if goes_on {
                assert!(notes.add(2).await.is_err());
            }
            Ok(())
        });
        match cause(&*done.await.unwrap_err()) {
            CommitError::RolledBack(_) if goes_on => {}
            CommitError::Unknown(_) if !goes_on => {}
            other => panic!("{other}"),
        }
    }
    app.request(async |notes| Ok(notes.add(3).await?)).await?;
    admin.execute(kill).await?;
    tokio::time::sleep(Duration::from_millis(20)).await;
    app.finish(&[3]).await
}

async fn behind_a_relay() -> (App, std::sync::Arc<Relay>) {
    let database = TestDatabase::new().await;
    let (relay, url) = Relay::to(&database).await;
    let settings = database.settings().set("database.url", url);
    let builder = database.application().config(settings);
    let ctx = builder.start().await.unwrap();
    let app = App {
        notes: ctx.get_bean().await.unwrap(),
        ctx,
        database,
    };
    (app, relay)
}

async fn a_commit_whose_answer_is_lost_is_reported_as_unknown() -> Done {
    let (app, relay) = behind_a_relay().await;
    relay.lose_commits.store(true, SeqCst);
    let done = app.request(async |notes| Ok(notes.add(1).await?));
    let error = done.await.unwrap_err();
    assert!(matches!(cause(&*error), CommitError::Unknown(_)));
    assert!(error.to_string().contains("may or may not"));
    relay.lose_commits.store(false, SeqCst);
    app.finish(&[1]).await
}

async fn a_request_makes_as_many_round_trips_as_a_transaction_by_hand() -> Done {
    let (app, relay) = behind_a_relay().await;
    let pool = app.notes.db.pool().await?;
    let round_trips = async || {
        eventually("the connection is back", async || pool.num_idle() == 1).await;
        // Long enough for the pool to test it again.
        tokio::time::sleep(Duration::from_millis(20)).await;
        relay.round_trips.swap(0, SeqCst)
    };
    // The first one prepares the statement.
    app.request(async |notes| Ok(notes.add(1).await?)).await?;
    round_trips().await;

    let mut transaction = pool.begin().await?;
    let insert = sqlx::query("INSERT INTO notes (id) VALUES ($1)").bind(2);
    insert.execute(&mut *transaction).await?;
    transaction.commit().await?;
    let by_hand = round_trips().await;

    app.request(async |notes| {
        notes.db.set_isolation(Isolation::Serializable).await?;
        Ok(notes.add(3).await?)
    })
    .await?;
    // The pool's test, `BEGIN`, `INSERT`, `COMMIT`, and the pool's test again.
    assert_eq!((round_trips().await, by_hand), (5, 5));
    app.finish(&[1, 2, 3]).await
}

async fn the_chosen_isolation_holds_for_one_transaction() -> Done {
    let app = App::start().await;
    for (chosen, expected) in [
        (Some(Isolation::RepeatableRead), "repeatable read"),
        (Some(Isolation::ReadCommitted), "read committed"),
        (Some(Isolation::Serializable), "serializable"),
        (None, "read committed"),
    ] {
        app.request(async |notes| {
            if let Some(isolation) = chosen {
                notes.db.set_isolation(isolation).await?;
            }
            let shown = sqlx::query_scalar::<_, String>("SHOW transaction_isolation");
            assert_eq!(shown.fetch_one(&notes.db).await?, expected);
            Ok(())
        })
        .await?;
    }
    app.finish(&[]).await
}
