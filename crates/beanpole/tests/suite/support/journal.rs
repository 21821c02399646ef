//! Records what happened, in order and with the time on tokio's clock.

use std::sync::{Arc, Mutex};

use tokio::time::Instant;

/// Each live node holds a clone of the `Arc`; copies of the journal do not.
#[derive(Default)]
pub(super) struct Census(pub(super) Arc<()>);

#[derive(Clone)]
pub(crate) struct Journal {
    began: Instant,
    entries: Arc<Mutex<Vec<(String, u64)>>>,
    pub(super) census: Arc<Census>,
}

impl Journal {
    pub(crate) fn new() -> Self {
        Self {
            began: Instant::now(),
            entries: Arc::default(),
            census: Arc::default(),
        }
    }

    /// Whole seconds since the journal was made.
    pub(crate) fn now(&self) -> u64 {
        self.began.elapsed().as_secs()
    }

    pub(crate) fn record(&self, entry: impl Into<String>) {
        let entry = (entry.into(), self.now());
        self.entries.lock().unwrap().push(entry);
    }

    pub(crate) fn entries(&self) -> Vec<String> {
        let entries = self.entries.lock().unwrap();
        entries.iter().map(|(entry, _)| entry.clone()).collect()
    }

    /// What follows `verb` in each entry that begins with it, in order.
    pub(crate) fn all(&self, verb: &str) -> Vec<String> {
        let subject = |entry: String| Some(entry.strip_prefix(verb)?.strip_prefix(' ')?.to_owned());
        self.entries().into_iter().filter_map(subject).collect()
    }

    /// The second of each time that `entry` was recorded.
    pub(crate) fn times(&self, entry: &str) -> Vec<u64> {
        let entries = self.entries.lock().unwrap();
        let matching = entries.iter().filter(|(other, _)| other == entry);
        matching.map(|(_, second)| *second).collect()
    }

    pub(crate) fn count(&self, entry: &str) -> usize {
        self.times(entry).len()
    }

    /// How many nodes have been built and not dropped.
    pub(crate) fn alive(&self) -> usize {
        Arc::strong_count(&self.census.0) - 1
    }
}
