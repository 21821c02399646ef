//! The types that tell an application's databases apart.

/// Marks one database of an application, and says where its settings are.
///
/// ```
/// # use beanpole::{ApplicationContext, BoxError, config::Sources};
/// # use beanpole_sqlx::{Database, DatabaseName, Db};
/// # use sqlx::Sqlite;
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Archive;
/// impl DatabaseName for Archive {
///     const PREFIX: &'static str = "archive";
/// }
/// let ctx = ApplicationContext::builder()
///     .config(Sources::empty().set("archive.url", "sqlite::memory:"))
///     .module(Database::<Sqlite, Archive>::new())
///     .start()
///     .await?;
/// assert!(ctx.get_bean::<Db<Sqlite, Archive>>().await.is_ok());
/// # Ok(ctx.close().await?) }
/// ```
pub trait DatabaseName: Send + Sync + 'static {
    /// The key that its settings lie under. It is also the name of the pool's bean, and the label
    /// `database` of its metrics.
    const PREFIX: &'static str;
}

/// The database that is meant when no other is named. Its settings are under `database`.
#[derive(Debug)]
pub enum Primary {}

impl DatabaseName for Primary {
    const PREFIX: &'static str = "database";
}
