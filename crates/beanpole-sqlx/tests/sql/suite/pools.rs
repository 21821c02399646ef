//! Opening, migrating and closing a database, and having several.

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, BoxError};
use beanpole_sqlx::{Database, DatabaseName, Db, ExistingPool};
use futures::future::try_join_all;
use sqlx::Pool;

use super::{ALL, App, Done, Kind, TestDatabase};
use crate::support::{NOTES, migrations};

scenarios! {
    a_database_has_a_health_check_and_is_closed_with_the_context,
    a_factory_that_uses_the_database_finds_it_migrated,
    applications_that_start_together_migrate_once,
    a_migration_that_fails_was_edited_or_is_unknown_fails_the_start,
    two_databases_are_told_apart_by_type_and_their_pools_by_name,
    a_test_can_hand_in_its_own_pool,
}

async fn start(
    database: &TestDatabase,
    steps: &[&'static str],
) -> Result<ApplicationContext, beanpole::Error> {
    let module = Database::<Kind>::new().migrations(migrations(steps));
    let builder = ApplicationContext::builder().config(database.settings());
    builder.module(module).start().await
}

async fn a_database_has_a_health_check_and_is_closed_with_the_context() -> Done {
    let app = App::start().await;
    assert!(app.ctx.wiring().warnings().is_empty());
    let health = app.ctx.health().await;
    assert!(health.is_healthy() && health.checks[0].bean == "database");

    let readers = app.notes.db.read_pool().await?;
    readers.close().await;
    assert!(!app.ctx.health().await.is_healthy());
    app.ctx.close().await?;
    assert!(app.notes.db.pool().await.is_err());

    let app = App::start().await;
    let pool = app.ctx.get_bean::<Pool<Kind>>().await?;
    app.ctx.close().await?;
    assert!(pool.is_closed() && pool.size() == 0);
    Ok(())
}

async fn a_factory_that_uses_the_database_finds_it_migrated() -> Done {
    let seed = Bean::try_new(|db: Db<Kind>| async move {
        let insert = sqlx::query("INSERT INTO notes (id) VALUES (1)");
        insert.execute(&db.pool().await?).await.map(drop)
    });
    let app = App::start_with(|builder, _| builder.bean(seed)).await;
    app.finish(&[1]).await
}

async fn applications_that_start_together_migrate_once() -> Done {
    let database = TestDatabase::new().await;
    let steps = [NOTES, "INSERT INTO notes (id) VALUES (1)"];
    for ctx in try_join_all((0..6).map(|_| start(&database, &steps))).await? {
        ctx.close().await?;
    }
    assert_eq!(database.committed().await, [1]);
    Ok(())
}

async fn a_migration_that_fails_was_edited_or_is_unknown_fails_the_start() -> Done {
    let database = TestDatabase::new().await;
    let insert = "INSERT INTO notes (id) VALUES (1)";
    start(&database, &[NOTES, insert]).await?.close().await?;
    for (steps, reason) in [
        (&[NOTES, insert, "SELEC"][..], "executing migration 3"),
        (&[NOTES, "SELECT 1"], "has been modified"),
        (&[NOTES], "is missing"),
    ] {
        let error = start(&database, steps).await.unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    let steps = [NOTES, insert, "INSERT INTO notes (id) VALUES (2)"];
    start(&database, &steps).await?.close().await?;
    assert_eq!(database.committed().await, [1, 2]);
    Ok(())
}

async fn two_databases_are_told_apart_by_type_and_their_pools_by_name() -> Done {
    struct Archive;
    impl DatabaseName for Archive {
        const PREFIX: &'static str = "database.archive";
    }
    let other = TestDatabase::new().await;
    let app = App::start_with(|builder, database| {
        builder
            .config(database.settings().set("database.archive.url", &other.url))
            .module(Database::<Kind, Archive>::new().migrations(migrations(&[NOTES])))
    })
    .await;
    assert!(app.ctx.wiring().warnings().is_empty());
    let archive = app.ctx.get_bean::<Db<Kind, Archive>>().await?;
    app.request(async |notes| {
        notes.add(1).await?;
        // A savepoint of one database does not cover the other.
        let undone = notes.db.savepoint(async {
            let insert = sqlx::query("INSERT INTO notes (id) VALUES (2)");
            insert.execute(&*archive).await?;
            Err::<(), BoxError>("declined".into())
        });
        assert!(undone.await.is_err());
        Ok(())
    })
    .await?;

    let pool = app.ctx.get_named::<Pool<Kind>>("database.archive").await?;
    let archived: Vec<i32> = sqlx::query_scalar(ALL).fetch_all(&*pool).await?;
    assert_eq!((archived, other.committed().await), (vec![2], vec![2]));
    app.finish(&[1]).await
}

async fn a_test_can_hand_in_its_own_pool() -> Done {
    let mut pool = None;
    let app = App::start_with(|builder, database| {
        // Opening the file is for the pool's owner, so it is told to create it.
        let url = database.url.replace(".db", ".db?mode=rwc");
        let own = pool.insert(Pool::<Kind>::connect_lazy(&url).unwrap());
        (builder.config(Sources::empty())).module(ExistingPool::new(own.clone()))
    })
    .await;
    app.request(async |notes| Ok(notes.add(1).await?)).await?;
    app.finish(&[1]).await?;
    assert!(!pool.unwrap().is_closed());
    Ok(())
}
