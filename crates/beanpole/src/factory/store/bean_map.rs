//! A map from beans that costs what it holds, not what the context holds.
//!
//! A request has a handful of beans, which sit inline and are found by a scan. Beyond that an
//! index keeps the map linear.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::definition::BeanId;

const INLINE: usize = 8;
const SCANNED: usize = 16;

pub(super) struct BeanMap<V> {
    /// In the order of insertion, as long as nothing is removed.
    entries: SmallVec<[(BeanId, V); INLINE]>,
    #[allow(
        clippy::box_collection,
        reason = "every request has two of these, and few use them"
    )]
    index: Option<Box<FxHashMap<BeanId, usize>>>,
}

impl<V> Default for BeanMap<V> {
    #[inline]
    fn default() -> Self {
        Self {
            entries: SmallVec::new(),
            index: None,
        }
    }
}

impl<V> BeanMap<V> {
    #[inline]
    fn position(&self, bean: BeanId) -> Option<usize> {
        match &self.index {
            None => self.entries.iter().position(|entry| entry.0 == bean),
            Some(index) => index.get(&bean).copied(),
        }
    }

    #[inline]
    pub(super) fn get(&self, bean: BeanId) -> Option<&V> {
        Some(&self.entries[self.position(bean)?].1)
    }

    /// The bean must not be in the map.
    #[inline]
    pub(super) fn insert(&mut self, bean: BeanId, value: V) {
        self.entries.push((bean, value));
        if self.index.is_some() || self.entries.len() > SCANNED {
            self.index_new_entries();
        }
    }

    fn index_new_entries(&mut self) {
        let index = self.index.get_or_insert_default();
        for position in index.len()..self.entries.len() {
            index.insert(self.entries[position].0, position);
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, bean: BeanId) {
        let Some(position) = self.position(bean) else {
            return;
        };
        self.entries.swap_remove(position);
        if let Some(index) = &mut self.index {
            index.remove(&bean);
            if let Some((moved, _)) = self.entries.get(position) {
                index.insert(*moved, position);
            }
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &(BeanId, V)> {
        self.entries.iter()
    }
}

/// Drops the last entry first. Beans come in after what they hold, so each drop frees one bean
/// and a chain of any length takes no stack.
impl<V> Drop for BeanMap<V> {
    #[inline]
    fn drop(&mut self) {
        while self.entries.pop().is_some() {}
    }
}
