//! Signing in, and waiting for the server.

use beanpole::ApplicationContext;
use beanpole::config::Sources;
use beanpole_sqlx::Database;
use sqlx::PgPool;
use tokio::time::{sleep, timeout};

use super::TestDatabase;
use super::relay::Relay;
use super::suite::{App, Done};
use crate::support::{PATIENCE, closed_port};

scenarios! {
    a_start_waits_for_a_server_that_comes_up_later,
    a_password_apart_from_the_url_wins_and_a_wrong_one_fails_at_once,
    a_database_that_does_not_exist_fails_at_once,
    a_reloaded_pool_starts_with_as_many_connections_as_the_old_one,
    a_role_that_cannot_create_tables_starts_on_a_migrated_database,
}

/// Settings under which any retrying would outlast the test's patience.
fn patient(url: &str) -> Sources {
    (Sources::empty().set("database.url", url)).set("database.connect_timeout", "1h")
}

async fn a_start_waits_for_a_server_that_comes_up_later() -> Done {
    let (database, (socket, port)) = (TestDatabase::new().await, closed_port());
    let url = (database.url).replace(database.address(), &format!("127.0.0.1:{port}"));
    let starting = tokio::spawn(database.application().config(patient(&url)).start());
    sleep(std::time::Duration::from_millis(500)).await;
    assert!(!starting.is_finished());

    Relay::on(socket.listen(16)?, &database);
    Ok(timeout(PATIENCE, starting).await???.close().await?)
}

async fn a_password_apart_from_the_url_wins_and_a_wrong_one_fails_at_once() -> Done {
    let database = TestDatabase::new().await;
    let password = database.url.split([':', '@']).nth(2).unwrap();
    let wrong = patient(&database.url.replace(password, "hunter2"));
    let start = |sources| timeout(PATIENCE, database.application().config(sources).start());

    for sources in [
        wrong.clone(),
        patient(&database.url).set("database.password", "hunter2"),
    ] {
        let error = start(sources).await?.unwrap_err().to_string();
        assert!(error.contains("`database.password`"), "{error}");
        assert!(!error.contains("hunter2") && !error.contains(password));
    }
    let ctx = start(wrong.set("database.password", password)).await??;
    Ok(ctx.close().await?)
}

async fn a_database_that_does_not_exist_fails_at_once() -> Done {
    let database = TestDatabase::new().await;
    let sources = patient(&format!("{}_not", database.url));
    let started = timeout(PATIENCE, database.application().config(sources).start());
    let error = started.await?.unwrap_err().to_string();
    assert!(error.contains("`database.url`") && error.contains("does not exist"));
    Ok(())
}

async fn a_role_that_cannot_create_tables_starts_on_a_migrated_database() -> Done {
    let app = App::start().await;
    let sources = patient(&app.database.url_of_new_role("service").await);
    let limited = app.database.application().config(sources).start().await?;
    limited.close().await?;
    app.finish(&[]).await
}

async fn a_reloaded_pool_starts_with_as_many_connections_as_the_old_one() -> Done {
    let (database, directory) = (TestDatabase::new().await, tempfile::tempdir()?);
    let set = |text| std::fs::write(directory.path().join("application.toml"), text);
    set("database.max_connections = 5")?;
    let ctx = ApplicationContext::builder()
        .config(patient(&database.url).directory(directory.path()))
        .module(Database::postgres().reloadable())
        .start()
        .await?;
    let old = ctx.get_bean::<PgPool>().await?;
    futures::future::try_join_all((0..5).map(|_| old.acquire())).await?;

    set("database.max_connections = 4")?;
    ctx.reload().await?;
    assert_eq!(ctx.get_bean::<PgPool>().await?.size(), 4);
    Ok(ctx.close().await?)
}
