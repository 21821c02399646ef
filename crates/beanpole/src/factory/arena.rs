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
    /// A free entry has no serial, and whatever its last user left in it.
    entries: Vec<(Option<NonZeroU32>, T)>,
    free: Vec<u32>,
    serial: NonZeroU32,
    of: PhantomData<Of>,
}

impl<Of, T> Default for Arena<Of, T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            free: Vec::new(),
            serial: NonZeroU32::MIN,
            of: PhantomData,
        }
    }
}

impl<Of, T> Arena<Of, T> {
    /// Takes a free entry as it is, or else adds the one that `new` makes for its index.
    #[inline]
    pub(super) fn reuse_or(&mut self, new: impl FnOnce(u32) -> T) -> (Key<Of>, &mut T) {
        let index = self.free.pop().unwrap_or_else(|| {
            let index = self.entries.len() as u32;
            self.entries.push((None, new(index)));
            index
        });
        self.serial = self.serial.checked_add(1).unwrap_or(NonZeroU32::MIN);
        let (serial, of) = (self.serial, PhantomData);
        let entry = &mut self.entries[index as usize];
        entry.0 = Some(serial);
        (Key { serial, index, of }, &mut entry.1)
    }

    #[inline]
    pub(super) fn get(&self, key: Key<Of>) -> Option<&T> {
        let (serial, value) = self.entries.get(key.index as usize)?;
        (*serial == Some(key.serial)).then_some(value)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: Key<Of>) -> Option<&mut T> {
        let (serial, value) = self.entries.get_mut(key.index as usize)?;
        (*serial == Some(key.serial)).then_some(value)
    }

    /// Frees an entry, and gives a last look at it.
    #[inline]
    pub(super) fn remove(&mut self, key: Key<Of>) -> Option<&mut T> {
        let (serial, value) = self.entries.get_mut(key.index as usize)?;
        serial.take_if(|serial| *serial == key.serial)?;
        self.free.push(key.index);
        Some(value)
    }

    /// The key of the entry at an index, if it is in use.
    pub(super) fn key_at(&self, index: u32) -> Option<Key<Of>> {
        let (serial, of) = (self.entries.get(index as usize)?.0?, PhantomData);
        Some(Key { serial, index, of })
    }

    pub(super) fn keys(&self) -> Vec<Key<Of>> {
        let mut keys = Vec::with_capacity(self.len());
        for index in 0..self.entries.len() as u32 {
            keys.extend(self.key_at(index));
        }
        keys
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    /// Gives the memory back if no entry is in use, and there are more than `spare`.
    #[inline]
    pub(super) fn trim(&mut self, spare: usize) {
        if self.entries.len() > spare && self.len() == 0 {
            (self.entries, self.free) = (Vec::new(), Vec::new());
        }
    }
}

/// Indexing is for keys that an invariant keeps alive.
impl<Of, T> std::ops::Index<Key<Of>> for Arena<Of, T> {
    type Output = T;

    #[inline]
    fn index(&self, key: Key<Of>) -> &T {
        let (serial, value) = &self.entries[key.index as usize];
        debug_assert_eq!(*serial, Some(key.serial));
        value
    }
}

impl<Of, T> std::ops::IndexMut<Key<Of>> for Arena<Of, T> {
    #[inline]
    fn index_mut(&mut self, key: Key<Of>) -> &mut T {
        let (serial, value) = &mut self.entries[key.index as usize];
        debug_assert_eq!(*serial, Some(key.serial));
        value
    }
}
