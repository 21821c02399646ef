//! What is remembered of a bean that was declared and left out.

use std::error::Error as StdError;
use std::sync::Arc;

use super::{Selector, TypeKey};
use crate::error::{BoxError, Site};

/// A bean that was declared and left out. Whoever asks for its name or one of its types is told
/// why it is not there, and its aliases are no fault. See [`Definitions::exclude`].
///
/// [`Definitions::exclude`]: crate::Definitions::exclude
#[derive(Clone, Debug)]
#[must_use = "it does nothing until it is given to `Definitions::exclude`"]
pub struct Excluded {
    pub(crate) name: String,
    /// Its aliases and qualifiers.
    pub(crate) aliases: Vec<String>,
    pub(crate) types: Vec<TypeKey>,
    pub(crate) site: Site,
    pub(crate) reason: String,
    pub(crate) conditional: bool,
    pub(crate) help: Option<String>,
    pub(crate) source: Option<Arc<dyn StdError + Send + Sync>>,
}

impl Excluded {
    /// `reason` completes the sentence "`name` is declared, but ...".
    pub fn new(name: impl Into<String>, site: Site, reason: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            aliases: Vec::new(),
            types: Vec::new(),
            site,
            reason: reason.into(),
            conditional: false,
            help: None,
            source: None,
        }
    }

    /// Adds types that the bean would have provided.
    pub fn providing(mut self, types: impl IntoIterator<Item = TypeKey>) -> Self {
        self.types.extend(types);
        self
    }

    /// Says that a condition, such as a profile, left the bean out. A decorator that is aimed at it
    /// is then left out too, and is no fault.
    pub fn conditional(mut self) -> Self {
        self.conditional = true;
        self
    }

    /// Says how to get the bean after all.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Gives each fault that misses the bean this [`source`](StdError::source), so that a program
    /// can tell the case by its type.
    pub fn caused_by(mut self, source: impl Into<BoxError>) -> Self {
        self.source = Some(source.into().into());
        self
    }

    pub(crate) fn is_called(&self, name: &str) -> bool {
        self.name == name || self.aliases.iter().any(|alias| alias == name)
    }

    pub(crate) fn answers(&self, selector: &Selector) -> bool {
        match selector {
            Selector::Type(ty) | Selector::Component(ty) => self.types.contains(ty),
            Selector::Name(name) => self.is_called(name),
        }
    }
}
