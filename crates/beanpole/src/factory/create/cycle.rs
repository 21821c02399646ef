//! Begins a setter cycle: one knot, and one job for each member.
//!
//! Invariant: every wait within the cycle is recorded before any member runs, and none is for more
//! than the plan has shown to be possible.

use super::job::Inputs;
use super::order::{Given, Order, injection_point};
use super::pending::{Got, IfAbandoned, Pending};
use super::run::Run;
use crate::definition::{BeanId, DependencyKind};
use crate::factory::home::{Claim, Waiting};
use crate::factory::store::{Purpose, Stage};
use crate::plan::{Plan, ScopeId};

/// One wait between two members, which are known by position.
struct Link {
    from: usize,
    on: usize,
    blocks: Stage,
    until: Stage,
    /// The edge that takes its value; without one, it only keeps order.
    edge: Option<usize>,
}

/// The instances that make up one creation of a cycle: its shared beans, and then a prototype for
/// each reference to one.
struct Layout {
    members: Vec<(BeanId, Given)>,
    links: Vec<Link>,
}

impl Layout {
    fn new(plan: &Plan, shared: &[BeanId]) -> Self {
        let mut members: Vec<_> = shared.iter().map(|&bean| (bean, None)).collect();
        let mut links = Vec::new();
        let mut from = 0;
        while let Some(&(bean, _)) = members.get(from) {
            let node = plan.node(bean);
            for (index, edge) in node
                .edges
                .iter()
                .enumerate()
                .filter(|(_, edge)| plan.stays_in_cycle(bean, edge))
            {
                let target = plan.node(edge.target.bean);
                let on = if target.scope == ScopeId::PROTOTYPE {
                    let point = || injection_point(&node.definition, edge.param);
                    members.push((
                        edge.target.bean,
                        target.wants_injection_point.then(point).flatten(),
                    ));
                    members.len() - 1
                } else {
                    shared.partition_point(|&member| member < edge.target.bean)
                };
                let link = |blocks, until, edge| Link {
                    from,
                    on,
                    blocks,
                    until,
                    edge,
                };
                if edge.kind == DependencyKind::Setter {
                    links.push(link(Stage::Wired, Stage::Constructed, Some(index)));
                } else {
                    links.push(link(Stage::Constructed, Stage::Constructed, Some(index)));
                    links.push(link(Stage::Initialised, Stage::Initialised, None));
                }
            }
            // The first member counts who is wired, and the others wait for its word.
            if from > 0 {
                links.push(Link {
                    from: 0,
                    on: from,
                    blocks: Stage::CycleWired,
                    until: Stage::Wired,
                    edge: None,
                });
                links.push(Link {
                    from,
                    on: 0,
                    blocks: Stage::Initialised,
                    until: Stage::CycleWired,
                    edge: None,
                });
            }
            from += 1;
        }
        Self { members, links }
    }
}

impl Run<'_> {
    pub(super) fn build_cycle(
        &mut self,
        Order {
            claims,
            wanted,
            given,
        }: Order,
    ) {
        let home = claims[0].home.clone();
        let (engine, shared) = (home.engine(), home.engine().plan.shared_members(wanted));
        let Layout { mut members, links } = Layout::new(&engine.plan, shared);
        members[shared.partition_point(|&member| member < wanted)].1 = given;

        let claimed: Vec<_> = claims.iter().map(|claim| claim.ticket).collect();
        let prototypes: Vec<_> = members[shared.len()..]
            .iter()
            .map(|(bean, _)| *bean)
            .collect();
        let waits = links.iter().map(|link| {
            let purpose = if link.edge.is_some() {
                Purpose::Input
            } else {
                Purpose::Order
            };
            (link.from, link.blocks, purpose, link.on, link.until)
        });
        let (tickets, receipts) = home.store().tie(&claimed, &prototypes, waits);
        let private = tickets[shared.len()..]
            .iter()
            .map(|&ticket| Claim::new(home.clone(), ticket));
        let claims: Vec<_> = claims.into_iter().chain(private).collect();

        let mut waits: Vec<_> = members
            .iter()
            .map(|_| (Inputs::default(), Vec::new()))
            .collect();
        for (link, receipt) in links.iter().zip(receipts) {
            let waiting = Waiting::new(&home, tickets[link.on].bean, receipt);
            let (inputs, turns) = &mut waits[link.from];
            match link.edge {
                Some(edge) => {
                    let owner = claims[link.from].creation(link.blocks);
                    inputs.outstanding.push((
                        edge,
                        Got::Later(Pending::shared(waiting, Some(owner), IfAbandoned::Fail)),
                    ));
                }
                None => turns.push((link.blocks, waiting)),
            }
        }
        for ((claim, (bean, given)), (inputs, turns)) in claims.into_iter().zip(members).zip(waits)
        {
            self.act_for(Some(claim.creation(Stage::Constructed)));
            match self.job(engine, bean, inputs, given, true) {
                Err(error) => _ = claim.settle(Err(error), Vec::new()),
                Ok(mut job) => {
                    job.turns = turns;
                    self.start(job.run_for(claim));
                }
            }
        }
    }
}
