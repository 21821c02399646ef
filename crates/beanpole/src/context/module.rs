//! Reusable groups of beans.

use std::any::TypeId;
use std::collections::hash_map::Entry;

use super::ContextBuilder;
use super::builder::AddedModule;
use crate::definition::TypeKey;
use crate::error::{ErrorKind, Fault, Hop, Site};

/// A group of beans that a library exports. A context takes each type of module once, so
/// modules can include each other freely.
///
/// Of several values of one type, the first is used. The check warns of each later one that may
/// have other settings: see [`fingerprint`](Self::fingerprint).
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Module};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Clock;
/// struct TimeModule;
/// impl Module for TimeModule {
///     fn configure(self, builder: ContextBuilder) -> ContextBuilder {
///         builder.bean(Bean::from_fn(|| Clock))
///     }
/// }
/// let ctx = ApplicationContext::builder().module(TimeModule).module(TimeModule).start().await?;
/// assert_eq!(ctx.names_for_type::<Clock>(), ["clock"]);
/// # Ok(()) }
/// ```
pub trait Module: 'static {
    /// Adds the module's beans, and whatever else it needs.
    fn configure(self, builder: ContextBuilder) -> ContextBuilder;

    /// The module's settings as text, such as `format!("{self:?}")`. It is compared, and never
    /// shown. A second value with the same fingerprint is dropped without a warning.
    ///
    /// By default, all values of a type without data are the same, and no others are.
    fn fingerprint(&self) -> Option<String> {
        (size_of_val(self) == 0).then(String::new)
    }
}

impl ContextBuilder {
    /// Adds a module's beans, unless a module of its type has been added.
    #[track_caller]
    pub fn module<M: Module>(mut self, module: M) -> Self {
        let (fingerprint, site) = (module.fingerprint(), Site::caller());
        match self.modules.entry(TypeId::of::<M>()) {
            Entry::Vacant(free) => {
                free.insert(AddedModule { fingerprint, site });
                return module.configure(self);
            }
            Entry::Occupied(first) => {
                let first = first.get();
                if fingerprint.is_none() || fingerprint != first.fingerprint {
                    let warning = ignored(TypeKey::of::<M>(), &first.site, site);
                    self.definitions.warn(warning);
                }
            }
        }
        self
    }
}

fn ignored(module: TypeKey, first: &Site, second: Site) -> Fault {
    let message = format!("the module `{module}` is added twice, and its second value is ignored");
    Fault::new(ErrorKind::InvalidDefinition, message)
        .via([Hop::new("module", second).because("may have other settings")])
        .note(format!("the value that is used was added at {first}"))
        .help("add it once; to use both values, call `Module::configure` on the second")
        .help("if the two are the same, implement `Module::fingerprint` to say so")
}
