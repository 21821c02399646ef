//! Finds cycles of waits that run through several scopes.
//!
//! A store's wait graph sees only its own creations. So a lookup that one store's creation makes in
//! another is listed here once it is slow, and from then on checks whether it waits for itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::frame::ScopeHandle;
use super::frame::{CreationId, StoreId};
use super::job::{Kind, LookupId};
use super::store::Store;
use crate::error::Hop;
use crate::graph;
use crate::sync::Mutex;

/// A creation of some store.
pub(super) type BlockedCreation = (StoreId, CreationId);

pub(super) struct SlowLookup<S> {
    /// The creations of other stores that cannot end before it does.
    pub(super) waiters: Vec<BlockedCreation>,
    pub(super) store: Arc<Store<S>>,
    pub(super) lookup: LookupId,
    pub(super) wanted: Hop,
}

/// One list for a context and all its relatives: each lookup under each of its waiters.
pub(super) struct SlowLookups<S>(Mutex<BTreeMap<BlockedCreation, Vec<Arc<SlowLookup<S>>>>>);

impl<S> Default for SlowLookups<S> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<S: ScopeHandle> SlowLookups<S> {
    pub(super) fn list(&self, lookup: SlowLookup<S>) -> Listing<'_, S> {
        let (lookup, mut listed) = (Arc::new(lookup), self.0.lock());
        for &waiter in &lookup.waiters {
            listed.entry(waiter).or_default().push(Arc::clone(&lookup));
        }
        Listing(self, lookup)
    }
}

/// Keeps a lookup on the list.
pub(super) struct Listing<'a, S>(&'a SlowLookups<S>, Arc<SlowLookup<S>>);

impl<S: ScopeHandle> Listing<'_, S> {
    /// The beans wanted on a cycle through this lookup, if it has to be refused. One that stands
    /// for a declared edge never has to be: the cycle has another, which user code made.
    pub(super) fn cycle(&self) -> Option<Vec<Hop>> {
        let Self(list, own) = self;
        let own_key = Arc::as_ptr(own);
        let mut seen = BTreeMap::from([(own_key, Arc::clone(own))]);
        let awaited_lookups = |key| {
            let SlowLookup { store, lookup, .. } = &*Arc::clone(&seen[&key]);
            let (creations, mut next) = (store.lock().awaited_creations(*lookup), Vec::new());
            let listed = list.0.lock();
            for (creation, kind) in creations {
                for lookup in listed.get(&(store.id(), creation)).into_iter().flatten() {
                    let key = Arc::as_ptr(lookup);
                    if key != own_key || kind != Kind::Fetch {
                        seen.insert(key, Arc::clone(lookup));
                        next.push(key);
                    }
                }
            }
            next
        };
        let path = graph::shortest_path(own_key, awaited_lookups, |key| key == own_key)?;
        Some(path[1..].iter().map(|it| seen[it].wanted.clone()).collect())
    }
}

impl<S> Drop for Listing<'_, S> {
    fn drop(&mut self) {
        let (own, mut listed) = (&self.1, self.0.0.lock());
        for waiter in &own.waiters {
            let is_last = listed.get_mut(waiter).is_some_and(|lookups| {
                lookups.retain(|other| !Arc::ptr_eq(other, own));
                lookups.is_empty()
            });
            if is_last {
                listed.remove(waiter);
            }
        }
    }
}
