//! What the tests of both databases share.

use std::error::Error;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole_sqlx::TransactionError;
use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use tokio::time::{sleep, timeout};
use tracing::subscriber::DefaultGuard;

/// Long enough for a loaded machine. Only a test that fails waits for it.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) const NOTES: &str = "CREATE TABLE notes (
    id INTEGER PRIMARY KEY, parent INTEGER REFERENCES notes DEFERRABLE INITIALLY DEFERRED)";

pub(crate) fn migrations(steps: &[&'static str]) -> Migrator {
    let migration = |(version, sql): (i64, &&'static str)| {
        let kind = MigrationType::Simple;
        Migration::new(version, "step".into(), kind, sql.into_sql_str(), false)
    };
    Migrator::with_migrations((1..).zip(steps).map(migration).collect())
}

/// The first error of the type `E` among `error` and its causes.
pub(crate) fn cause<'a, E: Error + 'static>(error: &'a (dyn Error + 'static)) -> &'a E {
    std::iter::successors(Some(error), |&error| error.source())
        .find_map(|error| error.downcast_ref())
        .unwrap_or_else(|| panic!("no {} in: {error}", std::any::type_name::<E>()))
}

/// Why the handle refused.
pub(crate) fn refusal<T>(result: sqlx::Result<T>) -> TransactionError {
    let error = result.err().expect("it was not refused");
    let refusal = TransactionError::of(&error).cloned();
    refusal.unwrap_or_else(|| panic!("another error: {error}"))
}

pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !condition().await {
            sleep(Duration::from_millis(10)).await;
        }
    };
    let waited = timeout(PATIENCE, waiting).await;
    waited.unwrap_or_else(|_| panic!("gave up waiting until {what}"));
}

/// A loopback port that nothing listens on. It stays reserved while the socket lives.
pub(crate) fn closed_port() -> (tokio::net::TcpSocket, u16) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

/// What this thread logs.
#[derive(Clone, Default)]
pub(crate) struct Log(Arc<Mutex<Vec<u8>>>);

impl Log {
    pub(crate) fn capture() -> (Self, DefaultGuard) {
        // With a single subscriber, tracing asks only the thread that first meets an event whether
        // it is wanted, and that may be another test's.
        _ = tracing::subscriber::set_global_default(tracing_subscriber::registry());
        let log = Self::default();
        let writer = log.clone();
        let subscriber = tracing_subscriber::fmt().with_writer(move || writer.clone());
        (log, tracing::subscriber::set_default(subscriber.finish()))
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into_owned()
    }
}

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
