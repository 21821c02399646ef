//! What a scope keeps for its end: the beans that have hooks, and the scopes that it holds open.

use std::any::Any;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::definition::{BeanId, Keep};
use crate::factory::frame::ScopeHandle;
use crate::factory::generation::{Generation, GenerationLease};
use crate::factory::job::Disposable;
use crate::factory::shared_ending::SharedEnding;

/// An outer scope whose beans this one may have been given, or a request's part in a parent context.
#[derive(Clone)]
pub(crate) struct Held<S> {
    pub(crate) scope: S,
    /// Keeps that scope open, and in use.
    pub(crate) _lease: Arc<dyn Any + Send + Sync>,
    /// This scope's own seed chose it.
    pub(crate) is_own: bool,
    /// How many seeds this scope had then.
    pub(crate) seeds: u32,
}

impl<S> Held<S> {
    pub(crate) fn new(scope: S, lease: impl Send + Sync + 'static) -> Self {
        Self {
            scope,
            _lease: Arc::new(lease),
            is_own: false,
            seeds: 0,
        }
    }
}

pub(crate) struct Ending<S> {
    /// In the order of publication.
    pub(crate) disposables: Vec<Disposable>,
    /// Which bean looked up which while it was made. They end in that order.
    pub(crate) looked_up: FxHashSet<(BeanId, BeanId)>,
    /// The targets of weak `Late` cells, by the bean that has the cell.
    pub(crate) keep: Vec<(BeanId, Keep)>,
    pub(crate) held: Vec<Held<S>>,
    /// The reloadable beans that it has, from its first use of one.
    pub(crate) generation: Option<Arc<GenerationLease>>,
    /// For a custom scope: those that it has used, and the generations that it has used of other
    /// contexts.
    pub(crate) reloadables_used: Vec<u32>,
    pub(crate) ancestors_generations: Vec<Arc<GenerationLease>>,
    /// The latest completion, and the close. Their futures hold the scope while they run.
    pub(crate) completion: Option<SharedEnding>,
    pub(crate) close: Option<SharedEnding>,
}

impl<S: ScopeHandle> Ending<S> {
    #[inline]
    pub(super) fn owns_values(&self) -> bool {
        !self.held.is_empty() || !self.ancestors_generations.is_empty() || !self.keep.is_empty()
    }

    #[inline]
    pub(crate) fn is_completing(&self) -> bool {
        self.completion
            .as_ref()
            .is_some_and(SharedEnding::is_running)
    }

    /// Whether it has used a reloadable bean that is another instance in `generation`.
    pub(crate) fn is_outdated_by(&self, generation: &Generation) -> bool {
        let differs = |own: &Generation, index| !own.has_same(generation, index);
        (self.generation.iter())
            .any(|own| (self.reloadables_used.iter()).any(|&it| differs(&own.generation, it)))
    }

    /// What has to be dropped before the scope's beans, and what after them.
    pub(super) fn take_values(&mut self) -> (Vec<(BeanId, Keep)>, impl Send + use<S>) {
        let held = (
            std::mem::take(&mut self.held),
            std::mem::take(&mut self.ancestors_generations),
        );
        (std::mem::take(&mut self.keep), held)
    }
}

impl<S> Default for Ending<S> {
    fn default() -> Self {
        Self {
            disposables: Vec::new(),
            looked_up: FxHashSet::default(),
            keep: Vec::new(),
            held: Vec::new(),
            generation: None,
            reloadables_used: Vec::new(),
            ancestors_generations: Vec::new(),
            completion: None,
            close: None,
        }
    }
}
