//! What a bean's parameters ask for.
//!
//! Invariant: every leaf of a parameter's type is one [`Param`], in the order of injection.

use super::{Inject, TypeKey};

/// How one bean depends on another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DependencyKind {
    /// It is needed to construct the bean.
    Constructor,
    /// It is needed before the init hooks, through a `Late` or a setter, and may close a cycle.
    Setter,
    /// It is fetched on demand, through a `Provider`.
    Provider,
    /// It must exist first, and is not injected.
    DependsOn,
    /// It is a bean processor.
    Processor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arity {
    One,
    Optional,
    All,
}

/// A request for beans of one type.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub(crate) ty: TypeKey,
    pub(crate) arity: Arity,
    pub(crate) kind: DependencyKind,
    /// A plain `Arc`, which would keep a cycle alive.
    pub(crate) strong: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Need {
    Beans(Wanted),
    /// An explicit argument that the caller must give.
    Argument(TypeKey),
    InjectionPoint,
    #[cfg(feature = "config")]
    Config(Box<super::Binding>),
    /// Something that is always at hand, such as the bean's name.
    Nothing,
}

/// One parameter of a factory, property, setter or decorator.
#[derive(Clone, Debug)]
pub struct Param {
    pub(crate) need: Need,
    pub(crate) qualifier: Option<Box<str>>,
    pub(crate) name: Option<Box<str>>,
    pub(crate) in_parent: bool,
    /// It was given a text, and is no `Value`.
    pub(crate) stray_text: bool,
}

impl Param {
    /// Takes only the bean with this name or alias, or failing that, those with this
    /// [qualifier](crate::Bean::qualifier).
    pub fn qualify(&mut self, qualifier: impl Into<String>) -> &mut Self {
        self.qualifier = Some(qualifier.into().into());
        self
    }

    /// Gives the name of the parameter or field. Errors use it, and among several candidates
    /// with no primary, the bean of that name wins.
    pub fn name(&mut self, name: impl Into<String>) -> &mut Self {
        self.name = Some(name.into().into());
        self
    }

    /// Looks in the parent context only, where a bean that this context shadows is found.
    pub fn in_parent(&mut self) -> &mut Self {
        self.in_parent = true;
        self
    }

    pub(crate) fn wanted(&self) -> Option<Wanted> {
        match self.need {
            Need::Beans(wanted) => Some(wanted),
            _ => None,
        }
    }

    /// The parameter as errors call it.
    pub(crate) fn label(&self, index: usize) -> String {
        match &self.name {
            Some(name) => format!("`{name}`"),
            None => format!("parameter {index}"),
        }
    }
}

/// A list of parameters. [`Inject::declare`] adds to one, and
/// [`Bean::assemble`](crate::Bean::assemble) takes one that was put together at run time.
#[derive(Clone, Debug, Default)]
pub struct Params(pub(crate) Vec<Param>);

impl Params {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a parameter of type `P`.
    pub fn add<P: Inject>(&mut self) {
        P::declare(self);
    }

    /// Adds a parameter of type `P` and refines it; for a tuple, each of its elements.
    pub fn add_with<P: Inject>(&mut self, refine: impl FnMut(&mut Param)) {
        let first = self.0.len();
        P::declare(self);
        self.0[first..].iter_mut().for_each(refine);
    }

    /// For the macros: `add_with` and `Param::name`, without a closure to compile for each field.
    #[doc(hidden)]
    pub fn add_named<P: Inject>(&mut self, name: &str) {
        let first = self.0.len();
        P::declare(self);
        self.name_from(first, name);
    }

    fn name_from(&mut self, first: usize, name: &str) {
        for param in &mut self.0[first..] {
            param.name(name);
        }
    }

    pub(crate) fn of<P: Inject>() -> Self {
        let mut params = Self::new();
        params.add::<P>();
        params
    }

    pub(crate) fn push(&mut self, need: Need) {
        // Lists are short and kept for the life of the context, so they get no spare room at first.
        if self.0.len() < 4 {
            self.0.reserve_exact(1);
        }
        self.0.push(Param {
            need,
            qualifier: None,
            name: None,
            in_parent: false,
            stray_text: false,
        });
    }

    /// Appends `more`, and returns the index of its first parameter.
    pub(crate) fn append(&mut self, more: Self) -> usize {
        let first = self.0.len();
        self.0.extend(more.0);
        first
    }
}
