//! A value whose names have been looked up, and which is not yet bound to a type.

use std::sync::Arc;

use beanpole::TypeKey;

use super::catalog::Target;
use super::computed::Computed;
use crate::Location;
use crate::class::shape::Shared;
use crate::expression::Scalar;

#[derive(Clone)]
pub(super) struct Given {
    pub(super) what: What,
    pub(super) at: Location,
}

#[derive(Clone)]
pub(super) enum What {
    /// With the type that was written for it, or that it was read from.
    Scalar(Scalar, Option<TypeKey>),
    /// Text, and the name of a type that is not built in.
    Typed(String, String),
    Bean(Target),
    List(Vec<Given>),
    Map(Vec<(Given, Given)>),
    /// An expression that reads beans.
    Computed(Arc<Computed>),
    /// What an expression read, and which has no form as text.
    Held(TypeKey, Shared),
    /// A bean that an expression names, and which the receiving type cannot hold.
    Opaque,
}

impl What {
    pub(super) fn text(text: impl Into<String>) -> Self {
        Self::Scalar(Scalar::Text(text.into()), None)
    }

    pub(super) fn at(self, at: &Location) -> Given {
        let at = at.clone();
        Given { what: self, at }
    }

    /// What a message calls it. The value itself may be a secret.
    pub(super) fn noun(&self) -> &'static str {
        match self {
            Self::Scalar(scalar, _) => scalar.noun(),
            Self::Typed(..) => "text",
            Self::Bean(_) | Self::Opaque => "a bean",
            Self::List(_) => "a list",
            Self::Map(_) => "a map",
            Self::Computed(_) | Self::Held(..) => "the result of the expression",
        }
    }
}

impl Given {
    /// The length of the longest list in it.
    pub(super) fn longest(&self) -> usize {
        match &self.what {
            What::List(items) => items
                .iter()
                .map(Self::longest)
                .fold(items.len(), usize::max),
            What::Map(entries) => entries.iter().map(|(_, v)| v.longest()).fold(0, usize::max),
            _ => 0,
        }
    }
}
