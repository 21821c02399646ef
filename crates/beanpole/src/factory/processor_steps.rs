//! The steps of a job in which bean processors have a say, over the bean or over early references.

use std::sync::Arc;

use super::engine::Engine;
use super::job::{Call, Callback, Job, Output, Pending, Processors, Reference};
use super::reusable::reusable;
use crate::definition::{DependencyKind, is_absent};
use crate::error::Error;
use crate::plan::{Node, Step};
use crate::sync::{Mutex, OnceCell};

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
    pub(super) fn expose_early_reference(&mut self) {
        if let (Some(processors), Some(object)) = (&self.processors, &self.object) {
            self.early = Some(object.clone());
            // A product or a substitute is handed to its cycle as it is.
            if !self.steps.contains(Step::BeforeInit) {
                _ = processors.early_reference.set(object.clone());
            }
        }
    }

    pub(super) fn show_definition(&mut self, engine: &Arc<Engine>, node: &Node) {
        self.gather_processors(engine, node);
        let is_seen = engine.processed[self.claim.bean.index()]
            .is_seen
            .initialized();
        if !is_seen && self.steps.contains(Step::BeforeInstantiation) {
            let show = |it: Arc<Processors>| it.on_definition(Arc::clone(engine));
            self.pending =
                (self.processors.clone()).map(|it| Pending::Processors(Box::pin(show(it))));
        }
    }

    pub(super) fn call_processors(&mut self, callbacks: &'static [Callback]) {
        if let Some(processors) = self.processors.clone() {
            let (call, object) = (
                self.callback
                    .get_or_insert_with(|| reusable(Processors::call)),
                self.object.take(),
            );
            call.as_mut().restart(Call {
                processors,
                callbacks,
                object,
            });
            self.pending.get_or_insert(Pending::Callback);
        }
    }

    /// If its cycle has taken its early reference, that is what has to be published.
    pub(super) fn reconcile(&mut self, engine: &Engine) {
        if let (Some(processors), Some(object)) = (&self.processors, &self.object)
            && !processors.holders.lock().is_empty()
            && let Some(early) = self.early.take_if(|_| !is_absent(object))
        {
            let allowed = engine.options.allow_raw_injection;
            let reconcile = Arc::clone(processors).reconcile(object.clone(), early, allowed);
            self.pending = Some(Pending::Processors(Box::pin(reconcile)));
        }
    }

    fn gather_processors(&mut self, engine: &Engine, node: &Node) {
        let mut list = smallvec::SmallVec::new();
        for (edge, input) in node.edges.iter().zip(&mut self.inputs[self.first_input..]) {
            if let Some(input) = input.take_if(|_| edge.kind == DependencyKind::Processor)
                && let Some(processor) = edge.target.cast.apply(input)
            {
                list.push((edge.target.bean, processor));
            }
        }
        self.processors = Some(Arc::new(Processors {
            plan: Arc::clone(&engine.plan),
            bean: self.claim.bean,
            views: Arc::clone(&engine.processed[self.claim.bean.index()].views),
            list,
            early_reference: OnceCell::new(),
            holders: Mutex::default(),
        }));
    }

    #[inline]
    pub(super) fn take_output(&mut self, output: Output) {
        self.pending = None;
        match output {
            Output::Nothing => {}
            Output::Bean(object) => self.object = Some(object),
            Output::Substitute(object) => {
                self.object = Some(object);
                self.steps.remove(&SKIPPED_BY_SUBSTITUTE);
            }
            Output::Unpopulated(object) => {
                self.object = Some(object);
                self.steps.remove(&[Step::SetProperties, Step::CallSetters]);
            }
            Output::Inputs(inputs) => self.from_cycle = inputs,
        }
    }

    /// Makes inputs of what came from the bean's cycle, or for its setters.
    #[inline]
    pub(super) fn take_received(&mut self) {
        if self.from_cycle.is_empty() {
            return;
        }
        if self
            .from_cycle
            .iter()
            .any(|(_, it)| it.processors().is_some())
        {
            let received = std::mem::take(&mut self.from_cycle);
            self.pending = Some(Pending::Processors(Box::pin(process_all(received))));
        }
        for (edge, input) in self.from_cycle.drain(..) {
            if input.is_on_cycle() {
                let on_cycle = &mut self.scratch.get_or_insert_default().on_cycle;
                let at = on_cycle.partition_point(|&other| other < edge as usize);
                on_cycle.insert(at, edge as usize);
            }
            self.inputs[self.first_input + edge as usize] = Some(input.object);
        }
    }
}

async fn process_all(received: Vec<(u32, Reference)>) -> Result<Output, Error> {
    let mut inputs = Vec::with_capacity(received.len());
    for (edge, input) in received {
        inputs.push((edge, input.processed().await?));
    }
    Ok(Output::Inputs(inputs))
}
