//! Finds the setter cycles, refuses those that cannot be built, and orders the beans.

use rustc_hash::FxHashMap;

use super::{Plan, Report, ScopeId};
use crate::definition::{BeanId, DependencyKind, Edge, Need};
use crate::error::{ErrorKind, Fault};
use crate::graph;

impl Plan {
    pub(super) fn find_cycles(&mut self, refuse_all: bool, report: &mut Report) {
        let edges = self
            .ids()
            .flat_map(|from| self.needs(from).map(move |to| (from.index(), to.index())));
        let groups = graph::components(self.len(), edges);
        self.order.reserve_exact(self.len());
        for group in groups {
            let first = self.order.len();
            self.order.extend(group.into_iter().map(BeanId::new));
            let members = &self.order[first..];
            if members.len() > 1 || self.needs(members[0]).any(|bean| bean == members[0]) {
                for member in members {
                    self.nodes[member.index()].cycle = Some(self.cycles.len() as u32);
                }
                let mut members = members.to_vec();
                members.sort_by_key(|&member| self.node(member).scope == ScopeId::PROTOTYPE);
                self.cycles.push(members);
            }
        }
        for members in &self.cycles {
            self.check_cycle(members, refuse_all, report);
        }
    }

    fn check_cycle(&self, members: &[BeanId], refuse_all: bool, report: &mut Report) {
        let circular = |message: &str, hops| Fault::new(ErrorKind::Circular, message).via(hops);
        let constructing = self.loops(members, |_, edge| edge.kind != DependencyKind::Setter);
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
            for hops in self.loops(members, |_, _| true) {
                report.fault(|| {
                    circular("beans form a cycle, and circular references are off", hops).help(
                        "take one as `Provider<T>`, or remove `allow_circular_references(false)`",
                    )
                });
            }
            return;
        }
        for hops in self.loops(members, |bean, _| {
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
        for hops in self.loops(members, |bean, edge| self.is_strong(bean, edge)) {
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
        counts: impl Fn(BeanId, &Edge) -> bool,
    ) -> Vec<Vec<crate::error::Hop>> {
        let position: FxHashMap<_, _> = members.iter().copied().zip(0..).collect();
        let edges = |from: usize| {
            let (bean, counts) = (members[from], &counts);
            let all = self.node(bean).edges.iter();
            all.filter(move |edge| self.stays_in_cycle(bean, edge) && counts(bean, edge))
        };
        let successors = |from| edges(from).map(|edge| position[&edge.target.bean]);
        let pairs = (0..members.len()).flat_map(|from| successors(from).map(move |to| (from, to)));
        let closed = |knot: Vec<usize>| {
            let inside = |from| successors(from).filter(|to| knot.binary_search(to).is_ok());
            let path = graph::shortest_path(knot[0], inside, |to| to == knot[0])?;
            let hop = |step: &[usize]| {
                let edge = edges(step[0]).find(|edge| edge.target.bean == members[step[1]])?;
                Some(self.hop_for_edge(members[step[0]], edge))
            };
            path.windows(2).map(hop).collect()
        };
        graph::components(members.len(), pairs)
            .into_iter()
            .filter_map(closed)
            .collect()
    }
}
