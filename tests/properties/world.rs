//! What the beans and callers of one case share: the ledger, and the count of steps to the mishap.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use beanpole::{BoxError, ScopeKey, WeakContext};
use tokio::sync::Notify;

use crate::beans::TenantKey;
use crate::case::{Case, Mishap, Pace};
use crate::ledger::Ledger;

pub(crate) struct World {
    pub(crate) case: Case,
    ledger: Mutex<Ledger>,
    steps: AtomicUsize,
    /// The parent and the child, once a bean of theirs has seen them.
    pub(crate) contexts: [Mutex<Option<WeakContext>>; 2],
    /// The seed of each instance of the tenant scope.
    tenants: Mutex<Vec<Arc<ScopeKey<TenantKey>>>>,
    /// Told when it is time for a mishap that comes from outside.
    pub(crate) alarm: Notify,
}

pub(crate) async fn spend(pace: Pace) {
    match pace {
        0 => {}
        1 => tokio::task::yield_now().await,
        _ => tokio::time::sleep(Duration::from_millis(u64::from(pace) - 1)).await,
    }
}

/// Lets whatever runs in the background come to its end.
pub(crate) async fn settle() {
    tokio::time::sleep(Duration::from_secs(1)).await;
}

impl World {
    pub(crate) fn new(case: Case) -> Arc<Self> {
        Arc::new(Self {
            ledger: Mutex::new(Ledger::new(case.clone())),
            case,
            steps: AtomicUsize::new(0),
            contexts: Default::default(),
            tenants: Mutex::default(),
            alarm: Notify::new(),
        })
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    pub(crate) fn violation(&self, what: String) {
        self.ledger().violations.push(what);
    }

    /// Which instance of its tenant's scope a seed belongs to. Only a reload brings about another.
    pub(crate) fn version_of_tenant(&self, key: &Arc<ScopeKey<TenantKey>>) -> usize {
        let mut tenants = self.tenants.lock().unwrap();
        if !tenants.iter().any(|it| Arc::ptr_eq(it, key)) {
            tenants.push(Arc::clone(key));
        }
        let earlier = tenants.iter().take_while(|it| !Arc::ptr_eq(it, key));
        let version = earlier.filter(|it| it.0 == key.0).count();
        if version > self.ledger().generations.reloads {
            self.violation(format!("tenant {} has a scope too many", key.0));
        }
        version
    }

    pub(crate) fn mishap_has_struck(&self) -> bool {
        self.steps.load(SeqCst) > self.case.mishap_at
    }

    /// One piece of user code: the mishap may strike in it.
    pub(crate) async fn step(&self, pace: Pace) -> Result<(), BoxError> {
        let step = self.steps.fetch_add(1, SeqCst);
        let mishap = Some(self.case.mishap).filter(|_| step == self.case.mishap_at);
        if mishap.is_some() {
            self.alarm.notify_one();
        }
        spend(pace).await;
        match mishap {
            Some(Mishap::Error) => Err("planned failure".into()),
            // Unlike `panic!`, this prints nothing.
            Some(Mishap::Panic) => std::panic::resume_unwind(Box::new("planned panic")),
            _ => Ok(()),
        }
    }
}
