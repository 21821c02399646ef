//! One bean's steps, for a bean that has to wait or has more than a factory.
//!
//! The steps: constructor dependencies; processors before instantiation; the factory; processors
//! after instantiation; properties; decorators; setter dependencies; `Late` cells and setters;
//! its turn in its cycle; processors before init; init hooks; processors after init.

use std::sync::Arc;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use smallvec::SmallVec;
use tracing::{Instrument, Span};

use super::order::Given;
use super::pending::Got;
use super::processors::{Early, Processors};
use super::run::Task;
use super::steps;
use crate::definition::{
    BeanId, DependencyKind, Injector, Keep, Made, Making, Object, Origin, Population, is_absent,
};
use crate::error::{BoxError, Error, user};
use crate::factory::engine::Engine;
use crate::factory::frame::{self, Creation, Setting};
use crate::factory::home::{Claim, Home, Waiting};
use crate::factory::store::{EarlyReference, Reply, Stage};
use crate::factory::timing::Lap;
use crate::sync::oneshot;

#[derive(Default)]
pub(super) struct Inputs {
    /// One for each edge.
    pub(super) values: SmallVec<[Option<Object>; 4]>,
    /// The edges that have no value yet. Those of setters are all here, so that a `Late` is empty
    /// during construction always, and not by chance.
    pub(super) outstanding: Vec<(usize, Got)>,
}

impl Inputs {
    /// Adds the next edge's input.
    pub(super) fn add(&mut self, got: Got, late: bool) -> Result<(), Error> {
        match got {
            Got::Failed(error) => return Err(error),
            Got::Ready(object) if !late => self.values.push(Some(object)),
            outstanding => {
                self.outstanding.push((self.values.len(), outstanding));
                self.values.push(None);
            }
        }
        Ok(())
    }
}

pub(super) struct Job {
    engine: Arc<Engine>,
    bean: BeanId,
    setting: Setting,
    owner: Option<Creation>,
    inputs: Inputs,
    scratch: Given,
    /// A plain bean's factory that has been called, and has suspended.
    begun: Option<(Making, Span)>,
    /// What a member of a cycle waits for before each stage, beside its inputs.
    pub(super) turns: Vec<(Stage, Waiting)>,
    claim: Option<Claim<'static>>,
}

impl Job {
    pub(super) fn new(
        engine: &Arc<Engine>,
        bean: BeanId,
        setting: &Setting,
        owner: Option<Creation>,
        inputs: Inputs,
        given: Given,
    ) -> Box<Self> {
        Box::new(Self {
            engine: Arc::clone(engine),
            bean,
            setting: setting.clone(),
            owner,
            inputs,
            scratch: given,
            begun: None,
            turns: Vec::new(),
            claim: None,
        })
    }

    pub(super) fn begun(mut self: Box<Self>, making: Making, span: Span) -> Box<Self> {
        self.begun = Some((making, span));
        self
    }

    /// Makes a shared bean, or a member of a cycle, and settles it.
    pub(super) fn run_for(mut self: Box<Self>, claim: Claim<'static>) -> Task {
        self.claim = Some(claim);
        Box::pin(self.setting.clone().run(self.owner, async move {
            let result = self.make().await;
            let (claim, keep) = (self.claim.take(), self.take_keep());
            // Whoever hears of the result finds no trace of the attempt.
            user::let_go(self);
            if let Some(claim) = claim {
                claim.settle(result, keep);
            }
        }))
    }

    /// Makes a prototype for its owner.
    pub(super) fn run_privately(
        mut self: Box<Self>,
        reply: oneshot::Sender<Result<Object, Error>>,
    ) -> Task {
        Box::pin(self.setting.clone().run(self.owner, async move {
            let result = self.make().await;
            let keep = self.take_keep();
            self.engine.keep_alive(&self.setting, self.owner, keep);
            user::let_go(self);
            _ = reply.send(result);
        }))
    }

    async fn make(&mut self) -> Result<Object, Error> {
        if let Some((making, span)) = self.begun.take() {
            let object = user::run(making)
                .instrument(span)
                .await
                .map_err(|cause| self.failed(steps::FACTORY, cause))?;
            self.engine.lap(
                self.bean,
                &[Lap::Constructed, Lap::InitBegan, Lap::Finished],
            );
            self.mark_initialised(&object);
            return Ok(object);
        }
        self.receive(|kind| kind != DependencyKind::Setter).await?;
        steps::ensure_may_begin(&self.engine, self.bean, self.owner, &self.setting)?;
        let span = steps::span(self.engine.plan.definition(self.bean));
        self.take_steps().instrument(span).await
    }

    async fn take_steps(&mut self) -> Result<Object, Error> {
        let (plan, bean) = (Arc::clone(&self.engine.plan), self.bean);
        let (definition, lifecycle) = (plan.definition(bean), plan.definition(bean).lifecycle());
        self.engine.lap(bean, &[Lap::Began]);
        let all_processors = self.processors()?;
        // A product is none of our making, so processors see only the result.
        let mut processors = all_processors
            .as_ref()
            .filter(|_| definition.origin != Origin::Product);

        let mut substitute = None;
        if let Some(processors) = processors {
            substitute = Box::pin(async {
                processors.introduce(&self.engine).await?;
                processors.substitute().await
            })
            .await?;
        }
        let genuine = substitute.is_none();
        processors = processors.filter(|_| genuine);
        let mut raw = match substitute {
            Some(substitute) => substitute,
            None => self.construct().await?,
        };
        if plan.node(bean).plain {
            // Its factory is all there is to it, so it is destroyed even if its knot has failed.
            self.mark_initialised(&raw);
        }
        let populate = match processors {
            Some(processors) => Box::pin(processors.population(&raw)).await? == Population::Proceed,
            None => genuine,
        };
        if populate {
            self.inject("a property", |from| {
                steps::apply(&lifecycle.properties, &mut raw, from)
            })?;
        }
        let mut object = raw.clone();
        self.inject("a decorator", |from| {
            steps::apply(&lifecycle.decorators, &mut object, from)
        })?;
        self.engine.lap(bean, &[Lap::Constructed]);
        let early = self
            .claim
            .is_some()
            .then(|| Early::new(object.clone(), processors.cloned()));
        self.reach(
            Stage::Constructed,
            early.clone().map(|early| early as EarlyReference),
            Stage::Wired,
        )?;

        self.receive(|_| true).await?;
        self.inject("a `Late` parameter", |from| Ok(from.fill_late()?))?;
        if populate {
            self.inject("a setter", |from| {
                steps::apply(&lifecycle.setters, &mut raw, from)
            })?;
        }
        self.await_turn().await?;

        self.engine.lap(bean, &[Lap::InitBegan]);
        if let Some(processors) = processors {
            object = Box::pin(processors.before_init(object)).await?;
        }
        if genuine {
            for hook in &lifecycle.init {
                let done = user::run(async { hook(raw.clone(), ()).await }).await;
                done.map_err(|cause| self.failed("an init hook", cause))?;
            }
            self.mark_initialised(&raw);
        }
        if let Some(processors) = all_processors.as_ref().filter(|_| !is_absent(&object)) {
            object = Box::pin(self.finish_processing(processors, object, early)).await?;
        }
        self.engine.lap(bean, &[Lap::Finished]);
        Ok(object)
    }

    async fn construct(&mut self) -> Result<Object, Error> {
        let node = self.engine.plan.node(self.bean);
        let made = steps::construct(
            &self.engine,
            node,
            &mut self.inputs.values,
            &mut self.scratch,
        );
        let arguments = self.scratch.as_mut().and_then(|it| it.arguments.take());
        let arguments = arguments.unwrap_or_default();
        match made.and_then(|made| Ok(arguments.ensure_used().map(|()| made)?)) {
            Ok(Made::Ready(object)) => Ok(object),
            unfinished => {
                let making = steps::rest(&self.engine, self.bean, unfinished, &mut self.scratch)?;
                user::run(making)
                    .await
                    .map_err(|cause| self.failed(steps::FACTORY, cause))
            }
        }
    }

    /// Runs the after-init processors, and makes sure that the bean's cycle holds what is published.
    async fn finish_processing(
        &mut self,
        processors: &Processors,
        object: Object,
        early: Option<Arc<Early>>,
    ) -> Result<Object, Error> {
        let object = processors.after_init(object).await?;
        let holders = self
            .claim
            .as_ref()
            .map(|claim| claim.home.store().holders(claim.ticket))
            .unwrap_or_default();
        match early.filter(|_| !holders.is_empty()) {
            Some(early) if Arc::ptr_eq(&early.object, &object) => early.exposed().await,
            Some(_) if !self.engine.options.allow_raw_injection => {
                Err(processors.raw_injection(&holders))
            }
            _ => Ok(object),
        }
    }

    /// Waits for the outstanding inputs of the kinds that are `due`, and fails with the first.
    async fn receive(&mut self, due: impl Fn(DependencyKind) -> bool) -> Result<(), Error> {
        if self.inputs.outstanding.is_empty() {
            return Ok(());
        }
        let (edges, setting) = (&self.engine.plan.node(self.bean).edges, &self.setting);
        let due = self
            .inputs
            .outstanding
            .extract_if(.., |(edge, _)| due(edges[*edge].kind));
        let mut arriving: FuturesUnordered<_> = due
            .map(|(edge, got)| async move { (edge, got.arrival(setting).await) })
            .collect();
        while let Some((edge, arrival)) = arriving.next().await {
            let arrival = arrival?;
            self.inputs.values[edge] = Some(arrival.object);
            if arrival.on_cycle {
                self.scratch.get_or_insert_default().on_cycle.push(edge);
            }
        }
        if let Some(scratch) = &mut self.scratch {
            scratch.on_cycle.sort_unstable();
        }
        Ok(())
    }

    /// In a cycle, init waits until everyone is wired, and until its constructor's dependencies
    /// are initialised.
    async fn await_turn(&mut self) -> Result<(), Error> {
        if self.turns.is_empty() {
            self.now_blocking(Stage::Initialised);
            return Ok(());
        }
        for (reached, next) in [
            (Stage::Wired, Stage::CycleWired),
            (Stage::CycleWired, Stage::Initialised),
        ] {
            self.reach(reached, None, next)?;
            for (_, waiting) in self.turns.iter_mut().filter(|(blocks, _)| *blocks == next) {
                if let Reply::Failed(failure) = waiting.reply().await {
                    return Err(waiting.home.error_of(failure, waiting.bean));
                }
            }
        }
        Ok(())
    }

    fn reach(&self, stage: Stage, early: Option<EarlyReference>, next: Stage) -> Result<(), Error> {
        self.now_blocking(next);
        let Some(Claim { home, ticket, .. }) = &self.claim else {
            return Ok(());
        };
        home.store()
            .reach(*ticket, stage, early)
            .map_err(|failure| home.error_of(failure, self.bean))
    }

    fn now_blocking(&self, stage: Stage) {
        if let Some(claim) = &self.claim {
            frame::act_for(Some(claim.creation(stage)));
        }
    }

    fn mark_initialised(&mut self, raw: &Object) {
        let node = self.engine.plan.node(self.bean);
        if let Some(claim) = self
            .claim
            .as_mut()
            .filter(|claim| node.has_ending && claim.home.kind() == node.scope)
        {
            claim.owned = Some(raw.clone());
        }
    }

    fn processors(&mut self) -> Result<Option<Processors>, Error> {
        let plan = &self.engine.plan;
        let inputs = plan
            .node(self.bean)
            .edges
            .iter()
            .zip(&mut self.inputs.values);
        let list = inputs
            .filter(|(edge, _)| edge.kind == DependencyKind::Processor)
            .filter_map(|(edge, value)| {
                Some((edge.target.bean, edge.target.cast.apply(value.take()?)?))
            });
        let list: Vec<_> = user::call(|| Ok(list.collect()))
            .map_err(|cause| plan.failure(self.bean, "a processor", cause))?;
        Ok((!list.is_empty()).then(|| Processors {
            plan: Arc::clone(plan),
            bean: self.bean,
            list,
        }))
    }

    fn inject(
        &mut self,
        step: &str,
        code: impl FnOnce(&mut Injector<'_>) -> Result<(), BoxError>,
    ) -> Result<(), Error> {
        let done = steps::inject(
            &self.engine,
            self.engine.plan.node(self.bean),
            &mut self.inputs.values,
            &mut self.scratch,
            code,
        );
        done.map_err(|cause| self.failed(step, cause))
    }

    fn take_keep(&mut self) -> Vec<Keep> {
        self.scratch.take().map(|it| it.keep).unwrap_or_default()
    }

    fn failed(&self, step: &str, cause: BoxError) -> Error {
        self.engine.plan.failure(self.bean, step, cause)
    }
}

impl Engine {
    /// A prototype that a lookup drew into a cycle has weak cells too, and has no claim through
    /// which a scope could own their targets.
    fn keep_alive(self: &Arc<Self>, setting: &Setting, owner: Option<Creation>, keep: Vec<Keep>) {
        if keep.is_empty() {
            return;
        }
        let creations = owner
            .into_iter()
            .chain(setting.creations().iter().rev().copied());
        let mut homes = creations.flat_map(|creation| {
            self.lineage()
                .filter_map(move |engine| Home::of(creation, engine, setting))
        });
        homes
            .next()
            .unwrap_or_else(|| Home::singletons(self))
            .store()
            .keep(keep);
    }
}
