//! Decides conditions on the presence of other beans.
//!
//! Invariant: a bean is settled only by what is settled already, and never unsettled. So any order
//! reaches the same end, and what is then left open depends on itself.

use rustc_hash::FxHashMap;

use super::{Naming, UNDECIDED, Verdicts, hop};
use crate::definition::{Condition, Definition, Definitions, Excluded, Selector};
use crate::error::{ErrorKind, Fault};
use crate::plan::Plan;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    In,
    Out,
}

/// What is known about the beans that one selector matches.
#[derive(Default)]
struct Tally {
    members: Vec<usize>,
    /// The beans that have a condition on it.
    watchers: Vec<usize>,
    inherited: bool,
    present: usize,
    open: usize,
}

struct Solver<'a> {
    beans: &'a [Definition],
    states: Vec<State>,
    tallies: Vec<Tally>,
    /// For each bean, the tallies that count it.
    counted_in: Vec<Vec<usize>>,
    /// For each bean, its conditions on beans, each with its tally.
    asks: Vec<Vec<(&'a Condition, usize)>>,
}

pub(super) fn decide(definitions: &mut Definitions) -> Verdicts {
    let mut solver = Solver::new(definitions);
    solver.solve();
    let (verdicts, paradoxes) = (solver.verdicts(&definitions.excluded), solver.paradoxes());
    definitions.faults.extend(paradoxes);
    verdicts
}

fn inherits(parent: &Plan, selector: &Selector) -> bool {
    match selector {
        Selector::Component(_) => false,
        Selector::Name(name) => parent.named(name).is_some(),
        Selector::Type(ty) => parent.lineage().any(|(_, plan)| {
            let mut providers = plan.providers(*ty).iter();
            providers.any(|target| plan.definition(target.bean).autowire_candidate)
        }),
    }
}

impl<'a> Solver<'a> {
    fn new(definitions: &'a Definitions) -> Self {
        let (beans, naming, parent) = (
            &definitions.beans,
            Naming::of(definitions),
            definitions.parent(),
        );
        let mut solver = Self {
            beans,
            states: vec![State::Open; beans.len()],
            tallies: Vec::new(),
            counted_in: vec![Vec::new(); beans.len()],
            asks: vec![Vec::new(); beans.len()],
        };
        let mut known = FxHashMap::default();
        for (index, bean) in beans.iter().enumerate() {
            for condition in bean.conditions() {
                let Some(selector) = condition.selector() else {
                    continue;
                };
                let tally = *known
                    .entry(naming.resolve(selector))
                    .or_insert_with_key(|selector| {
                        solver.tallies.push(Tally {
                            inherited: parent
                                .as_ref()
                                .is_some_and(|parent| inherits(&parent.0, selector)),
                            ..Tally::default()
                        });
                        solver.tallies.len() - 1
                    });
                solver.tallies[tally].watchers.push(index);
                solver.asks[index].push((condition, tally));
            }
        }
        for (index, bean) in beans.iter().enumerate() {
            if known.is_empty() || naming.overridden[index] {
                continue;
            }
            for selector in bean.selectors() {
                if (bean.autowire_candidate || !matches!(selector, Selector::Type(_)))
                    && let Some(&tally) = known.get(&selector)
                    && !solver.counted_in[index].contains(&tally)
                {
                    solver.counted_in[index].push(tally);
                    solver.tallies[tally].members.push(index);
                    solver.tallies[tally].open += 1;
                }
            }
        }
        solver
    }

    /// Whether a condition of a bean that is not in holds, if that is known yet.
    fn holds(&self, bean: usize, (condition, index): (&Condition, usize)) -> Option<bool> {
        let tally = &self.tallies[index];
        let itself = self.states[bean] == State::Open && self.counted_in[bean].contains(&index);
        let present = tally.inherited || tally.present > 0;
        (present || tally.open == usize::from(itself)).then_some(present == condition.wanted)
    }

    fn solve(&mut self) {
        let mut pending: Vec<_> = (0..self.beans.len()).collect();
        while let Some(bean) = pending.pop() {
            let outcomes = || self.asks[bean].iter().map(|&ask| self.holds(bean, ask));
            let state = match self.states[bean] {
                State::Open if outcomes().any(|holds| holds == Some(false)) => State::Out,
                State::Open if outcomes().all(|holds| holds.is_some()) => State::In,
                _ => continue,
            };
            self.states[bean] = state;
            for &tally in &self.counted_in[bean] {
                let tally = &mut self.tallies[tally];
                tally.open -= 1;
                tally.present += usize::from(state == State::In);
                // Only these changes can settle a watcher, which keeps the work linear.
                if tally.open <= 1 || (state == State::In && tally.present == 1) {
                    pending.extend(&tally.watchers);
                }
            }
        }
    }

    fn verdicts(&self, earlier: &[Excluded]) -> Verdicts {
        let mut witnesses = vec![None; self.tallies.len()];
        let verdict = |(index, bean): (usize, &Definition)| {
            let mut asks = self.asks[index].iter().copied();
            let (condition, tally) = match self.states[index] {
                State::In => return None,
                State::Open => return Some(bean.excluded(UNDECIDED)),
                State::Out => asks.find(|&ask| self.holds(index, ask) == Some(false))?,
            };
            let witness =
                witnesses[tally].get_or_insert_with(|| self.witness(condition, tally, earlier));
            Some(bean.excluded(format!("{condition}{witness}")))
        };
        self.beans.iter().enumerate().map(verdict).collect()
    }

    /// The end of the sentence about a condition that fails: who is there, or why one is not.
    fn witness(&self, condition: &Condition, tally: usize, earlier: &[Excluded]) -> String {
        let tally = &self.tallies[tally];
        let present = tally
            .members
            .iter()
            .filter(|&&bean| self.states[bean] == State::In);
        if let Some(name) = present.map(|&bean| self.beans[bean].expected_name()).min() {
            return format!(", and there is `{name}`");
        } else if tally.inherited {
            return ", and a parent context has one".to_owned();
        }
        let missed = |bean: &&Excluded| {
            condition
                .selector()
                .is_some_and(|selector| bean.answers(selector))
        };
        match earlier.iter().filter(missed).min_by_key(|bean| &bean.name) {
            Some(bean) => format!(", and `{}` is left out: {}", bean.name, bean.reason),
            None => ", and there is none".to_owned(),
        }
    }

    /// An open bean always waits for another, so following them leads into a circle.
    fn paradoxes(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        let mut visited = vec![false; self.beans.len()];
        for first in (0..self.beans.len()).filter(|&bean| self.states[bean] == State::Open) {
            let (mut trail, mut next) = (Vec::new(), first);
            while !std::mem::replace(&mut visited[next], true) {
                let Some((condition, other)) = self.awaited(next) else {
                    break;
                };
                trail.push((next, condition));
                next = other;
            }
            if let Some(start) = trail.iter().position(|(bean, _)| *bean == next) {
                let hops = trail[start..]
                    .iter()
                    .map(|&(bean, condition)| hop(&self.beans[bean], condition));
                faults.push(
                    Fault::new(
                        ErrorKind::InvalidDefinition,
                        "the conditions of these beans depend on each other",
                    )
                    .via(hops)
                    .note("the order of registration never decides which bean exists")
                    .help("drop one condition, or let one bean yield with `.fallback()` instead"),
                );
            }
        }
        faults
    }

    fn awaited(&self, bean: usize) -> Option<(&'a Condition, usize)> {
        let &(condition, tally) = self.asks[bean]
            .iter()
            .find(|&&ask| self.holds(bean, ask).is_none())?;
        let mut members = self.tallies[tally].members.iter().copied();
        let other = members.find(|&other| other != bean && self.states[other] == State::Open)?;
        Some((condition, other))
    }
}
