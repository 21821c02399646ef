//! Why one attempt at binding stopped.
//!
//! Invariant: a failure may hold a secret, so it never prints what it holds.

use std::fmt;

use serde::de::{self, Expected, Unexpected};

use super::form::Form;
use crate::error::{Fault, Origin};
use crate::placeholder::Text;

pub(super) struct Failure {
    pub(super) cause: Box<Cause>,
    /// The innermost key that it passed on its way out.
    pub(super) place: Option<Box<Place>>,
}

pub(super) struct Place {
    pub(super) key: String,
    /// The key as a fault may show it.
    pub(super) shown_key: String,
    pub(super) text: Option<Text>,
    pub(super) origin: Option<Origin>,
}

pub(super) enum Found {
    Text(String),
    /// A number or a boolean.
    Scalar(String),
    List,
    Null,
    Bytes,
}

pub(super) enum Cause {
    /// The run has learned something, and wants a new attempt.
    Learned,
    /// Already worded and masked.
    Fault(Fault),
    Missing {
        expected: String,
    },
    MissingField(&'static str),
    /// If serde raised this, `found` is the value as it saw it, and the form that it wanted.
    Mismatch {
        expected: String,
        found: Option<(Found, Form)>,
    },
    UnknownField,
    /// The key of a map's entry does not fit the map.
    BadKey(Box<Cause>),
    /// In the words of a type or a converter.
    Custom(String),
    StandInRefused,
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self {
            cause: Box::new(cause),
            place: None,
        }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Cause::Fault(fault).into()
    }
}

impl Failure {
    pub(super) fn expected(expected: impl Into<String>) -> Self {
        Cause::Mismatch {
            expected: expected.into(),
            found: None,
        }
        .into()
    }
}

pub(super) const ONE_OF: &str = "one of ";

pub(super) fn one_of(names: &[&str]) -> String {
    format!("{ONE_OF}`{}`", names.join("`, `"))
}

impl de::Error for Failure {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Cause::Custom(message.to_string()).into()
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Str(text) => Some(Found::Text(text.to_owned())),
            Unexpected::Bool(value) => Some(Found::Scalar(value.to_string())),
            Unexpected::Unsigned(number) => Some(Found::Scalar(number.to_string())),
            Unexpected::Signed(number) => Some(Found::Scalar(number.to_string())),
            Unexpected::Float(number) => Some(Found::Scalar(number.to_string())),
            Unexpected::Bytes(_) => Some(Found::Bytes),
            Unexpected::Seq => Some(Found::List),
            Unexpected::Unit => Some(Found::Null),
            _ => None,
        };
        let expected = expected.to_string();
        let found = found.map(|found| (found, Form::expected(&expected)));
        Cause::Mismatch { expected, found }.into()
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn invalid_length(_: usize, expected: &dyn Expected) -> Self {
        Self::invalid_type(Unexpected::Seq, expected)
    }

    fn unknown_variant(found: &str, variants: &'static [&'static str]) -> Self {
        Cause::Mismatch {
            expected: one_of(variants),
            found: Some((
                Found::Text(found.to_owned()),
                Form::variant(found, variants),
            )),
        }
        .into()
    }

    fn unknown_field(_: &str, _: &'static [&'static str]) -> Self {
        Cause::UnknownField.into()
    }

    fn missing_field(field: &'static str) -> Self {
        Cause::MissingField(field).into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.cause {
            Cause::Fault(fault) => fault.fmt(f),
            Cause::Missing { expected } | Cause::Mismatch { expected, .. } => {
                write!(f, "expected {expected}")
            }
            Cause::MissingField(field) => write!(f, "`{field}` is not set"),
            _ => f.write_str("the value does not fit its type"),
        }
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}
