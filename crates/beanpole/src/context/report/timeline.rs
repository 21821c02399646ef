//! From the engine's times to who held up whom.
//!
//! A bean has two halves, construction and init, and each begins when its last gate opens: a half
//! of another bean that it needs. The critical path follows those gates back from the end.
//!
//! Invariant: each edge is looked at a fixed number of times, and each half is walked at most once.

use std::time::Duration;

use super::{BeanTiming, StartupReport};
use crate::definition::{BeanId, DependencyKind, Edge};
use crate::graph::{self, Graph};
use crate::plan::{Plan, ScopeId, Wiring};
use crate::sort;

#[derive(Clone, Copy)]
struct Laps {
    began: Duration,
    constructed: Duration,
    init_began: Duration,
    finished: Duration,
}

#[derive(Clone, Copy)]
enum Half {
    Construction,
    Init,
}

/// The end of one half of a singleton.
#[derive(Clone, Copy)]
struct Gate {
    opened: Duration,
    bean: BeanId,
    half: Half,
}

/// Among equals, the one that comes last.
fn latest(gates: impl IntoIterator<Item = Option<Gate>>) -> Option<Gate> {
    let mut latest = None;
    for gate in gates {
        latest = later(latest, gate);
    }
    latest
}

fn later(one: Option<Gate>, other: Option<Gate>) -> Option<Gate> {
    match (one, other) {
        (Some(one), Some(other)) if one.opened > other.opened => Some(one),
        _ => other.or(one),
    }
}

/// Everything is indexed by bean. Prototypes have no times, and pass on the gates of what they need.
struct Timeline<'a> {
    plan: &'a Plan,
    laps: Vec<Option<Laps>>,
    /// What a bean outside its cycle waits for. A cycle is published as one.
    published: Vec<Option<Gate>>,
    /// What a constructor inside its cycle waits for: its early reference.
    early: Vec<Option<Gate>>,
    /// What the members of its cycle wait for before any init hook runs.
    wired: Vec<Option<Gate>>,
}

impl<'a> Timeline<'a> {
    fn new(plan: &'a Plan, laps: Vec<Option<Laps>>) -> Self {
        let none = || vec![None; plan.len()];
        let mut timeline = Self {
            plan,
            laps,
            published: none(),
            early: none(),
            wired: none(),
        };
        // The order has the members of a cycle side by side, after all that they need.
        let mut rest = &plan.order[..];
        while let Some(&first) = rest.first() {
            let (group, later) = rest.split_at(plan.cycle_of(first).len().max(1));
            timeline.add_group(group);
            rest = later;
        }
        if plan.ids().any(|bean| !plan.cycle_of(bean).is_empty()) {
            timeline.add_early_references();
        }
        timeline
    }

    fn add_group(&mut self, group: &[BeanId]) {
        let ends = |half| latest(group.iter().map(|&bean| self.end(bean, half)));
        let outside = latest(group.iter().map(|&bean| {
            let edges = self.needs(bean).filter(|edge| !edge.is_on_cycle);
            latest(edges.map(|edge| self.published[edge.target.bean.index()]))
        }));
        let wired = later(outside, ends(Half::Construction));
        let mut published = ends(Half::Init);
        if self.is_prototype(group[0]) {
            published = published.or(outside);
        }
        for bean in group {
            (self.published[bean.index()], self.wired[bean.index()]) = (published, wired);
        }
    }

    fn add_early_references(&mut self) {
        let mut graph = Graph::new(self.plan.len());
        for bean in self.plan.ids() {
            for edge in self.constructor_needs(bean) {
                graph.add_edge(bean.index(), edge.target.bean.index());
            }
        }
        for index in graph.components().concat() {
            let bean = BeanId::new(index);
            self.early[index] = if self.is_prototype(bean) {
                self.before_construction(bean, Duration::MAX)
            } else {
                self.end(bean, Half::Construction)
            };
        }
    }

    fn is_prototype(&self, bean: BeanId) -> bool {
        self.plan.node(bean).scope == ScopeId::PROTOTYPE
    }

    fn needs(&self, bean: BeanId) -> impl Iterator<Item = &'a Edge> + use<'a> {
        let edges = self.plan.node(bean).edges.iter();
        edges.filter(|edge| edge.target.up == 0 && edge.kind != DependencyKind::Provider)
    }

    fn constructor_needs(&self, bean: BeanId) -> impl Iterator<Item = &'a Edge> + use<'a> {
        self.needs(bean)
            .filter(|edge| edge.kind != DependencyKind::Setter)
    }

    fn end(&self, bean: BeanId, half: Half) -> Option<Gate> {
        let laps = self.laps[bean.index()]?;
        let opened = match half {
            Half::Construction => laps.constructed,
            Half::Init => laps.finished,
        };
        Some(Gate { opened, bean, half })
    }

    /// A gate that opened after `began` was not waited for: a lookup took an early reference.
    fn before_construction(&self, bean: BeanId, began: Duration) -> Option<Gate> {
        latest(self.constructor_needs(bean).map(|edge| {
            let in_cycle = edge.is_on_cycle;
            let gates = if in_cycle {
                &self.early
            } else {
                &self.published
            };
            gates[edge.target.bean.index()].filter(|gate| gate.opened <= began)
        }))
    }

    fn before_init(&self, bean: BeanId, began: Duration) -> Option<Gate> {
        let peers = self.constructor_needs(bean).filter(|edge| edge.is_on_cycle);
        let initialised = peers.map(|edge| self.end(edge.target.bean, Half::Init));
        let own = [self.wired[bean.index()], self.end(bean, Half::Construction)];
        latest(
            initialised
                .chain(own)
                .map(|gate| gate.filter(|gate| gate.opened <= began)),
        )
    }

    /// The beans that lead up to `last`, first to last, each once.
    fn path_to(&self, last: Option<Gate>) -> Vec<BeanId> {
        let (mut walked, mut path) = (vec![[false; 2]; self.plan.len()], Vec::new());
        let mut next = last;
        while let Some(Gate { bean, half, .. }) = next
            && let Some(laps) = self.laps[bean.index()]
            && !walked[bean.index()][half as usize]
        {
            if walked[bean.index()] == [false; 2] {
                path.push(bean);
            }
            walked[bean.index()][half as usize] = true;
            next = match half {
                Half::Construction => self.before_construction(bean, laps.began),
                Half::Init => self.before_init(bean, laps.init_began),
            };
        }
        path.reverse();
        path
    }
}

/// `laps` gives the four moments of a finished singleton.
pub(super) fn report(
    wiring: Wiring,
    check: Duration,
    total: Duration,
    sequential: bool,
    laps: impl Fn(BeanId) -> Option<[Duration; 4]>,
) -> StartupReport {
    let plan = &*wiring.0;
    let eager = plan.ids().filter(|&bean| {
        plan.node(bean).scope == ScopeId::SINGLETON && !plan.definition(bean).is_lazy()
    });
    // The others were looked up by a factory or a callback, at a moment that is not recorded.
    let planned = graph::reachable(eager, |bean| plan.needs(bean));
    let of_the_start = |bean| {
        let [began, constructed, init_began, finished] = laps(bean)?;
        // An attempt that was given up may have noted a time after the one that succeeded.
        let init_began = init_began.min(finished);
        let constructed = constructed.min(init_began);
        let began = began.min(constructed);
        let in_time = finished <= total && (began < total || planned.contains(&bean));
        in_time.then_some(Laps {
            began,
            constructed,
            init_began,
            finished,
        })
    };
    let timeline = Timeline::new(plan, plan.ids().map(of_the_start).collect());

    let timing = |&bean: &BeanId| {
        let laps = timeline.laps[bean.index()]?;
        let ready = match timeline.before_construction(bean, laps.began) {
            _ if !planned.contains(&bean) => laps.began,
            Some(gate) => gate.opened,
            None => check,
        };
        // Its prototypes are made between the two, and are its own.
        let owns_prototypes =
            (timeline.constructor_needs(bean)).any(|edge| timeline.is_prototype(edge.target.bean));
        Some(BeanTiming {
            bean,
            name: plan.definition(bean).name().to_owned(),
            ready,
            began: if owns_prototypes && !sequential {
                ready
            } else {
                laps.began
            },
            constructed: laps.constructed,
            init_began: laps.init_began,
            finished: laps.finished,
            critical: false,
        })
    };
    let mut beans: Vec<_> = plan.order.iter().filter_map(timing).collect();
    sort::by_key(&mut beans, |timing| timing.began);

    let ends = plan.order.iter().filter(|bean| planned.contains(bean));
    let last = latest(ends.map(|&bean| timeline.end(bean, Half::Init)));
    let mut position = vec![0; plan.len()];
    for (index, timing) in beans.iter().enumerate() {
        position[timing.bean.index()] = index;
    }
    let path = timeline.path_to(last).into_iter();
    let critical_path: Vec<_> = path.map(|bean| position[bean.index()]).collect();
    for &index in &critical_path {
        beans[index].critical = true;
    }
    StartupReport {
        singletons: last.map_or(check, |gate| gate.opened),
        wiring,
        check,
        total,
        beans,
        critical_path,
    }
}
