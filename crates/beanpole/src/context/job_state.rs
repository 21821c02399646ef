//! What the context keeps of a job between its runs.

use futures::lock;

use super::status::JobStatus;
use crate::sync::Mutex;

pub(super) struct JobState {
    pub(super) name: String,
    pub(super) status: Mutex<JobStatus>,
    /// Held for each run, so that runs never overlap.
    pub(super) run_lock: lock::Mutex<()>,
}

impl JobState {
    pub(super) fn new(name: String, bean: &str, exclusive: bool) -> Self {
        let status = JobStatus {
            name: name.clone(),
            bean: bean.to_owned(),
            schedule: String::new(),
            exclusive,
            running: false,
            next_run: None,
            last_run: None,
            succeeded: 0,
            failed: 0,
            skipped: 0,
        };
        Self {
            name,
            status: Mutex::new(status),
            run_lock: lock::Mutex::new(()),
        }
    }
}
