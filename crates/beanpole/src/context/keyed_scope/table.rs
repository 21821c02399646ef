//! The live keys of a keyed scope, and the timer that ends those that are idle or too old.
//!
//! Invariant: a key is in `idle` exactly when nobody has it on loan, and `idle` is in the order in
//! which that came about, so its first key is both the next to expire and the next to evict. What
//! leaves the table is dropped after the lock, since dropping an instance may drop beans.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::pin::pin;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::future::{Either, select};

use crate::error::{Error, ErrorKind, Fault};
use crate::factory::{Lease, Scope};
use crate::sync::{Instant, Mutex, Spawner, oneshot, sleep};

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) idle: Duration,
    pub(super) age: Duration,
    pub(super) keys: usize,
}

struct Entry {
    scope: Scope,
    /// Tells this instance from earlier ones of its key, whose loans may still be out.
    serial: u64,
    loans: usize,
    /// Its place in `idle`.
    place: Option<u64>,
}

struct State<K> {
    /// Keys come from outside, so this keeps the default, keyed hasher.
    live: HashMap<Arc<K>, Entry>,
    idle: BTreeMap<u64, (Instant, Arc<K>)>,
    /// Every live key with the time of its opening, by serial, and so oldest first.
    opened: BTreeMap<u64, (Instant, Arc<K>)>,
    /// Hands out serials and places.
    counter: u64,
    /// Dropping it stops the timer task.
    timer: Option<oneshot::Sender<()>>,
    cleared: bool,
}

impl<K> Default for State<K> {
    fn default() -> Self {
        Self {
            live: HashMap::new(),
            idle: BTreeMap::new(),
            opened: BTreeMap::new(),
            counter: 0,
            timer: None,
            cleared: false,
        }
    }
}

type Removed<K> = (Arc<K>, Entry);

impl<K: Eq + Hash> State<K> {
    fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    fn remove(&mut self, key: &K) -> Option<Removed<K>> {
        let (key, entry) = self.live.remove_entry(key)?;
        entry.place.and_then(|place| self.idle.remove(&place));
        self.opened.remove(&entry.serial);
        Some((key, entry))
    }

    fn remove_longest_idle(&mut self) -> Option<Removed<K>> {
        let (_, (_, key)) = self.idle.pop_first()?;
        self.remove(&key)
    }

    /// The key that expires first, with the time that it has left. `None` if no key is idle: one
    /// that is in use keeps its beans anyway, and its age is looked at when it is next lent.
    fn next_to_expire(&self, limits: Limits) -> Option<(Duration, Arc<K>)> {
        let first = |keys: &BTreeMap<u64, (Instant, Arc<K>)>, limit: Duration| {
            let (_, (since, key)) = keys.first_key_value()?;
            Some((limit.saturating_sub(since.elapsed()), Arc::clone(key)))
        };
        let (idle, oldest) = (
            first(&self.idle, limits.idle)?,
            first(&self.opened, limits.age)?,
        );
        Some(if oldest.0 < idle.0 { oldest } else { idle })
    }

    /// Whether a key's instance was closed by hand, or is outdated or has expired and is yet to
    /// be ended for that.
    fn is_stale(&self, key: &K, limits: Limits) -> bool {
        let is_over = |began: Option<&(Instant, _)>, limit| {
            began.is_some_and(|(since, _)| since.elapsed() >= limit)
        };
        self.live.get(key).is_some_and(|entry| {
            let idle = entry.place.and_then(|place| self.idle.get(&place));
            !entry.scope.is_open()
                || entry.scope.is_outdated()
                || is_over(idle, limits.idle)
                || limits.age < Duration::MAX && is_over(self.opened.get(&entry.serial), limits.age)
        })
    }
}

pub(super) struct Table<K>(Mutex<State<K>>);

impl<K: Eq + Hash + Send + Sync + 'static> Table<K> {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(super) fn len(&self) -> usize {
        self.0.lock().live.len()
    }

    /// Lends the instance of `key`, from `open` if there is none. `None` if there is no room.
    pub(super) fn lend(
        self: &Arc<Self>,
        key: &Arc<K>,
        limits: Limits,
        open: impl FnOnce() -> Result<Scope, Error>,
    ) -> Result<Option<Lease>, Error> {
        // Declared before the guard, and so dropped after it.
        let (_stale, _evicted);
        let mut guard = self.0.lock();
        let state = &mut *guard;
        if state.cleared {
            return Err(Fault::new(ErrorKind::Closed, "the context is closed").into());
        }
        if state.is_stale(key, limits) {
            _stale = state.remove(key);
        }
        let (scope, serial) = if let Some(entry) = state.live.get_mut(key) {
            entry.loans += 1;
            (entry.place.take()).and_then(|place| state.idle.remove(&place));
            (entry.scope.clone(), entry.serial)
        } else {
            let full = state.live.len() >= limits.keys;
            if full && state.idle.is_empty() {
                return Ok(None);
            }
            let (scope, serial) = (open()?, state.next_number());
            if full {
                _evicted = state.remove_longest_idle();
            }
            let entry = Entry {
                scope: scope.clone(),
                serial,
                loans: 1,
                place: None,
            };
            state.live.insert(Arc::clone(key), entry);
            (state.opened).insert(serial, (Instant::now(), Arc::clone(key)));
            (scope, serial)
        };
        Ok(Some(Lease::new(scope).guarded_by(Loan {
            table: Arc::downgrade(self),
            key: Arc::clone(key),
            serial,
            limits,
            spawner: Spawner::new(),
        })))
    }

    pub(super) fn end(&self, key: &K) -> bool {
        let removed = self.0.lock().remove(key);
        removed.is_some()
    }

    /// Ends the keys whose beans hold reloadable beans that have been replaced.
    pub(super) fn end_outdated(&self) {
        let mut state = self.0.lock();
        let outdated = state
            .live
            .iter()
            .filter(|(_, entry)| entry.scope.is_outdated());
        let keys: Vec<_> = outdated.map(|(key, _)| Arc::clone(key)).collect();
        let removed: Vec<_> = keys.iter().map(|key| state.remove(key)).collect();
        drop((state, removed));
    }

    pub(super) fn clear(&self) {
        let cleared = State {
            cleared: true,
            ..State::default()
        };
        let everything = std::mem::replace(&mut *self.0.lock(), cleared);
        drop(everything);
    }

    /// Gives the timer's stop signal if a timer has to be started.
    fn take_back(&self, loan: &Loan<K>) -> Option<oneshot::Receiver<()>> {
        let state = &mut *self.0.lock();
        let place = state.next_number();
        let entry = (state.live.get_mut(&loan.key)).filter(|entry| entry.serial == loan.serial)?;
        entry.loans -= 1;
        if entry.loans > 0 {
            return None;
        }
        entry.place = Some(place);
        (state.idle).insert(place, (Instant::now(), Arc::clone(&loan.key)));
        // A key that falls idle or is opened later expires later, so a running timer need not be woken.
        if state.timer.as_ref().is_some_and(|stop| !stop.is_closed()) {
            return None;
        }
        let (stop, stopped) = oneshot::channel();
        state.timer = Some(stop);
        Some(stopped)
    }

    /// Ends what has expired, and says how long until the next key does. If no key is idle, the
    /// timer is given up. The lock is taken for each key, so that requests get their turn.
    fn expire(&self, limits: Limits) -> Option<Duration> {
        loop {
            let mut state = self.0.lock();
            let Some((left, key)) = state.next_to_expire(limits) else {
                state.timer = None;
                return None;
            };
            if !left.is_zero() {
                return Some(left);
            }
            let expired = state.remove(&key);
            drop(state);
            drop(expired);
        }
    }
}

/// One request's use of a key.
struct Loan<K: Eq + Hash + Send + Sync + 'static> {
    table: Weak<Table<K>>,
    key: Arc<K>,
    serial: u64,
    limits: Limits,
    /// A request may be dropped outside of the runtime.
    spawner: Spawner,
}

impl<K: Eq + Hash + Send + Sync + 'static> Drop for Loan<K> {
    fn drop(&mut self) {
        let Some(mut stopped) = self.table.upgrade().and_then(|table| table.take_back(self)) else {
            return;
        };
        let (table, limits) = (self.table.clone(), self.limits);
        self.spawner.spawn(async move {
            while let Some(wait) = table.upgrade().and_then(|table| table.expire(limits)) {
                if let Either::Left(_) = select(&mut stopped, pin!(sleep(wait))).await {
                    return;
                }
            }
        });
    }
}
