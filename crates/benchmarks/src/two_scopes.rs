//! froodi's scopes for a service: the application, and a request directly inside it.
//!
//! Its default chain has six scopes, and opens a container for the skipped `Session` with each
//! request. That is work which the other contenders do not do.

use froodi::{Scope, ScopeData, Scopes};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TwoScopes {
    App,
    Request,
}

impl Scope for TwoScopes {
    fn name(&self) -> &'static str {
        match self {
            Self::App => "app",
            Self::Request => "request",
        }
    }

    fn priority(&self) -> u8 {
        *self as u8
    }
}

impl Scopes<1> for TwoScopes {
    type Scope = Self;

    fn all() -> (Self, [Self; 1]) {
        (Self::App, [Self::Request])
    }
}

impl From<TwoScopes> for ScopeData {
    fn from(scope: TwoScopes) -> Self {
        Self {
            priority: scope.priority(),
            name: scope.name(),
            is_skipped_by_default: false,
        }
    }
}
