//! Points at beans by type or by name before the plan is fixed.

use std::fmt;

use super::{Definition, Excluded, TypeKey};
use crate::error::Site;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Selector {
    Type(TypeKey),
    Name(String),
    /// The one bean that was added as the component of this type.
    Component(TypeKey),
}

/// Completes "a bean ...".
impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Type(ty) => write!(f, "provides `{ty}`"),
            Self::Name(name) => write!(f, "is named `{name}`"),
            Self::Component(ty) => write!(f, "is the component `{ty}`"),
        }
    }
}

/// A bean that is to take the place of another.
pub(crate) struct Replacement {
    pub(crate) of: Selector,
    pub(crate) stand_in: Definition,
    pub(crate) site: Site,
}

impl Definition {
    /// The type that the bean is named after if it is given no name.
    pub(crate) fn namesake(&self) -> TypeKey {
        let namesake = self.details().namesake.or(self.product_type());
        namesake.unwrap_or(self.bean_type())
    }

    /// The name that the bean was given, or else the one it gets unless that clashes.
    pub fn expected_name(&self) -> String {
        match (self.name(), self.details().function) {
            ("", Some(function)) => function.name.to_owned(),
            ("", None) => self.namesake().bean_name(),
            (given, _) => given.to_owned(),
        }
    }

    /// Its types, and that of its product.
    pub(crate) fn offered_types(&self) -> impl Iterator<Item = TypeKey> + '_ {
        self.types().chain(self.product_type())
    }

    /// Each way to select it. A hidden bean is found only by name.
    pub(crate) fn selectors(&self) -> Vec<Selector> {
        let mut selectors = Vec::new();
        for alias in self.aliases() {
            selectors.push(Selector::Name(alias.clone()));
        }
        selectors.push(Selector::Name(self.expected_name()));
        if !self.hidden {
            for ty in self.offered_types() {
                selectors.push(Selector::Type(ty));
            }
        }
        if self.details().component {
            selectors.push(Selector::Component(self.bean_type()));
        }
        selectors
    }

    /// The record of this bean having been left out.
    pub(crate) fn excluded(&self, reason: impl Into<String>) -> Excluded {
        let mut excluded = Excluded::new(self.expected_name(), self.site.clone(), reason);
        excluded.aliases = [self.aliases(), self.qualifiers()].concat();
        excluded.providing(self.offered_types())
    }
}
