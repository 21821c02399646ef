//! Events, services, shutdown and signals.

mod busy;
mod consumers;
mod events;
mod exclusive_jobs;
mod health;
mod jobs;
mod requests;
#[cfg(feature = "config")]
mod run_listeners;
mod services;
#[cfg(all(feature = "signal", unix))]
mod signals;
mod stopping;
mod until_unused;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::{Bean, BoxError};
use tokio::time::Instant;

const SECOND: Duration = Duration::from_secs(1);

/// What happened, each with the whole seconds since the diary was begun.
#[derive(Clone)]
struct Diary(Arc<Mutex<Vec<String>>>, Instant);

impl Diary {
    fn new() -> Self {
        Self(Arc::default(), Instant::now())
    }

    fn note(&self, what: impl std::fmt::Display) -> Result<(), BoxError> {
        let line = format!("{}s {what}", self.1.elapsed().as_secs());
        self.0.lock().unwrap().push(line);
        Ok(())
    }

    fn read(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    /// A bean that is the diary, so that its hooks can write in it.
    fn bean(&self, name: &str) -> Bean<Self> {
        let diary = self.clone();
        Bean::from_fn(move || diary.clone()).name(name)
    }

    fn pool(&self) -> Bean<Self> {
        self.bean("pool")
            .destroy(|diary| async move { diary.note("pool destroyed") })
    }
}
