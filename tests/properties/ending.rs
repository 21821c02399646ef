//! The checks that are made as each completion hook and destroy hook begins.

use beanpole::Outcome;

use crate::ledger::{Completion, Ledger, Record, State};

impl Ledger {
    /// Whether an instance is known to end with its scope. One on a cycle may instead be discarded
    /// when another member fails, and then it waits for no bean that could not get it.
    fn is_published(&self, record: &Record) -> bool {
        let is_safe = record.handed_out || !self.case.leads(record.bean, record.bean);
        record.state != State::Constructed && is_safe
    }

    /// The first other instance that ends with the same scope as `id`, and is `wanted`.
    fn neighbour(&self, id: usize, wanted: impl Fn(&Record) -> bool) -> Option<usize> {
        let own = Some(&self.instances[id]).filter(|own| self.is_published(own))?;
        self.instances.iter().position(|other| {
            let is_near = other.shares_scope_with(own) && other.bean != own.bean;
            is_near && self.is_published(other) && wanted(other)
        })
    }

    pub(crate) fn begin_completion(&mut self, id: usize, outcome: Outcome) {
        let record = &self.instances[id];
        let mut wrong = Vec::new();
        if (record.state, record.completion) != (State::Initialised, Completion::Due) {
            wrong.push(format!(
                "when it is {:?}",
                (record.state, record.completion)
            ));
        }
        let is_due = |other: &Record| {
            other.completion == Completion::Due && self.case.ends_before(other.bean, record.bean)
        };
        if let Some(other) = self.neighbour(id, is_due) {
            wrong.push(format!("before its dependent {other}"));
        }
        if let Some(other) = self.neighbour(id, |it| it.completion == Completion::Running) {
            wrong.push(format!("at the same time as {other}"));
        }
        let in_child = |it: &Record| self.case.beans[it.bean].in_child;
        let is_gone =
            |it: &Record| it.state >= State::Destroying && in_child(it) == in_child(record);
        if let Some(other) = self.neighbour(id, is_gone) {
            wrong.push(format!("after {other} was destroyed"));
        }
        let succeeding = record.scope.is_some_and(|it| self.succeeding.contains(&it));
        if (outcome == Outcome::Success) != succeeding && (!succeeding || self.is_published(record))
        {
            wrong.push(format!("with {outcome:?}"));
        }
        let describe = |how| format!("instance {id} is completed {how}");
        self.violations.extend(wrong.into_iter().map(describe));
        self.instances[id].completion = Completion::Running;
    }

    pub(crate) fn end_completion(&mut self, id: usize, outcome: Outcome, failed: bool) {
        let record = &mut self.instances[id];
        record.completion = Completion::Done;
        if failed && outcome == Outcome::Success {
            self.succeeding.retain(|&scope| Some(scope) != record.scope);
        }
    }

    pub(crate) fn begin_destruction(&mut self, id: usize) {
        let record = &self.instances[id];
        let mut wrong = Vec::new();
        if record.state != State::Initialised {
            wrong.push(format!("when it is {:?}", record.state));
        }
        if matches!(record.completion, Completion::Due | Completion::Running) {
            wrong.push("before it is completed".to_owned());
        }
        let depends = |it: &Record| it.is_live() && self.case.ends_before(it.bean, record.bean);
        let dependents = self.live_holders(id).into_iter();
        for other in dependents.chain(self.neighbour(id, depends)) {
            wrong.push(format!("before its dependent {other}"));
        }
        let describe = |how| format!("instance {id} is destroyed {how}");
        self.violations.extend(wrong.into_iter().map(describe));
        self.instances[id].state = State::Destroying;
        self.generations.note_destruction(id);
    }

    /// Who still holds an instance, in any scope and even through prototypes, from outside its cycle.
    fn live_holders(&self, id: usize) -> Vec<usize> {
        let (bean, mut live) = (self.instances[id].bean, Vec::new());
        let (mut seen, mut stack) = (vec![false; self.instances.len()], vec![id]);
        while let Some(held) = stack.pop() {
            for (id, holder) in self.instances.iter().enumerate() {
                if !holder.holds.contains(&held)
                    || self.case.leads(bean, holder.bean)
                    || std::mem::replace(&mut seen[id], true)
                {
                    continue;
                }
                if holder.scope.is_none() {
                    stack.push(id);
                } else if holder.is_live() {
                    live.push(id);
                }
            }
        }
        live
    }
}
