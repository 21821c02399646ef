//! Gives each error the word that the cases have for its root cause.

use std::error::Error as StdError;

use beanpole::{Error, ErrorKind, Hop};
use beanpole_definitions::{ErrorKind as FaultKind, Fault};

pub(crate) fn kind(error: &Error) -> &'static str {
    let fault = &error.faults()[0];
    match fault.source() {
        Some(cause) if let Some(error) = cause.downcast_ref::<Error>() => return kind(error),
        Some(cause) if let Some(fault) = cause.downcast_ref::<Fault>() => return of_file(fault),
        _ => {}
    }
    match fault.kind() {
        ErrorKind::NoSuchBean => "no_such_bean",
        ErrorKind::Ambiguous => "not_unique",
        ErrorKind::WrongType => "wrong_type",
        ErrorKind::NotAFactory => "not_a_factory",
        ErrorKind::Circular if fault.path().iter().all(Hop::is_depends_on) => "circular_depends_on",
        ErrorKind::Circular => "circular",
        ErrorKind::RawInjection => "raw_injected_but_wrapped",
        ErrorKind::NoSuchScope => "no_such_scope",
        // We refuse before start what Spring finds when it makes the longer-lived bean.
        ErrorKind::ScopeNotActive | ErrorKind::ScopeMismatch => "scope_not_active",
        ErrorKind::InvalidDefinition => "invalid_definition",
        ErrorKind::Arguments => "no_constructor",
        ErrorKind::UserCode => "user_code",
        ErrorKind::Closed => "closed",
        _ => "other",
    }
}

fn of_file(fault: &Fault) -> &'static str {
    match fault.kind() {
        FaultKind::InvalidDefinition | FaultKind::Limit | FaultKind::Unreadable => {
            "invalid_definition"
        }
        FaultKind::NoSuchBean => "no_such_bean",
        FaultKind::NoSuchProperty => "no_such_property",
        FaultKind::UnresolvedPlaceholder => "unresolved_placeholder",
        FaultKind::Expression => "expression",
        FaultKind::NoSuchClass => "no_such_class",
        FaultKind::NoSuchMethod => "no_such_method",
        FaultKind::NoConstructor => "no_constructor",
        FaultKind::Conversion => "conversion",
        FaultKind::WrongType => "wrong_type",
        FaultKind::NotAFactory => "not_a_factory",
        FaultKind::Abstract => "is_abstract",
        FaultKind::Ambiguous => "not_unique",
        FaultKind::Circular => "circular",
        FaultKind::UnsatisfiedDependency => "unsatisfied_dependency",
        _ => "other",
    }
}
