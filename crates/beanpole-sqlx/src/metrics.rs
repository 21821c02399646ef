//! What is reported through the `metrics` facade. Each has the label `database`.

use std::time::Duration;

use metrics::{Unit, counter, describe_counter, describe_gauge, describe_histogram};
use metrics::{gauge, histogram};

const CONNECTIONS: &str = "db_client_connections";
const MAX_CONNECTIONS: &str = "db_client_connections_max";
const WAIT: &str = "db_client_connection_wait_seconds";
const TRANSACTIONS: &str = "db_client_transactions_total";

pub(crate) fn describe() {
    describe_gauge!(CONNECTIONS, "Open connections, idle or in use.");
    describe_gauge!(MAX_CONNECTIONS, "The most connections that may be open.");
    describe_histogram!(
        WAIT,
        Unit::Seconds,
        "How long transactions waited for a connection."
    );
    describe_counter!(TRANSACTIONS, "Transactions, by how they ended.");
}

pub(crate) fn connections(database: &'static str, open: u32, idle: u32, max: u32) {
    gauge!(CONNECTIONS, "database" => database, "state" => "idle").set(idle);
    gauge!(CONNECTIONS, "database" => database, "state" => "used").set(open.saturating_sub(idle));
    gauge!(MAX_CONNECTIONS, "database" => database).set(max);
}

pub(crate) fn waited(database: &'static str, wait: Duration) {
    histogram!(WAIT, "database" => database).record(wait);
}

#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Committed,
    RolledBack,
    Refused,
    Unknown,
}

pub(crate) fn ended(database: &'static str, ending: Ending) {
    let outcome = match ending {
        Ending::Committed => "committed",
        Ending::RolledBack => "rolled_back",
        Ending::Refused => "refused",
        Ending::Unknown => "unknown",
    };
    counter!(TRANSACTIONS, "database" => database, "outcome" => outcome).increment(1);
}
