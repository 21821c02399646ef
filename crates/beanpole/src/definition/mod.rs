//! The first stage: what the user declares, as plain data. Nothing here resolves or runs a bean.

mod arguments;
mod bean;
mod component;
mod condition;
#[cfg(feature = "config")]
mod configuration;
mod constructors;
mod decorator;
mod excluded;
mod factory_bean;
mod function;
mod inject;
mod injector;
#[cfg(feature = "config")]
mod key_docs;
#[cfg(feature = "cli")]
mod key_names;
mod late;
#[cfg(feature = "macros")]
pub(crate) mod marked;
mod model;
mod object;
mod params;
mod processor;
#[cfg(feature = "config")]
mod profile;
mod proxied;
mod recipe;
mod registry;
mod scope;
mod selector;
mod syntax;
mod type_key;
#[cfg(feature = "config")]
mod value;

pub use arguments::{Arg, Arguments};
pub use bean::Bean;
pub use component::Component;
pub use condition::Condition;
pub use decorator::Decorator;
pub use excluded::Excluded;
pub use factory_bean::{FactoryBean, Product};
pub use function::Factory;
pub use inject::{BeanHandle, BeanName, Inject, InjectionPoint};
pub use injector::Injector;
#[cfg(feature = "config")]
pub use key_docs::KeyDocs;
pub use late::Late;
pub use model::Definition;
pub use object::AnyBean;
pub use params::{DependencyKind, Param, Params};
pub use processor::{BeanProcessor, Population};
pub use recipe::{Outcome, StepResult};
pub use registry::{DefinitionProcessor, Definitions};
pub use scope::{ScopeName, ScopeRules};
#[cfg_attr(not(feature = "macros"), expect(unreachable_pub))]
pub use syntax::Syntax;
pub use type_key::TypeKey;
#[cfg(feature = "config")]
pub use value::Value;

pub(crate) use condition::Test;
#[cfg(feature = "cli")]
pub(crate) use configuration::describe_loaded;
pub(crate) use decorator::Decoration;
pub(crate) use inject::{Sealed, declare_one, inject_one};
pub(crate) use injector::{BeanId, Edge, Host, Keep, Scratch, Target};
#[cfg(all(feature = "cli", feature = "macros"))]
pub(crate) use key_docs::{FlattenedField, ListKeys};
#[cfg(feature = "cli")]
pub(crate) use key_names::{canonical_key, is_within, plain_key};
pub(crate) use model::Origin;
pub(crate) use object::{Cast, Erased, Object, View, absent, is_absent};
pub(crate) use params::{Arity, Need, Wanted};
pub(crate) use proxied::Proxy;
pub(crate) use recipe::{Lifecycle, Made, Making, Step, making};
pub(crate) use registry::Alias;
pub(crate) use selector::{Replacement, Selector};
pub(crate) use syntax::Function;
#[cfg(feature = "config")]
pub(crate) use {
    configuration::{Configuration, site_of},
    profile::ConfigTest,
    value::{Binding, Subject},
};
