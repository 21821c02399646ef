//! The record of every instance, and the checks that are made as instances are made and handed out.

use crate::case::{Case, Life};
use crate::generations::Generations;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum State {
    Constructed,
    Initialised,
    Destroying,
    Destroyed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Completion {
    NoHook,
    Due,
    Running,
    Done,
}

/// One instance of a scope: its kind, and the number of its request or tenant, or else 0.
pub(crate) type ScopeInstance = (Life, usize);

#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) bean: usize,
    /// `None` for a prototype.
    pub(crate) scope: Option<ScopeInstance>,
    /// Tells apart what a reload leaves alive side by side: the number of the reload that made a
    /// reloadable bean, or of the instance of a tenant's scope. Otherwise 0.
    pub(crate) version: usize,
    /// What a reloadable bean has read of the configuration.
    pub(crate) value: u32,
    pub(crate) state: State,
    pub(crate) completion: Completion,
    /// Whether a caller outside every creation has had it.
    pub(crate) handed_out: bool,
    pub(crate) dropped: bool,
    /// The instances that it was given, or looked up.
    pub(crate) holds: Vec<usize>,
}

impl Record {
    pub(crate) fn shares_scope_with(&self, other: &Self) -> bool {
        (self.scope, self.version) == (other.scope, other.version)
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.state, State::Initialised | State::Destroying)
    }
}

pub(crate) struct Ledger {
    pub(crate) case: Case,
    pub(crate) instances: Vec<Record>,
    pub(crate) violations: Vec<String>,
    /// The scopes that are being completed with `Success`, and where no hook has failed.
    pub(crate) succeeding: Vec<ScopeInstance>,
    pub(crate) generations: Generations,
}

impl Ledger {
    pub(crate) fn new(case: Case) -> Self {
        Self {
            generations: Generations::new(&case),
            case,
            instances: Vec::new(),
            violations: Vec::new(),
            succeeding: Vec::new(),
        }
    }

    pub(crate) fn enrol(
        &mut self,
        bean: usize,
        scope: Option<ScopeInstance>,
        version: usize,
        value: u32,
    ) -> usize {
        self.instances.push(Record {
            bean,
            scope,
            version,
            value,
            state: State::Constructed,
            completion: match self.case.beans[bean].has_completion {
                true => Completion::Due,
                false => Completion::NoHook,
            },
            handed_out: false,
            dropped: false,
            holds: Vec::new(),
        });
        self.instances.len() - 1
    }

    /// One instance was given another, or looked it up, while it was made.
    pub(crate) fn meet(&mut self, id: usize, other: usize) {
        self.instances[id].holds.push(other);
        let (bean, met) = (self.instances[id].bean, &self.instances[other]);
        if met.state == State::Constructed && !self.case.leads(met.bean, bean) {
            self.violations.push(format!(
                "instance {id} got {other} half-built, from outside its cycle"
            ));
        }
    }

    pub(crate) fn go_live(&mut self, id: usize) {
        let own @ &Record { bean, scope, .. } = &self.instances[id];
        let mut others = self.instances.iter();
        let twin =
            others.position(|it| it.bean == bean && it.shares_scope_with(own) && it.is_live());
        if let Some(twin) = twin.filter(|_| scope.is_some()) {
            self.violations.push(format!(
                "instances {twin} and {id} of bean {bean} are live at once"
            ));
        }
        self.instances[id].state = State::Initialised;
    }

    /// What a caller in `request`, outside every cycle, may expect of a bean and all that it holds.
    pub(crate) fn inspect(&mut self, root: usize, request: usize) {
        self.instances[root].handed_out = true;
        self.note_use(root, request);
        let (mut seen, mut stack) = (vec![false; self.instances.len()], vec![root]);
        while let Some(id) = stack.pop() {
            let record = &self.instances[id];
            let held = record.holds.iter();
            stack.extend(held.filter(|&&held| !std::mem::replace(&mut seen[held], true)));
            // A bean that shrugged off a failed lookup may have seen beans that failed after it.
            if record.state == State::Constructed && !record.dropped {
                self.violations
                    .push(format!("an outsider saw instance {id} half-built"));
            }
            let is_own = match record.scope {
                Some((Life::Request | Life::Step, owner)) => owner == request,
                Some((Life::Tenant, owner)) => owner == self.case.requests[request].tenant,
                Some((Life::Singleton | Life::Reloadable | Life::Job, _)) | None => true,
            };
            if !is_own {
                self.violations.push(format!(
                    "request {request} got instance {id}, which belongs to {:?}",
                    record.scope
                ));
            }
        }
    }

    /// For when every context is closed.
    pub(crate) fn assert_all_destroyed(&self) {
        for record in self.instances.iter().filter(|it| it.scope.is_some()) {
            assert!(!record.is_live(), "never destroyed: {record:?}");
        }
    }

    /// For when every context is closed and dropped.
    pub(crate) fn assert_all_ended(&mut self) {
        self.check_requests();
        assert!(
            self.violations.is_empty(),
            "{:#?}\n{:#?}",
            self.violations,
            self.instances
        );
        self.assert_all_destroyed();
        for record in &self.instances {
            assert!(record.dropped, "never dropped: {record:?}");
        }
    }
}
