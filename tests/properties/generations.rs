//! The generations that reloads have made, and the checks of what was rebuilt and who saw it.

use std::collections::{BTreeMap, BTreeSet};

use crate::case::{Case, Exposure, Life, Refusal};
use crate::ledger::{Ledger, Record};

/// The instance of each reloadable bean.
type Generation = BTreeMap<usize, usize>;

pub(crate) struct Generations {
    /// What the configuration says now, for each bean.
    pub(crate) values: Vec<u32>,
    /// How many reloads have begun, and why the one that is running has to fail.
    pub(crate) reloads: usize,
    pub(crate) refusal: Option<Refusal>,
    /// Whether the context that has the reloadable beans may have begun to close.
    pub(crate) is_closing: bool,
    all: Vec<Generation>,
    requests: [Request; 2],
}

/// What happened while a request was open.
#[derive(Debug, Default)]
struct Request {
    has_ended: bool,
    used: BTreeSet<usize>,
    destroyed: BTreeSet<usize>,
}

impl Generations {
    pub(crate) fn new(case: &Case) -> Self {
        Self {
            values: vec![0; case.beans.len()],
            reloads: 0,
            refusal: None,
            is_closing: false,
            all: Vec::new(),
            requests: Default::default(),
        }
    }

    pub(crate) fn current(&self) -> &Generation {
        self.all.last().expect("the context has started")
    }

    pub(crate) fn end_request(&mut self, request: usize) {
        self.requests[request].has_ended = true;
    }

    pub(crate) fn note_destruction(&mut self, id: usize) {
        for request in self.requests.iter_mut().filter(|it| !it.has_ended) {
            request.destroyed.insert(id);
        }
    }
}

fn has(generation: &Generation, id: usize) -> bool {
    generation.values().any(|&it| it == id)
}

impl Ledger {
    /// An instance, and all that it holds by way of instances that are `passable`.
    fn held_by(&self, root: usize, passable: impl Fn(&Record) -> bool) -> BTreeSet<usize> {
        let (mut held, mut stack) = (BTreeSet::from([root]), vec![root]);
        while let Some(id) = stack.pop() {
            if passable(&self.instances[id]) {
                stack.extend(
                    self.instances[id]
                        .holds
                        .iter()
                        .filter(|&&it| held.insert(it)),
                );
            }
        }
        held
    }

    /// The reloadable instances that the start, or else the latest reload, has made.
    fn newest(&self) -> impl Iterator<Item = (usize, &Record)> {
        self.instances.iter().enumerate().filter(|(_, it)| {
            self.case.beans[it.bean].is_reloadable() && it.version == self.generations.reloads
        })
    }

    /// The start or a reload has succeeded. Of several tries at one bean, the last is the one kept.
    pub(crate) fn add_generation(&mut self) {
        let mut next = self.generations.all.last().cloned().unwrap_or_default();
        next.extend(self.newest().map(|(id, record)| (record.bean, id)));
        self.generations.all.push(next);
    }

    /// A reload has succeeded, and says that it has `rebuilt` these beans.
    pub(crate) fn check_swap(&mut self, rebuilt: &[usize]) {
        let old = self.generations.current().clone();
        self.add_generation();
        let (new, mut wrong) = (self.generations.current(), Vec::new());
        let is_stale = |id: usize| {
            let record = &self.instances[id];
            record.value != self.generations.values[record.bean]
        };
        for (&bean, &id) in new {
            if is_stale(id) {
                wrong.push(format!("left bean {bean} with an old value"));
            }
            let mut held = self.held_by(id, |_| true).into_iter();
            if let Some(held) = held.find(|&it| has(&old, it) && !has(new, it)) {
                wrong.push(format!("left instance {id} with {held}, which it replaced"));
            }
            let is_reason = |(&other, &id): (&usize, &usize)| {
                is_stale(id) && (other == bean || self.case.may_hold(bean, other))
            };
            if id != old[&bean] && !old.iter().any(is_reason) {
                wrong.push(format!("rebuilt bean {bean} for no reason"));
            }
        }
        let registered = self.case.order.iter().copied();
        let replaced: Vec<_> = registered.filter(|it| old.get(it) != new.get(it)).collect();
        // A proxy's target and a factory bean are split off, and registered after the other beans.
        let place =
            |&bean: &usize| (self.case.beans[bean].exposure != Exposure::Itself).then_some(bean);
        let [named, expected] = [rebuilt, &replaced].map(|beans| {
            let mut beans = beans.to_vec();
            beans.sort_by_key(place);
            beans
        });
        if named != expected {
            wrong.push(format!("names {rebuilt:?}, and rebuilt {replaced:?}"));
        }
        self.blame_reload(wrong);
    }

    /// A reload has failed.
    pub(crate) fn check_rollback(&mut self) {
        let live = self.newest().filter(|(_, record)| record.is_live());
        let wrong = live.map(|(id, _)| format!("failed, and left instance {id} alive"));
        self.blame_reload(wrong.collect());
    }

    pub(crate) fn blame_reload(&mut self, wrong: Vec<String>) {
        let number = self.generations.reloads;
        let describe = |what| format!("reload {number} {what}");
        self.violations.extend(wrong.into_iter().map(describe));
    }

    /// A request has got an instance. The beans of an outer scope may hold another generation.
    pub(crate) fn note_use(&mut self, id: usize, request: usize) {
        let is_outer = |it: &Record| matches!(it.scope, Some((Life::Tenant | Life::Job, _)));
        let used = self.held_by(id, |it| !is_outer(it));
        let request = &mut self.generations.requests[request];
        if !request.has_ended {
            request.used.extend(used);
        }
    }

    /// Each request has used one generation, and none of that was destroyed while it was open.
    pub(crate) fn check_requests(&mut self) {
        let Generations { all, requests, .. } = &self.generations;
        for (number, request) in requests.iter().enumerate() {
            let is_reloadable = |id: &usize| all.iter().any(|it| has(it, *id));
            let used: Vec<_> = request.used.iter().copied().filter(is_reloadable).collect();
            let fits = |generation: &Generation| {
                used.iter().all(|&id| has(generation, id))
                    && !request.destroyed.iter().any(|&id| has(generation, id))
            };
            if !used.is_empty() && !all.iter().any(fits) {
                self.violations.push(format!(
                    "request {number} had no one whole generation of {all:?}: {request:?}"
                ));
            }
        }
    }
}
