//! Records which creation waits for which, and which succeed or fail together.
//!
//! An attempt is on the board only once someone waits for it or it has an early reference to
//! offer, so a creation that never suspends costs nothing here.
//!
//! A *knot* is a set of attempts that have seen, or may see, each other unfinished: the members
//! of a setter cycle, and whoever a lookup has tied to them since.
//!
//! Invariants: every wait can end, since one that closes a cycle is resolved or refused under the
//! lock that records it (see `untangle`). No wait within a knot is for `Published`. A failed
//! attempt waits for nothing.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use slab::Slab;

use super::terms::*;
use crate::definition::{BeanId, Object};
use crate::error::ErrorKind;
use crate::sync::oneshot;

pub(super) struct Node {
    pub(super) bean: BeanId,
    stage: Stage,
    /// Its place in the order of construction.
    constructed: u64,
    early: Option<EarlyReference>,
    /// The finished bean, while its knot holds it back.
    held: Option<Object>,
    pub(super) knot: Option<usize>,
    failure: Option<Failure>,
    /// The beans that took its early reference.
    holders: Vec<BeanId>,
}

pub(super) struct Wait {
    pub(super) from: Option<Waiter>,
    pub(super) until: Stage,
    reply: oneshot::Sender<Reply>,
}

#[derive(Default)]
pub(super) struct Knot {
    pub(super) members: Vec<Attempt>,
    pub(super) settled: Vec<Settlement>,
}

pub(super) enum Refusal {
    /// Each of these beans waits for the next to be constructed, and the last for the first.
    Circular(Vec<BeanId>),
    /// The waiter has failed already.
    Failed(Failure),
}

pub(super) enum Verdict {
    /// Others of its knot are still running.
    Hold,
    Publish(Vec<Settlement>),
    Doom(Doomed),
}

#[derive(Default)]
pub(super) struct Board {
    pub(super) nodes: FxHashMap<Attempt, Node>,
    pub(super) waits: BTreeMap<WaitId, Wait>,
    by_waiter: BTreeSet<(Attempt, WaitId)>,
    pub(super) knots: Slab<Knot>,
    serial: u64,
    /// Whether a lookup has waited since the board was last empty. Until one does, the plan
    /// vouches that there is no cycle.
    surprised: bool,
}

impl Board {
    #[inline]
    pub(super) fn knows(&self, attempt: Attempt) -> bool {
        self.nodes.contains_key(&attempt)
    }

    fn node(&mut self, ticket: Ticket) -> &mut Node {
        self.nodes.entry(ticket.attempt).or_insert_with(|| Node {
            bean: ticket.bean,
            stage: Stage::Claimed,
            constructed: 0,
            early: None,
            held: None,
            knot: None,
            failure: None,
            holders: Vec::new(),
        })
    }

    pub(super) fn waits_on(&self, on: Attempt) -> impl Iterator<Item = (WaitId, &Wait)> {
        let range = WaitId { on, serial: 0 }..WaitId {
            on: on + 1,
            serial: 0,
        };
        self.waits.range(range).map(|(id, wait)| (*id, wait))
    }

    pub(super) fn waits_from(&self, from: Attempt) -> impl Iterator<Item = WaitId> + '_ {
        let least = WaitId { on: 0, serial: 0 };
        self.by_waiter
            .range((from, least)..(from + 1, least))
            .map(|(_, id)| *id)
    }

    pub(super) fn holders(&self, attempt: Attempt) -> Vec<BeanId> {
        self.nodes
            .get(&attempt)
            .map(|node| node.holders.clone())
            .unwrap_or_default()
    }

    /// Puts `ticket` in the knot of `with`, which may be itself.
    pub(super) fn tie(&mut self, ticket: Ticket, with: Ticket) {
        let knot = match self.node(with).knot {
            Some(knot) => knot,
            None => self.knots.insert(Knot::default()),
        };
        for member in [with, ticket] {
            if self.node(member).knot.replace(knot).is_none() {
                self.knots[knot].members.push(member.attempt);
            }
        }
    }

    /// Records a wait that is known to close no cycle.
    pub(super) fn record(&mut self, from: Option<Waiter>, on: Ticket, until: Stage) -> Receipt {
        self.node(on);
        self.serial += 1;
        let id = WaitId {
            on: on.attempt,
            serial: self.serial,
        };
        if let Some(from) = from {
            self.node(from.ticket);
            self.by_waiter.insert((from.ticket.attempt, id));
        }
        let (reply, receiver) = oneshot::channel();
        self.waits.insert(id, Wait { from, until, reply });
        Receipt {
            id,
            reply: receiver,
        }
    }

    /// Checks and records a wait for a finished bean.
    pub(super) fn wait(
        &mut self,
        from: Option<Waiter>,
        on: Ticket,
        outbox: &mut Outbox,
    ) -> Result<Receipt, Refusal> {
        if let Some(failure) = from.and_then(|from| self.node(from.ticket).failure.clone()) {
            return Err(Refusal::Failed(failure));
        }
        let receipt = self.record(from, on, Stage::Published);
        if let Some(from) = from {
            self.surprised |= from.purpose == Purpose::Lookup;
            while self.surprised
                && let Err(cycle) = self.untangle(receipt.id, from, outbox)
            {
                let (refused, path) = self.to_refuse(&cycle);
                if refused == receipt.id {
                    self.cancel(refused);
                    return Err(Refusal::Circular(path));
                }
                self.answer(refused, Reply::Circular(path), outbox);
            }
        }
        Ok(receipt)
    }

    pub(super) fn cancel(&mut self, id: WaitId) -> Option<Wait> {
        let wait = self.waits.remove(&id)?;
        if let Some(from) = wait.from {
            self.by_waiter.remove(&(from.ticket.attempt, id));
        }
        Some(wait)
    }

    /// Lets a wait end at an earlier stage, and ends it if that has been reached.
    pub(super) fn lower(&mut self, id: WaitId, until: Stage, outbox: &mut Outbox) {
        if let Some(wait) = self.waits.get_mut(&id) {
            wait.until = wait.until.min(until);
            self.answer_if_due(id, outbox);
        }
    }

    fn answer_if_due(&mut self, id: WaitId, outbox: &mut Outbox) {
        let (Some(wait), Some(node)) = (self.waits.get(&id), self.nodes.get_mut(&id.on)) else {
            return;
        };
        let reply = match (&node.held, &node.early) {
            _ if wait.until > node.stage => return,
            (Some(held), _) => Reply::Held(held.clone()),
            (None, Some(early)) => {
                let taker = wait.from.filter(|from| from.purpose != Purpose::Order);
                node.holders.extend(taker.map(|taker| taker.ticket.bean));
                Reply::Early(early.clone())
            }
            (None, None) => return,
        };
        self.answer(id, reply, outbox);
    }

    fn answer(&mut self, id: WaitId, reply: Reply, outbox: &mut Outbox) {
        outbox
            .replies
            .extend(self.cancel(id).map(|wait| (wait.reply, reply)));
    }

    pub(super) fn reach(
        &mut self,
        ticket: Ticket,
        stage: Stage,
        early: Option<EarlyReference>,
        outbox: &mut Outbox,
    ) {
        self.serial += 1;
        let serial = self.serial;
        let node = self.node(ticket);
        if node.stage == Stage::Claimed {
            node.constructed = serial;
        }
        node.stage = stage;
        node.early = early.or(node.early.take());
        let due = self
            .waits_on(ticket.attempt)
            .filter(|(_, wait)| wait.until <= stage);
        for id in due.map(|(id, _)| id).collect::<Vec<_>>() {
            self.answer_if_due(id, outbox);
        }
    }

    /// Ends one attempt. The last of a knot to end decides for all.
    pub(super) fn settle(&mut self, settlement: Settlement, outbox: &mut Outbox) -> Verdict {
        let ticket = settlement.ticket;
        let knot = self.node(ticket).knot;
        match &settlement.result {
            Err(failure) => self.fail(ticket, failure, outbox),
            Ok(object) if knot.is_some() => {
                self.node(ticket).held = Some(object.clone());
                self.reach(ticket, Stage::Initialised, None, outbox);
            }
            Ok(_) => {}
        }
        let settlements = match knot.map(|knot| &mut self.knots[knot]) {
            None => vec![settlement],
            Some(knot) => {
                knot.settled.push(settlement);
                if knot.settled.len() < knot.members.len() {
                    return Verdict::Hold;
                }
                std::mem::take(&mut knot.settled)
            }
        };
        if let Some(knot) = knot {
            for member in self.knots.remove(knot).members {
                self.nodes.entry(member).and_modify(|node| node.knot = None);
            }
        }
        match self.node(ticket).failure.clone() {
            None => Verdict::Publish(settlements),
            Some(failure) => Verdict::Doom(Doomed {
                settlements,
                failure,
            }),
        }
    }

    /// Fails an attempt with its whole knot, and ends their waits so that they stop.
    pub(super) fn fail(&mut self, ticket: Ticket, failure: &Failure, outbox: &mut Outbox) {
        let node = self.node(ticket);
        // The first failure stands, unless it says nothing and user code has more to say.
        let says_more =
            matches!(failure, Failure::Error(error) if error.kind() != ErrorKind::Closed);
        match node.failure {
            None => {}
            Some(Failure::Abandoned) if says_more => {}
            Some(_) => return,
        }
        let members = node.knot.map_or_else(
            || vec![ticket.attempt],
            |knot| self.knots[knot].members.clone(),
        );
        for member in members {
            self.nodes
                .entry(member)
                .and_modify(|node| node.failure = Some(failure.clone()));
            for id in self.waits_from(member).collect::<Vec<_>>() {
                self.answer(id, Reply::Failed(failure.clone()), outbox);
            }
        }
    }

    pub(super) fn failure(&self, attempt: Attempt) -> Option<Failure> {
        self.nodes.get(&attempt)?.failure.clone()
    }

    /// Takes a settled attempt off the board, and tells all who wait for it.
    pub(super) fn release(&mut self, attempt: Attempt, reply: &Reply, outbox: &mut Outbox) {
        for id in self.waits_on(attempt).map(|(id, _)| id).collect::<Vec<_>>() {
            self.answer(id, reply.clone(), outbox);
        }
        // A lookup that user code began and kept is an outsider's from now on.
        for id in self.waits_from(attempt).collect::<Vec<_>>() {
            self.by_waiter.remove(&(attempt, id));
            self.waits.entry(id).and_modify(|wait| wait.from = None);
        }
        if let Some(node) = self.nodes.remove(&attempt) {
            let objects = node.early.into_iter().chain(node.held);
            outbox
                .trash
                .extend(objects.map(|object| (node.constructed, object)));
        }
        self.surprised &= !self.nodes.is_empty();
    }
}
