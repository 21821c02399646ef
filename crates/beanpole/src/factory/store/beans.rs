//! Which of a scope's beans are ready, which are in creation, and which have failed.
//!
//! It costs what the scope holds, not what the context holds. A request has a handful of beans,
//! which are found by a scan; beyond that an index keeps it linear.

use rustc_hash::FxHashMap;

use crate::definition::{BeanId, Object};
use crate::error::Error;

const SCANNED: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Slot {
    /// With its place in the order of publication.
    Ready(u32),
    /// With the index of the creation on whose stack it is.
    InCreation(u32),
    /// Its last creation failed, or it has been destroyed.
    Vacant,
}

/// A bean's last failure, for the lookups that share it.
pub(super) struct LastFailure {
    pub(super) error: Error,
    /// On the context's clock of failures.
    pub(super) at: u64,
    /// Whether it had waited for creations that went on without it.
    pub(super) left_orphans: bool,
}

#[derive(Default)]
pub(crate) struct Beans {
    /// A bean keeps its position here until the scope has closed.
    slots: Vec<(BeanId, Slot)>,
    /// A bit for each bean here, shared by every 64th: most that are not here need no search.
    seen: u64,
    index: Index,
    /// In the order of publication, which is after what each holds.
    pub(super) published: Vec<Object>,
    pub(super) failures: FxHashMap<BeanId, LastFailure>,
}

/// The position of each bean.
#[derive(Default)]
enum Index {
    #[default]
    Scan,
    Sparse(FxHashMap<BeanId, usize>),
    /// By bean, one more than its position. It keeps neighbours in the plan together in memory.
    Dense(Box<[u32]>),
}

#[inline]
fn bit(bean: BeanId) -> u64 {
    1 << (bean.index() % 64)
}

impl Beans {
    /// For the one scope that may hold most of a context's `beans`.
    pub(super) fn for_all(beans: usize) -> Self {
        Self {
            slots: Vec::with_capacity(beans),
            seen: 0,
            index: Index::Dense(vec![0; beans].into()),
            published: Vec::with_capacity(beans),
            failures: FxHashMap::default(),
        }
    }

    #[inline(always)]
    fn position(&self, bean: BeanId) -> Option<usize> {
        match &self.index {
            _ if self.seen & bit(bean) == 0 => None,
            Index::Scan => self.slots.iter().position(|slot| slot.0 == bean),
            Index::Sparse(positions) => positions.get(&bean).copied(),
            Index::Dense(positions) => (positions[bean.index()] as usize).checked_sub(1),
        }
    }

    #[inline]
    pub(super) fn slot(&self, bean: BeanId) -> Slot {
        self.position(bean)
            .map_or(Slot::Vacant, |at| self.slots[at].1)
    }

    #[inline]
    pub(crate) fn ready(&self, bean: BeanId) -> Option<&Object> {
        match self.slot(bean) {
            Slot::Ready(place) => self.published.get(place as usize),
            _ => None,
        }
    }

    /// Gives the bean's position.
    #[inline(always)]
    pub(super) fn set(&mut self, bean: BeanId, slot: Slot) -> u32 {
        if let Some(position) = self.position(bean) {
            self.slots[position].1 = slot;
            return position as u32;
        }
        self.add(bean, slot)
    }

    #[inline]
    fn add(&mut self, bean: BeanId, slot: Slot) -> u32 {
        self.slots.push((bean, slot));
        self.seen |= bit(bean);
        if self.slots.len() > SCANNED || !matches!(self.index, Index::Scan) {
            self.index_last();
        }
        self.slots.len() as u32 - 1
    }

    pub(super) fn publish(&mut self, bean: BeanId, object: Object) {
        let position = self.set(bean, Slot::Vacant);
        self.publish_at(position, object);
    }

    #[inline(always)]
    pub(super) fn publish_at(&mut self, position: u32, object: Object) {
        self.slots[position as usize].1 = Slot::Ready(self.published.len() as u32);
        self.published.push(object);
    }

    fn index_last(&mut self) {
        let position = self.slots.len() - 1;
        let bean = self.slots[position].0;
        match &mut self.index {
            Index::Dense(positions) => positions[bean.index()] = position as u32 + 1,
            Index::Sparse(positions) => _ = positions.insert(bean, position),
            Index::Scan => {
                let mut positions = FxHashMap::default();
                for (position, slot) in self.slots.iter().enumerate() {
                    positions.insert(slot.0, position);
                }
                self.index = Index::Sparse(positions);
            }
        }
    }

    /// Takes out the beans that are `taken`, in the order of publication.
    pub(super) fn remove_published(
        &mut self,
        taken: impl Fn(&BeanId) -> bool,
    ) -> Vec<(BeanId, Object)> {
        let mut beans = vec![None; self.published.len()];
        for &(bean, slot) in &self.slots {
            if let Slot::Ready(place) = slot {
                beans[place as usize] = Some(bean);
            }
        }
        let mut removed = Vec::new();
        for (bean, object) in beans.into_iter().zip(std::mem::take(&mut self.published)) {
            match bean {
                Some(bean) if taken(&bean) => {
                    self.set(bean, Slot::Vacant);
                    removed.push((bean, object));
                }
                Some(bean) => self.publish(bean, object),
                None => self.published.push(object),
            }
        }
        removed
    }

    /// Forgets every bean, and gives those that were published.
    #[inline]
    pub(super) fn take_published(&mut self) -> Vec<Object> {
        self.slots.clear();
        self.seen = 0;
        if !matches!(self.index, Index::Scan) {
            (self.slots, self.index) = (Vec::new(), Index::Scan);
        }
        std::mem::take(&mut self.published)
    }
}
