//! Replacing the pool behind the handle.

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, Outcome};
use beanpole_sqlx::Database;
use sqlx::Pool;
use tempfile::TempDir;
use tokio::time::timeout;

use super::{Done, Kind, Notes, TestDatabase};
use crate::support::{NOTES, PATIENCE, eventually, migrations};

scenarios! {
    a_request_finishes_on_its_pool_and_the_next_gets_the_new_one,
    a_url_that_does_not_work_is_refused_and_no_change_keeps_the_pool,
    a_singleton_cannot_hold_a_pool_that_reloads,
}

struct Settings(TempDir);

impl Settings {
    fn new(url: &str) -> Self {
        let settings = Self(TempDir::new().unwrap());
        settings.set(url);
        settings
    }

    fn set(&self, url: &str) {
        let text = format!("database = {{ url = '{url}', connect_timeout = '1h' }}");
        std::fs::write(self.0.path().join("application.toml"), text).unwrap();
    }

    fn application(&self) -> ContextBuilder {
        let database = Database::<Kind>::new().migrations(migrations(&[NOTES]));
        ApplicationContext::builder()
            .config(Sources::empty().directory(self.0.path()))
            .module(database.reloadable())
            .component::<Notes>()
    }
}

async fn add(ctx: &ApplicationContext, id: i32) -> Done {
    let notes = ctx.get_bean::<Notes>().await?;
    ctx.in_request(|_| async { Ok(notes.add(id).await?) }).await
}

async fn a_request_finishes_on_its_pool_and_the_next_gets_the_new_one() -> Done {
    let (old, new) = (TestDatabase::new().await, TestDatabase::new().await);
    let settings = Settings::new(&old.url);
    let ctx = settings.application().start().await?;
    let (notes, request) = (ctx.get_bean::<Notes>().await?, ctx.request_scope());
    request.run(notes.add(1)).await?;
    let old_pool = notes.db.pool().await?;

    settings.set(&new.url);
    assert_eq!(
        ctx.reload().await?.rebuilt(),
        ["database_settings", "database"]
    );
    add(&ctx, 2).await?;
    request.run(notes.add(3)).await?;
    assert!(!old_pool.is_closed());
    request.complete(Outcome::Success).await?;
    request.close().await?;

    eventually("the old pool is closed", async || old_pool.is_closed()).await;
    assert_eq!(old.committed().await, [1, 3]);
    assert_eq!(new.committed().await, [2]);
    Ok(ctx.close().await?)
}

async fn a_url_that_does_not_work_is_refused_and_no_change_keeps_the_pool() -> Done {
    let database = TestDatabase::new().await;
    let settings = Settings::new(&database.url);
    let ctx = settings.application().start().await?;
    for (id, url) in [(1, ""), (2, &*format!("{}/missing", database.url))] {
        settings.set(url);
        let error = timeout(PATIENCE, ctx.reload()).await?.unwrap_err();
        assert!(error.to_string().contains("database.url"), "{error}");
        add(&ctx, id).await?;
    }
    settings.set(&database.url);
    assert!(ctx.reload().await?.rebuilt().is_empty());
    assert_eq!(database.committed().await, [1, 2]);
    Ok(ctx.close().await?)
}

async fn a_singleton_cannot_hold_a_pool_that_reloads() -> Done {
    let settings = Settings::new(&TestDatabase::new().await.url);
    let holder = Bean::from_fn(|pool: std::sync::Arc<Pool<Kind>>| (pool,));
    let checked = settings.application().bean(holder).validate().await;
    assert_eq!(checked.unwrap_err().kind(), ErrorKind::ScopeMismatch);
    Ok(())
}
