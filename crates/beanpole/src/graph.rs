//! Graph searches that know nothing of beans.
//!
//! Invariant: nothing here recurses, so depth is no limit.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

/// The strongly connected components of the nodes `0..nodes`, each sorted. A component comes
/// after all that it has an edge to, and unrelated ones keep their numeric order.
pub(crate) fn components(
    nodes: usize,
    edges: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    // The search emits unrelated nodes last to first, so it is given them mirrored.
    let mirror = move |node: usize| nodes - 1 - node;
    let mut graph = DiGraph::<(), (), usize>::with_capacity(nodes, nodes);
    for _ in 0..nodes {
        graph.add_node(());
    }
    for (from, to) in edges {
        graph.add_edge(NodeIndex::new(mirror(from)), NodeIndex::new(mirror(to)), ());
    }
    let found = petgraph::algo::kosaraju_scc(&graph);
    let unmirror = |component: Vec<NodeIndex<usize>>| {
        let mut members: Vec<_> = component.into_iter().map(|n| mirror(n.index())).collect();
        members.sort_unstable();
        members
    };
    found.into_iter().map(unmirror).collect()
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
    let mut came_from = FxHashMap::from_iter([(start, start)]);
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for next in successors(node) {
            if is_goal(next) {
                let back = |&node: &N| (node != start).then(|| came_from[&node]);
                let mut path: Vec<_> = std::iter::successors(Some(node), back).collect();
                path.reverse();
                path.push(next);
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
    let mut stack: Vec<_> = starts.into_iter().collect();
    let mut seen: FxHashSet<_> = stack.iter().copied().collect();
    while let Some(node) = stack.pop() {
        stack.extend(
            successors(node)
                .into_iter()
                .filter(|&next| seen.insert(next)),
        );
    }
    seen
}
