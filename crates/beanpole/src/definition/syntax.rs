//! How a bean was written, so that advice about it can be written the same way.

use std::any::TypeId;
use std::panic::Location;

use super::{Bean, Definition, ScopeName};

/// The way that a bean's options are spelt where it is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Calls on a `Bean`.
    Builder,
    /// `#[bean(..)]`
    Bean,
    /// `#[component(..)]`
    Component,
    /// `#[config(..)]`
    Config,
}

impl Syntax {
    pub(crate) fn is_macro(self) -> bool {
        self != Self::Builder
    }

    /// One of two wordings of the same advice.
    pub(crate) fn pick<T>(self, builder: T, macros: T) -> T {
        if self.is_macro() { macros } else { builder }
    }

    /// An option without a value: `.primary()`, or `#[bean(primary)]`.
    pub(crate) fn flag(self, option: &str) -> String {
        self.spell(&format!("{option}()"), option)
    }

    /// An option with a value: `.name("pool")`, or `#[bean(name = "pool")]`.
    pub(crate) fn option(self, option: &str, value: &str) -> String {
        let (call, argument) = (format!("{option}({value})"), format!("{option} = {value}"));
        self.spell(&call, &argument)
    }

    /// The option that puts a bean in `scope`.
    pub(crate) fn scope(self, scope: &ScopeName) -> String {
        match scope {
            ScopeName::Request | ScopeName::Prototype => self.flag(scope.as_str()),
            _ => self.option("scope", &format!("{:?}", scope.as_str())),
        }
    }

    /// A builder call, or the argument of a macro that stands for it, in backticks.
    pub(crate) fn spell(self, call: &str, argument: &str) -> String {
        match self {
            Self::Builder => format!("`.{call}`"),
            Self::Bean => format!("`#[bean({argument})]`"),
            Self::Component => format!("`#[component({argument})]`"),
            Self::Config => format!("`#[config({argument})]`"),
        }
    }
}

/// The `#[bean]` function or method that a bean is named after.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    pub(crate) name: &'static str,
    /// The same for all instantiations of a generic one.
    pub(crate) item: &'static Location<'static>,
    /// Differs between functions, and between the instantiations of a generic one.
    pub(crate) id: TypeId,
}

impl<T: ?Sized> Bean<T> {
    /// For the macros: which of them wrote this bean.
    #[doc(hidden)]
    pub fn __written_with(mut self, syntax: Syntax) -> Self {
        self.definition.syntax = syntax;
        self
    }

    /// For the macros: names the bean after its function. `id` is that of a closure inside it.
    #[doc(hidden)]
    #[track_caller]
    pub fn __named_after(mut self, name: &'static str, id: TypeId) -> Self {
        let item = Location::caller();
        self.definition.name_after(Function { name, item, id });
        self
    }
}

impl Definition {
    fn name_after(&mut self, function: Function) {
        function.name.clone_into(&mut self.name);
        self.details_mut().function = Some(function);
    }

    /// Whether the bean has its name from a `#[bean]` function or method. If several have one
    /// such name, they are all numbered when the plan is fixed.
    pub fn is_named_after_function(&self) -> bool {
        self.details().function.is_some()
    }
}
