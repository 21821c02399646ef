//! Everything that was registered, in order, before any of it is checked.

use std::any::{Any, TypeId};
use std::sync::Arc;

use async_trait::async_trait;
use rustc_hash::FxHashSet;

use super::decorator::Decoration;
use super::{Decorator, Definition, Excluded, Replacement, ScopeRules, Selector};
use crate::error::{BoxError, Error, Fault, Site, user};

#[derive(Debug)]
pub(crate) struct Alias {
    pub(crate) alias: String,
    pub(crate) name: String,
    pub(crate) site: Site,
}

/// The definitions of a context that is not started yet, as a [`DefinitionProcessor`] sees them.
#[derive(Default)]
pub struct Definitions {
    pub(crate) beans: Vec<Definition>,
    /// The types that were added as components, each of which counts once.
    pub(super) components: FxHashSet<TypeId>,
    pub(crate) aliases: Vec<Alias>,
    pub(crate) decorators: Vec<Decoration>,
    pub(crate) scopes: Vec<ScopeRules>,
    pub(crate) excluded: Vec<Excluded>,
    pub(crate) replacements: Vec<Replacement>,
    pub(crate) roots: Vec<(Selector, Site)>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) warnings: Vec<Fault>,
    pub(crate) allow_overriding: bool,
    pub(crate) refuse_cycles: bool,
    /// The parent context's plan, for the next stage, which knows its type.
    pub(crate) parent: Option<Arc<dyn Any + Send + Sync>>,
    #[cfg(feature = "config")]
    pub(crate) configuration: Arc<super::Configuration>,
}

impl Definitions {
    /// Adds a bean.
    pub fn add(&mut self, bean: impl Into<Definition>) {
        self.beans.push(bean.into());
    }

    /// Adds a decorator.
    pub fn add_decorator<T: ?Sized>(&mut self, decorator: Decorator<T>) {
        self.decorators.push(decorator.erased);
    }

    /// Makes `alias` another name of `name`, which can be an alias itself, or a parent's bean.
    pub fn add_alias(&mut self, name: impl Into<String>, alias: impl Into<String>, site: Site) {
        let (name, alias) = (name.into(), alias.into());
        self.aliases.push(Alias { alias, name, site });
    }

    /// The beans, in the order of registration.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Definition> {
        self.beans.iter()
    }

    /// Each alias that was [added](Self::add_alias), with the name that it stands for.
    pub fn aliases(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.aliases.iter().map(|it| (&*it.alias, &*it.name))
    }

    /// The beans, to change.
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = &mut Definition> {
        self.beans.iter_mut()
    }

    /// The last bean that was given this name.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Definition> {
        self.beans.iter_mut().rfind(|bean| bean.name() == name)
    }

    /// Removes the beans for which `keep` is false.
    pub fn retain(&mut self, keep: impl FnMut(&Definition) -> bool) {
        self.beans.retain(keep);
    }

    /// Records a bean that was declared and is not added, for the errors of those who miss it.
    pub fn exclude(&mut self, bean: Excluded) {
        self.excluded.push(bean);
    }

    /// Whether a later bean replaces an earlier one of the same name.
    pub fn allows_overriding(&self) -> bool {
        self.allow_overriding
    }

    /// Fails the check with `fault`, along with every other that is found.
    pub fn report(&mut self, fault: Fault) {
        self.faults.push(fault);
    }

    /// Adds a warning to the check.
    pub fn warn(&mut self, warning: Fault) {
        self.warnings.push(warning);
    }

    /// Runs the processors in order, until one fails.
    pub(crate) async fn process(
        &mut self,
        processors: &[Box<dyn DefinitionProcessor>],
    ) -> Result<(), Error> {
        for processor in processors {
            let processed = user::run(async { processor.process(self).await }).await;
            processed.map_err(|cause| match cause.downcast::<Error>() {
                Ok(error) => *error,
                Err(cause) => user::fault("a definition processor failed".to_owned(), cause).into(),
            })?;
        }
        Ok(())
    }
}

impl std::fmt::Debug for Definitions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(&self.beans).finish()
    }
}

/// Reads, changes and adds definitions before the plan is fixed. It runs before any bean exists.
///
/// ```
/// # use beanpole::*;
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct AllLazy;
/// #[async_trait]
/// impl DefinitionProcessor for AllLazy {
///     async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
///         definitions.iter_mut().for_each(|bean| bean.set_lazy(true));
///         Ok(())
///     }
/// }
/// let broken = Bean::try_from_fn(|| "many".parse::<u32>());
/// let builder = ApplicationContext::builder().bean(broken).definition_processor(AllLazy);
/// assert!(builder.start().await?.get_bean::<u32>().await.is_err());
/// # Ok(()) }
/// ```
#[async_trait]
pub trait DefinitionProcessor: Send + Sync + 'static {
    /// Does the work. An error ends the check at once; [`Definitions::report`] lets it go on.
    ///
    /// The future is dropped if the start is.
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError>;
}
