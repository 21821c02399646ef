//! One scope's beans: those that are ready, and the in-creation set.
//!
//! It costs what the scope holds, not what the context holds. A request has a handful of beans,
//! which are found by a scan; beyond that an index keeps it linear.
//!
//! Invariant: a bean keeps its position until the scope has closed.

use rustc_hash::FxHashMap;

use super::terms::Attempt;
use crate::definition::{BeanId, Object};
use crate::error::user;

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

pub(super) struct Slots {
    entries: Vec<Entry>,
    /// A bit for each bean, shared by every 64th: most that are not here need no scan.
    seen: u64,
    /// One more than the position of the last bean published.
    latest: u32,
    in_creation: u32,
    index: Option<Box<Index>>,
}

/// The position of each bean.
enum Index {
    Sparse(FxHashMap<BeanId, usize>),
    /// By bean, one more than its position. It keeps neighbours in the plan together in memory.
    Dense(Box<[u32]>),
}

impl Index {
    #[inline(never)]
    fn get(&self, bean: BeanId) -> Option<usize> {
        match self {
            Self::Sparse(positions) => positions.get(&bean).copied(),
            Self::Dense(positions) => (positions[bean.index()] as usize).checked_sub(1),
        }
    }

    fn set(&mut self, bean: BeanId, position: usize) {
        match self {
            Self::Sparse(positions) => _ = positions.insert(bean, position),
            Self::Dense(positions) => positions[bean.index()] = position as u32 + 1,
        }
    }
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

    /// For the one scope that may hold most of a context's `beans`.
    pub(super) fn for_all(beans: usize) -> Self {
        let mut slots = Self::new(Room(Vec::with_capacity(beans)));
        slots.index = Some(Box::new(Index::Dense(vec![0; beans].into())));
        slots
    }

    #[inline(always)]
    pub(super) fn position(&self, bean: BeanId) -> Option<usize> {
        match &self.index {
            _ if self.seen & bit(bean) == 0 => None,
            None => self.entries.iter().position(|entry| entry.bean == bean),
            Some(index) => index.get(bean),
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
        if position >= SCANNED || self.index.is_some() {
            self.index_last();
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

    /// Adds the last entry to the index, and if that is new, the others too.
    #[inline(never)]
    fn index_last(&mut self) {
        let known = self.index.as_ref().map_or(0, |_| self.entries.len() - 1);
        let index =
            (self.index).get_or_insert_with(|| Box::new(Index::Sparse(FxHashMap::default())));
        for (position, entry) in self.entries.iter().enumerate().skip(known) {
            index.set(entry.bean, position);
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

    /// Moves out everything, to be dropped when the lock is released.
    #[inline(always)]
    pub(super) fn take_all(&mut self) -> Beans {
        (self.seen, self.in_creation, self.index) = (0, 0, None);
        Beans {
            entries: std::mem::take(&mut self.entries),
            latest: std::mem::take(&mut self.latest),
        }
    }

    /// Like [`take_all`](Self::take_all), but the beans in creation stay so.
    pub(super) fn take_ready(&mut self) -> Beans {
        let running: Vec<_> = self.in_creation().collect();
        let beans = self.take_all();
        for (bean, attempt) in running {
            self.add(bean, attempt);
        }
        beans
    }
}

impl Drop for Slots {
    #[inline]
    fn drop(&mut self) {
        if !self.entries.is_empty() {
            self.take_all();
        }
    }
}

/// The beans of a scope that has let go of them.
pub(super) struct Beans {
    entries: Vec<Entry>,
    latest: u32,
}

impl Beans {
    /// Drops from the last published to the first. Beans are published after what they hold, so
    /// each drop frees one, and a chain of any length takes no stack.
    #[inline(always)]
    fn clear(&mut self) {
        let (entries, mut next) = (&mut *self.entries, std::mem::take(&mut self.latest));
        while let Some(entry) = entries.get_mut((next as usize).wrapping_sub(1)) {
            next = entry.previous;
            user::let_go(std::mem::replace(&mut entry.slot, Slot::Vacant));
        }
        self.entries.clear();
    }

    #[inline(always)]
    pub(super) fn into_room(mut self) -> Room {
        self.clear();
        // Nothing is left to drop.
        Room(std::mem::take(
            &mut std::mem::ManuallyDrop::new(self).entries,
        ))
    }
}

impl Drop for Beans {
    fn drop(&mut self) {
        self.clear();
    }
}
