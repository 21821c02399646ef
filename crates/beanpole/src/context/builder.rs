//! Collects definitions and settings, and takes them through the check to a started context.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::application::ApplicationContext;
use super::run_listener::RunListeners;
use super::shared::Shared;
use crate::definition::{Component, Decorator, Definition, DefinitionProcessor, Definitions};
use crate::error::{Error, Site};
use crate::factory::{AsyncBeanFactory, CustomScope, Options};
use crate::plan::{Plan, Wiring};

/// Builds an [`ApplicationContext`]. The order of the calls never decides whether wiring succeeds.
#[must_use = "a builder does nothing until it is started"]
pub struct ContextBuilder {
    pub(super) definitions: Definitions,
    pub(super) processors: Vec<Box<dyn DefinitionProcessor>>,
    pub(super) modules: FxHashMap<TypeId, AddedModule>,
    #[cfg(feature = "macros")]
    pub(super) scanned: rustc_hash::FxHashSet<usize>,
    pub(super) run_listeners: RunListeners,
    pub(super) startup_timeout: Option<Duration>,
    pub(super) options: Options,
    pub(super) shared: Arc<Shared>,
    unbuilt: Unbuilt,
}

/// What is remembered of the value of a module that the context uses.
pub(super) struct AddedModule {
    pub(super) fingerprint: Option<String>,
    pub(super) site: Site,
}

/// Tells those who wait on a builder's [`Lifecycle`](crate::Lifecycle) when no context will come.
struct Unbuilt(Option<Arc<Shared>>);

impl Drop for Unbuilt {
    fn drop(&mut self) {
        if let Some(shared) = &self.0 {
            shared.stop();
        }
    }
}

impl Default for ContextBuilder {
    fn default() -> Self {
        let shared = Arc::<Shared>::default();
        Self {
            definitions: Definitions::default(),
            processors: Vec::new(),
            modules: FxHashMap::default(),
            #[cfg(feature = "macros")]
            scanned: rustc_hash::FxHashSet::default(),
            run_listeners: RunListeners::default(),
            startup_timeout: None,
            options: Options {
                shutdown_timeout: Duration::from_secs(30),
                sequential: false,
                allow_raw_injection: false,
                parent: None,
                custom_scopes: Vec::new(),
                attachment: shared.clone(),
                prelude: super::shutdown::prelude,
            },
            unbuilt: Unbuilt(Some(Arc::clone(&shared))),
            shared,
        }
    }
}

impl ApplicationContext {
    /// Begins a context with no beans.
    pub fn builder() -> ContextBuilder {
        ContextBuilder::default()
    }
}

impl ContextBuilder {
    /// Adds a [`Bean`](crate::Bean).
    pub fn bean(mut self, bean: impl Into<Definition>) -> Self {
        self.definitions.add(bean);
        self
    }

    /// Adds a [`Component`] and the beans that its methods make, unless it has been added or
    /// scanned. Those beans are left out whenever a condition leaves out the component.
    ///
    /// For a second bean of the type, or one with other options, add `T::bean()`.
    pub fn component<T: Component>(mut self) -> Self {
        self.definitions.add_component::<T>();
        self
    }

    /// Makes `alias` another name of `name`, which can be an alias itself, or a parent's bean.
    #[track_caller]
    pub fn alias(mut self, name: impl Into<String>, alias: impl Into<String>) -> Self {
        self.definitions.add_alias(name, alias, Site::caller());
        self
    }

    /// Adds a decorator.
    pub fn decorator<T: ?Sized>(mut self, decorator: Decorator<T>) -> Self {
        self.definitions.add_decorator(decorator);
        self
    }

    /// Adds a processor of definitions. They run in the order they were added, after every other
    /// call on this builder.
    pub fn definition_processor(mut self, processor: impl DefinitionProcessor) -> Self {
        self.processors.push(Box::new(processor));
        self
    }

    /// Registers a custom scope.
    pub fn scope(mut self, scope: impl CustomScope) -> Self {
        self.definitions.scopes.push(scope.rules());
        self.options.custom_scopes.push(Box::new(scope));
        self
    }

    /// Makes this a child context. Names and types that it lacks are found in `parent`, and those
    /// that it has shadow the parent's. Closing it leaves the parent running, so close children
    /// first.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let parent = ApplicationContext::builder().bean(Bean::instance(8_u32)).start().await?;
    /// let child = ApplicationContext::builder().parent(&parent).start().await?;
    /// assert_eq!(*child.get_bean::<u32>().await?, 8);
    /// # Ok(()) }
    /// ```
    pub fn parent(mut self, parent: &ApplicationContext) -> Self {
        self.options.parent = Some(parent.factory.clone());
        self
    }

    /// Whether setter cycles are allowed. They are by default.
    pub fn allow_circular_references(mut self, allow: bool) -> Self {
        self.definitions.refuse_cycles = !allow;
        self
    }

    /// Whether a later bean replaces an earlier one of the same name. By default that is an error.
    pub fn allow_overriding(mut self, allow: bool) -> Self {
        self.definitions.allow_overriding = allow;
        self
    }

    /// Whether a processor may replace a bean that its cycle holds already, so that the cycle
    /// keeps the old one. By default that is an error.
    pub fn allow_raw_injection(mut self, allow: bool) -> Self {
        self.options.allow_raw_injection = allow;
        self
    }

    /// Whether to make singletons one at a time, in a fixed order. If a start works only this
    /// way, some bean relies on another that it does not declare.
    pub fn sequential_start(mut self, sequential: bool) -> Self {
        self.options.sequential = sequential;
        self
    }

    /// Fails a start that takes longer, and names the beans that hold it up. By default there is
    /// no limit, and a slow start is logged.
    pub fn startup_timeout(mut self, timeout: Duration) -> Self {
        self.startup_timeout = Some(timeout);
        self
    }

    /// How long a close waits for open requests, for running factories, and for each hook.
    /// The default is 30 seconds.
    pub fn shutdown_timeout(mut self, timeout: Duration) -> Self {
        self.options.shutdown_timeout = timeout;
        self
    }

    /// Runs the whole check, and no factory. The future can be dropped at any time.
    ///
    /// # Errors
    /// Every fault at once.
    pub async fn validate(mut self) -> Result<Wiring, Error> {
        Box::pin(self.check()).await
    }

    /// Runs the check and gives the bare factory, with no bean made yet. It has no start, so its
    /// [`Lifecycle`](crate::Lifecycle) never turns ready, and a stop closes nothing. The future can
    /// be dropped at any time.
    ///
    /// # Errors
    /// Those of [`validate`](Self::validate).
    pub async fn into_factory(self) -> Result<AsyncBeanFactory, Error> {
        Ok(self.build().await?.factory)
    }

    /// What the check begins with: the definitions, and the processors that are still to run.
    pub(crate) fn take_definitions(&mut self) -> (Definitions, Vec<Box<dyn DefinitionProcessor>>) {
        let mut definitions = std::mem::take(&mut self.definitions);
        if let Some(parent) = &self.options.parent {
            definitions.inherit_from(parent.wiring());
        }
        (definitions, std::mem::take(&mut self.processors))
    }

    async fn check(&mut self) -> Result<Wiring, Error> {
        let (mut definitions, processors) = self.take_definitions();
        definitions.process(&processors).await?;
        Self::check_processed(definitions).await
    }

    /// The rest of the check, once the processors have run.
    pub(crate) async fn check_processed(definitions: Definitions) -> Result<Wiring, Error> {
        let plan = Plan::new(definitions).await?;
        match super::jobs::check_jobs(&plan) {
            Ok(()) => Ok(Wiring(Arc::new(plan))),
            Err(error) => Err(error.with_warnings(plan.warnings)),
        }
    }

    pub(super) async fn build(mut self) -> Result<ApplicationContext, Error> {
        // Boxed, or its size would be part of every future that starts a context.
        let wiring = Box::pin(self.check()).await?;
        for warning in wiring.warnings() {
            tracing::warn!("{warning}");
        }
        self.unbuilt.0 = None;
        Ok(ApplicationContext {
            factory: AsyncBeanFactory::new(wiring, self.options),
            shared: self.shared,
        })
    }
}

impl fmt::Debug for ContextBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ContextBuilder")
            .field("beans", &self.definitions)
            .finish_non_exhaustive()
    }
}
