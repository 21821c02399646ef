//! What a database reports through the `metrics` facade. Each has the label `database`.

use std::sync::Arc;

use metrics::{Counter, Gauge, Histogram, Recorder, Unit, counter, gauge, histogram};
use metrics::{describe_counter, describe_gauge, describe_histogram};

const CONNECTIONS: &str = "db_client_connections";
const MAX_CONNECTIONS: &str = "db_client_connections_max";
const WAIT: &str = "db_client_connection_wait_seconds";
const TRANSACTIONS: &str = "db_client_transactions_total";

/// The context's own recorder, if a bean provides one.
pub(crate) type OwnRecorder = Option<Arc<dyn Recorder + Send + Sync>>;

/// How a transaction ended.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Committed,
    RolledBack,
    Refused,
    Unknown,
}

pub(crate) struct Metrics {
    pub(crate) idle: Gauge,
    pub(crate) used: Gauge,
    pub(crate) max: Gauge,
    pub(crate) wait: Histogram,
    /// In the order of [`Ending`].
    endings: [Counter; 4],
}

impl Metrics {
    /// Registers them with the context's recorder, or else with the process's.
    pub(crate) fn new(database: &'static str, recorder: OwnRecorder) -> Self {
        match recorder {
            Some(recorder) => metrics::with_local_recorder(&*recorder, || Self::register(database)),
            None => Self::register(database),
        }
    }

    fn register(database: &'static str) -> Self {
        describe_gauge!(CONNECTIONS, "Open connections, idle or in use.");
        describe_gauge!(MAX_CONNECTIONS, "The most connections that may be open.");
        let about = "How long transactions waited for a connection.";
        describe_histogram!(WAIT, Unit::Seconds, about);
        describe_counter!(TRANSACTIONS, "Transactions, by how they ended.");
        Self {
            idle: gauge!(CONNECTIONS, "database" => database, "state" => "idle"),
            used: gauge!(CONNECTIONS, "database" => database, "state" => "used"),
            max: gauge!(MAX_CONNECTIONS, "database" => database),
            wait: histogram!(WAIT, "database" => database),
            endings: ["committed", "rolled_back", "refused", "unknown"].map(
                |outcome| counter!(TRANSACTIONS, "database" => database, "outcome" => outcome),
            ),
        }
    }

    pub(crate) fn ended(&self, ending: Ending) {
        self.endings[ending as usize].increment(1);
    }
}
