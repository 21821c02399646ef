//! Brings a database up to date with sqlx's migrations.

use sqlx::migrate::{Migrate, MigrateError, Migration, Migrator};
use sqlx::pool::PoolConnection;

use crate::driver::Driver;

pub(crate) async fn migrate<D: Driver>(
    connection: &mut PoolConnection<D>,
    migrator: &Migrator,
) -> Result<(), MigrateError> {
    let table = &migrator.table_name;
    // If the table is missing, the migrator makes it. Any other error it meets again, and reports.
    let applied = connection.list_applied_migrations(table).await.ok();
    let is_applied = |migration: &Migration| {
        (applied.iter().flatten())
            .any(|it| it.version == migration.version && it.checksum == migration.checksum)
    };
    let (done, pending): (Vec<_>, Vec<_>) = (migrator.iter())
        .filter(|migration| !migration.migration_type.is_down_migration())
        .partition(|migration| is_applied(migration));

    // The migrator always runs `CREATE TABLE IF NOT EXISTS`, which takes a right that the role of a
    // running service need not have.
    let none_unknown = |count| count == done.len() || migrator.ignore_missing;
    if pending.is_empty()
        && applied.is_some_and(|applied| none_unknown(applied.len()))
        && connection.dirty_version(table).await?.is_none()
    {
        return Ok(());
    }

    let all_transactional = pending.iter().all(|migration| !migration.no_tx);
    let migrated = D::migrate(connection, migrator, all_transactional).await;
    match &migrated {
        Ok(()) => tracing::info!("migrated the database; {} were pending", pending.len()),
        // A migrator that fails keeps its lock.
        Err(_) => connection.close_on_drop(),
    }
    migrated
}
