//! Finds the setter cycles, refuses those that cannot be built, and orders the beans.

use rustc_hash::FxHashMap;

use super::{Plan, Report, ScopeId};
use crate::definition::{BeanId, DependencyKind, Edge, Need};
use crate::error::{ErrorKind, Fault};
use crate::graph::{self, Graph};
use crate::sort;

impl Plan {
    pub(super) fn find_cycles(&mut self, refuse_all: bool, report: &mut Report) {
        let mut graph = Graph::new(self.len());
        for from in self.ids() {
            for to in self.needs(from) {
                graph.add_edge(from.index(), to.index());
            }
        }
        self.order.reserve_exact(self.len());
        for group in graph.components() {
            let first = self.order.len();
            self.order.extend(group.into_iter().map(BeanId::new));
            let members = &self.order[first..];
            if members.len() > 1 || self.needs(members[0]).any(|bean| bean == members[0]) {
                for member in members {
                    self.nodes[member.index()].cycle = Some(self.cycles.len() as u32);
                }
                let mut members = members.to_vec();
                sort::by_key(&mut members, |&member| {
                    self.node(member).scope == ScopeId::PROTOTYPE
                });
                self.cycles.push(members);
            }
        }
        for members in &self.cycles {
            self.check_cycle(members, refuse_all, report);
        }
    }

    fn check_cycle(&self, members: &[BeanId], refuse_all: bool, report: &mut Report) {
        let circular = |message: &str, hops| Fault::new(ErrorKind::Circular, message).via(hops);
        let constructing = self.loops(members, &|_, edge| edge.kind != DependencyKind::Setter);
        if !constructing.is_empty() {
            for hops in constructing {
                let (message, help) = if hops.iter().all(|hop| hop.is_depends_on()) {
                    (
                        "beans wait for each other through `depends_on`",
                        "remove one `depends_on`",
                    )
                } else if refuse_all {
                    (
                        "beans need each other to be constructed",
                        "take one as `Provider<T>`",
                    )
                } else {
                    (
                        "beans need each other to be constructed",
                        "take one as `Late<T>` or `Provider<T>`",
                    )
                };
                report.fault(|| circular(message, hops).help(help));
            }
            return;
        }
        if refuse_all {
            for hops in self.loops(members, &|_, _| true) {
                report.fault(|| {
                    circular("beans form a cycle, and circular references are off", hops).help(
                        "take one as `Provider<T>`, or remove `allow_circular_references(false)`",
                    )
                });
            }
            return;
        }
        for hops in self.loops(members, &|bean, _| {
            self.node(bean).scope == ScopeId::PROTOTYPE
        }) {
            report.fault(|| {
                circular(
                    "prototypes form a cycle, so each would need another without end",
                    hops,
                )
                .help("give one a scope that shares it, or take one as `Provider<T>`")
            });
        }
        for hops in self.loops(members, &|bean, edge| self.is_strong(bean, edge)) {
            report.warnings.push(
                circular(
                    "beans that keep an `Arc` of each other are never freed",
                    hops,
                )
                .help("let the setter take `Late<T>`, which is weak on a cycle"),
            );
        }
    }

    fn is_strong(&self, bean: BeanId, edge: &Edge) -> bool {
        let param = self.definition(bean).params.0.get(edge.param as usize);
        param.is_some_and(|param| matches!(param.need, Need::Beans(wanted) if wanted.strong))
    }

    /// One closed path for each knot that the edges which `count` tie among `members`.
    fn loops(
        &self,
        members: &[BeanId],
        counts: &dyn Fn(BeanId, &Edge) -> bool,
    ) -> Vec<Vec<crate::error::Hop>> {
        let mut position = FxHashMap::default();
        for (index, &member) in members.iter().enumerate() {
            position.insert(member, index);
        }
        let edges = |from: usize| {
            let bean = members[from];
            let all = self.node(bean).edges.iter();
            all.filter(move |edge| self.stays_in_cycle(bean, edge) && counts(bean, edge))
        };
        let successors = |from| edges(from).map(|edge| position[&edge.target.bean]);
        let mut graph = Graph::new(members.len());
        for from in 0..members.len() {
            for to in successors(from) {
                graph.add_edge(from, to);
            }
        }
        let mut loops = Vec::new();
        for group in graph.components() {
            if let [alone] = group[..]
                && !successors(alone).any(|to| to == alone)
            {
                continue;
            }
            let inside = |from| successors(from).filter(|to| group.binary_search(to).is_ok());
            let Some(path) = graph::shortest_path(group[0], inside, |to| to == group[0]) else {
                continue;
            };
            let mut hops = Vec::new();
            for step in path.windows(2) {
                let edge = edges(step[0]).find(|edge| edge.target.bean == members[step[1]]);
                hops.extend(edge.map(|edge| self.hop_for_edge(members[step[0]], edge)));
            }
            loops.push(hops);
        }
        loops
    }
}
