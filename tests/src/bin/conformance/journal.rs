//! The events that fixtures log, and their attempt counters, for the case being played.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::{Value as Json, json};

static EVENTS: Mutex<Vec<(Identity, String)>> = Mutex::new(Vec::new());
static ATTEMPTS: Mutex<BTreeMap<String, i32>> = Mutex::new(BTreeMap::new());

/// One instance in the journal. Its name can arrive after its first event.
#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) serial: u64,
    who: Arc<Mutex<String>>,
}

impl Identity {
    pub(crate) fn construct(who: &str) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(1);
        let identity = Self {
            serial: SERIAL.fetch_add(1, Ordering::Relaxed),
            who: Arc::new(Mutex::new(who.to_owned())),
        };
        identity.log("construct");
        identity
    }

    pub(crate) fn who(&self) -> String {
        self.who.lock().unwrap().clone()
    }

    pub(crate) fn rename(&self, who: &str) {
        who.clone_into(&mut self.who.lock().unwrap());
    }

    pub(crate) fn log(&self, event: &str) {
        EVENTS
            .lock()
            .unwrap()
            .push((self.clone(), event.to_owned()));
    }

    /// Counts an attempt, and gives its number.
    pub(crate) fn attempt(&self) -> i32 {
        let mut attempts = ATTEMPTS.lock().unwrap();
        let count = attempts.entry(self.who()).or_default();
        *count += 1;
        *count
    }
}

/// What was logged since the last call.
pub(crate) fn drain() -> Json {
    let events = std::mem::take(&mut *EVENTS.lock().unwrap());
    let row =
        |(identity, event): &(Identity, String)| json!([identity.serial, identity.who(), event]);
    events.iter().map(row).collect()
}

pub(crate) fn reset() {
    EVENTS.lock().unwrap().clear();
    ATTEMPTS.lock().unwrap().clear();
}
