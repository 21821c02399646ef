//! The scenarios that must hold on every kind of database. The module above this one supplies
//! `Kind`, `TestDatabase`, a few statements, and `scenarios!`, which makes tests of functions.

mod after_commit;
mod concurrency;
mod jobs;
mod metrics;
mod outcomes;
mod pools;
mod reload;
mod savepoints;
mod wiring;

use std::sync::Arc;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, BoxError, Component, ContextBuilder};
use beanpole_sqlx::{Database, Db};
use sqlx::Connection;

use super::{ENDLESS, Kind, SLOW, TestDatabase};
use crate::support::{NOTES, migrations};

pub(super) type Done = Result<(), BoxError>;
pub(super) type Direct = <Kind as sqlx::Database>::Connection;

/// A singleton repository.
#[derive(Component)]
pub(super) struct Notes {
    pub(super) db: Db<Kind>,
}

impl Notes {
    pub(super) async fn add(&self, id: i32) -> sqlx::Result<()> {
        let insert = sqlx::query("INSERT INTO notes (id) VALUES ($1)").bind(id);
        insert.execute(&self.db).await.map(drop)
    }

    pub(super) async fn all(&self) -> sqlx::Result<Vec<i32>> {
        sqlx::query_scalar(ALL).fetch_all(&self.db).await
    }
}

const ALL: &str = "SELECT id FROM notes ORDER BY id";

impl TestDatabase {
    /// With one connection, each request meets whatever the last one left on it.
    pub(super) fn settings(&self) -> Sources {
        (Sources::empty().set("database.url", &self.url)).set("database.max_connections", 1)
    }

    pub(super) fn application(&self) -> ContextBuilder {
        ApplicationContext::builder()
            .config(self.settings())
            .module(Database::<Kind>::new().migrations(migrations(&[NOTES])))
            .component::<Notes>()
    }

    pub(super) async fn connect(&self) -> Direct {
        Direct::connect(&self.url).await.unwrap()
    }

    /// The notes that anyone else can see.
    pub(super) async fn committed(&self) -> Vec<i32> {
        let mut connection = self.connect().await;
        let notes = sqlx::query_scalar(ALL).fetch_all(&mut connection).await;
        connection.close().await.unwrap();
        notes.unwrap()
    }
}

/// A started application on a database of its own.
pub(super) struct App {
    pub(super) ctx: ApplicationContext,
    pub(super) notes: Arc<Notes>,
    pub(super) database: TestDatabase,
}

impl App {
    pub(super) async fn start() -> Self {
        Self::start_with(|builder, _| builder).await
    }

    pub(super) async fn start_with(
        change: impl FnOnce(ContextBuilder, &TestDatabase) -> ContextBuilder,
    ) -> Self {
        let database = TestDatabase::new().await;
        let builder = change(database.application(), &database);
        let ctx = builder.start().await.unwrap();
        Self {
            notes: ctx.get_bean().await.unwrap(),
            ctx,
            database,
        }
    }

    pub(super) async fn request(&self, work: impl AsyncFnOnce(&Notes) -> Done) -> Done {
        self.ctx.in_request(|_| work(&self.notes)).await
    }

    /// Checks what is committed, and that the next request gets a clean connection.
    pub(super) async fn finish(self, expected: &[i32]) -> Done {
        assert_eq!(self.database.committed().await, expected);
        let next = self.request(async |notes| {
            assert_eq!(notes.all().await?, expected);
            Ok(notes.add(i32::MAX).await?)
        });
        next.await?;
        let with_next = [expected, &[i32::MAX]].concat();
        assert_eq!(self.database.committed().await, with_next);
        Ok(self.ctx.close().await?)
    }
}
