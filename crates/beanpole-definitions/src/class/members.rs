//! A type's properties, and how a name in a file finds a member.
//!
//! Invariant: `maxSize`, `max-size` and `max_size` are one name.

use std::any::Any;
use std::sync::Arc;

use beanpole::{BoxError, TypeKey};

use super::shape::{Dyn, Ty};
use crate::fault::{self, Problem};
use crate::spelling::canonical;
use crate::{ErrorKind, Fault, Location};

pub(crate) type Set = Arc<dyn Fn(&mut dyn Any, Dyn) -> Result<(), BoxError> + Send + Sync>;
pub(crate) type Reach = Arc<dyn Fn(&mut dyn Any) -> &mut (dyn Any) + Send + Sync>;
pub(crate) type Get = Arc<dyn Fn(&dyn Any) -> Got<'_> + Send + Sync>;

pub(crate) enum Got<'a> {
    Field(&'a dyn Any),
    Computed(Dyn),
}

impl Got<'_> {
    pub(crate) fn value(&self) -> &dyn Any {
        match self {
            Self::Field(value) => *value,
            Self::Computed(value) => &**value,
        }
    }
}

pub(crate) struct Writable {
    pub(crate) ty: Ty,
    pub(crate) set: Set,
    /// Only a field can be changed in place, by a longer path.
    pub(crate) reach: Option<Reach>,
}

pub(crate) struct Readable {
    pub(crate) ty: Ty,
    pub(crate) get: Get,
}

pub(crate) struct Members {
    pub(crate) owner: TypeKey,
    pub(crate) writable: Named<Writable>,
    pub(crate) readable: Named<Readable>,
}

impl Members {
    pub(crate) fn to_write(&self, name: &str, at: &Location) -> Result<&Writable, Fault> {
        let message = || format!("`{}` has no property `{name}` to set", self.owner);
        (self.writable).require(name, ErrorKind::NoSuchProperty, message, at)
    }

    pub(crate) fn to_read(&self, name: &str, at: &Location) -> Result<&Readable, Fault> {
        let message = || format!("`{}` has no property `{name}` to read", self.owner);
        (self.readable).require(name, ErrorKind::NoSuchProperty, message, at)
    }
}

/// Members in the order of registration. A class has few, so they are searched.
pub(crate) struct Named<T>(Vec<(String, String, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Named<T> {
    /// False if the name is taken.
    #[must_use]
    pub(crate) fn add(&mut self, name: &str, member: T) -> bool {
        let free = self.get(name).is_none();
        if free {
            self.0.push((name.to_owned(), canonical(name), member));
        }
        free
    }

    fn position(&self, name: &str) -> Option<usize> {
        let name = canonical(name);
        self.0.iter().position(|(_, known, _)| *known == name)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&T> {
        Some(&self.0[self.position(name)?].2)
    }

    pub(crate) fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        let position = self.position(name)?;
        Some(&mut self.0[position].2)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &T)> + Clone {
        self.0.iter().map(|(name, _, member)| (&**name, member))
    }

    /// The member, or a fault that offers the nearest name or else all of them.
    pub(crate) fn require(
        &self,
        name: &str,
        kind: ErrorKind,
        message: impl FnOnce() -> String,
        at: &Location,
    ) -> Result<&T, Fault> {
        self.get(name).ok_or_else(|| {
            let known: Vec<_> = self.iter().map(|(name, _)| name).collect();
            fault::offering(Problem::new(kind, message()).at(at), name, &known)
        })
    }
}
