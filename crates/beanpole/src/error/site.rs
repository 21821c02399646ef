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

    /// The file's path. For source code it is the path that the compiler was given.
    pub fn file(&self) -> &str {
        match &self.0 {
            Place::Code(location) => location.file(),
            Place::File(file, ..) => file,
        }
    }

    /// The line, counted from 1.
    pub fn line(&self) -> u32 {
        match self.0 {
            Place::Code(location) => location.line(),
            Place::File(_, line, _) => line,
        }
    }

    /// The column, counted from 1.
    pub fn column(&self) -> u32 {
        match self.0 {
            Place::Code(location) => location.column(),
            Place::File(.., column) => column,
        }
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file(), self.line(), self.column())
    }
}
