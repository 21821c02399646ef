//! Resolves a wait that closes a cycle which the plan could not see.
//!
//! If everyone on the cycle waits in order to be constructed, nothing can be done and a lookup on
//! it is refused. Otherwise they become one knot, and as few waits as possible take an early
//! reference. The choice depends on what each wait blocks and not on how far anyone has come, so
//! timing never decides whether a cycle can be resolved.

use rustc_hash::FxHashSet;

use super::board::{Board, Knot};
use super::terms::{Attempt, Outbox, Purpose, Stage, WaitId, Waiter};
use crate::definition::BeanId;
use crate::graph;

/// Members of a knot are joined through the knot, which keeps the search linear.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Attempt(Attempt),
    Knot(usize),
}

impl Board {
    /// `new` has just been recorded. An error is a cycle, from `new` to `new`, that cannot be resolved.
    pub(super) fn untangle(
        &mut self,
        new: WaitId,
        from: Waiter,
        outbox: &mut Outbox,
    ) -> Result<(), Vec<WaitId>> {
        let knot = |attempt| self.nodes.get(&attempt).and_then(|node| node.knot);
        let tied_already = knot(new.on).is_some() && knot(new.on) == knot(from.ticket.attempt);
        let tangle = if tied_already {
            Vec::new()
        } else {
            self.tangle(new, from.ticket.attempt)
        };
        if tangle.is_empty() && !tied_already {
            return Ok(());
        }
        if from.blocks == Stage::Constructed
            && let Some(cycle) = self.deadlock(new, |_, next| next.blocks == Stage::Constructed)
        {
            return Err(cycle);
        }
        if !tied_already {
            self.merge(&tangle, outbox);
        }
        self.lower(new, Stage::Initialised, outbox);
        while let Some(cycle) = self.deadlock(new, |until, next| next.blocks <= until) {
            let early = self.best_to_lower(&cycle).ok_or(cycle)?;
            self.lower(early, Stage::Constructed, outbox);
        }
        Ok(())
    }

    /// Everyone on any cycle through the new wait, sorted.
    fn tangle(&self, new: WaitId, from: Attempt) -> Vec<Attempt> {
        let waiters = |attempt| {
            self.waits_on(attempt)
                .filter_map(|(_, wait)| Some(wait.from?.ticket.attempt))
        };
        let knot = |attempt| self.nodes.get(&attempt).and_then(|node| node.knot);
        if knot(from).is_none() && waiters(from).next().is_none() {
            return Vec::new();
        }
        let around = |vertex, next: &dyn Fn(Attempt) -> Vec<Attempt>| -> Vec<Vertex> {
            match vertex {
                Vertex::Knot(knot) => self.knots[knot]
                    .members
                    .iter()
                    .copied()
                    .map(Vertex::Attempt)
                    .collect(),
                Vertex::Attempt(attempt) => {
                    let others = next(attempt).into_iter().map(Vertex::Attempt);
                    others.chain(knot(attempt).map(Vertex::Knot)).collect()
                }
            }
        };
        let awaited = |attempt| self.waits_from(attempt).map(|id| id.on).collect();
        let ahead: FxHashSet<_> =
            graph::reachable([Vertex::Attempt(new.on)], |vertex| around(vertex, &awaited));
        let start = Some(Vertex::Attempt(from)).filter(|from| ahead.contains(from));
        let both = graph::reachable(start, |vertex| {
            let behind = around(vertex, &|attempt| waiters(attempt).collect());
            behind.into_iter().filter(|vertex| ahead.contains(vertex))
        });
        let attempts = both.into_iter().filter_map(|vertex| match vertex {
            Vertex::Attempt(attempt) => Some(attempt),
            Vertex::Knot(_) => None,
        });
        let mut attempts: Vec<_> = attempts.collect();
        attempts.sort_unstable();
        attempts
    }

    /// A cycle of waits from `new` back to `new`, in which each `holds_up` the one before.
    fn deadlock(
        &self,
        new: WaitId,
        holds_up: impl Fn(Stage, Waiter) -> bool,
    ) -> Option<Vec<WaitId>> {
        self.waits.get(&new)?;
        let holds_up = &holds_up;
        let blockers = |id: WaitId| {
            let until = self.waits[&id].until;
            let next = self.waits_from(id.on);
            next.filter(move |next| {
                self.waits[next]
                    .from
                    .is_some_and(|next| holds_up(until, next))
            })
        };
        graph::shortest_path(new, blockers, |id| id == new)
    }

    /// A wait on a bean that is held up only after its construction. One that waits for a bean
    /// stuck in a lookup is preferred, so that the lookup itself gets an initialised bean.
    fn best_to_lower(&self, cycle: &[WaitId]) -> Option<WaitId> {
        let candidates = cycle.windows(2).filter_map(|pair| {
            let (wait, next) = (&self.waits[&pair[0]], self.waits[&pair[1]].from?);
            let lowerable =
                wait.until >= Stage::Initialised && wait.from?.purpose != Purpose::Order;
            (lowerable && next.blocks > Stage::Constructed)
                .then_some((next.purpose != Purpose::Lookup, pair[0]))
        });
        candidates.min().map(|(_, id)| id)
    }

    /// The first lookup on a cycle, and the beans from the one that it seeks. User code can do
    /// without what it looks up, and a declared edge cannot, even if that was the last to wait.
    pub(super) fn to_refuse(&self, cycle: &[WaitId]) -> (WaitId, Vec<BeanId>) {
        let waiter = |id: &WaitId| self.waits[id].from;
        let is_lookup = |id| waiter(id).is_some_and(|from| from.purpose == Purpose::Lookup);
        let at = cycle.iter().position(is_lookup).unwrap_or(0);
        let onward = cycle[at + 1..].iter().chain(&cycle[1..at + 1]);
        let beans = onward.filter_map(waiter).map(|from| from.ticket.bean);
        (cycle[at], beans.collect())
    }

    /// `members` is sorted, and includes the whole of any knot that it touches.
    fn merge(&mut self, members: &[Attempt], outbox: &mut Outbox) {
        let merged = self.knots.insert(Knot {
            members: members.to_vec(),
            settled: Vec::new(),
        });
        for member in members {
            let old = self
                .nodes
                .get_mut(member)
                .and_then(|node| node.knot.replace(merged));
            if let Some(old) = old.and_then(|old| self.knots.try_remove(old)) {
                self.knots[merged].settled.extend(old.settled);
            }
        }
        for member in members {
            let inside = self
                .waits_from(*member)
                .filter(|id| members.binary_search(&id.on).is_ok());
            for id in inside.collect::<Vec<_>>() {
                self.lower(id, Stage::Initialised, outbox);
            }
        }
    }
}
