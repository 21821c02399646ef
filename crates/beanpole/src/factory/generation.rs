//! The generations of a context's reloadable beans, and which old beans can be destroyed.
//!
//! A generation only points to its beans. The singletons' store owns the current ones, and a bean
//! that a reload has replaced is kept here until the last generation that has it is unused.
//!
//! Invariant: a bean is in every generation from the one that it was made for until it is replaced.
//! So whoever holds it is replaced no later, and is destroyed no later.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use super::job::Disposable;
use crate::definition::{BeanId, Erased, Keep, Object};
use crate::sync::{self, Mutex, OnceCell, SHARDS, watch};

/// One instance of each reloadable bean, by [`Node::reloadable`](crate::plan::Node).
pub(crate) struct Generation {
    number: u64,
    /// Only those of the first generation can be unset, until the start has made them.
    beans: Box<[OnceCell<Weak<dyn Erased>>]>,
}

impl Generation {
    #[inline]
    pub(super) fn get(&self, index: u32) -> Option<Object> {
        self.beans[index as usize].get()?.upgrade()
    }

    pub(super) fn has_same(&self, other: &Self, index: u32) -> bool {
        let address = |it: &Self| Some(it.beans[index as usize].get()?.as_ptr().addr());
        address(self) == address(other)
    }
}

/// Keeps a generation in use. Each shard has its own, so requests do not contend for its count.
#[repr(align(128))]
pub(crate) struct GenerationLease {
    pub(super) generation: Arc<Generation>,
    _in_use: Arc<InUse>,
}

struct InUse(u64, Arc<OnUnused>);

/// Is told the number of each generation whose last lease has been dropped.
type OnUnused = dyn Fn(u64) + Send + Sync;

impl Drop for InUse {
    fn drop(&mut self) {
        (self.1)(self.0);
    }
}

/// An instance of a reloadable bean with all that its scope keeps for it, on its way between scopes.
pub(super) struct Instance {
    pub(super) bean: BeanId,
    pub(super) object: Object,
    pub(super) disposable: Option<Disposable>,
    pub(super) looked_up: Vec<BeanId>,
    pub(super) keep: Vec<Keep>,
}

#[repr(align(128))]
struct Shard(Mutex<Arc<GenerationLease>>);

pub(super) struct Generations {
    /// A swap holds every shard's lock, so nobody can get an old generation after a new one.
    current: [Shard; SHARDS],
    on_unused: Arc<OnUnused>,
    old: Mutex<Old>,
    /// How many old generations there are, until their beans have been destroyed.
    pub(super) old_count: watch::Sender<usize>,
}

#[derive(Default)]
struct Old {
    generations: Vec<Arc<Generation>>,
    /// Each replaced bean, with the numbers of the generations that have it.
    beans: Vec<(std::ops::Range<u64>, Instance)>,
    /// For each current bean, the number of the generation that it was made for.
    made_for: Vec<u64>,
    unused: VecDeque<u64>,
    /// One task ends the unused generations, one at a time, which keeps dependents first.
    has_task: bool,
}

impl Generations {
    pub(super) fn new(beans: usize, on_unused: impl Fn(u64) + Send + Sync + 'static) -> Self {
        let on_unused: Arc<OnUnused> = Arc::new(on_unused);
        let first = Arc::new(Generation {
            number: 0,
            beans: (0..beans).map(|_| OnceCell::new()).collect(),
        });
        let in_use = Arc::new(InUse(0, Arc::clone(&on_unused)));
        let made_for = vec![0; beans];
        Self {
            current: std::array::from_fn(|_| Shard(Mutex::new(lease(&first, &in_use)))),
            on_unused,
            old: Mutex::new(Old {
                made_for,
                ..Old::default()
            }),
            old_count: watch::channel(0).0,
        }
    }

    #[inline]
    pub(super) fn lease(&self) -> Arc<GenerationLease> {
        Arc::clone(&self.current[sync::shard()].0.lock())
    }

    /// Adds a bean that the start has made to the first generation.
    pub(super) fn publish(&self, index: u32, object: &Object) {
        let first = Arc::clone(&self.current[0].0.lock().generation);
        _ = first.beans[index as usize].set(Arc::downgrade(object));
    }

    /// Makes a new generation current, in which each of these beans, by index, has replaced an old
    /// one. Gives the leases of the old generation, to be dropped when no lock is held.
    pub(super) fn swap(&self, replaced: Vec<(u32, Object, Instance)>) -> Vec<Arc<GenerationLease>> {
        let mut old = self.old.lock();
        let mut shards: Vec<_> = self.current.iter().map(|shard| shard.0.lock()).collect();
        let previous = Arc::clone(&shards[0].generation);
        let number = previous.number + 1;
        let beans: Box<[_]> = previous.beans.iter().map(|_| OnceCell::new()).collect();
        for (index, new, instance) in replaced {
            _ = beans[index as usize].set(Arc::downgrade(&new));
            let first = std::mem::replace(&mut old.made_for[index as usize], number);
            old.beans.push((first..number, instance));
        }
        for (cell, unchanged) in beans.iter().zip(&previous.beans) {
            unchanged
                .get()
                .inspect(|&unchanged| _ = cell.set(unchanged.clone()));
        }
        old.generations.push(previous);
        let generation = Arc::new(Generation { number, beans });
        let in_use = Arc::new(InUse(number, Arc::clone(&self.on_unused)));
        let swap = |shard: &mut Arc<_>| std::mem::replace(shard, lease(&generation, &in_use));
        shards.iter_mut().map(|shard| swap(shard)).collect()
    }

    /// Queues a generation to be ended; without a number, every old one. Returns whether the caller
    /// has to start the task that does it.
    pub(super) fn mark_unused(&self, number: Option<u64>) -> bool {
        let old = &mut *self.old.lock();
        let numbers = old.generations.iter().map(|generation| generation.number);
        (old.unused).extend(numbers.filter(|&it| number.is_none_or(|number| number == it)));
        !old.unused.is_empty() && !std::mem::replace(&mut old.has_task, true)
    }

    /// The next generation to end, with the beans that no other has. `None` ends the task.
    pub(super) fn next_unused(&self) -> Option<(Arc<Generation>, Vec<Instance>)> {
        let old = &mut *self.old.lock();
        while let Some(number) = old.unused.pop_front() {
            if let Some(at) = old.generations.iter().position(|it| it.number == number) {
                let (ended, others) = (old.generations.remove(at), &old.generations);
                let is_unused = |(numbers, _): &mut (std::ops::Range<u64>, _)| {
                    !others.iter().any(|other| numbers.contains(&other.number))
                };
                let beans = old.beans.extract_if(.., is_unused).map(|(_, bean)| bean);
                return Some((ended, beans.collect()));
            }
        }
        old.has_task = false;
        None
    }
}

fn lease(generation: &Arc<Generation>, in_use: &Arc<InUse>) -> Arc<GenerationLease> {
    Arc::new(GenerationLease {
        generation: Arc::clone(generation),
        _in_use: Arc::clone(in_use),
    })
}
