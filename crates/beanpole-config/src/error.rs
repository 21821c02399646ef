//! Faults as data, and their wording.
//!
//! Invariant: a fault is masked before it is built, so nothing here holds a secret.

use std::fmt::{self, Debug, Display, Formatter};
use std::path::Path;
use std::sync::Arc;

use crate::secret;

/// Where a value came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// A default given in code.
    Default,
    /// A file, or text given in place of one.
    #[non_exhaustive]
    File {
        /// The path as it was given.
        path: Arc<Path>,
        /// The line, counted from 1; none if the whole file is meant.
        line: Option<usize>,
    },
    /// The [`Source`](crate::Source) of this name.
    Source(Arc<str>),
    /// The environment variable of this name.
    Variable(Arc<str>),
    /// A command-line argument.
    Argument,
    /// An override given in code.
    Override,
}

impl Display for Origin {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Default => f.write_str("a default in code"),
            Self::File { path, line } => {
                write!(f, "{}", path.display())?;
                line.map_or(Ok(()), |line| write!(f, ":{line}"))
            }
            Self::Source(name) => write!(f, "the source `{name}`"),
            Self::Variable(name) => write!(f, "the variable {name}"),
            Self::Argument => f.write_str("a command-line argument"),
            Self::Override => f.write_str("an override in code"),
        }
    }
}

/// The kind of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a directory or a [`Source`](crate::Source) could not be read.
    Unreadable,
    /// A file, key, argument or placeholder is malformed.
    Syntax,
    /// The input can be read in more than one way.
    Ambiguous,
    /// A stated limit was passed.
    Limit,
    /// A profile's name or a profile expression is wrong.
    Profile,
    /// A required key is not set.
    Missing,
    /// A value does not fit its type.
    Conversion,
    /// A type with `#[serde(deny_unknown_fields)]` met a key that it does not have.
    UnknownKey,
    /// [`Config::validate`](crate::Config::validate) refused a value.
    Validation,
    /// A placeholder without a default names a key that is not set.
    MissingPlaceholder,
    /// A placeholder leads back to itself.
    CircularPlaceholder,
}

/// One thing that is wrong with the configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    key: Option<String>,
    value: Option<String>,
    expected: Option<String>,
    origin: Option<Origin>,
    help: Option<String>,
    note: Option<String>,
    /// The key that must be set to fix it.
    unset_key: Option<String>,
}

impl Fault {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            key: None,
            value: None,
            expected: None,
            origin: None,
            help: None,
            note: None,
            unset_key: None,
        }))
    }

    pub(crate) fn with_key(mut self, key: &str) -> Self {
        self.0.key = (!key.is_empty()).then(|| secret::mask_key(key));
        self
    }

    pub(crate) fn with_value(mut self, masked: String) -> Self {
        self.0.value = Some(masked);
        self
    }

    pub(crate) fn with_expected(mut self, expected: &str) -> Self {
        self.0.expected = Some(expected.to_owned());
        self
    }

    pub(crate) fn with_origin(mut self, origin: impl Into<Option<Origin>>) -> Self {
        self.0.origin = origin.into();
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(crate) fn with_note(mut self, note: Option<String>) -> Self {
        self.0.note = note;
        self
    }

    pub(crate) fn with_unset_key(mut self, key: &str) -> Self {
        self.0.unset_key = Some(key.to_owned());
        self
    }

    pub(crate) fn unset_key(&self) -> Option<&str> {
        self.0.unset_key.as_deref()
    }

    /// What kind of fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong, in words that may change between releases.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The key at fault, if there is one.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// The value at fault, with secrets masked.
    pub fn value(&self) -> Option<&str> {
        self.0.value.as_deref()
    }

    /// What the target type accepts, in words.
    pub fn expected(&self) -> Option<&str> {
        self.0.expected.as_deref()
    }

    /// Where the value at fault came from.
    pub fn origin(&self) -> Option<&Origin> {
        self.0.origin.as_ref()
    }

    /// A fact that may explain it, such as that no file was found.
    pub fn note(&self) -> Option<&str> {
        self.0.note.as_deref()
    }

    /// How to fix it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 200;
        if let Some(key) = self.key() {
            write!(f, "`{key}`: ")?;
        }
        f.write_str(self.message())?;
        if let Some(value) = self.value() {
            let end = value.floor_char_boundary(SHOWN);
            let more = if end < value.len() { "..." } else { "" };
            write!(f, "\n  value: {:?}{more}", &value[..end])?;
        }
        if let Some(origin) = self.origin() {
            write!(f, "\n  from: {origin}")?;
        }
        if let Some(note) = self.note() {
            write!(f, "\n  note: {note}")?;
        }
        if let Some(help) = self.help() {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Fault {}

/// Everything that is wrong with the configuration: one [`Fault`] or more.
///
/// `Debug` prints the same text as `Display`, so that it reads well out of `main`.
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    faults: Vec<Fault>,
}

impl Error {
    pub(crate) fn check(faults: Vec<Fault>) -> Result<(), Self> {
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Self { faults })
        }
    }

    pub(crate) fn map(self, change: impl FnMut(Fault) -> Fault) -> Self {
        let faults = self.faults.into_iter().map(change).collect();
        Self { faults }
    }

    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.faults[0].kind()
    }

    /// The faults in the order they were found; never empty.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self {
            faults: vec![fault],
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let [only] = &self.faults[..] {
            return Display::fmt(only, f);
        }
        write!(f, "the configuration has {} faults", self.faults.len())?;
        for (number, fault) in (1..).zip(&self.faults) {
            write!(
                f,
                "\n\n{number}. {}",
                fault.to_string().replace('\n', "\n   ")
            )?;
        }
        Ok(())
    }
}

impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
