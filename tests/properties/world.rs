//! The beans of a case, and the ledger in which they check each other as they go.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use beanpole::{
    ApplicationContext, Bean, BoxError, ContextBuilder, Late, Params, Provider, ScopeRules,
    WeakContext,
};
use tokio::sync::Notify;

use crate::case::{Case, Life, Link, Mishap, Pace};

/// Far more than a case needs, unless it makes beans without end.
const MOST_INSTANCES: usize = 20_000;

/// Tells the two requests apart.
pub(crate) struct RequestTag(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum State {
    Constructed,
    Initialised,
    Destroying,
    Destroyed,
}

#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) bean: usize,
    request: Option<usize>,
    pub(crate) state: State,
    pub(crate) dropped: bool,
    /// The instances that it was given, or looked up.
    holds: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) instances: Vec<Record>,
    pub(crate) violations: Vec<String>,
    pub(crate) context: Option<WeakContext>,
    pub(crate) steps: usize,
}

pub(crate) struct World {
    pub(crate) case: Case,
    ledger: Mutex<Ledger>,
    /// Told when it is time for a mishap that comes from outside.
    pub(crate) alarm: Notify,
}

pub(crate) struct Node {
    world: Arc<World>,
    id: usize,
    given: Vec<Arc<Node>>,
    late: Vec<Late<Node>>,
    providers: Vec<(Link, Provider<Node>)>,
}

impl Drop for Node {
    fn drop(&mut self) {
        self.world.ledger().instances[self.id].dropped = true;
    }
}

pub(crate) async fn spend(pace: Pace) {
    match pace {
        0 => {}
        1 => tokio::task::yield_now().await,
        _ => tokio::time::sleep(Duration::from_millis(u64::from(pace) - 1)).await,
    }
}

impl World {
    pub(crate) fn new(case: Case) -> Arc<Self> {
        Arc::new(Self {
            case,
            ledger: Mutex::default(),
            alarm: Notify::new(),
        })
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    pub(crate) fn builder(self: &Arc<Self>, order: &[usize]) -> ContextBuilder {
        let builder =
            ApplicationContext::builder().scope(ScopeRules::new("job").outlives("request"));
        let builder = builder.bean(Bean::<RequestTag>::seed());
        order
            .iter()
            .fold(builder, |builder, &bean| builder.bean(self.bean(bean)))
    }

    /// One piece of user code: the mishap may strike in it.
    async fn step(&self, pace: Pace) -> Result<(), BoxError> {
        let step = {
            let mut ledger = self.ledger();
            ledger.steps += 1;
            ledger.steps - 1
        };
        let mishap = Some(self.case.mishap).filter(|_| step == self.case.mishap_at);
        if mishap.is_some() {
            self.alarm.notify_one();
        }
        spend(pace).await;
        match mishap {
            Some(Mishap::Error) => Err("planned failure".into()),
            // Unlike `panic!`, this prints nothing.
            Some(Mishap::Panic) => std::panic::resume_unwind(Box::new("planned panic")),
            _ => Ok(()),
        }
    }

    fn bean(self: &Arc<Self>, index: usize) -> Bean<Node> {
        let spec = &self.case.beans[index];
        let in_request = spec.life == Life::Request && !spec.prototype;
        let mut params = Params::new();
        params.add::<WeakContext>();
        if in_request {
            params.add::<Arc<RequestTag>>();
        }
        for (link, to) in &spec.links {
            let named = |param: &mut beanpole::Param| _ = param.qualify(to.to_string());
            match link {
                Link::Constructor => params.add_with::<Arc<Node>>(named),
                Link::Late => params.add_with::<Late<Node>>(named),
                Link::DependsOn => {}
                _ => params.add_with::<Provider<Node>>(named),
            }
        }
        let world = Arc::clone(self);
        let mut bean = Bean::assemble(params, move |from| {
            world.ledger().context = Some(from.take()?);
            let request = if in_request {
                Some(from.take::<Arc<RequestTag>>()?.0)
            } else {
                None
            };
            let (mut given, mut late, mut providers) = (Vec::new(), Vec::new(), Vec::new());
            for &(link, _) in &world.case.beans[index].links {
                match link {
                    Link::Constructor => given.push(from.take()?),
                    Link::Late => late.push(from.take()?),
                    Link::DependsOn => {}
                    _ => providers.push((link, from.take()?)),
                }
            }
            let id = world.enrol(index, request);
            Ok(Node {
                world: Arc::clone(&world),
                id,
                given,
                late,
                providers,
            }
            .construct())
        });
        for (_, to) in spec.links.iter().filter(|link| link.0 == Link::DependsOn) {
            bean = bean.depends_on(to.to_string());
        }
        bean = match spec.life {
            _ if spec.prototype => bean.prototype(),
            Life::Singleton if spec.lazy => bean.lazy(),
            Life::Singleton => bean,
            Life::Job => bean.scope("job"),
            Life::Request => bean.request(),
        };
        if self.has_init(index) {
            bean = bean.init(|node| async move { node.init().await });
        }
        if !spec.prototype {
            bean = bean.destroy(|node| async move { node.destroy().await });
        }
        bean.name(index.to_string())
    }

    /// A bean can tell that it is finished only from its last piece of user code. Without an init
    /// hook that is its factory, unless something may yet come after: a `Late`, or its cycle.
    fn has_init(&self, bean: usize) -> bool {
        let spec = &self.case.beans[bean];
        let mut links = spec.links.iter();
        spec.has_init
            || links.any(|&(link, to)| {
                link == Link::Late || link != Link::FactoryLookup && self.case.leads(to, bean)
            })
    }

    fn enrol(&self, bean: usize, request: Option<usize>) -> usize {
        let mut ledger = self.ledger();
        ledger.instances.push(Record {
            bean,
            request,
            state: State::Constructed,
            dropped: false,
            holds: Vec::new(),
        });
        ledger.instances.len() - 1
    }

    /// What someone outside every cycle may expect of a bean, and of all that it holds.
    pub(crate) fn inspect(&self, root: &Node) {
        let mut ledger = self.ledger();
        let (mut seen, mut stack) = (vec![false; ledger.instances.len()], vec![root.id]);
        while let Some(id) = stack.pop() {
            let record = &ledger.instances[id];
            stack.extend(
                record
                    .holds
                    .iter()
                    .filter(|&&held| !std::mem::replace(&mut seen[held], true)),
            );
            // A bean that shrugged off a failed lookup may have seen beans that failed after it.
            if record.state == State::Constructed && !record.dropped {
                ledger
                    .violations
                    .push(format!("an outsider saw instance {id} half-built"));
            }
        }
    }
}

impl Node {
    fn bean(&self) -> usize {
        self.world.ledger().instances[self.id].bean
    }

    fn meet(&self, other: &Self) {
        let (bean, mut ledger) = (self.bean(), self.world.ledger());
        ledger.instances[self.id].holds.push(other.id);
        let met = &ledger.instances[other.id];
        if met.state == State::Constructed && !self.world.case.leads(met.bean, bean) {
            ledger.violations.push(format!(
                "instance {} got {} half-built, from outside its cycle",
                self.id, other.id
            ));
        }
    }

    async fn look_up(&self, kind: Link) -> Result<(), BoxError> {
        for (_, provider) in self.providers.iter().filter(|provider| provider.0 == kind) {
            match provider.get().await {
                Ok(found) => self.meet(&found),
                Err(_) if self.world.case.beans[self.bean()].tolerant => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn construct(self) -> Result<Self, BoxError> {
        if self.id >= MOST_INSTANCES {
            // A loop that never sleeps would keep the paused clock from the timeout.
            std::future::pending::<()>().await;
        }
        let bean = self.bean();
        self.given.iter().for_each(|given| self.meet(given));
        self.look_up(Link::FactoryLookup).await?;
        self.world.step(self.world.case.beans[bean].pace[0]).await?;
        if !self.world.has_init(bean) {
            self.go_live();
        }
        Ok(self)
    }

    async fn init(&self) -> Result<(), BoxError> {
        for late in &self.late {
            match late.try_get() {
                Some(other) => self.meet(&other),
                None => self
                    .world
                    .ledger()
                    .violations
                    .push(format!("instance {} has an empty `Late` at init", self.id)),
            }
        }
        self.look_up(Link::InitLookup).await?;
        self.world
            .step(self.world.case.beans[self.bean()].pace[1])
            .await?;
        self.go_live();
        Ok(())
    }

    fn go_live(&self) {
        let mut ledger = self.world.ledger();
        let (bean, request) = (
            ledger.instances[self.id].bean,
            ledger.instances[self.id].request,
        );
        let live = |record: &Record| matches!(record.state, State::Initialised | State::Destroying);
        let twin = ledger
            .instances
            .iter()
            .position(|other| (other.bean, other.request) == (bean, request) && live(other));
        if let Some(twin) = twin.filter(|_| !self.world.case.beans[bean].prototype) {
            ledger.violations.push(format!(
                "instances {twin} and {} of bean {bean} are live at once",
                self.id
            ));
        }
        ledger.instances[self.id].state = State::Initialised;
    }

    async fn destroy(&self) -> Result<(), BoxError> {
        struct Finished<'a>(&'a Node);
        impl Drop for Finished<'_> {
            fn drop(&mut self) {
                self.0.world.ledger().instances[self.0.id].state = State::Destroyed;
            }
        }
        self.check_turn();
        let _finished = Finished(self);
        self.world
            .step(self.world.case.beans[self.bean()].pace[2])
            .await
    }

    /// Whoever holds this instance, even through prototypes, is gone or shares its cycle.
    fn check_turn(&self) {
        let (case, mut ledger) = (&self.world.case, self.world.ledger());
        let bean = ledger.instances[self.id].bean;
        let before = std::mem::replace(&mut ledger.instances[self.id].state, State::Destroying);
        if before != State::Initialised {
            ledger.violations.push(format!(
                "instance {} is destroyed when it is {before:?}",
                self.id
            ));
        }
        let (mut seen, mut stack) = (vec![false; ledger.instances.len()], vec![self.id]);
        while let Some(held) = stack.pop() {
            for (id, seen) in seen.iter_mut().enumerate() {
                let holder = &ledger.instances[id];
                if !holder.holds.contains(&held)
                    || case.leads(bean, holder.bean)
                    || std::mem::replace(seen, true)
                {
                    continue;
                }
                if case.beans[holder.bean].prototype {
                    stack.push(id);
                } else if matches!(holder.state, State::Initialised | State::Destroying) {
                    ledger.violations.push(format!(
                        "instance {} is destroyed before its dependent {id}",
                        self.id
                    ));
                }
            }
        }
    }
}
