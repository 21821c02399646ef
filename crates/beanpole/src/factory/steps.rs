//! Runs one bean's steps: instantiate, populate, initialize.
//!
//! A step that returns at once costs a call. One that has a future leaves it in the bean's state,
//! and the next run goes on from there. Invariant: a panic of user code is that step's error.

use std::any::Any;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tracing::span::EnteredSpan;
use tracing::{Level, Span};

use super::engine::Engine;
use super::job::{Callback, Job, Pending, Progress, Stage};
use super::task_local;
use super::timing::Milestone;
use crate::definition::{self, Definition, Host, Injector, Made, Making, making};
use crate::definition::{Object, Target, is_absent};
use crate::error::{BoxError, Error, user};
use crate::plan::{Node, ScopeId, Step};
use crate::sync::spawn_blocking;

impl Host for Arc<Engine> {
    fn definition_of(&self, target: &Target) -> &Definition {
        &self.plan.node_of(target).definition
    }

    fn engine(&self) -> &dyn Any {
        self
    }
}

impl Job {
    pub(super) fn record_end(&self, engine: &Engine) {
        use Milestone::{Finished, InitBegan, Instantiated};
        match (engine.plan.node(self.claim.bean).steps).contains(Step::BeginInitialization) {
            true => engine.record(self.claim.bean, &[Finished]),
            false => engine.record(self.claim.bean, &[Instantiated, InitBegan, Finished]),
        }
    }

    /// Runs steps until one suspends or fails, the store has to be told, or none is left.
    #[inline]
    pub(super) fn run(&mut self, engine: &Arc<Engine>, node: &Node) -> Progress {
        let is_watched = tracing::level_enabled!(Level::DEBUG) || node.scope == ScopeId::SINGLETON;
        let span = is_watched.then(|| self.enter_span(engine, node)).flatten();
        let run = || {
            if (self.has_state || node.steps.has_any_before(Step::Instantiate))
                && let Some(stopped) = self.run_other_steps(engine, node)
            {
                return Ok(stopped);
            }
            let is_made = self.instantiate(engine, node)?.is_ready();
            if is_made && !node.steps.has_any_after(Step::Instantiate) {
                return Ok(Progress::Finished);
            }
            self.begin(node);
            self.steps.take(Step::Instantiate);
            if !is_made {
                self.pending.get_or_insert(Pending::Factory);
                return Ok(Progress::Suspended);
            }
            let stopped = self.run_other_steps(engine, node);
            Ok(stopped.unwrap_or(Progress::Finished))
        };
        let progress = user::call(run).unwrap_or_else(|cause| self.fail_with(engine, cause));
        if let Some(entered) = span {
            drop(entered);
        }
        progress
    }

    #[inline(never)]
    fn enter_span(&mut self, engine: &Engine, node: &Node) -> Option<Box<EnteredSpan>> {
        if !self.has_begun {
            engine.record(self.claim.bean, &[Milestone::Began]);
            let (bean, scope) = (node.definition.name(), node.definition.scope().as_str());
            self.span =
                Some(tracing::debug_span!("create", bean, scope)).filter(|it| !it.is_none());
            self.begin(node);
        }
        Some(Box::new(self.span.clone()?.entered()))
    }

    #[inline]
    fn begin(&mut self, node: &Node) {
        if !self.has_begun {
            (self.steps, self.has_begun, self.has_state) = (node.steps, true, true);
        }
    }

    /// Runs steps until the job has to stop, and says why; or until the factory is next.
    #[inline(never)]
    fn run_other_steps(&mut self, engine: &Arc<Engine>, node: &Node) -> Option<Progress> {
        self.begin(node);
        loop {
            while self.pending.is_some() || !self.from_cycle.is_empty() {
                match self.poll_pending(engine) {
                    Poll::Ready(Ok(())) => self.take_received(),
                    Poll::Ready(Err(error)) => return Some(self.fail(error)),
                    Poll::Pending => return Some(Progress::Suspended),
                }
            }
            let Some(step) = self.steps.pop_first() else {
                return Some(Progress::Finished);
            };
            self.step = step;
            if step == Step::Instantiate {
                return None;
            }
            match self.run_step(step, engine, node) {
                Ok(None) => {}
                Ok(Some(stage)) => {
                    self.stage = stage;
                    return Some(Progress::Reached);
                }
                Err(cause) => return Some(self.fail_with(engine, cause)),
            }
        }
    }

    /// Polls the future of the step that is running, and takes what it gives.
    #[inline]
    fn poll_pending(&mut self, engine: &Engine) -> Poll<Result<(), Error>> {
        let cx = &mut Context::from_waker(&self.waker);
        let done = match (&mut self.pending, &mut self.callback) {
            (Some(Pending::Factory), _) => ready!(self.poll_factory()),
            (Some(Pending::Hook(hook)), _) => ready!(hook.as_mut().poll(cx)),
            (Some(Pending::Callback), Some(call)) => {
                return call.as_mut().poll(cx).map_ok(|it| self.take_output(it));
            }
            (Some(Pending::Processors(work)), _) => {
                return work.as_mut().poll(cx).map_ok(|it| self.take_output(it));
            }
            _ => Ok(()),
        };
        Poll::Ready(
            done.map(|()| self.pending = None)
                .map_err(|cause| self.failure(engine, cause)),
        )
    }

    /// Calls the factory, and polls its future if it has one.
    #[inline]
    fn instantiate(&mut self, engine: &Arc<Engine>, node: &Node) -> Poll<Result<(), BoxError>> {
        let made = (node.definition.construct)(&mut self.injector(engine, node))?;
        if let Made::Ready(object) = made {
            drop(self.object.replace(object));
            return Poll::Ready(self.ensure_arguments_used());
        }
        self.ensure_arguments_used()?;
        if let Made::Blocking(work) = made {
            on_blocking_pool(&mut self.factories[self.factory_index()], work);
        }
        self.poll_factory()
    }

    #[inline]
    fn ensure_arguments_used(&mut self) -> Result<(), BoxError> {
        let Some(scratch) = &mut self.scratch else {
            return Ok(());
        };
        self.has_state = true;
        scratch.ensure_arguments_used()
    }

    /// Its bean's place among [`factories`](Self::factories).
    #[inline]
    fn factory_index(&self) -> usize {
        self.claim.bean.index() % self.factories.len()
    }

    #[inline]
    fn poll_factory(&mut self) -> Poll<Result<(), BoxError>> {
        match &mut self.factories[self.factory_index()] {
            Some(factory) => factory
                .as_mut()
                .poll(&mut Context::from_waker(&self.waker), &mut self.object),
            None => Poll::Ready(Ok(())),
        }
    }

    #[inline]
    fn injector<'a>(&'a mut self, engine: &'a Arc<Engine>, node: &'a Node) -> Injector<'a> {
        let (slot, inputs) = (
            &mut self.factories[self.factory_index()],
            &mut self.inputs[self.first_input..],
        );
        Injector::new(
            engine,
            &node.definition,
            &node.edges,
            node.direct,
            inputs,
            &mut self.scratch,
            slot,
        )
    }

    /// Gives the stage that the bean has reached, if its store has to know.
    fn run_step(
        &mut self,
        step: Step,
        engine: &Arc<Engine>,
        node: &Node,
    ) -> Result<Option<Stage>, BoxError> {
        let lifecycle = || node.definition.lifecycle();
        match step {
            // `run` calls the factory, without this loop if that is the only step.
            Step::Instantiate => {}
            Step::SetProperties => self.apply(&lifecycle().properties, engine, node)?,
            Step::Decorate => {
                self.raw = self.object.clone();
                self.apply(&lifecycle().decorators, engine, node)?;
            }
            Step::ExposeEarlyReference => {
                self.expose_early_reference();
                engine.record(self.claim.bean, &[Milestone::Instantiated]);
                return Ok(Some(Stage::Instantiated));
            }
            Step::FillLateCells => self.injector(engine, node).fill_late()?,
            Step::CallSetters => self.apply(&lifecycle().setters, engine, node)?,
            Step::Populated => return Ok(Some(Stage::Populated)),
            Step::AwaitCycle => return Ok(Some(Stage::CyclePopulated)),
            Step::BeginInitialization => engine.record(self.claim.bean, &[Milestone::InitBegan]),
            Step::InitHooks => {
                let hook = &lifecycle().init[self.init_hooks_called as usize];
                self.init_hooks_called += 1;
                if (self.init_hooks_called as usize) < lifecycle().init.len() {
                    self.steps.insert(Step::InitHooks);
                }
                self.pending = self.raw().map(|raw| Pending::Hook(hook(raw, ())));
            }
            Step::RegisterDisposable => self.disposable = self.raw(),
            Step::OnDefinition => self.show_definition(engine, node),
            Step::BeforeInstantiation => self.call_processors(&[]),
            Step::AfterInstantiation => self.call_processors(&[Callback::AfterInstantiation]),
            Step::BeforeInit => {
                if !self.steps.has_any_before(Step::AfterInit) && self.steps.take(Step::AfterInit) {
                    self.call_processors(&[Callback::BeforeInit, Callback::AfterInit]);
                } else {
                    // Its hooks get it as it is now, whatever the processors put in its place.
                    self.raw = self.raw();
                    self.call_processors(&[Callback::BeforeInit]);
                }
            }
            Step::AfterInit if self.object.as_ref().is_some_and(is_absent) => {}
            Step::AfterInit => self.call_processors(&[Callback::AfterInit]),
            Step::ReconcileEarlyReference => self.reconcile(engine),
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
        let raw = (self.raw.as_mut()).filter(|_| self.step == Step::CallSetters);
        let (inputs, slot) = (&mut self.inputs[self.first_input..], &mut None);
        let mut from = Injector::new(
            engine,
            &node.definition,
            &node.edges,
            node.direct,
            inputs,
            &mut self.scratch,
            slot,
        );
        if let Some(object) = raw.or(self.object.as_mut()) {
            for step in steps {
                (step.apply)(object, from.seek(step.first_param))?;
            }
        }
        Ok(())
    }

    #[cold]
    fn fail_with(&mut self, engine: &Engine, cause: BoxError) -> Progress {
        let error = self.failure(engine, cause);
        self.fail(error)
    }

    #[cold]
    fn failure(&mut self, engine: &Engine, cause: BoxError) -> Error {
        let lacked = self.scratch.as_mut().and_then(|it| it.lacked.take());
        let step = match self.step {
            Step::Instantiate if lacked.is_some_and(|it| it.is(&cause)) => "getting its parameters",
            Step::Instantiate => "its factory",
            Step::SetProperties => "a property",
            Step::Decorate => "a decorator",
            Step::FillLateCells => "a `Late` parameter",
            Step::CallSetters => "a setter",
            Step::InitHooks => "an init hook",
            _ => "a processor",
        };
        engine.plan.failure(self.claim.bean, step, cause)
    }

    /// With [`clear_state`](Self::clear_state), drops all but the result. So whoever hears of that
    /// finds no other trace of the creation.
    #[inline]
    pub(super) fn clear_inputs(&mut self) {
        for _ in self.first_input..self.inputs.len() {
            if let Some(Some(unused)) = self.inputs.pop() {
                let_go(unused);
            }
        }
    }

    pub(super) fn clear_state(&mut self, is_pooled: bool) {
        (self.step, self.has_begun) = (Step::Instantiate, false);
        (self.init_hooks_called, self.beans_seen) = (0, 0);
        // The future may be unfinished. And only pooled stores make a bean often enough to reuse it.
        if self.object.is_none() || !is_pooled {
            user::let_go(self.factories[self.factory_index()].take());
        }
        if self.pending.is_some() {
            user::let_go((self.pending.take(), self.callback.take()));
        }
        if !self.from_cycle.is_empty() || self.raw.is_some() || self.processors.is_some() {
            user::let_go(std::mem::take(&mut self.from_cycle));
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

#[inline(never)]
fn let_go(input: Object) {
    user::let_go(input);
}

#[cold]
fn on_blocking_pool(
    slot: &mut Option<Making>,
    work: Box<dyn FnOnce() -> Result<Object, BoxError> + Send>,
) {
    let (mut frame, span) = (task_local::current(), Span::current());
    let work = move || span.in_scope(|| task_local::enter(&mut frame, || user::call(work)));
    let running = spawn_blocking(work);
    making(slot, running, |made| made?);
}
