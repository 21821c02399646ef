//! The scopes that are open, so that closing the context can wait for them and then close them.
//!
//! Invariant: a scope is listed from its opening until its last hook has run. Threads list their
//! scopes in different shards, so requests do not contend.

use std::sync::{Arc, Weak};

use slab::Slab;

use crate::plan::ScopeId;
use crate::sync::{self, Mutex, SHARDS, watch};

#[repr(align(128))]
struct Shard<T>(Mutex<Listed<T>>);

struct Listed<T> {
    scopes: Slab<(ScopeId, Weak<T>)>,
    /// Whether a close wants to hear when one is removed.
    watched: bool,
}

/// Where a scope is listed.
#[derive(Clone, Copy)]
pub(super) struct OpenKey {
    shard: u32,
    key: u32,
}

pub(super) struct OpenScopes<T> {
    shards: Box<[Shard<T>; SHARDS]>,
    removals: watch::Sender<()>,
}

impl<T> OpenScopes<T> {
    pub(super) fn new() -> Self {
        let (scopes, watched) = (Slab::new, false);
        let shard = |_| {
            let scopes = scopes();
            Shard(Mutex::new(Listed { scopes, watched }))
        };
        Self {
            shards: Box::new(std::array::from_fn(shard)),
            removals: watch::channel(()).0,
        }
    }

    /// Lists a scope if `admit` agrees. It is asked under the lock, so that a close which has
    /// changed its answer and then looks here misses nothing.
    #[inline]
    pub(super) fn insert(
        &self,
        kind: ScopeId,
        scope: &Weak<T>,
        admit: impl FnOnce() -> bool,
    ) -> Option<OpenKey> {
        let shard = sync::shard();
        let mut listed = self.shards[shard].0.lock();
        admit().then(|| OpenKey {
            shard: shard as u32,
            key: listed.scopes.insert((kind, scope.clone())) as u32,
        })
    }

    pub(super) fn remove(&self, key: OpenKey) {
        let mut listed = self.shards[key.shard as usize].0.lock();
        listed.scopes.try_remove(key.key as usize);
        let watched = listed.watched;
        drop(listed);
        if watched {
            self.removals.send_replace(());
        }
    }

    /// Whether any that is listed `matches`. Removals are announced from now on.
    fn any(&self, matches: &dyn Fn(ScopeId, &Weak<T>) -> bool) -> bool {
        self.shards.iter().any(|shard| {
            let mut listed = shard.0.lock();
            listed.watched = true;
            (listed.scopes.iter()).any(|(_, (kind, scope))| matches(*kind, scope))
        })
    }

    pub(super) fn has_any(&self, kind: ScopeId) -> bool {
        self.any(&|listed, _| listed == kind)
    }

    pub(super) async fn none_left(&self, matches: &(dyn Fn(ScopeId, &Weak<T>) -> bool + Sync)) {
        let mut removals = self.removals.subscribe();
        while self.any(matches) && removals.changed().await.is_ok() {}
    }

    pub(super) fn of_kind(&self, kind: ScopeId) -> Vec<Arc<T>> {
        let mut open = Vec::new();
        for shard in self.shards.iter() {
            for (_, (listed, scope)) in &shard.0.lock().scopes {
                open.extend((*listed == kind).then(|| scope.upgrade()).flatten());
            }
        }
        open
    }
}
