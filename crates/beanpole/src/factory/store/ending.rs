//! What a scope keeps for its end: the beans that have hooks, and the scopes that it holds open.

use std::any::Any;
use std::sync::Arc;

use futures::future::{BoxFuture, Shared, WeakShared};
use rustc_hash::FxHashSet;

use crate::definition::{BeanId, Keep, Object};
use crate::error::Error;

type Work = BoxFuture<'static, Result<(), Error>>;

/// A completion or a close. Whoever waits for it polls it.
pub(crate) type SharedEnding = Shared<Work>;

/// A bean whose completion or destroy hooks its scope has to run.
#[derive(Clone)]
pub(crate) struct Disposable {
    pub(crate) bean: BeanId,
    pub(crate) object: Object,
    /// It has completion hooks that have not been called.
    pub(crate) awaits_outcome: bool,
}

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

pub(crate) struct Ending<S> {
    /// In the order of publication.
    pub(crate) disposables: Vec<Disposable>,
    /// Which bean looked up which while it was made. They end in that order.
    pub(crate) looked_up: FxHashSet<(BeanId, BeanId)>,
    /// The targets of weak `Late` cells.
    pub(crate) keep: Vec<Keep>,
    pub(crate) held: Vec<Held<S>>,
    /// The latest completion and the close, while they run. Their futures hold the scope.
    pub(crate) completion: Option<WeakShared<Work>>,
    pub(crate) close: Option<WeakShared<Work>>,
    pub(crate) close_result: Option<Result<(), Error>>,
}

impl<S> Default for Ending<S> {
    fn default() -> Self {
        Self {
            disposables: Vec::new(),
            looked_up: FxHashSet::default(),
            keep: Vec::new(),
            held: Vec::new(),
            completion: None,
            close: None,
            close_result: None,
        }
    }
}
