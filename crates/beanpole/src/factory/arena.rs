//! A slab whose keys go stale with their entry, and whose entries keep their memory for reuse.

use std::marker::PhantomData;
use std::num::NonZeroU32;

/// Names one use of one entry. Keys sort from the oldest to the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key<Of> {
    serial: NonZeroU32,
    index: u32,
    of: PhantomData<Of>,
}

impl<Of> Key<Of> {
    pub(crate) fn index(self) -> u32 {
        self.index
    }
}

pub(super) struct Arena<Of, T> {
    entries: Vec<Entry<T>>,
    /// The index of the first free entry. It is that of the next new one if none is free.
    free: u32,
    len: usize,
    serial: NonZeroU32,
    of: PhantomData<Of>,
}

struct Entry<T> {
    /// A free entry has none, and whatever its last user left in it.
    serial: Option<NonZeroU32>,
    next_free: u32,
    value: T,
}

impl<Of, T> Default for Arena<Of, T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            free: 0,
            len: 0,
            serial: NonZeroU32::MIN,
            of: PhantomData,
        }
    }
}

impl<Of, T> Arena<Of, T> {
    /// The key that the next entry will get.
    #[inline]
    pub(super) fn next_key(&self) -> Key<Of> {
        let serial = self.serial.checked_add(1).unwrap_or(NonZeroU32::MIN);
        Key {
            serial,
            index: self.free,
            of: PhantomData,
        }
    }

    /// Takes a free entry as it is, or else adds the one that `new` makes.
    #[inline]
    pub(super) fn reuse_or(&mut self, new: impl FnOnce(Key<Of>) -> T) -> (Key<Of>, &mut T) {
        let Key { serial, index, of } = self.next_key();
        let entry = match (index as usize) < self.entries.len() {
            true => &mut self.entries[index as usize],
            false => Self::grow(&mut self.entries, || new(Key { serial, index, of })),
        };
        (entry.serial, self.serial) = (Some(serial), serial);
        (self.free, self.len) = (entry.next_free, self.len + 1);
        (Key { serial, index, of }, &mut entry.value)
    }

    #[cold]
    fn grow(entries: &mut Vec<Entry<T>>, new: impl FnOnce() -> T) -> &mut Entry<T> {
        let index = entries.len();
        entries.push(Entry {
            serial: None,
            next_free: index as u32 + 1,
            value: new(),
        });
        &mut entries[index]
    }

    #[inline]
    pub(super) fn get(&self, key: Key<Of>) -> Option<&T> {
        let entry = self.entries.get(key.index as usize)?;
        (entry.serial == Some(key.serial)).then_some(&entry.value)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: Key<Of>) -> Option<&mut T> {
        let entry = self.entries.get_mut(key.index as usize)?;
        (entry.serial == Some(key.serial)).then_some(&mut entry.value)
    }

    /// Gives an entry that is in use a new key, and so makes the old one stale.
    #[inline]
    pub(super) fn renew(&mut self, key: Key<Of>) -> Key<Of> {
        let serial = self.next_key().serial;
        (self.entries[key.index as usize].serial, self.serial) = (Some(serial), serial);
        Key { serial, ..key }
    }

    /// Frees an entry that is in use, and gives a last look at it.
    #[inline]
    pub(super) fn remove(&mut self, key: Key<Of>) -> &mut T {
        let entry = &mut self.entries[key.index as usize];
        debug_assert_eq!(entry.serial, Some(key.serial));
        (entry.serial, entry.next_free) = (None, self.free);
        (self.free, self.len) = (key.index, self.len - 1);
        &mut entry.value
    }

    /// The key of the entry at an index, if it is in use.
    pub(super) fn key_at(&self, index: u32) -> Option<Key<Of>> {
        let (serial, of) = (self.entries.get(index as usize)?.serial?, PhantomData);
        Some(Key { serial, index, of })
    }

    pub(super) fn keys(&self) -> Vec<Key<Of>> {
        let mut keys = Vec::with_capacity(self.len);
        for index in 0..self.entries.len() as u32 {
            keys.extend(self.key_at(index));
        }
        keys
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Gives the memory back if no entry is in use, and there are more than `spare`.
    #[inline]
    pub(super) fn trim(&mut self, spare: usize) {
        if self.entries.len() > spare && self.len == 0 {
            (self.entries, self.free) = (Vec::new(), 0);
        }
    }
}

/// Indexing is for keys that an invariant keeps alive.
impl<Of, T> std::ops::Index<Key<Of>> for Arena<Of, T> {
    type Output = T;

    #[inline]
    fn index(&self, key: Key<Of>) -> &T {
        let entry = &self.entries[key.index as usize];
        debug_assert_eq!(entry.serial, Some(key.serial));
        &entry.value
    }
}

impl<Of, T> std::ops::IndexMut<Key<Of>> for Arena<Of, T> {
    #[inline]
    fn index_mut(&mut self, key: Key<Of>) -> &mut T {
        let entry = &mut self.entries[key.index as usize];
        debug_assert_eq!(entry.serial, Some(key.serial));
        &mut entry.value
    }
}
