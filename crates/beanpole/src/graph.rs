//! Graph searches that know nothing of beans.
//!
//! Invariant: nothing here recurses, so depth is no limit.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::sort;

/// A directed graph of the nodes `0..nodes`.
pub(crate) struct Graph(DiGraph<(), (), usize>);

impl Graph {
    pub(crate) fn new(nodes: usize) -> Self {
        let mut graph = DiGraph::with_capacity(nodes, nodes);
        for _ in 0..nodes {
            graph.add_node(());
        }
        Self(graph)
    }

    pub(crate) fn add_edge(&mut self, from: usize, to: usize) {
        let (from, to) = (self.mirror(from), self.mirror(to));
        (self.0).add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
    }

    /// The strongly connected components, each sorted. A component comes after all that it has an
    /// edge to, and unrelated ones keep their numeric order.
    pub(crate) fn components(self) -> Vec<Vec<usize>> {
        let unmirror = |component: Vec<NodeIndex<usize>>| {
            let mut members: Vec<_> = (component.into_iter())
                .map(|node| self.mirror(node.index()))
                .collect();
            sort::by_key(&mut members, |&member| member);
            members
        };
        let found = petgraph::algo::kosaraju_scc(&self.0);
        found.into_iter().map(unmirror).collect()
    }

    /// The search emits unrelated nodes last to first, so it is given them mirrored.
    fn mirror(&self, node: usize) -> usize {
        self.0.node_count() - 1 - node
    }
}

/// The [components](Graph::components) of the graph with these edges.
pub(crate) fn components(
    nodes: usize,
    edges: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut graph = Graph::new(nodes);
    for (from, to) in edges {
        graph.add_edge(from, to);
    }
    graph.components()
}

/// The shortest path of at least one step from `start` to a node that `is_goal`, with both ends.
pub(crate) fn shortest_path<N, I>(
    start: N,
    mut successors: impl FnMut(N) -> I,
    is_goal: impl Fn(N) -> bool,
) -> Option<Vec<N>>
where
    N: Copy + Eq + Hash,
    I: IntoIterator<Item = N>,
{
    let (mut came_from, mut queue) = (FxHashMap::default(), VecDeque::new());
    came_from.insert(start, start);
    queue.push_back(start);
    while let Some(node) = queue.pop_front() {
        for next in successors(node) {
            if is_goal(next) {
                let (mut path, mut back) = (vec![next, node], node);
                while back != start {
                    back = came_from[&back];
                    path.push(back);
                }
                path.reverse();
                return Some(path);
            }
            if let Entry::Vacant(unseen) = came_from.entry(next) {
                unseen.insert(node);
                queue.push_back(next);
            }
        }
    }
    None
}

/// Every node that can be reached from `starts`, themselves included.
pub(crate) fn reachable<N, I>(
    starts: impl IntoIterator<Item = N>,
    mut successors: impl FnMut(N) -> I,
) -> FxHashSet<N>
where
    N: Copy + Eq + Hash,
    I: IntoIterator<Item = N>,
{
    let (mut stack, mut seen) = (Vec::new(), FxHashSet::default());
    for start in starts {
        seen.insert(start);
        stack.push(start);
    }
    while let Some(node) = stack.pop() {
        for next in successors(node) {
            if seen.insert(next) {
                stack.push(next);
            }
        }
    }
    seen
}
