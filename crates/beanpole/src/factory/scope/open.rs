//! The scopes that are open, so that closing the context can wait for them and then close them.
//!
//! Invariant: a scope is listed from its opening until its last hook has run. Threads list their
//! scopes in different shards, so requests do not contend.

use std::sync::Weak;

use slab::Slab;

use super::instance::{Instance, ScopeRef};
use crate::factory::store::Room;
use crate::plan::ScopeId;
use crate::sync::{Mutex, thread_number, watch};

const SHARDS: usize = 16;

/// The most that a shard keeps.
const ROOMS: usize = 64;

#[derive(Default)]
#[repr(align(128))]
struct Shard(Mutex<Listed>);

#[derive(Default)]
struct Listed {
    scopes: Slab<(ScopeId, Weak<Instance>)>,
    /// From scopes that have left, for those that enter.
    rooms: Vec<Room>,
    /// Whether a close wants to hear when one leaves.
    watched: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Seat {
    shard: u32,
    key: u32,
}

pub(crate) struct OpenScopes {
    shards: Box<[Shard; SHARDS]>,
    departures: watch::Sender<()>,
}

impl OpenScopes {
    pub(crate) fn new() -> Self {
        Self {
            shards: Box::default(),
            departures: watch::channel(()).0,
        }
    }

    /// Lists a scope if `admit` agrees. It is asked under the lock, so that a close which has
    /// changed its answer and then looks here misses nothing.
    #[inline]
    pub(super) fn enter(
        &self,
        kind: ScopeId,
        scope: &Weak<Instance>,
        admit: impl FnOnce() -> bool,
    ) -> Option<(Seat, Room)> {
        let shard = thread_number() % SHARDS;
        let mut listed = self.shards[shard].0.lock();
        if !admit() {
            return None;
        }
        let seat = Seat {
            shard: shard as u32,
            key: listed.scopes.insert((kind, scope.clone())) as u32,
        };
        Some((seat, listed.rooms.pop().unwrap_or_default()))
    }

    #[inline(always)]
    pub(super) fn leave(&self, seat: Seat, room: Room) {
        let mut listed = self.shards[seat.shard as usize].0.lock();
        listed.scopes.try_remove(seat.key as usize);
        if room.is_worth_keeping() && listed.rooms.len() < ROOMS {
            listed.rooms.push(room);
        }
        let watched = listed.watched;
        drop(listed);
        if watched {
            self.departures.send_replace(());
        }
    }

    pub(crate) fn has_any(&self, kind: ScopeId) -> bool {
        self.shards.iter().any(|shard| {
            let mut listed = shard.0.lock();
            listed.watched = true;
            listed.scopes.iter().any(|(_, scope)| scope.0 == kind)
        })
    }

    pub(crate) async fn none_left_of(&self, kind: ScopeId) {
        let mut departures = self.departures.subscribe();
        while self.has_any(kind) && departures.changed().await.is_ok() {}
    }

    /// Waits until the scopes of this kind that are listed now have left.
    pub(crate) async fn present_ones_left(&self, kind: ScopeId) {
        let mut departures = self.departures.subscribe();
        let mut present = Vec::new();
        for shard in self.shards.iter() {
            let mut listed = shard.0.lock();
            listed.watched = true;
            let of_kind = listed.scopes.iter().filter(|(_, scope)| scope.0 == kind);
            present.extend(of_kind.map(|(key, scope)| (shard, key, scope.1.clone())));
        }
        for (shard, key, scope) in present {
            let is_listed =
                || (shard.0.lock().scopes.get(key)).is_some_and(|it| it.1.ptr_eq(&scope));
            while is_listed() && departures.changed().await.is_ok() {}
        }
    }

    pub(crate) fn of_kind(&self, kind: ScopeId) -> Vec<ScopeRef> {
        let mut open = Vec::new();
        for shard in self.shards.iter() {
            let listed = shard.0.lock();
            let of_kind = listed.scopes.iter().filter(|(_, scope)| scope.0 == kind);
            open.extend(of_kind.filter_map(|(_, scope)| scope.1.upgrade().map(ScopeRef)));
        }
        open
    }
}
