//! What reloads have done, as results, events and a status.

use std::time::SystemTime;

use futures::lock;

use crate::error::Error;
use crate::sync::Mutex;

/// What a [reload](crate::ApplicationContext::reload) did. It is also published as an event after
/// each reload that succeeds, even if nothing had changed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reloaded {
    pub(super) rebuilt: Vec<String>,
    pub(super) needs_restart: Vec<String>,
}

impl Reloaded {
    /// The names of the beans that were made anew, in the order of their registration.
    pub fn rebuilt(&self) -> &[String] {
        &self.rebuilt
    }

    /// The keys, sorted, that have changed since the start and were read by something that is not
    /// reloadable: another bean, a condition, or the choice of profiles. It never has a value.
    pub fn needs_restart(&self) -> &[String] {
        &self.needs_restart
    }
}

/// The event of a [reload](crate::ApplicationContext::reload) that was refused. The old beans go
/// on serving.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReloadFailed {
    /// Why.
    pub error: Error,
}

/// How a context's [reloads](crate::ApplicationContext::reload) have gone.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReloadStatus {
    /// How many have succeeded, whether or not anything had changed.
    pub succeeded: u64,
    /// How many were refused.
    pub failed: u64,
    /// When the latest ended, and its result.
    pub last: Option<(SystemTime, Result<Reloaded, Error>)>,
    /// How many earlier generations of beans are still in use, or are being destroyed.
    pub old_generations: usize,
}

#[derive(Default)]
pub(super) struct ReloadState {
    /// Held for the whole of one reload.
    pub(super) one_at_a_time: lock::Mutex<()>,
    pub(super) status: Mutex<ReloadStatus>,
}
