//! [sqlx] for [beanpole]: pools from configuration, migrations, and a transaction for each request.
//!
//! A repository holds a [`Db`], and passes it to sqlx's queries. They run in the transaction of the
//! current request, be that an HTTP call, a message or a job. It commits if the request succeeds.
//!
//! ```
//! use beanpole::{ApplicationContext, BoxError, Component, config::Sources};
//! use beanpole_sqlx::{Database, Db};
//! use sqlx::Sqlite;
//!
//! #[derive(Component)]
//! struct Notes {
//!     db: Db<Sqlite>,
//! }
//!
//! impl Notes {
//!     async fn add(&self, text: &str) -> sqlx::Result<()> {
//!         sqlx::query("INSERT INTO notes VALUES (?)").bind(text).execute(&self.db).await?;
//!         Ok(())
//!     }
//! }
//!
//! #[tokio::main]
//! async fn main() -> Result<(), BoxError> {
//!     let ctx = ApplicationContext::builder()
//!         .config(Sources::empty().set("database.url", "sqlite::memory:"))
//!         .module(Database::sqlite())
//!         .component::<Notes>()
//!         .start()
//!         .await?;
//!     let notes = ctx.get_bean::<Notes>().await?;
//!     let pool = notes.db.pool().await?;
//!     sqlx::query("CREATE TABLE notes (text TEXT)").execute(&pool).await?;
//!
//!     let failed = ctx.in_request(|_| async {
//!         notes.add("rolled back").await?;
//!         Err::<(), BoxError>("something else went wrong".into())
//!     });
//!     assert!(failed.await.is_err());
//!     ctx.in_request(|_| async { Ok::<_, BoxError>(notes.add("kept").await?) }).await?;
//!
//!     let all: Vec<String> = sqlx::query_scalar("SELECT text FROM notes").fetch_all(&pool).await?;
//!     assert_eq!(all, ["kept"]);
//!     Ok(ctx.close().await?)
//! }
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | add a database, its settings and its migrations | [`Database`] |
//! | use savepoints, isolation, work after the commit, or the pool | [`Db`] |
//! | run a scheduled job on one replica | [`Database::job_lock`] |
//! | rotate a password without a restart | [`Database::reloadable`] |
//! | add a second database | [`DatabaseName`] |
//! | answer a commit that failed | [`CommitError`] |
//! | test with a pool of your own | [`ExistingPool`] |
//!
//! The features `postgres` and `sqlite` each add that kind of database, and neither is on by
//! default. For TLS to PostgreSQL, turn on one of sqlx's own `tls-*` features.

// Without a driver, nothing calls the parts that the drivers share.
#![cfg_attr(not(any(feature = "postgres", feature = "sqlite")), allow(dead_code))]

mod connect;
mod db;
mod driver;
mod error;
mod job_lock;
mod metrics;
mod migrate;
mod module;
mod name;
mod options;
mod pools;
mod settings;
mod transaction;

pub use db::Db;
pub use driver::Driver;
pub use error::{CommitError, TransactionError};
pub use module::{Database, ExistingPool};
pub use name::{DatabaseName, Primary};
pub use options::Isolation;
