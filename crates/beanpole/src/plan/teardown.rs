//! The order in which a scope's beans end: dependents first, and otherwise side by side.
//!
//! Invariant: a setter cycle ends as one unit, and a `Provider` or lookup that closes a cycle
//! orders nothing, so what is left has no cycle and every unit gets its turn.

use rustc_hash::FxHashMap;

use super::{Plan, ScopeId, is_needed};
use crate::definition::{BeanId, Edge};
use crate::graph;

/// Hands out units of work as their dependents finish.
pub(crate) struct Schedule<T> {
    units: Vec<Unit<T>>,
    ready: Vec<usize>,
}

struct Unit<T> {
    work: Vec<T>,
    needs: Vec<usize>,
    dependents_left: usize,
}

impl<T> Schedule<T> {
    /// A unit whose turn has come, with its work from the last made to the first.
    pub(crate) fn next(&mut self) -> Option<(usize, Vec<T>)> {
        let unit = self.ready.pop()?;
        let mut work = std::mem::take(&mut self.units[unit].work);
        work.reverse();
        Some((unit, work))
    }

    pub(crate) fn finish(&mut self, unit: usize) {
        for needed in std::mem::take(&mut self.units[unit].needs) {
            self.units[needed].dependents_left -= 1;
            if self.units[needed].dependents_left == 0 {
                self.ready.push(needed);
            }
        }
    }
}

impl Plan {
    /// Orders `work`, given in the order it was made, for the beans of one scope. `looked_up` has
    /// the dependencies that beans took by lookup while they were made.
    pub(crate) fn schedule<T>(
        &self,
        scope: ScopeId,
        work: impl IntoIterator<Item = (BeanId, T)>,
        looked_up: &FxHashMap<BeanId, Vec<BeanId>>,
    ) -> Schedule<T> {
        let mut numbering = Numbering {
            plan: self,
            units: FxHashMap::default(),
            leaders: Vec::new(),
        };
        let work: Vec<_> = work
            .into_iter()
            .map(|(bean, work)| (numbering.unit(bean), work))
            .collect();
        if work.len() <= 1 {
            // One bean, or none, needs no order.
            let units = work.into_iter().map(|(_, work)| Unit {
                work: vec![work],
                needs: Vec::new(),
                dependents_left: 0,
            });
            let units: Vec<_> = units.collect();
            return Schedule {
                ready: (0..units.len()).collect(),
                units,
            };
        }
        let in_scope = |bean: BeanId| [scope, ScopeId::PROTOTYPE].contains(&self.node(bean).scope);
        // Beans without work still pass order on.
        let mut edges = Vec::new();
        let mut from = 0;
        while let Some(&leader) = numbering.leaders.get(from) {
            let (alone, cycle) = ([leader], self.cycle_of(leader));
            for &bean in if cycle.is_empty() { &alone[..] } else { cycle } {
                let declared = self
                    .node(bean)
                    .edges
                    .iter()
                    .filter(|edge| edge.target.up == 0);
                let learned = looked_up
                    .get(&bean)
                    .into_iter()
                    .flatten()
                    .map(|&to| (to, Bond::LookedUp));
                for (to, bond) in declared
                    .map(|edge| (edge.target.bean, Bond::of(edge)))
                    .chain(learned)
                {
                    if in_scope(to) {
                        edges.push((from, numbering.unit(to), bond));
                    }
                }
            }
            from += 1;
        }
        let mut units = link(numbering.leaders.len(), &edges);
        work.into_iter()
            .for_each(|(unit, work)| units[unit].work.push(work));
        let ready = (0..units.len())
            .filter(|&unit| units[unit].dependents_left == 0)
            .collect();
        Schedule { units, ready }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bond {
    Needed,
    LookedUp,
    Provider,
}

impl Bond {
    fn of(edge: &Edge) -> Self {
        if is_needed(edge) {
            Self::Needed
        } else {
            Self::Provider
        }
    }
}

/// The units with their order. Where edges that need not hold close a cycle, they are left out,
/// and two empty units stand before and after its members, so that order still passes through it.
fn link<T>(count: usize, edges: &[(usize, usize, Bond)]) -> Vec<Unit<T>> {
    let mut order = Vec::with_capacity(edges.len());
    // For each unit, what its dependents come before, and what its dependencies come after.
    let mut gates: Vec<_> = (0..count).map(|unit| (unit, unit)).collect();
    let mut total = count;
    let components = graph::components(count, edges.iter().map(|edge| (edge.0, edge.1)));
    for members in components.into_iter().filter(|members| members.len() > 1) {
        let (before, after) = (total, total + 1);
        total += 2;
        for unit in members {
            gates[unit] = (before, after);
            order.extend([(before, unit), (unit, after)]);
        }
    }
    // A lookup has really happened, so it yields only to a cycle that no `Provider` is part of.
    let firm = edges
        .iter()
        .filter(|edge| edge.2 != Bond::Provider)
        .map(|edge| (edge.0, edge.1));
    let mut knot: Vec<_> = (0..count).collect();
    for members in if total > count {
        graph::components(count, firm)
    } else {
        Vec::new()
    } {
        members.iter().for_each(|&unit| knot[unit] = members[0]);
    }
    for &(from, to, bond) in edges {
        let holds = bond == Bond::Needed || bond == Bond::LookedUp && knot[from] != knot[to];
        if gates[from] != gates[to] {
            order.push((gates[from].1, gates[to].0));
        } else if holds && from != to {
            order.push((from, to));
        }
    }
    let new = || Unit {
        work: Vec::new(),
        needs: Vec::new(),
        dependents_left: 0,
    };
    let mut units: Vec<_> = std::iter::repeat_with(new).take(total).collect();
    for (from, to) in order {
        units[from].needs.push(to);
        units[to].dependents_left += 1;
    }
    units
}

/// Numbers units as they are met. A unit is known by its first member.
struct Numbering<'a> {
    plan: &'a Plan,
    units: FxHashMap<BeanId, usize>,
    leaders: Vec<BeanId>,
}

impl Numbering<'_> {
    fn unit(&mut self, bean: BeanId) -> usize {
        let leader = self.plan.cycle_of(bean).first().copied().unwrap_or(bean);
        *self.units.entry(leader).or_insert_with(|| {
            self.leaders.push(leader);
            self.leaders.len() - 1
        })
    }
}
