//! Errors as data: an [`Error`] is one or more [`Fault`]s, and is worded here alone.

mod fault;
mod site;
pub(crate) mod user;

use std::fmt;
use std::sync::Arc;

pub use fault::{Fault, Hop};
pub use site::Site;

/// Any error that a factory or hook returns.
pub type BoxError = Box<dyn std::error::Error + Send + Sync + 'static>;

/// What went wrong, for programs to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No bean has the name or provides the type, or the one that does is absent.
    NoSuchBean,
    /// Several beans fit and none wins.
    Ambiguous,
    /// The bean of that name does not provide the type.
    WrongType,
    /// `&name` was asked for, and `name` is no factory bean.
    NotAFactory,
    /// Beans need each other in a way that no early reference can resolve.
    Circular,
    /// A bean was handed out in a cycle, and a processor replaced it afterwards.
    RawInjection,
    /// A bean names a scope that is not registered.
    NoSuchScope,
    /// The bean's scope is not open where it was asked for.
    ScopeNotActive,
    /// A keyed scope has as many keys as it may, and all are in use.
    ScopeFull,
    /// A synchronous method of a proxy needs a bean that it would have to wait for.
    NotReady,
    /// A longer-lived bean would hold a shorter-lived one.
    ScopeMismatch,
    /// A definition contradicts itself or another.
    InvalidDefinition,
    /// The explicit arguments do not fit the factory.
    Arguments,
    /// The configuration cannot be read or bound.
    Config,
    /// A factory, hook or processor failed or panicked.
    UserCode,
    /// A start, a factory at close, or a hook took too long.
    Timeout,
    /// The context or scope is closed, or the creation was cut short.
    Closed,
}

/// Everything that went wrong in one check, lookup, start or close.
///
/// It is cheap to clone, and `Debug` prints the same report as `Display`, so it reads well when
/// `main` returns it. [`source`](std::error::Error::source) is the error that user code returned.
#[derive(Clone)]
pub struct Error(Arc<Findings>);

#[derive(Clone)]
struct Findings {
    faults: Vec<Fault>,
    warnings: Vec<Fault>,
}

impl Error {
    /// One error for all of `faults`, or `None` if there are none.
    pub fn from_faults(faults: impl IntoIterator<Item = Fault>) -> Option<Self> {
        let faults: Vec<_> = faults.into_iter().collect();
        (!faults.is_empty()).then(|| Self::new(faults))
    }

    fn new(faults: Vec<Fault>) -> Self {
        let warnings = Vec::new();
        Self(Arc::new(Findings { faults, warnings }))
    }

    pub(crate) fn with_warnings(mut self, warnings: Vec<Fault>) -> Self {
        Arc::make_mut(&mut self.0).warnings = warnings;
        self
    }

    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.faults()[0].kind()
    }

    /// Every fault: at least one.
    pub fn faults(&self) -> &[Fault] {
        &self.0.faults
    }

    /// If this is a failed check, its warnings. Those about the configuration are printed with the
    /// faults, since a misspelt key or profile is often their cause.
    pub fn warnings(&self) -> &[Fault] {
        &self.0.warnings
    }

    pub(crate) fn check(faults: Vec<Fault>) -> Result<(), Self> {
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Self::new(faults))
        }
    }

    /// Whether `other` is this very error, or a clone of it.
    pub(crate) fn is(&self, other: &BoxError) -> bool {
        (other.downcast_ref()).is_some_and(|other: &Self| Arc::ptr_eq(&self.0, &other.0))
    }

    /// This error, followed by whatever went wrong afterwards.
    pub(crate) fn and(mut self, later: Result<(), Self>) -> Self {
        if let Err(later) = later {
            Arc::make_mut(&mut self.0)
                .faults
                .extend_from_slice(later.faults());
        }
        self
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(vec![fault])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [only] = self.faults() {
            only.fmt(f)?;
        } else {
            write!(f, "{} faults", self.faults().len())?;
            for (number, fault) in (1..).zip(self.faults()) {
                write!(f, "\n\n{number}) {fault}")?;
            }
        }
        let warnings = self.warnings().iter();
        let mut of_config = warnings.filter(|it| it.kind() == ErrorKind::Config);
        of_config.try_for_each(|warning| write!(f, "\n\nwarning: {warning}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.faults().iter().find_map(std::error::Error::source)
    }
}
