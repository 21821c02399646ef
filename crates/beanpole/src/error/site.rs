//! Where a bean was declared.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

/// A place in source code or in a definition file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Site(Place);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Place {
    Code(&'static Location<'static>),
    File(Arc<str>, u32, u32),
}

impl Site {
    /// A place in a file. Lines and columns count from 1.
    pub fn new(file: impl Into<Arc<str>>, line: u32, column: u32) -> Self {
        Self(Place::File(file.into(), line, column))
    }

    /// The place of the calling code.
    #[track_caller]
    pub fn caller() -> Self {
        Self(Place::Code(Location::caller()))
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Code(location) => location.fmt(f),
            Place::File(file, line, column) => write!(f, "{file}:{line}:{column}"),
        }
    }
}
