//! A slab whose keys go stale with their entry, and whose entries keep their memory for reuse.

use std::marker::PhantomData;
use std::num::NonZeroU64;

/// Names one use of one entry: a serial number, and below that its index. Keys sort from the oldest
/// to the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key<Of>(NonZeroU64, PhantomData<Of>);

impl<Of> Key<Of> {
    #[inline]
    fn new(serial: u32, index: u32) -> Self {
        let bits = u64::from(serial | 1) << 32 | u64::from(index);
        Self(
            NonZeroU64::new(bits).unwrap_or(NonZeroU64::MAX),
            PhantomData,
        )
    }

    #[inline]
    pub(crate) fn index(self) -> u32 {
        self.0.get() as u32
    }
}

pub(super) struct Arena<Of, T> {
    entries: Vec<Entry<Of, T>>,
    /// The index of the first free entry. It is that of the next new one if none is free.
    free: u32,
    /// That of the next key, but for the lowest bit. Keys have that set, so that none is zero.
    serial: u32,
    len: usize,
}

struct Entry<Of, T> {
    /// A free entry has none, and whatever its last user left in it.
    key: Option<Key<Of>>,
    next_free: u32,
    value: T,
}

impl<Of, T> Default for Arena<Of, T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            free: 0,
            serial: 0,
            len: 0,
        }
    }
}

impl<Of: Copy + Eq, T> Arena<Of, T> {
    /// The key that the next entry will get.
    #[inline]
    pub(super) fn next_key(&self) -> Key<Of> {
        Key::new(self.serial, self.free)
    }

    /// Takes a free entry as it is, or else adds the one that `new` makes.
    #[inline]
    pub(super) fn reuse_or(&mut self, new: impl FnOnce(Key<Of>) -> T) -> (Key<Of>, &mut T) {
        let (key, index) = (self.next_key(), self.free as usize);
        let entry = match index < self.entries.len() {
            true => &mut self.entries[index],
            false => Self::grow(&mut self.entries, key, new),
        };
        (entry.key, self.serial) = (Some(key), self.serial.wrapping_add(2));
        (self.free, self.len) = (entry.next_free, self.len + 1);
        (key, &mut entry.value)
    }

    #[cold]
    fn grow(
        entries: &mut Vec<Entry<Of, T>>,
        key: Key<Of>,
        new: impl FnOnce(Key<Of>) -> T,
    ) -> &mut Entry<Of, T> {
        entries.push(Entry {
            key: None,
            next_free: key.index() + 1,
            value: new(key),
        });
        &mut entries[key.index() as usize]
    }

    #[inline]
    pub(super) fn get(&self, key: Key<Of>) -> Option<&T> {
        let entry = self.entries.get(key.index() as usize)?;
        (entry.key == Some(key)).then_some(&entry.value)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: Key<Of>) -> Option<&mut T> {
        let entry = self.entries.get_mut(key.index() as usize)?;
        (entry.key == Some(key)).then_some(&mut entry.value)
    }

    /// Gives an entry that is in use a new key, and so makes the old one stale.
    #[inline]
    pub(super) fn renew(&mut self, key: Key<Of>) -> (Key<Of>, &mut T) {
        let (new, entry) = (
            Key::new(self.serial, key.index()),
            &mut self.entries[key.index() as usize],
        );
        (entry.key, self.serial) = (Some(new), self.serial.wrapping_add(2));
        (new, &mut entry.value)
    }

    /// Frees an entry that is in use, and gives a last look at it.
    #[inline]
    pub(super) fn remove(&mut self, key: Key<Of>) -> &mut T {
        let entry = &mut self.entries[key.index() as usize];
        debug_assert!(entry.key == Some(key));
        (entry.key, entry.next_free) = (None, self.free);
        (self.free, self.len) = (key.index(), self.len - 1);
        &mut entry.value
    }

    /// The key of the entry at an index, if it is in use.
    #[inline]
    pub(super) fn key_at(&self, index: u32) -> Option<Key<Of>> {
        self.entries.get(index as usize)?.key
    }

    pub(super) fn keys(&self) -> Vec<Key<Of>> {
        let mut keys = Vec::with_capacity(self.len);
        for entry in &self.entries {
            keys.extend(entry.key);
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
impl<Of: Copy + Eq, T> std::ops::Index<Key<Of>> for Arena<Of, T> {
    type Output = T;

    #[inline]
    fn index(&self, key: Key<Of>) -> &T {
        let entry = &self.entries[key.index() as usize];
        debug_assert!(entry.key == Some(key));
        &entry.value
    }
}

impl<Of: Copy + Eq, T> std::ops::IndexMut<Key<Of>> for Arena<Of, T> {
    #[inline]
    fn index_mut(&mut self, key: Key<Of>) -> &mut T {
        let entry = &mut self.entries[key.index() as usize];
        debug_assert!(entry.key == Some(key));
        &mut entry.value
    }
}
