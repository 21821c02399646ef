//! A bean definition as plain data, the same for every file format.
//!
//! Invariant: a definition holds what was written, with the file's defaults applied. It refers to
//! classes, methods and other beans only by name, and every part knows its place in the file.

use crate::{Location, Value, path, spelling};

/// A name that was written in a file: of a class, a method, a scope or a bean.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Name {
    /// The name itself.
    pub text: String,
    /// Where it was written.
    pub location: Location,
}

impl Name {
    /// A name that faults will report at `location`.
    pub fn new(text: impl Into<String>, location: Location) -> Self {
        Self {
            text: text.into(),
            location,
        }
    }
}

/// How one bean is made and wired.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Definition {
    /// Where the definition begins.
    pub location: Location,
    /// The name it was written with. Without one, the registry generates a name.
    pub name: Option<String>,
    /// The class to construct, or whose static factory method to call.
    pub class: Option<Name>,
    /// The definition to inherit from.
    pub parent: Option<Name>,
    /// Whether this is only a template for others to inherit from.
    pub is_abstract: bool,
    /// The scope, where one is written.
    pub scope: Option<Name>,
    /// Whether a singleton waits for its first use.
    pub lazy: bool,
    /// Beans that start before this one and stop after it.
    pub depends_on: Vec<Name>,
    /// Whether it wins among several beans of a type.
    pub primary: bool,
    /// Whether autowiring by type may choose it.
    pub autowire_candidate: bool,
    /// How its own unwritten dependencies are found.
    pub autowire: Autowire,
    /// Which properties must end up with a value.
    pub dependency_check: DependencyCheck,
    /// The bean on which `factory_method` is called.
    pub factory_bean: Option<Name>,
    /// The method that makes the bean in place of a constructor.
    pub factory_method: Option<Name>,
    /// The method to call once the bean is wired.
    pub init: Option<Callback>,
    /// The method to call when the bean is destroyed.
    pub destroy: Option<Callback>,
    /// The arguments of the constructor or factory method, in the order written.
    pub arguments: Vec<Argument>,
    /// The properties, in the order in which they are set.
    pub properties: Vec<Property>,
    /// Methods that the container implements.
    pub overrides: Vec<MethodOverride>,
    /// Labels that narrow autowiring.
    pub qualifiers: Vec<Qualifier>,
}

impl Definition {
    pub(crate) fn new(location: Location) -> Self {
        Self {
            location,
            name: None,
            class: None,
            parent: None,
            is_abstract: false,
            scope: None,
            lazy: false,
            depends_on: Vec::new(),
            primary: false,
            autowire_candidate: true,
            autowire: Autowire::No,
            dependency_check: DependencyCheck::None,
            factory_bean: None,
            factory_method: None,
            init: None,
            destroy: None,
            arguments: Vec::new(),
            properties: Vec::new(),
            overrides: Vec::new(),
            qualifiers: Vec::new(),
        }
    }

    /// The value of the property whose name or path is `path`.
    pub fn property(&self, path: &str) -> Option<&Value> {
        Some(&self.properties[self.position_of(path)?].value)
    }

    /// Sets a property. One that is already set keeps its place in the order.
    pub fn set_property(&mut self, path: &str, value: Value) {
        match self.position_of(path) {
            Some(at) => self.properties[at].value = value,
            None => {
                let path = Name::new(path, value.location.clone());
                self.properties.push(Property { path, value });
            }
        }
    }

    /// Unsets a property, and returns the value it had.
    pub fn remove_property(&mut self, path: &str) -> Option<Value> {
        Some(self.properties.remove(self.position_of(path)?).value)
    }

    fn position_of(&self, path: &str) -> Option<usize> {
        let place = path::place(path);
        let leads_there = |it: &Property| path::place(&it.path.text) == place;
        self.properties.iter().position(leads_there)
    }

    /// The values of the arguments, then of the properties.
    pub(crate) fn values(&self) -> impl Iterator<Item = &Value> {
        let arguments = self.arguments.iter().map(|a| &a.value);
        arguments.chain(self.properties.iter().map(|p| &p.value))
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let arguments = self.arguments.iter_mut().map(|a| &mut a.value);
        arguments.chain(self.properties.iter_mut().map(|p| &mut p.value))
    }
}

/// How the dependencies that a definition does not spell out are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Autowire {
    /// They are left unset.
    #[default]
    No,
    /// A property gets the bean that has its name.
    ByName,
    /// A property gets the bean that has its type.
    ByType,
    /// Constructor parameters get beans by type.
    Constructor,
    /// By type if there is a constructor without parameters, else by constructor.
    Autodetect,
}

/// Which properties must have a value, given or autowired.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DependencyCheck {
    /// None of them.
    #[default]
    None,
    /// Those that hold beans.
    Objects,
    /// Those that do not hold beans.
    Simple,
    /// All of them.
    All,
}

/// An init or destroy method.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Callback {
    /// The method. An empty name switches off the parent's method, and is gone once resolved.
    pub method: Name,
    /// False for a file's default, which applies only to the classes that have the method.
    pub required: bool,
}

/// An argument of a constructor or factory method.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Argument {
    /// Where it was written.
    pub location: Location,
    /// The position of its parameter, from 0.
    pub index: Option<usize>,
    /// The name of its parameter.
    pub name: Option<String>,
    /// The type of its parameter.
    pub type_name: Option<String>,
    /// What is passed.
    pub value: Value,
}

impl Argument {
    pub(crate) fn new(location: Location, value: Value) -> Self {
        Self {
            location,
            index: None,
            name: None,
            type_name: None,
            value,
        }
    }
}

/// A value for one property.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Property {
    /// The property's name, or a path such as `pool.size` or `ports[0]`.
    pub path: Name,
    /// What it is set to.
    pub value: Value,
}

/// A method that the container implements in place of the class.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum MethodOverride {
    /// Each call looks a bean up.
    #[non_exhaustive]
    Lookup {
        /// The method.
        method: Name,
        /// The bean. Without it, the method's return type chooses.
        bean: Option<Name>,
    },
    /// Each call goes to another bean.
    #[non_exhaustive]
    Replace {
        /// The method.
        method: Name,
        /// The bean that answers.
        replacer: Name,
        /// A part of each parameter's type name, to choose among overloads.
        argument_types: Vec<String>,
    },
}

impl MethodOverride {
    pub(crate) fn method(&self) -> &Name {
        let (Self::Lookup { method, .. } | Self::Replace { method, .. }) = self;
        method
    }

    /// What tells the overridden method from all others.
    pub(crate) fn signature(&self) -> (String, &[String]) {
        let name = spelling::canonical(&self.method().text);
        match self {
            Self::Lookup { .. } => (name, &[]),
            Self::Replace { argument_types, .. } => (name, argument_types),
        }
    }
}

/// A label by which an injection point can ask for this bean.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Qualifier {
    /// Where it was written.
    pub location: Location,
    /// The kind of qualifier, where it is not the plain one.
    pub type_name: Option<String>,
    /// The label.
    pub value: Option<String>,
    /// Further keys, with their values.
    pub attributes: Vec<(String, String)>,
}
