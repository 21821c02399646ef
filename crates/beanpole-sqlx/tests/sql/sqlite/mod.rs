//! The suite on an SQLite file, and what only SQLite does.

macro_rules! scenarios {
    ($($name:ident,)*) => {
        mod holds {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $name() -> Result<(), beanpole::BoxError> {
                super::$name().await
            }
        )*}
    };
}

#[path = "../suite/mod.rs"]
mod suite;

use beanpole::config::Sources;
use sqlx::Sqlite as Kind;
use tempfile::TempDir;

use self::suite::{App, Done};

const ENDLESS: &str =
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n";
const SLOW: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 200000)
    SELECT count(*) FROM n";

struct TestDatabase {
    url: String,
    directory: TempDir,
}

impl TestDatabase {
    async fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let url = format!("sqlite:{}", directory.path().join("notes.db").display());
        Self { url, directory }
    }
}

#[tokio::test]
async fn readers_do_not_wait_for_the_writer_and_a_close_leaves_one_file() -> Done {
    let app = App::start().await;
    app.request(async |notes| {
        notes.add(1).await?;
        let readers = notes.db.read_pool().await?;
        let mode = sqlx::query_scalar::<_, String>("PRAGMA journal_mode");
        assert_eq!(mode.fetch_one(&readers).await?, "wal");
        app.request(async |notes| {
            notes.db.set_read_only().await?;
            assert!(notes.all().await?.is_empty());
            Ok(())
        })
        .await
    })
    .await?;
    app.ctx.close().await?;
    assert_eq!(app.database.directory.path().read_dir()?.count(), 1);
    Ok(())
}

#[tokio::test]
async fn two_applications_on_one_file_never_meet_a_locked_database() -> Done {
    let app = App::start().await;
    let other = app.database.application().start().await?;
    let write = async |id| {
        let ctx = if id % 2 == 0 { &app.ctx } else { &other };
        let notes = ctx.get_bean::<suite::Notes>().await?;
        ctx.in_request(|_| async {
            notes.all().await?;
            Done::Ok(notes.add(id).await?)
        })
        .await
    };
    futures::future::try_join_all((0..40).map(write)).await?;
    other.close().await?;
    app.finish(&Vec::from_iter(0..40)).await
}

#[tokio::test]
async fn an_error_that_ends_the_whole_transaction_is_not_contained_by_a_savepoint() -> Done {
    let app = App::start().await;
    let done = app.request(async |notes| {
        notes.add(1).await?;
        let insert = sqlx::query("INSERT OR ROLLBACK INTO notes (id) VALUES (1)");
        assert!(notes.db.savepoint(insert.execute(&notes.db)).await.is_err());
        assert!(notes.add(2).await.is_err());
        Ok(())
    });
    assert!(done.await.is_err());
    app.finish(&[]).await
}

#[tokio::test]
async fn a_database_in_memory_outlives_rollbacks_and_enforces_read_only() -> Done {
    let in_memory = Sources::empty().set("database.url", "sqlite::memory:");
    let app = App::start_with(|builder, _| builder.config(in_memory)).await;
    for (id, read_only, succeeds) in [(1, false, true), (1, false, false), (2, true, false)] {
        let done = app.request(async |notes| {
            if read_only {
                notes.db.set_read_only().await?;
            }
            Ok(notes.add(id).await?)
        });
        assert_eq!(done.await.is_ok(), succeeds);
    }
    app.request(async |notes| {
        notes.add(3).await?;
        assert_eq!(notes.all().await?, [1, 3]);
        Ok(())
    })
    .await?;
    Ok(app.ctx.close().await?)
}

#[tokio::test]
async fn a_file_can_be_opened_read_only_and_a_missing_directory_fails_the_start() -> Done {
    let database = TestDatabase::new().await;
    let start = |url: String| {
        let sources = Sources::empty().set("database.url", url);
        database.application().config(sources).start()
    };
    start(database.url.clone()).await?.close().await?;
    let read_only = start(format!("{}?mode=ro", database.url)).await?;
    assert!(read_only.health().await.is_healthy());
    read_only.close().await?;

    let missing = start(database.url.replace("notes.db", "no/notes.db")).await;
    let error = missing.unwrap_err().to_string();
    assert!(error.contains("no/notes.db") && error.contains("`database.url`"));
    Ok(())
}
