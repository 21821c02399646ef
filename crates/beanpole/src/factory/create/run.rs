//! The walk that obtains a bean and what it needs, without ever suspending.
//!
//! Each factory whose inputs are there is called, and polled once, in place. So as long as nothing
//! suspends there is no future, no task and no record of waits.
//!
//! Invariant: the walk is never deeper than [`DEPTH`]. What lies below is put off, and walked from
//! the top afterwards, so a chain of any length takes a bounded stack.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use futures::future::BoxFuture;
use smallvec::SmallVec;

use super::job::{Inputs, Job};
use super::pending::{Got, Pending};
use super::steps;
use crate::definition::{
    BeanId, Definition, DependencyKind, InjectionPoint, Object, Origin, Scratch, absent,
};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{self, Creation, Setting};
use crate::factory::home::{Claim, Home, Waiting};
use crate::factory::scope;
use crate::factory::store::{Attempt, Demand, Entry, Phase, Stage, Ticket};
use crate::factory::timing::Lap;
use crate::plan::{Node, Plan, ScopeId};
use crate::sync::oneshot;

const DEPTH: u32 = 24;

pub(super) type Task = BoxFuture<'static, ()>;

/// What one creation is given beside its dependencies: arguments, or its injection point.
pub(super) type Given = Option<Box<Scratch>>;

/// Claims that nobody has begun on: one bean, or the cached members of a setter cycle.
pub(crate) struct Order {
    pub(super) claims: SmallVec<[Claim<'static>; 1]>,
    /// The member that `given` is for.
    pub(super) wanted: BeanId,
    pub(super) given: Given,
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

enum Attempted {
    Done(Result<Object, Error>),
    Unfinished(Box<Job>),
}

pub(super) struct Run<'a> {
    pub(super) setting: &'a Setting,
    since: u64,
    depth: u32,
    /// On whose behalf the current frame acts.
    acting_for: Option<Creation>,
    /// Stays empty: a plain bean has no use for it.
    scratch: Scratch,
    put_off: Vec<PutOff>,
    tasks: Vec<Task>,
}

impl<'a> Run<'a> {
    /// Runs `walk` and all that it puts off. Returns its result, and the jobs that are waiting.
    #[inline]
    pub(super) fn walk<R>(
        setting: &'a Setting,
        since: u64,
        walk: impl FnOnce(&mut Self) -> R,
    ) -> (R, Vec<Task>) {
        let mut run = Self {
            setting,
            since,
            depth: 0,
            acting_for: None,
            scratch: Scratch::default(),
            put_off: Vec::new(),
            tasks: Vec::new(),
        };
        let got = setting.clone().enter(None, || {
            let got = walk(&mut run);
            if !run.put_off.is_empty() {
                run.catch_up();
            }
            got
        });
        (got, run.tasks)
    }

    /// Gives up on what was put off, when nobody wants it any more.
    pub(super) fn give_up(&mut self) {
        self.put_off.clear();
    }

    fn catch_up(&mut self) {
        while let Some(next) = self.put_off.pop() {
            match next {
                PutOff::Order(order) => self.carry_out(order),
                PutOff::Prototype {
                    engine,
                    bean,
                    owner,
                    given,
                    reply,
                } => match self.attempt(&engine, bean, owner, given) {
                    Attempted::Done(result) => _ = reply.send(result),
                    Attempted::Unfinished(job) => {
                        self.start(async move { _ = reply.send(job.run_privately().await) })
                    }
                },
            }
        }
    }

    /// `owner` is who waits for it, and `via` the parameter that it is for.
    #[inline]
    pub(super) fn obtain(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        via: Option<(&Definition, u32)>,
        mut given: Given,
    ) -> Got {
        let node = engine.plan.node(bean);
        match node.scope {
            ScopeId::SINGLETON => match engine.singleton(bean) {
                Some(object) => Got::Ready(object.clone()),
                None => self.shared(&Home::singletons(engine), node, bean, owner, given),
            },
            ScopeId::PROTOTYPE => {
                if node.wants_injection_point {
                    given = injection_point(via, given);
                }
                self.private(engine, bean, owner, given)
            }
            kind => match scope::current(engine, kind, bean, self.setting) {
                Ok(scope) if node.definition.origin == Origin::Seed => {
                    match scope.store().peek(bean) {
                        None if scope.store().phase() == Phase::Closed => {
                            Got::Failed(engine.closed(kind, bean))
                        }
                        seed => Got::Ready(seed.unwrap_or_else(absent)),
                    }
                }
                Ok(scope) => self.shared(&Home::Scoped(scope), node, bean, owner, given),
                Err(error) => Got::Failed(error),
            },
        }
    }

    #[inline]
    fn may_create(&self, engine: &Engine) -> bool {
        match engine.life() {
            Life::Open => true,
            Life::Draining => {
                !self.setting.scopes.is_empty() || !self.setting.creations().is_empty()
            }
            Life::Closing | Life::Closed => false,
        }
    }

    fn shared(
        &mut self,
        home: &Home<'_>,
        node: &Node,
        bean: BeanId,
        owner: Option<Creation>,
        mut given: Given,
    ) -> Got {
        let (engine, store, setting) = (home.engine(), home.store(), self.setting);
        let cycle = engine.plan.shared_members(bean);
        let claims = if cycle.is_empty() {
            std::slice::from_ref(&bean)
        } else {
            cycle
        };
        // After a claim that does not end at once, we come round again and wait like anyone else.
        loop {
            let waiter = || setting.waiter(owner, store);
            // What belongs to the context goes on for whoever began it.
            let may_create =
                self.may_create(engine) || owner.is_some() && engine.life() < Life::Closing;
            let first = match store.enter(Demand {
                bean,
                claims,
                since: self.since,
                may_create,
                waiter,
            }) {
                Entry::Claimed(first) => first,
                Entry::Ready(object) => return Got::Ready(object),
                Entry::Waiting(receipt) => {
                    return Got::Later(Pending::shared(Waiting::new(home, bean, receipt), owner));
                }
                Entry::Failed(failure) => return Got::Failed(home.error_of(failure, bean)),
                Entry::Circular(beans) => return Got::Failed(circular(&engine.plan, &beans)),
                Entry::Closed => return Got::Failed(engine.closed(node.scope, bean)),
            };
            if home.is_inline() && cycle.is_empty() && self.depth < DEPTH {
                let claim = Claim::new(
                    home.borrowed(),
                    Ticket {
                        attempt: first,
                        bean,
                    },
                );
                if let Some(object) = self.build(claim, given.take()) {
                    return Got::Ready(object);
                }
            } else {
                self.hand_over(home, order(home, claims, first, bean, given.take()));
            }
        }
    }

    fn hand_over(&mut self, home: &Home<'_>, order: Order) {
        if home.is_inline() {
            return self.put_off.push(PutOff::Order(order));
        }
        if let Some(scope) = home.scope() {
            scope::pin_outer_scopes(scope, self.setting);
        }
        let engine = home.engine();
        engine.workers.submit(
            engine,
            [order],
            &self.setting.detached(engine, home.scope()),
            self.since,
        );
    }

    pub(super) fn carry_out(&mut self, mut order: Order) {
        if order.claims[0]
            .home
            .engine()
            .plan
            .cycle_of(order.wanted)
            .is_empty()
        {
            self.build(order.claims.remove(0), order.given);
        } else {
            self.build_cycle(order);
        }
    }

    /// Gives the bean if it is published by the time this returns.
    #[inline]
    fn build(&mut self, claim: Claim<'_>, given: Given) -> Option<Object> {
        let (engine, bean) = (claim.home.engine(), claim.ticket.bean);
        match self.attempt(
            engine,
            bean,
            Some(claim.creation(Stage::Constructed)),
            given,
        ) {
            Attempted::Done(result) => {
                let has_ending = engine.plan.node(bean).has_ending;
                claim.settle_plain(result, has_ending)
            }
            Attempted::Unfinished(job) => {
                self.start_for(job, claim.into_owned());
                None
            }
        }
    }

    fn private(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        given: Given,
    ) -> Got {
        if !self.may_create(engine) && owner.is_none() {
            return Got::Failed(engine.closed(ScopeId::PROTOTYPE, bean));
        }
        if self.depth >= DEPTH {
            return self.put_off_prototype(engine, bean, owner, given);
        }
        match self.attempt(engine, bean, owner, given) {
            Attempted::Done(result) => result.into(),
            Attempted::Unfinished(job) => self.start_privately(job, engine, bean),
        }
    }

    #[cold]
    fn put_off_prototype(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        given: Given,
    ) -> Got {
        let (reply, result) = oneshot::channel();
        self.put_off.push(PutOff::Prototype {
            engine: Arc::clone(engine),
            bean,
            owner,
            given,
            reply,
        });
        Pending::private(engine, bean, result)
    }

    /// Makes a plain bean whose inputs are all there. Anything else takes a job.
    #[inline]
    fn attempt(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        given: Given,
    ) -> Attempted {
        let node = engine.plan.node(bean);
        let mut inputs = Inputs::default();
        if let Err(error) = self.gather(engine, bean, owner, false, &mut inputs) {
            return Attempted::Done(Err(error));
        }
        if !node.plain || !inputs.outstanding.is_empty() || given.is_some() {
            return Attempted::Unfinished(Job::new(
                engine,
                bean,
                self.setting,
                owner,
                inputs,
                given,
            ));
        }
        if engine.life() >= Life::Closing {
            return Attempted::Done(Err(engine.closed(node.scope, bean)));
        }
        if self.acting_for != owner {
            self.acting_for = owner;
            frame::act_for(owner);
        }
        let span = steps::span(&node.definition);
        let entered = span.enter();
        engine.lap(bean, &[Lap::Began]);
        match steps::construct(engine, bean, &mut inputs.values, &mut self.scratch) {
            Ok(result) => {
                engine.lap(bean, &[Lap::Constructed, Lap::InitBegan, Lap::Finished]);
                Attempted::Done(result)
            }
            Err(making) => {
                drop(entered);
                Attempted::Unfinished(
                    Job::new(engine, bean, self.setting, owner, inputs, None).begun(making, span),
                )
            }
        }
    }

    /// Obtains, or begins to, all that a bean needs; for a member of a cycle, from outside it.
    #[inline]
    pub(super) fn gather(
        &mut self,
        engine: &Arc<Engine>,
        bean: BeanId,
        owner: Option<Creation>,
        in_cycle: bool,
        inputs: &mut Inputs,
    ) -> Result<(), Error> {
        let node = engine.plan.node(bean);
        for (index, edge) in node.edges.iter().enumerate() {
            if edge.kind == DependencyKind::Provider
                || in_cycle && engine.plan.stays_in_cycle(bean, edge)
            {
                inputs.values.push(None);
                continue;
            }
            let late = edge.kind == DependencyKind::Setter;
            let owner = match owner {
                Some(own) if late && own.ticket.bean == bean => Some(Creation {
                    blocks: Stage::Wired,
                    ..own
                }),
                other => other,
            };
            let via = Some((&node.definition, edge.param));
            self.depth += 1;
            let got = self.obtain(
                engine.ancestor(edge.target.up),
                edge.target.bean,
                owner,
                via,
                None,
            );
            self.depth -= 1;
            match got {
                Got::Ready(object) if !late => inputs.values.push(Some(object)),
                Got::Failed(error) => return Err(error),
                outstanding => {
                    inputs.values.push(None);
                    inputs.outstanding.push((index, outstanding));
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn start_for(&mut self, job: Box<Job>, claim: Claim<'static>) {
        self.start(job.run_for(claim));
    }

    #[inline(never)]
    fn start_privately(&mut self, job: Box<Job>, engine: &Arc<Engine>, bean: BeanId) -> Got {
        let (reply, result) = oneshot::channel();
        self.start(async move { _ = reply.send(job.run_privately().await) });
        Pending::private(engine, bean, result)
    }

    fn start(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        let mut task = Box::pin(task);
        // Whoever takes the tasks polls them again, with a waker that works.
        if task.as_mut().poll(&mut Context::from_waker(Waker::noop())) == Poll::Pending {
            self.tasks.push(task);
        }
    }
}

#[cold]
pub(super) fn injection_point(via: Option<(&Definition, u32)>, given: Given) -> Given {
    let mut given = given.unwrap_or_default();
    given.point = via.map(|(owner, param)| InjectionPoint::new(owner, param));
    Some(given)
}

fn order(home: &Home<'_>, beans: &[BeanId], first: Attempt, wanted: BeanId, given: Given) -> Order {
    let claims = (first..)
        .zip(beans)
        .map(|(attempt, &bean)| Claim::new(home.owned(), Ticket { attempt, bean }));
    Order {
        claims: claims.collect(),
        wanted,
        given,
    }
}

/// Claims a singleton, with its cycle, unless it is made or being made.
pub(crate) fn claim(engine: &Arc<Engine>, bean: BeanId, since: u64) -> Option<Order> {
    let cycle = engine.plan.shared_members(bean);
    let claims = if cycle.is_empty() {
        std::slice::from_ref(&bean)
    } else {
        cycle
    };
    let demand = Demand {
        bean,
        claims,
        since,
        may_create: engine.life() == Life::Open,
        waiter: (),
    };
    let first = engine.singletons.claim(&demand)?;
    Some(order(&Home::singletons(engine), claims, first, bean, None))
}

/// Each of `beans` waits for the next, and the last for the first.
#[cold]
pub(crate) fn circular(plan: &Plan, beans: &[BeanId]) -> Error {
    let next = beans.iter().cycle().skip(1);
    let hops = beans
        .iter()
        .zip(next)
        .map(|(&from, &to)| plan.hop_between(from, to));
    Fault::new(
        ErrorKind::Circular,
        "a lookup leads back to a bean that cannot be constructed without it",
    )
    .via(hops)
    .help("make the lookup later: in an init hook of a shared bean, or on first use")
    .into()
}
