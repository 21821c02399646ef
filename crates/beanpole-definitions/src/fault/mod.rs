//! What is wrong with a set of definitions, as data, and its wording.
//!
//! Invariant: a report takes bounded time and memory, however many faults the input has.

mod report;

use std::fmt;

use beanpole::BoxError;

pub(crate) use self::report::{MASK, Report, is_secret_name, mask, offering};
use crate::{Location, limits};

/// The cause of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file cannot be opened or read.
    Unreadable,
    /// Malformed input, clashing names, aliases or properties, or an impossible merge.
    InvalidDefinition,
    /// The input goes beyond a stated limit, such as that on size or nesting.
    Limit,
    /// No bean has the name.
    NoSuchBean,
    /// A property path is malformed or leads nowhere.
    NoSuchProperty,
    /// A `${...}` is missing or circular.
    UnresolvedPlaceholder,
    /// A `#{...}` does not parse or cannot be evaluated.
    Expression,
    /// No class of the name is registered.
    NoSuchClass,
    /// The class has no such init, destroy, lookup or replaced method.
    NoSuchMethod,
    /// No constructor or factory method has the name, or takes the arguments.
    NoConstructor,
    /// A value does not convert to the type that receives it.
    Conversion,
    /// A bean is not of the type that receives it.
    WrongType,
    /// `&` stands before a bean that is no factory bean.
    NotAFactory,
    /// An abstract definition was asked for as a bean.
    Abstract,
    /// Autowiring finds several beans, and none wins.
    Ambiguous,
    /// Factory beans are made by each other.
    Circular,
    /// The dependency check found a property without a value.
    UnsatisfiedDependency,
}

impl ErrorKind {
    /// The coarser kind that a context reports.
    fn for_context(self) -> beanpole::ErrorKind {
        match self {
            Self::NoSuchBean | Self::Abstract => beanpole::ErrorKind::NoSuchBean,
            Self::UnresolvedPlaceholder => beanpole::ErrorKind::Config,
            Self::NoConstructor => beanpole::ErrorKind::Arguments,
            Self::WrongType => beanpole::ErrorKind::WrongType,
            Self::NotAFactory => beanpole::ErrorKind::NotAFactory,
            Self::Ambiguous => beanpole::ErrorKind::Ambiguous,
            Self::Circular => beanpole::ErrorKind::Circular,
            _ => beanpole::ErrorKind::InvalidDefinition,
        }
    }
}

/// One mistake in a definition file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    problem: Problem,
    location: Location,
    bean: Option<String>,
    suggestion: Option<String>,
    help: Option<String>,
}

/// A fault that does not know its place yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Problem {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
}

impl Problem {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        const KEPT: usize = 400;
        let mut message = message.into();
        // Messages quote the input, which may be of any length.
        if message.len() > 2 * KEPT {
            let tail = message.ceil_char_boundary(message.len() - KEPT);
            let head = message.floor_char_boundary(KEPT);
            message = format!("{}...{}", &message[..head], &message[tail..]);
        }
        Self { kind, message }
    }

    /// There are more of `what` than `limit` allows.
    pub(crate) fn limit(limit: usize, what: &str) -> Self {
        Self::new(
            ErrorKind::Limit,
            format!("over the limit of {limit} {what}"),
        )
    }

    /// What the configuration refused, as a `kind` unless it was for one of its own limits.
    pub(crate) fn of_config(error: &beanpole_config::Error, kind: ErrorKind) -> Self {
        match error.kind() {
            beanpole_config::ErrorKind::Limit => Self::new(ErrorKind::Limit, error.to_string()),
            _ => Self::new(kind, error.to_string()),
        }
    }

    pub(crate) fn too_deep() -> Self {
        Self::limit(limits::NESTING, "levels of nesting")
    }

    pub(crate) fn at(self, location: &Location) -> Fault {
        Fault(Box::new(Details {
            problem: self,
            location: location.clone(),
            bean: None,
            suggestion: None,
            help: None,
        }))
    }
}

impl Fault {
    pub(crate) fn invalid(location: &Location, message: impl Into<String>) -> Self {
        Problem::new(ErrorKind::InvalidDefinition, message).at(location)
    }

    pub(crate) fn with_suggestion(mut self, suggestion: Option<String>) -> Self {
        self.0.suggestion = suggestion;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    fn for_context(self) -> beanpole::Fault {
        let fault = beanpole::Fault::new(self.kind().for_context(), self.to_string());
        fault.at(self.location().site()).caused_by(self)
    }

    /// As the error of a bean's factory, where it keeps its kind.
    pub(crate) fn boxed(self) -> BoxError {
        Box::new(beanpole::Error::from(self.for_context()))
    }

    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.problem.kind
    }

    /// What is wrong, in words that may change between releases.
    pub fn message(&self) -> &str {
        &self.0.problem.message
    }

    /// Where the mistake was written.
    pub fn location(&self) -> &Location {
        &self.0.location
    }

    /// The top-level bean whose definition holds the mistake.
    pub fn bean(&self) -> Option<&str> {
        self.0.bean.as_deref()
    }

    /// The known name that is nearest to a misspelt one.
    pub fn suggestion(&self) -> Option<&str> {
        self.0.suggestion.as_deref()
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  at {}", self.message(), self.location())?;
        if let Some(bean) = self.bean() {
            write!(f, ", in the bean `{bean}`")?;
        }
        if let Some(suggestion) = self.suggestion() {
            write!(f, "\n  help: did you mean `{suggestion}`?")?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Fault {}

/// Every fault that was found, in the order found. Never empty.
#[derive(Clone)]
pub struct Error {
    kept: Vec<Fault>,
    omitted: usize,
}

impl Error {
    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.kept[0].kind()
    }

    /// The faults, up to 1,000 of them.
    pub fn faults(&self) -> &[Fault] {
        &self.kept
    }

    /// How many more were found than [`faults`](Self::faults) holds.
    pub fn omitted(&self) -> usize {
        self.omitted
    }

    pub(crate) fn for_context(self) -> impl Iterator<Item = beanpole::Fault> {
        let more = format!("and {} more faults in definition files", self.omitted);
        let more = beanpole::Fault::new(beanpole::ErrorKind::InvalidDefinition, more);
        let kept = self.kept.into_iter().map(Fault::for_context);
        kept.chain((self.omitted > 0).then_some(more))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [only] = &self.kept[..] {
            return only.fmt(f);
        }
        write!(
            f,
            "{} faults in the definitions",
            self.kept.len() + self.omitted
        )?;
        for (number, fault) in (1..).zip(&self.kept) {
            write!(f, "\n\n{number}) {fault}")?;
        }
        if self.omitted > 0 {
            write!(f, "\n\nand {} more", self.omitted)?;
        }
        Ok(())
    }
}

// `main` prints a returned error with `Debug`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
