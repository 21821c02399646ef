//! The order in which a scope's beans are completed and destroyed: dependents first.
//!
//! A bean depends on whatever it can reach, also through prototypes, proxies and the `Provider`s
//! of longer-lived beans.
//!
//! Invariant: a setter cycle ends as one unit, and where other edges form a cycle the weakest of
//! them order nothing. So what is left has no cycle, and every unit gets its turn.

use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Plan, ScopeId, is_needed};
use crate::definition::BeanId;
use crate::graph;
use crate::sync::Mutex;

/// Requests end alike again and again, so orders of up to so many beans and lookups are kept.
const CACHED_SIZE: usize = 64;
const CACHED_ORDERS: usize = 1024;

/// By the number of beans, the beans, and the lookups.
#[derive(Default)]
pub(super) struct TeardownCache(Mutex<FxHashMap<Box<[usize]>, Arc<Teardown>>>);

/// Beans are known by their position in the list that was given to [`Plan::teardown`].
pub(crate) struct Teardown {
    pub(crate) units: Vec<Unit>,
    /// Every bean, one at a time. Of two that are unrelated, the one made later is first.
    pub(crate) sequence: Vec<usize>,
}

/// A bean, a setter cycle, or something that only passes order on.
#[derive(Clone, Default)]
pub(crate) struct Unit {
    /// In the order they were made.
    pub(crate) beans: Vec<usize>,
    /// The units that come after this one, and how many come before.
    pub(crate) dependencies: Vec<usize>,
    pub(crate) dependents: usize,
}

/// From the strongest to the weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    Needed,
    /// A lookup during creation has really happened, and one through a `Provider` only may.
    LookedUp,
    Provider,
    ProviderInOtherScope,
}

type Edge = (usize, usize, Strength);

impl Plan {
    /// Orders `beans` of one scope, given in the order they were made. `looked_up` says which bean
    /// looked up which while it was made.
    pub(crate) fn teardown(
        &self,
        beans: &[BeanId],
        looked_up: impl ExactSizeIterator<Item = (BeanId, BeanId)> + Clone,
    ) -> Arc<Teardown> {
        let work_out = || Arc::new(self.work_out_teardown(beans, looked_up.clone().collect()));
        if beans.len() + looked_up.len() > CACHED_SIZE {
            return work_out();
        }
        let mut key = smallvec::SmallVec::<[usize; 16]>::new();
        key.push(beans.len());
        beans.iter().for_each(|bean| key.push(bean.index()));
        for (from, to) in looked_up.clone() {
            key.extend_from_slice(&[from.index(), to.index()]);
        }
        if let Some(known) = self.teardowns.0.lock().get(&key[..]) {
            return Arc::clone(known);
        }
        let (teardown, mut cache) = (work_out(), self.teardowns.0.lock());
        if cache.len() >= CACHED_ORDERS {
            cache.clear();
        }
        cache.insert(key[..].into(), Arc::clone(&teardown));
        teardown
    }

    fn work_out_teardown(&self, beans: &[BeanId], looked_up: Vec<(BeanId, BeanId)>) -> Teardown {
        let mut numbering = Numbering::default();
        let units_of_beans: Vec<_> = beans.iter().map(|&it| numbering.unit(self, it)).collect();
        let edges = match beans.first() {
            Some(&first) => self.edges_between(self.node(first).scope, &mut numbering, looked_up),
            None => Vec::new(),
        };
        let mut units = link(numbering.leaders.len(), &edges);
        for (position, unit) in units_of_beans.into_iter().enumerate() {
            units[unit].beans.push(position);
        }
        let sequence = sequence(&units);
        Teardown { units, sequence }
    }

    /// The edges that can be reached from the units so far. It numbers those that it meets.
    fn edges_between(
        &self,
        scope: ScopeId,
        numbering: &mut Numbering,
        looked_up: Vec<(BeanId, BeanId)>,
    ) -> Vec<Edge> {
        let mut lookups = FxHashMap::<BeanId, Vec<BeanId>>::default();
        for (from, to) in looked_up {
            lookups.entry(from).or_default().push(to);
        }
        let is_own = |bean| [scope, ScopeId::PROTOTYPE].contains(&self.node(bean).scope);
        // When singletons end, every other scope has.
        let passes_order_on = |bean| scope != ScopeId::SINGLETON || is_own(bean);
        let (mut edges, mut from) = (Vec::new(), 0);
        while let Some(&leader) = numbering.leaders.get(from) {
            let (alone, cycle) = ([leader], self.cycle_of(leader));
            for &bean in if cycle.is_empty() { &alone[..] } else { cycle } {
                let mut add = |to, strength| {
                    if passes_order_on(to) {
                        edges.push((from, numbering.unit(self, to), strength));
                    }
                };
                for edge in self.node(bean).edges.iter().filter(|it| it.target.up == 0) {
                    let strength = match is_own(bean) {
                        _ if is_needed(edge) => Strength::Needed,
                        true => Strength::Provider,
                        false => Strength::ProviderInOtherScope,
                    };
                    add(edge.target.bean, strength);
                }
                for &to in lookups.get(&bean).into_iter().flatten() {
                    add(to, Strength::LookedUp);
                }
            }
            from += 1;
        }
        edges
    }
}

/// The units with their order. An edge is left out if it lies on a cycle of edges that are no
/// weaker. Two empty units then stand before and after that cycle, so order still passes through.
fn link(count: usize, edges: &[Edge]) -> Vec<Unit> {
    let mut order = Vec::with_capacity(edges.len());
    // For each unit, what its dependents come before, and what its dependencies come after.
    let mut gates: Vec<_> = (0..count).map(|unit| (unit, unit)).collect();
    let (mut total, mut left) = (count, edges.to_vec());
    let weakest_first = [
        Strength::ProviderInOtherScope,
        Strength::Provider,
        Strength::LookedUp,
        Strength::Needed,
    ];
    for weakest in weakest_first {
        left.retain(|edge| edge.2 <= weakest && edge.0 != edge.1);
        if left.is_empty() {
            break;
        }
        let around = gates.clone();
        for members in graph::components(count, left.iter().map(|edge| (edge.0, edge.1))) {
            let own = match members[..] {
                [alone] => (alone, alone),
                _ => {
                    total += 2;
                    (total - 2, total - 1)
                }
            };
            let outer = around[members[0]];
            if outer.0 >= count {
                order.extend([(outer.0, own.0), (own.1, outer.1)]);
            }
            for &unit in &members {
                gates[unit] = own;
                if members.len() > 1 {
                    order.extend([(own.0, unit), (unit, own.1)]);
                }
            }
        }
        // What leads out of its cycle holds. The rest is looked at again, without its weakest.
        left.retain(|&(from, to, _)| {
            let holds = gates[from] != gates[to];
            order.extend(holds.then(|| (gates[from].1, gates[to].0)));
            !holds
        });
    }
    let mut units = vec![Unit::default(); total];
    for (from, to) in order {
        units[from].dependencies.push(to);
        units[to].dependents += 1;
    }
    units
}

fn sequence(units: &[Unit]) -> Vec<usize> {
    let mut dependents: Vec<_> = units.iter().map(|unit| unit.dependents).collect();
    let ranked = |unit: usize| (units[unit].beans.last().map_or(usize::MAX, |it| *it), unit);
    let (mut ready, mut sequence) = (BinaryHeap::new(), Vec::new());
    for unit in (0..units.len()).filter(|&unit| dependents[unit] == 0) {
        ready.push(ranked(unit));
    }
    while let Some((_, unit)) = ready.pop() {
        sequence.extend(units[unit].beans.iter().rev());
        for &next in &units[unit].dependencies {
            dependents[next] -= 1;
            if dependents[next] == 0 {
                ready.push(ranked(next));
            }
        }
    }
    sequence
}

/// Numbers units as they are met. A unit is known by its first member.
#[derive(Default)]
struct Numbering {
    units: FxHashMap<BeanId, usize>,
    leaders: Vec<BeanId>,
}

impl Numbering {
    fn unit(&mut self, plan: &Plan, bean: BeanId) -> usize {
        let leader = plan.cycle_of(bean).first().copied().unwrap_or(bean);
        *self.units.entry(leader).or_insert_with(|| {
            self.leaders.push(leader);
            self.leaders.len() - 1
        })
    }
}
