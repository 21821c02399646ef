//! A type that knows its own prefix, and checks itself once it is bound.

use std::fmt::{self, Display};

use serde::de::DeserializeOwned;

/// A type that is bound from the keys under one prefix, by
/// [`Environment::config`](crate::Environment::config).
///
/// ```
/// # use beanpole_config::{Config, Validation};
/// #[derive(serde::Deserialize)]
/// struct Pool { min_size: u32, max_size: u32 }
///
/// impl Config for Pool {
///     const PREFIX: &'static str = "pool";
///
///     fn validate(&self, validation: &mut Validation) {
///         if self.min_size > self.max_size {
///             validation.reject("min_size", "must not exceed max_size");
///         }
///     }
/// }
/// ```
pub trait Config: DeserializeOwned {
    /// The key that the fields lie under, such as `database`; empty for the top level.
    const PREFIX: &'static str;

    /// The fields that name a file, by their keys below the prefix. A reload then counts a change
    /// of the file's contents as a change of the field. See
    /// [`Environment::watch_file`](crate::Environment::watch_file).
    const FILES: &'static [&'static str] = &[];

    /// Checks what the fields' types cannot. It runs only if every field could be bound.
    fn validate(&self, validation: &mut Validation) {
        let _ = validation;
    }
}

/// Collects what [`Config::validate`] finds wrong.
pub struct Validation {
    pub(crate) rejected: Vec<(String, String)>,
}

impl Validation {
    /// Refuses a field, given by its key below the prefix (`max_size`, `tls.port`), or the whole
    /// value if `field` is empty. The fault gains the field's value and origin, and secrets that
    /// `reason` quotes are masked.
    pub fn reject(&mut self, field: &str, reason: impl Display) {
        self.rejected.push((field.to_owned(), reason.to_string()));
    }
}

impl fmt::Debug for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Validation").finish_non_exhaustive()
    }
}
