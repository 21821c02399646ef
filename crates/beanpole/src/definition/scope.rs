//! Scopes as data: their names, and which outlives which.

use std::fmt;
use std::sync::Arc;

use super::TypeKey;
use crate::error::{Hop, Site};

/// Names the scope of a bean.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ScopeName {
    /// One instance for the context.
    #[default]
    Singleton,
    /// A new instance for each lookup and injection, owned by whoever asked.
    Prototype,
    /// One instance for each request.
    Request,
    /// One instance for each instance of a [custom scope](crate::CustomScope).
    /// Make it with `ScopeName::from("name")`.
    #[non_exhaustive]
    Custom(Arc<str>),
}

impl ScopeName {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Singleton => "singleton",
            Self::Prototype => "prototype",
            Self::Request => "request",
            Self::Custom(name) => name,
        }
    }
}

impl From<&str> for ScopeName {
    fn from(name: &str) -> Self {
        let built_in = [Self::Singleton, Self::Prototype, Self::Request];
        let found = built_in.into_iter().find(|scope| scope.as_str() == name);
        found.unwrap_or_else(|| Self::Custom(name.into()))
    }
}

impl fmt::Display for ScopeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A custom scope's name, and its place among the other scopes.
///
/// A bean may hold beans of its own scope and of those that outlive it; anything else is refused
/// before start. Singletons outlive everything, and outliving is transitive.
#[derive(Clone, Debug)]
pub struct ScopeRules {
    pub(crate) name: ScopeName,
    pub(crate) outlives: Vec<ScopeName>,
    pub(crate) inside: Vec<ScopeName>,
    /// The type of a keyed scope's key.
    pub(crate) key: Option<TypeKey>,
    pub(crate) site: Site,
}

impl ScopeRules {
    /// A scope that is related to no other but the singletons.
    #[track_caller]
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            outlives: Vec::new(),
            inside: Vec::new(),
            key: None,
            site: Site::caller(),
        }
    }

    /// Lets beans of the `shorter` scope hold beans of this one.
    #[must_use]
    pub fn outlives(mut self, shorter: impl Into<ScopeName>) -> Self {
        self.outlives.push(shorter.into());
        self
    }

    /// Lets beans of this scope hold beans of the `longer` one.
    #[must_use]
    pub fn inside(mut self, longer: impl Into<ScopeName>) -> Self {
        self.inside.push(longer.into());
        self
    }

    /// The scope's name.
    pub fn name(&self) -> &ScopeName {
        &self.name
    }

    pub(crate) fn hop(&self) -> Hop {
        Hop::new(self.name.as_str(), self.site.clone()).because("is a scope")
    }
}
