//! What a database reports through the `metrics` facade.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use beanpole::Bean;
use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, Recorder, SharedString, Unit};

use super::{App, Done};
use crate::support::eventually;

scenarios! {
    transactions_are_counted_by_outcome_and_connections_by_state,
}

/// Keeps each value under its name and the values of its labels.
#[derive(Default)]
struct Values(Mutex<HashMap<String, Arc<AtomicU64>>>);

impl Values {
    fn cell(&self, key: &Key) -> Arc<AtomicU64> {
        let labels = key.labels().map(|label| label.value());
        let name = Vec::from_iter([key.name()].into_iter().chain(labels)).join(" ");
        Arc::clone(self.0.lock().unwrap().entry(name).or_default())
    }

    fn get(&self, name: &str) -> u64 {
        let values = self.0.lock().unwrap();
        (values.get(name)).map_or(0, |value| value.load(Ordering::Relaxed))
    }
}

impl Recorder for Values {
    fn describe_counter(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
    fn describe_gauge(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
    fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn register_counter(&self, key: &Key, _: &Metadata<'_>) -> Counter {
        Counter::from_arc(self.cell(key))
    }

    fn register_gauge(&self, key: &Key, _: &Metadata<'_>) -> Gauge {
        Gauge::from_arc(self.cell(key))
    }

    fn register_histogram(&self, _: &Key, _: &Metadata<'_>) -> Histogram {
        Histogram::noop()
    }
}

async fn transactions_are_counted_by_outcome_and_connections_by_state() -> Done {
    let values = Arc::<Values>::default();
    let recorder = Bean::instance(values.clone() as Arc<dyn Recorder + Send + Sync>).flatten();
    let app = App::start_with(|builder, _| builder.bean(recorder)).await;
    for row in ["(1, NULL)", "(2, NULL)", "(1, NULL)", "(3, 99)"] {
        let insert = sqlx::AssertSqlSafe(format!("INSERT INTO notes VALUES {row}"));
        let work = app.request(async |notes| {
            sqlx::query(insert).execute(&notes.db).await?;
            Ok(())
        });
        _ = work.await;
    }
    let ended = |outcome| values.get(&format!("db_client_transactions_total database {outcome}"));
    let outcomes = ["committed", "rolled_back", "refused", "unknown"];
    assert_eq!(outcomes.map(ended), [2, 1, 1, 0]);

    let used = || f64::from_bits(values.get("db_client_connections database used"));
    let held = app.notes.db.pool().await?.acquire().await?;
    eventually("one is in use", async || used() == 1.0).await;
    drop(held);
    eventually("none is in use", async || used() == 0.0).await;
    app.finish(&[1, 2]).await
}
