//! Where the straight road of a [`Run`] ends: a bean is shared by many, is being made by someone
//! else, has more steps than its factory, suspends, or fails.
//!
//! Invariant: whatever has to wait becomes a job, and the walk goes on beside it.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use smallvec::SmallVec;
use tracing::Span;

use super::job::{Inputs, Job};
use super::order::{Given, Order, injection_point, unit};
use super::pending::{Got, IfAbandoned, Pending};
use super::run::{DEPTH, Run, Task};
use super::steps;
use crate::definition::{BeanId, DependencyKind, Made, Object, Origin, absent};
use crate::error::{BoxError, Error};
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{self, Creation};
use crate::factory::home::{self, Claim, Home, Waiting};
use crate::factory::scope;
use crate::factory::store::{Demand, Entry, Phase, Stage, Ticket};
use crate::factory::timing::Lap;
use crate::plan::ScopeId;
use crate::sync::oneshot;

/// What detours leave behind them.
#[derive(Default)]
pub(super) struct Leftovers {
    stall: Option<Stall>,
    put_off: Vec<PutOff>,
    tasks: Vec<Task>,
}

/// Why a step gave no bean.
enum Stall {
    Failed(Error),
    Later(Pending),
    /// It takes this job, which nobody has started.
    Unfinished(Box<Job>),
}

enum PutOff {
    Order(Order),
    Prototype {
        engine: Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        given: Given,
        reply: oneshot::Sender<Result<Object, Error>>,
    },
}

impl Run<'_> {
    fn leftovers(&mut self) -> &mut Leftovers {
        self.leftovers.get_or_insert_default()
    }

    /// The jobs that are left waiting.
    pub(super) fn take_tasks(&mut self) -> Vec<Task> {
        self.leftovers.take().map(|it| it.tasks).unwrap_or_default()
    }

    pub(super) fn forget_put_off(&mut self) {
        self.leftovers().put_off.clear();
    }

    #[cold]
    fn stalled(&mut self, stall: Stall) -> Option<Object> {
        self.leftovers().stall = Some(stall);
        None
    }

    fn failed(&mut self, error: Error) -> Option<Object> {
        self.stalled(Stall::Failed(error))
    }

    fn take_stall(&mut self, engine: &Engine, bean: BeanId) -> Stall {
        self.leftovers()
            .stall
            .take()
            .unwrap_or_else(|| Stall::Failed(home::cut_short(engine, bean)))
    }

    /// What became of a bean that was not obtained. A prototype's job starts here.
    #[cold]
    pub(super) fn reason(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Got {
        match self.take_stall(engine, bean) {
            Stall::Failed(error) => Got::Failed(error),
            Stall::Later(pending) => Got::Later(pending),
            Stall::Unfinished(job) => {
                let (reply, result) = oneshot::channel();
                self.start(job.run_privately(reply));
                Pending::private(engine, bean, result)
            }
        }
    }

    pub(super) fn catch_up(&mut self) {
        while let Some(next) = self.leftovers().put_off.pop() {
            match next {
                PutOff::Order(order) => self.carry_out(order),
                PutOff::Prototype {
                    engine,
                    bean,
                    owner,
                    given,
                    reply,
                } => {
                    self.act_for(owner);
                    self.given = given;
                    match self
                        .make_any(&engine, bean)
                        .ok_or_else(|| self.take_stall(&engine, bean))
                    {
                        Ok(object) => _ = reply.send(Ok(object)),
                        Err(Stall::Failed(error)) => _ = reply.send(Err(error)),
                        Err(Stall::Unfinished(job)) => self.start(job.run_privately(reply)),
                        // Making a bean never gives this; only obtaining one does.
                        Err(Stall::Later(_)) => {}
                    }
                }
            }
        }
    }

    #[inline(never)]
    pub(super) fn obtain(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        let node = engine.plan.node(bean);
        match node.scope {
            ScopeId::SINGLETON => engine
                .singleton(bean)
                .cloned()
                .or_else(|| self.shared(&Home::singletons(engine), bean, false)),
            ScopeId::PROTOTYPE => self.private(engine, bean),
            kind => match scope::current(engine, kind, bean, self.setting) {
                Ok(scope) if node.definition.origin == Origin::Seed => {
                    match scope.store().peek(bean) {
                        None if scope.store().phase() == Phase::Closed => {
                            self.failed(engine.closed(kind, bean))
                        }
                        seed => Some(seed.unwrap_or_else(absent)),
                    }
                }
                Ok(scope) => self.shared(&Home::Scoped(scope), bean, false),
                Err(error) => self.failed(error),
            },
        }
    }

    /// While a context drains, it still makes what requests and running creations need.
    fn may_create(&self, engine: &Engine) -> bool {
        match engine.life() {
            Life::Open => true,
            Life::Draining => {
                self.owner.is_some()
                    || self.setting.scopes.innermost().is_some()
                    || !self.setting.creations().is_empty()
            }
            Life::Closing | Life::Closed => false,
        }
    }

    /// `claimed` says that this walk has begun on the bean already.
    pub(super) fn shared(
        &mut self,
        home: &Home<'_>,
        bean: BeanId,
        mut claimed: bool,
    ) -> Option<Object> {
        let (engine, store, setting, owner) =
            (home.engine(), home.store(), self.setting, self.owner);
        let claims = unit(&engine.plan, &bean);
        // After a claim that does not end at once, we come round again and wait like anyone else.
        loop {
            let (may_create, waiter) = (!claimed && self.may_create(engine), || {
                setting.waiter(owner, store)
            });
            let attempt = match store.enter(Demand {
                bean,
                claims,
                since: self.since,
                may_create,
                waiter,
            }) {
                Entry::Claimed(first) => first,
                Entry::Ready(object) => return Some(object),
                Entry::Waiting(receipt) => {
                    let then = if claimed {
                        IfAbandoned::Fail
                    } else {
                        IfAbandoned::TakeOver(self.given.take())
                    };
                    let pending = Pending::shared(Waiting::new(home, bean, receipt), owner, then);
                    return self.stalled(Stall::Later(pending));
                }
                Entry::Failed(failure) => return self.failed(home.error_of(failure, bean)),
                Entry::Circular(beans) => return self.failed(engine.plan.circular(&beans)),
                Entry::Closed if claimed && store.is_open() => {
                    return self.failed(home.cut_short(bean));
                }
                Entry::Closed => return self.failed(engine.closed(home.kind(), bean)),
            };
            claimed = true;
            if !home.is_inline() {
                if let Some(scope) = home.scope() {
                    scope::pin_outer_scopes(scope, setting);
                }
                let order = Order::new(home, bean, attempt, self.given.take());
                engine.workers.submit(
                    engine,
                    vec![order],
                    setting.detached(engine, home.scope()),
                    self.since,
                );
            } else if self.depth >= DEPTH || !engine.plan.cycle_of(bean).is_empty() {
                let order = Order::new(home, bean, attempt, self.given.take());
                self.leftovers().put_off.push(PutOff::Order(order));
            } else if let Some(object) =
                self.build(Claim::new(home.borrowed(), Ticket { attempt, bean }))
            {
                return Some(object);
            }
        }
    }

    fn private(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        if !self.may_create(engine) {
            return self.failed(engine.closed(ScopeId::PROTOTYPE, bean));
        }
        if self.depth < DEPTH {
            return self.make_any(engine, bean);
        }
        let (reply, result) = oneshot::channel();
        let (owner, given) = (self.owner, self.given.take());
        self.leftovers().put_off.push(PutOff::Prototype {
            engine: Arc::clone(engine),
            bean,
            owner,
            given,
            reply,
        });
        self.stalled(Stall::Later(Pending::unsent(engine, bean, result)))
    }

    pub(super) fn carry_out(&mut self, mut order: Order) {
        if order.claims[0]
            .home
            .engine()
            .plan
            .cycle_of(order.wanted)
            .is_empty()
        {
            self.given = order.given;
            self.build(order.claims.remove(0));
        } else {
            self.build_cycle(order);
        }
    }

    /// Gives the bean if it is published by the time this returns.
    fn build(&mut self, claim: Claim<'_>) -> Option<Object> {
        let outer = self.act_for(Some(claim.creation(Stage::Constructed)));
        let made = self.make_any(claim.home.engine(), claim.ticket.bean);
        self.act_for(outer);
        self.conclude(claim, made)
    }

    /// Settles a claim with what making its bean gave, or leaves that to its job. Gives the bean
    /// if it is published.
    pub(super) fn conclude(&mut self, claim: Claim<'_>, made: Option<Object>) -> Option<Object> {
        let (engine, bean) = (claim.home.engine(), claim.ticket.bean);
        let has_ending = engine.plan.node(bean).has_ending;
        match made.ok_or_else(|| self.take_stall(engine, bean)) {
            Ok(object) => return claim.settle_plain(object, has_ending),
            Err(Stall::Failed(error)) => _ = claim.settle(Err(error), Vec::new()),
            Err(Stall::Unfinished(job)) => self.start(job.run_for(claim.into_owned())),
            // Making a bean never gives this; only obtaining one does.
            Err(Stall::Later(_)) => {}
        }
        None
    }

    fn make_any(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        let node = engine.plan.node(bean);
        if !node.plain || self.given.is_some() {
            return self.prepare_job(engine, bean);
        }
        let mut values = SmallVec::<[_; 4]>::from_elem(None, node.edges.len());
        for (index, edge) in node.edges.iter().enumerate() {
            if edge.kind != DependencyKind::Provider {
                self.depth += 1;
                values[index] = self.set_out(engine.ancestor(edge.target.up), edge.target.bean);
                self.depth -= 1;
                if values[index].is_none() {
                    self.continue_as_job(engine, bean, &mut values);
                    return None;
                }
            }
        }
        let made = self.construct(engine, bean, &mut values, steps::span(&node.definition));
        steps::clear(&mut values);
        made
    }

    fn prepare_job(&mut self, engine: &Arc<Engine>, bean: BeanId) -> Option<Object> {
        let given = self.given.take();
        let job = self.job(engine, bean, Inputs::default(), given, false);
        self.stalled(job.map_or_else(Stall::Failed, Stall::Unfinished))
    }

    /// For a plain bean whose next input, the first that `values` lacks, was not obtained.
    #[cold]
    pub(super) fn continue_as_job(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        values: &mut [Option<Object>],
    ) {
        let (edges, mut inputs) = (&engine.plan.node(bean).edges, Inputs::default());
        let had = values
            .iter_mut()
            .zip(edges)
            .map_while(|(value, edge)| match edge.kind {
                DependencyKind::Provider => Some(None),
                _ => value.take().map(Some),
            });
        inputs.values.extend(had);
        let target = &edges[inputs.values.len()].target;
        let added = inputs.add(self.reason(engine.ancestor(target.up), target.bean), false);
        let job = added.and_then(|()| self.job(engine, bean, inputs, None, false));
        self.stalled(job.map_or_else(Stall::Failed, Stall::Unfinished));
    }

    /// Obtains, or begins to, the inputs that a bean still lacks; for a member of a cycle, those
    /// from outside it.
    pub(super) fn job(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        mut inputs: Inputs,
        given: Given,
        in_cycle: bool,
    ) -> Result<Box<Job>, Error> {
        let (plan, owner) = (&engine.plan, self.owner);
        for edge in &plan.node(bean).edges[inputs.values.len()..] {
            if edge.kind == DependencyKind::Provider || in_cycle && plan.stays_in_cycle(bean, edge)
            {
                inputs.values.push(None);
                continue;
            }
            let late = edge.kind == DependencyKind::Setter;
            if let Some(own) = owner.filter(|own| late && own.ticket.bean == bean) {
                self.act_for(Some(Creation {
                    blocks: Stage::Wired,
                    ..own
                }));
            }
            if plan.node_of(&edge.target).wants_injection_point {
                self.given = injection_point(plan.definition(bean), edge.param);
            }
            self.depth += 1;
            let got = self.get(engine.ancestor(edge.target.up), edge.target.bean);
            self.depth -= 1;
            self.given = None;
            self.act_for(owner);
            inputs.add(got, late)?;
        }
        Ok(Job::new(engine, bean, self.setting, owner, inputs, given))
    }

    /// Constructs a plain bean with all that the straight road leaves out: its span, its times,
    /// and a look at whether anything is closing.
    #[inline(never)]
    pub(super) fn construct(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        values: &mut [Option<Object>],
        span: Span,
    ) -> Option<Object> {
        let node = engine.plan.node(bean);
        if let Err(closed) = steps::ensure_may_begin(engine, bean, self.owner, self.setting) {
            return self.failed(closed);
        }
        frame::act_for(self.owner);
        engine.lap(bean, &[Lap::Began]);
        match span.in_scope(|| steps::construct(engine, node, values, &mut self.scratch)) {
            Ok(Made::Ready(object)) => {
                engine.lap(bean, &[Lap::Constructed, Lap::InitBegan, Lap::Finished]);
                Some(object)
            }
            unfinished => self.unconstructed(engine, bean, unfinished, span),
        }
    }

    /// For a plain bean whose factory has suspended or failed.
    #[cold]
    pub(super) fn unconstructed(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        made: Result<Made, BoxError>,
        span: Span,
    ) -> Option<Object> {
        match span.in_scope(|| steps::rest(engine, bean, made, &mut self.scratch)) {
            Ok(making) => {
                let job = Job::new(
                    engine,
                    bean,
                    self.setting,
                    self.owner,
                    Inputs::default(),
                    None,
                );
                self.stalled(Stall::Unfinished(job.begun(making, span)))
            }
            Err(error) => self.failed(error),
        }
    }

    pub(super) fn start(&mut self, mut task: Task) {
        // Whoever takes the tasks polls them again, with a waker that works.
        if task.as_mut().poll(&mut Context::from_waker(Waker::noop())) == Poll::Pending {
            self.leftovers().tasks.push(task);
        }
    }
}
