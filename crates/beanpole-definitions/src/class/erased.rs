//! A class with its type erased, and the set of those that files may use.
//!
//! Invariant: the types that a class's beans provide are those that the core will see, because
//! they are read off a definition made in the same way.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use beanpole::{BoxError, Definitions, Injector, Params, Site, TypeKey};
use indexmap::IndexMap;

use super::call::{Pending, Signature};
use super::handle::Handle;
use super::members::{Members, Named};
use super::shape::{Dyn, Ty};
use crate::MethodOverride;

pub(crate) type Construct =
    Box<dyn Fn(&mut Injector<'_>) -> Result<Pending<Dyn>, BoxError> + Send + Sync>;
pub(crate) type Populate =
    Box<dyn Fn(&mut dyn Any, &mut Injector<'_>) -> Result<(), BoxError> + Send + Sync>;

/// Something more to add to a context's definitions.
pub(crate) type Addition = Box<dyn FnOnce(&mut Definitions) + Send>;
/// Overrides a method of one trait, or says why not. It is given the other bean's name, which is
/// empty for a lookup by type, and this bean's.
pub(crate) type Overridable = fn(&MethodOverride, &str, &str) -> Result<Addition, String>;

/// What a file says of one bean, as far as only typed code can pass it to the core.
pub(crate) struct Blueprint {
    pub(crate) name: String,
    pub(crate) site: Site,
    pub(crate) construct: (Params, Construct),
    pub(crate) populate: Option<(Params, Populate)>,
    /// The values of the class's `literals`.
    pub(crate) literals: Vec<Option<Dyn>>,
    /// Numbers of the class's `methods`.
    pub(crate) init: Vec<usize>,
    pub(crate) destroy: Vec<usize>,
    pub(crate) qualifiers: Vec<String>,
    pub(crate) autowire_candidate: bool,
    pub(crate) hidden: bool,
}

impl Blueprint {
    /// A bean that has its class's types and is never made.
    pub(crate) fn stand_in(name: String, site: Site) -> Self {
        let refuse: Construct = Box::new(|_| Err("its definition has a fault".into()));
        Self {
            name,
            site,
            construct: (Params::new(), refuse),
            populate: None,
            literals: Vec::new(),
            init: Vec::new(),
            destroy: Vec::new(),
            qualifiers: Vec::new(),
            autowire_candidate: true,
            hidden: false,
        }
    }
}

/// The factory methods of one name.
pub(crate) struct Overloads {
    pub(crate) signatures: Arc<[Signature]>,
    pub(crate) product: TypeKey,
    /// The product's class, if none is registered.
    pub(crate) bare: fn() -> Erased,
}

/// What can be learnt about a class without knowing its type.
pub(crate) struct Outline {
    pub(crate) name: String,
    pub(crate) members: Members,
    pub(crate) constructors: Arc<[Signature]>,
    pub(crate) static_methods: Named<Overloads>,
    pub(crate) factory_methods: Named<Overloads>,
    /// The number of each lifecycle method.
    pub(crate) methods: Named<usize>,
    pub(crate) init: Vec<String>,
    pub(crate) destroy: Vec<String>,
    /// The properties whose values shape the definition.
    pub(crate) literals: Vec<(String, Ty)>,
    pub(crate) overridable: Vec<Overridable>,
    pub(crate) mistakes: Vec<String>,
    pub(crate) site: Site,
}

pub(crate) struct Erased {
    pub(crate) outline: Outline,
    pub(crate) assemble: Box<dyn Fn(Blueprint) -> beanpole::Definition + Send + Sync>,
    /// A definition of this class about which a file said nothing.
    pub(crate) sample: beanpole::Definition,
    pub(crate) arc: Handle,
    /// From an `Arc` of the class's type to the value in it.
    pub(crate) peek: fn(&dyn Any) -> &dyn Any,
}

#[derive(Clone, Default)]
pub(crate) struct Classes {
    by_name: IndexMap<String, Arc<Erased>>,
    /// The first class of each type.
    by_type: HashMap<TypeKey, Arc<Erased>>,
    mistakes: Vec<(String, Site, String)>,
}

impl Classes {
    pub(crate) fn add(&mut self, class: Erased) {
        let class = Arc::new(class);
        let Outline { name, site, .. } = &class.outline;
        let mut mistakes = class.outline.mistakes.clone();
        if let Some(first) = self.by_name.insert(name.clone(), Arc::clone(&class)) {
            let first = &first.outline.site;
            mistakes.push(format!("another class has that name ({first})"));
        }
        let placed = mistakes.into_iter();
        (self.mistakes).extend(placed.map(|mistake| (name.clone(), site.clone(), mistake)));
        let key = class.outline.members.owner;
        self.by_type.entry(key).or_insert(class);
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Arc<Erased>> {
        self.by_name.get(name)
    }

    pub(crate) fn of_type(&self, ty: TypeKey) -> Option<&Arc<Erased>> {
        self.by_type.get(&ty)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.by_name.keys().map(String::as_str)
    }

    pub(crate) fn any_provides<T: ?Sized + 'static>(&self) -> bool {
        (self.by_name.values()).any(|class| class.sample.provides::<T>())
    }

    /// The calls on class builders that made no sense.
    pub(crate) fn faults(&self) -> impl Iterator<Item = beanpole::Fault> {
        self.mistakes.iter().map(|(name, site, mistake)| {
            let message = format!("the class `{name}` is invalid: {mistake}");
            beanpole::Fault::new(beanpole::ErrorKind::InvalidDefinition, message)
                .via([beanpole::Hop::new(name, site.clone())])
        })
    }
}
