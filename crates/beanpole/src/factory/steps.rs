//! Runs one bean's steps: instantiate, populate, initialize.
//!
//! A step that returns at once costs a call. One that has a future leaves it in the bean's state,
//! and the next run goes on from there. Invariant: a panic of user code is that step's error.

use std::any::Any;
use std::sync::Arc;
use std::task::{Context, Poll};

use tracing::span::EnteredSpan;
use tracing::{Level, Span};

use super::engine::Engine;
use super::job::{Given, Job, Output, Pending, Processors, Progress, Reference, Stage};
use super::task_local;
use super::timing::Milestone;
use crate::definition::{self, Definition, DependencyKind, Host, Injector, Made, Making};
use crate::definition::{Object, Target, is_absent};
use crate::error::{BoxError, Error, user};
use crate::plan::{Node, ScopeId, Step};
use crate::sync::{Mutex, OnceCell, spawn_blocking};

impl Host for Arc<Engine> {
    fn definition_of(&self, target: &Target) -> &Definition {
        &self.plan.node_of(target).definition
    }

    fn engine(&self) -> &dyn Any {
        self
    }
}

/// What a processor's substitute does without. It still gets its decorators and `after_init`.
const SKIPPED_BY_SUBSTITUTE: [Step; 7] = [
    Step::Instantiate,
    Step::AfterInstantiation,
    Step::SetProperties,
    Step::CallSetters,
    Step::BeforeInit,
    Step::InitHooks,
    Step::RegisterDisposable,
];

impl Job {
    pub(super) fn record_end(&self, engine: &Engine) {
        use Milestone::{Finished, InitBegan, Instantiated};
        match (engine.plan.node(self.claim.bean).steps).contains(Step::BeginInitialization) {
            true => engine.record(self.claim.bean, &[Finished]),
            false => engine.record(self.claim.bean, &[Instantiated, InitBegan, Finished]),
        }
    }

    /// Runs steps until one suspends or fails, the store has to be told, or none is left.
    #[inline(always)]
    pub(super) fn run(&mut self, engine: &Arc<Engine>, node: &Node) -> Progress {
        let is_watched = tracing::level_enabled!(Level::DEBUG) || node.scope == ScopeId::SINGLETON;
        let span = is_watched.then(|| self.enter_span(engine, node)).flatten();
        let progress = user::call(|| self.run_steps(engine, node));
        let progress =
            progress.unwrap_or_else(|cause| Progress::Failed(self.failure(engine, cause)));
        if let Some(entered) = span {
            drop(entered);
        }
        progress
    }

    #[inline(never)]
    fn enter_span(&mut self, engine: &Engine, node: &Node) -> Option<Box<EnteredSpan>> {
        if self.step.is_none() {
            engine.record(self.claim.bean, &[Milestone::Began]);
            let (bean, scope) = (node.definition.name(), node.definition.scope().as_str());
            self.span =
                Some(tracing::debug_span!("create", bean, scope)).filter(|it| !it.is_none());
            self.has_state |= self.span.is_some();
        }
        Some(Box::new(self.span.clone()?.entered()))
    }

    #[inline(always)]
    fn run_steps(&mut self, engine: &Arc<Engine>, node: &Node) -> Result<Progress, BoxError> {
        if (self.has_state || self.steps.has_any_before(Step::Instantiate))
            && let Some(stopped) = self.run_up_to_factory(engine, node)?
        {
            return Ok(stopped);
        }
        if self.steps.take(Step::Instantiate) && self.instantiate(engine, node)?.is_pending() {
            return Ok(Progress::Suspended);
        }
        if self.steps.is_empty() {
            return Ok(Progress::Finished);
        }
        Ok(self
            .run_up_to_factory(engine, node)?
            .unwrap_or(Progress::Finished))
    }

    /// Runs steps until the factory is next or none is left. Says so if the job has to stop before.
    #[inline(never)]
    fn run_up_to_factory(
        &mut self,
        engine: &Arc<Engine>,
        node: &Node,
    ) -> Result<Option<Progress>, BoxError> {
        self.has_state = true;
        loop {
            if let Some(stopped) = self.finish_step()? {
                return Ok(Some(stopped));
            }
            let Some(step) = self.steps.pop_first() else {
                return Ok(None);
            };
            if step == Step::Instantiate {
                self.steps.insert(step);
                return Ok(None);
            }
            self.step = Some(step);
            if let Some(stage) = self.run_step(step, engine, node)? {
                return Ok(Some(Progress::Reached(stage)));
            }
        }
    }

    /// Polls the future of the step that is running, and then takes up what came from the bean's
    /// cycle. Says so if the job has to stop.
    fn finish_step(&mut self) -> Result<Option<Progress>, BoxError> {
        loop {
            let cx = &mut Context::from_waker(&self.waker);
            match &mut self.pending {
                Some(Pending::Factory(factory)) => match factory.as_mut().poll(cx)? {
                    Poll::Ready(object) => (self.pending, self.object) = (None, Some(object)),
                    Poll::Pending => return Ok(Some(Progress::Suspended)),
                },
                Some(Pending::Hook(hook)) => match hook.as_mut().poll(cx)? {
                    Poll::Ready(()) => self.pending = None,
                    Poll::Pending => return Ok(Some(Progress::Suspended)),
                },
                Some(Pending::Processors(processors)) => match processors.as_mut().poll(cx) {
                    Poll::Ready(Ok(output)) => self.take_output(output),
                    Poll::Ready(Err(error)) => return Ok(Some(Progress::Failed(error))),
                    Poll::Pending => return Ok(Some(Progress::Suspended)),
                },
                Some(Pending::Fetch(_)) | None => {}
            }
            if self.received.is_empty() {
                return Ok(None);
            }
            self.take_received();
        }
    }

    /// Calls the factory.
    #[inline(always)]
    fn instantiate(&mut self, engine: &Arc<Engine>, node: &Node) -> Result<Poll<()>, BoxError> {
        self.step = Some(Step::Instantiate);
        let mut from = injector(engine, node, &mut self.inputs, &mut self.scratch);
        let made = (node.definition.construct)(&mut from)?;
        if let Some(scratch) = &mut self.scratch {
            scratch.ensure_arguments_used()?;
        }
        let mut making = match made {
            Made::Ready(object) => {
                drop(self.object.replace(object));
                return Ok(Poll::Ready(()));
            }
            Made::Async(making) => making,
            Made::Blocking(work) => on_blocking_pool(work),
        };
        let polled = making
            .as_mut()
            .poll(&mut Context::from_waker(&self.waker))?;
        if polled.is_pending() {
            (self.pending, self.has_state) = (Some(Pending::Factory(making)), true);
        }
        Ok(polled.map(|object| drop(self.object.replace(object))))
    }

    /// Gives the stage that the bean has reached, if its store has to know.
    fn run_step(
        &mut self,
        step: Step,
        engine: &Arc<Engine>,
        node: &Node,
    ) -> Result<Option<Stage>, BoxError> {
        let lifecycle = node.definition.lifecycle();
        match step {
            Step::Instantiate => {}
            Step::SetProperties => self.apply(&lifecycle.properties, engine, node)?,
            Step::Decorate => {
                self.raw = self.object.clone();
                self.apply(&lifecycle.decorators, engine, node)?;
            }
            Step::ExposeEarlyReference => {
                self.expose_early_reference();
                engine.record(self.claim.bean, &[Milestone::Instantiated]);
                return Ok(Some(Stage::Instantiated));
            }
            Step::FillLateCells => {
                injector(engine, node, &mut self.inputs, &mut self.scratch).fill_late()?;
            }
            Step::CallSetters => self.apply(&lifecycle.setters, engine, node)?,
            Step::Populated => return Ok(Some(Stage::Populated)),
            Step::AwaitCycle => return Ok(Some(Stage::CyclePopulated)),
            Step::BeginInitialization => engine.record(self.claim.bean, &[Milestone::InitBegan]),
            Step::InitHooks => {
                let hook = &lifecycle.init[self.initialized as usize];
                self.initialized += 1;
                if (self.initialized as usize) < lifecycle.init.len() {
                    self.steps.insert(Step::InitHooks);
                }
                self.pending = self.raw().map(|raw| Pending::Hook(hook(raw, ())));
            }
            Step::RegisterDisposable => self.disposable = self.raw(),
            Step::OnDefinition
            | Step::BeforeInstantiation
            | Step::AfterInstantiation
            | Step::BeforeInit
            | Step::AfterInit => self.process(step, engine, node),
        }
        Ok(None)
    }

    /// The instance that the factory made.
    fn raw(&self) -> Option<Object> {
        self.raw.as_ref().or(self.object.as_ref()).cloned()
    }

    /// Runs properties, decorators or setters.
    fn apply(
        &mut self,
        steps: &[definition::Step],
        engine: &Arc<Engine>,
        node: &Node,
    ) -> Result<(), BoxError> {
        let mut from = injector(engine, node, &mut self.inputs, &mut self.scratch);
        let raw = self
            .raw
            .as_mut()
            .filter(|_| self.step == Some(Step::CallSetters));
        if let Some(object) = raw.or(self.object.as_mut()) {
            for step in steps {
                (step.apply)(object, from.seek(step.first_param))?;
            }
        }
        Ok(())
    }

    fn expose_early_reference(&mut self) {
        if let (Some(processors), Some(object)) = (&self.processors, &self.object) {
            self.early = Some(object.clone());
            // A product or a substitute is handed to its cycle as it is.
            if !self.steps.contains(Step::BeforeInit) {
                _ = processors.early_reference.set(object.clone());
            }
        }
    }

    fn process(&mut self, step: Step, engine: &Arc<Engine>, node: &Node) {
        if step == Step::OnDefinition {
            self.gather_processors(engine, node);
            let is_seen = engine.definitions_seen[self.claim.bean.index()].initialized();
            if is_seen || !self.steps.contains(Step::BeforeInstantiation) {
                return;
            }
        }
        let Some(processors) = self.processors.clone() else {
            return;
        };
        if matches!(step, Step::BeforeInit) {
            self.raw = self.raw();
        }
        self.pending = Some(Pending::Processors(match (step, self.object.clone()) {
            (Step::OnDefinition, _) => Box::pin(processors.on_definition(Arc::clone(engine))),
            (Step::BeforeInstantiation, _) => Box::pin(processors.before_instantiation()),
            (Step::AfterInstantiation, Some(it)) => Box::pin(processors.after_instantiation(it)),
            (Step::BeforeInit, Some(it)) => Box::pin(processors.before_init(it)),
            (Step::AfterInit, Some(it)) if !is_absent(&it) => {
                let allow_raw_injection = engine.options.allow_raw_injection;
                Box::pin(processors.after_init(it, self.early.take(), allow_raw_injection))
            }
            _ => return,
        }));
    }

    fn gather_processors(&mut self, engine: &Engine, node: &Node) {
        let mut list = smallvec::SmallVec::new();
        for (edge, input) in node.edges.iter().zip(&mut self.inputs) {
            if let Some(input) = input.take_if(|_| edge.kind == DependencyKind::Processor)
                && let Some(processor) = edge.target.cast.apply(input)
            {
                list.push((edge.target.bean, processor));
            }
        }
        self.processors = Some(Arc::new(Processors {
            plan: Arc::clone(&engine.plan),
            bean: self.claim.bean,
            list,
            early_reference: OnceCell::new(),
            holders: Mutex::default(),
        }));
    }

    fn take_output(&mut self, output: Output) {
        self.pending = None;
        match output {
            Output::Nothing => {}
            Output::Bean(object) => self.object = Some(object),
            Output::Substitute(object) => {
                self.object = Some(object);
                self.steps.remove(&SKIPPED_BY_SUBSTITUTE);
            }
            Output::SkipPopulation => self.steps.remove(&[Step::SetProperties, Step::CallSetters]),
            Output::Inputs(inputs) => self.received = inputs,
        }
    }

    /// Makes inputs of what came from the bean's cycle, or for its setters.
    fn take_received(&mut self) {
        if self.received.iter().any(|(_, it)| it.processors.is_some()) {
            let received = std::mem::take(&mut self.received);
            self.pending = Some(Pending::Processors(Box::pin(process_all(received))));
        }
        for (edge, input) in self.received.drain(..) {
            self.inputs[edge as usize] = Some(input.object);
            if input.on_cycle {
                let on_cycle = &mut self.scratch.get_or_insert_default().on_cycle;
                let at = on_cycle.partition_point(|&other| other < edge as usize);
                on_cycle.insert(at, edge as usize);
            }
        }
    }

    #[cold]
    fn failure(&mut self, engine: &Engine, cause: BoxError) -> Error {
        let lacked = self.scratch.as_mut().and_then(|it| it.lacked.take());
        let step = match self.step {
            Some(Step::Instantiate) if lacked.is_some_and(|it| it.is(&cause)) => {
                "getting its parameters"
            }
            Some(Step::Instantiate) => "its factory",
            Some(Step::SetProperties) => "a property",
            Some(Step::Decorate) => "a decorator",
            Some(Step::FillLateCells) => "a `Late` parameter",
            Some(Step::CallSetters) => "a setter",
            Some(Step::InitHooks) => "an init hook",
            _ => "a processor",
        };
        engine.plan.failure(self.claim.bean, step, cause)
    }

    /// Drops all but the result, so whoever hears of that finds no other trace of the creation.
    #[inline]
    pub(super) fn clear(&mut self) {
        let mut inputs = self.inputs.get(..self.resolved).unwrap_or_default().iter();
        if self.has_state || self.scratch.is_some() || inputs.any(Option::is_some) {
            self.drop_values();
        }
    }

    #[inline(never)]
    fn drop_values(&mut self) {
        self.has_state = false;
        if self.pending.is_some() {
            user::let_go(self.pending.take());
        }
        for input in self
            .inputs
            .iter_mut()
            .take(self.resolved)
            .filter(|it| it.is_some())
        {
            user::let_go(input.take());
        }
        if !self.received.is_empty() || self.raw.is_some() || self.processors.is_some() {
            user::let_go(std::mem::take(&mut self.received));
            user::let_go((self.raw.take(), self.early.take(), self.processors.take()));
        }
        self.span = None;
        if let Some(scratch) = &mut self.scratch {
            let keep = std::mem::take(&mut scratch.keep);
            user::let_go(std::mem::take(&mut **scratch));
            scratch.keep = keep;
        }
    }
}

#[inline]
fn injector<'a>(
    engine: &'a Arc<Engine>,
    node: &'a Node,
    inputs: &'a mut [Option<Object>],
    scratch: &'a mut Given,
) -> Injector<'a> {
    Injector::new(
        engine,
        &node.definition,
        &node.edges,
        node.direct,
        inputs,
        scratch,
    )
}

async fn process_all(received: Vec<(u32, Reference)>) -> Result<Output, Error> {
    let mut inputs = Vec::with_capacity(received.len());
    for (edge, input) in received {
        inputs.push((edge, input.processed().await?));
    }
    Ok(Output::Inputs(inputs))
}

#[cold]
fn on_blocking_pool(work: Box<dyn FnOnce() -> Result<Object, BoxError> + Send>) -> Making {
    let (mut frame, span) = (task_local::current(), Span::current());
    let work = move || span.in_scope(|| task_local::enter(&mut frame, || user::call(work)));
    let running = spawn_blocking(work);
    Box::pin(async move { running.await? })
}
