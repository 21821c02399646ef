//! What is probably a mistake in the configuration, but does not stop the program.
//!
//! Invariant: a warning never holds a value.

use std::fmt::{self, Display, Formatter};

use crate::error::Origin;
use crate::secret;

/// The kind of a [`Warning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// Nothing reads a key, and it lies under a bound prefix or looks like a typo.
    UnknownKey,
    /// No file, document or condition mentions an active profile.
    UnknownProfile,
    /// A setting has no effect, such as an import that is not a file.
    Ignored,
    /// A variable that the system sets, such as `USER` or a Kubernetes service link, has the name
    /// of a key.
    SystemVariable,
    /// A value is not UTF-8, and was read as Latin-1.
    Encoding,
    /// A template was not rendered, or a build token was not replaced.
    Template,
}

/// Something that is probably a mistake, but does not stop the program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// What kind of warning this is.
    pub kind: WarningKind,
    /// The key that it is about; empty if there is none.
    pub key: String,
    /// The key or profile that was probably meant, if any is near.
    pub suggestion: Option<String>,
    /// Where it was set.
    pub origin: Origin,
    message: String,
}

impl Warning {
    /// A warning that reads "`key` from ORIGIN", and then `problem`.
    pub(crate) fn new(kind: WarningKind, key: &str, origin: &Origin, problem: &str) -> Self {
        let key = secret::mask_key(key);
        let message = format!("`{key}` from {origin} {problem}");
        Self::worded(kind, key, origin, message)
    }

    pub(crate) fn worded(kind: WarningKind, key: String, origin: &Origin, message: String) -> Self {
        Self {
            kind,
            key,
            suggestion: None,
            origin: origin.clone(),
            message,
        }
    }

    pub(crate) fn suggesting(self, suggestion: Option<String>) -> Self {
        Self { suggestion, ..self }
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match &self.suggestion {
            Some(meant) => write!(f, "; did you mean `{meant}`?"),
            None => Ok(()),
        }
    }
}
