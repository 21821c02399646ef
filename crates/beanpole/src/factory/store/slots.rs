//! One scope's beans: those that are ready, and the in-creation set.
//!
//! It costs what the scope holds, not what the context holds. A request has a handful of beans,
//! which are found by a scan; beyond that an index keeps it linear.
//!
//! Invariant: a bean keeps its position until the scope has closed.

use rustc_hash::FxHashMap;

use super::terms::Attempt;
use crate::definition::{BeanId, Object};

const SCANNED: usize = 16;

pub(super) enum Slot {
    Ready(Object),
    InCreation(Attempt),
    /// Its last attempt failed.
    Vacant,
}

struct Entry {
    bean: BeanId,
    /// For a bean that is ready, one more than the position of the one published before it.
    previous: u32,
    slot: Slot,
}

#[derive(Default)]
pub(super) struct Slots {
    entries: Vec<Entry>,
    /// A bit for each bean, shared by every 64th: most that are not here need no scan.
    seen: u64,
    /// One more than the position of the last bean published.
    latest: u32,
    in_creation: u32,
    #[allow(
        clippy::box_collection,
        reason = "every request has this field, and few use it"
    )]
    index: Option<Box<FxHashMap<BeanId, usize>>>,
}

/// The emptied memory of a scope that has closed, for the next one.
#[derive(Default)]
pub(crate) struct Room(Vec<Entry>);

impl Room {
    #[inline]
    pub(crate) fn is_worth_keeping(&self) -> bool {
        (1..=4 * SCANNED).contains(&self.0.capacity())
    }
}

fn bit(bean: BeanId) -> u64 {
    1 << (bean.index() % 64)
}

#[inline(never)]
fn indexed(index: &FxHashMap<BeanId, usize>, bean: BeanId) -> Option<usize> {
    index.get(&bean).copied()
}

impl Slots {
    #[inline]
    pub(super) fn new(room: Room) -> Self {
        Self {
            entries: room.0,
            seen: 0,
            latest: 0,
            in_creation: 0,
            index: None,
        }
    }

    #[inline(always)]
    pub(super) fn position(&self, bean: BeanId) -> Option<usize> {
        match &self.index {
            _ if self.seen & bit(bean) == 0 => None,
            None => self.entries.iter().position(|entry| entry.bean == bean),
            Some(index) => indexed(index, bean),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, bean: BeanId) -> Option<&Slot> {
        Some(&self.entries[self.position(bean)?].slot)
    }

    pub(super) fn ready(&self, bean: BeanId) -> Option<&Object> {
        match self.get(bean)? {
            Slot::Ready(object) => Some(object),
            _ => None,
        }
    }

    pub(super) fn attempt(&self, bean: BeanId) -> Option<Attempt> {
        match self.get(bean)? {
            Slot::InCreation(attempt) => Some(*attempt),
            _ => None,
        }
    }

    /// Begins the first attempt at a bean, and gives its position.
    #[inline(always)]
    pub(super) fn add(&mut self, bean: BeanId, attempt: Attempt) -> usize {
        let position = self.entries.len();
        self.entries.push(Entry {
            bean,
            previous: 0,
            slot: Slot::InCreation(attempt),
        });
        self.seen |= bit(bean);
        self.in_creation += 1;
        if position >= SCANNED {
            self.index_new_entries();
        }
        position
    }

    /// Begins an attempt at a bean that is neither ready nor in creation, and gives its position.
    pub(super) fn claim(&mut self, bean: BeanId, attempt: Attempt) -> usize {
        let Some(position) = self.position(bean) else {
            return self.add(bean, attempt);
        };
        self.entries[position].slot = Slot::InCreation(attempt);
        self.in_creation += 1;
        position
    }

    #[inline(never)]
    fn index_new_entries(&mut self) {
        let index = self.index.get_or_insert_default();
        for position in index.len()..self.entries.len() {
            index.insert(self.entries[position].bean, position);
        }
    }

    /// The bean there must be in creation.
    #[inline]
    pub(super) fn publish(&mut self, position: usize, object: Object) {
        let entry = &mut self.entries[position];
        // What was there holds nothing, and forgetting that saves a look at it.
        std::mem::forget(std::mem::replace(&mut entry.slot, Slot::Ready(object)));
        entry.previous = std::mem::replace(&mut self.latest, position as u32 + 1);
        self.in_creation -= 1;
    }

    /// The bean there must be in creation.
    pub(super) fn vacate(&mut self, position: usize) {
        self.entries[position].slot = Slot::Vacant;
        self.in_creation -= 1;
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.in_creation == 0
    }

    pub(super) fn in_creation(&self) -> impl Iterator<Item = (BeanId, Attempt)> {
        self.entries.iter().filter_map(|entry| match entry.slot {
            Slot::InCreation(attempt) => Some((entry.bean, attempt)),
            _ => None,
        })
    }

    /// Moves out the beans that are ready, to be dropped when the lock is released.
    #[inline]
    pub(super) fn take_ready(&mut self) -> Self {
        let taken = std::mem::take(self);
        if !taken.is_idle() {
            taken
                .in_creation()
                .for_each(|(bean, attempt)| _ = self.claim(bean, attempt));
        }
        taken
    }

    /// Drops from the last published to the first. Beans are published after what they hold, so
    /// each drop frees one, and a chain of any length takes no stack.
    #[inline]
    pub(super) fn clear(&mut self) -> Room {
        let (mut entries, mut next) = (std::mem::take(&mut self.entries), self.latest);
        while let Some(entry) = entries.get_mut((next as usize).wrapping_sub(1)) {
            (entry.slot, next) = (Slot::Vacant, entry.previous);
        }
        entries.clear();
        Room(entries)
    }
}

impl Drop for Slots {
    #[inline]
    fn drop(&mut self) {
        if !self.entries.is_empty() {
            self.clear();
        }
    }
}
