//! Holds a loaded set of definitions under their names.
//!
//! Invariant: no name is both a definition's and an alias, and every alias points straight at a
//! name that is not an alias.

pub(crate) mod inherit;
mod merge;
pub(crate) mod names;
pub(crate) mod placeholders;
pub(crate) mod syntax;

use std::collections::HashMap;

use beanpole_config::Environment;
use indexmap::IndexMap;

use crate::fault::Report;
use crate::{Definition, Error, Name};

/// The definitions of a set of files, in the order of their first registration.
#[derive(Clone, Debug, Default)]
pub struct Registry {
    definitions: IndexMap<String, Definition>,
    aliases: IndexMap<String, Name>,
    /// The aliases of each name that has some.
    other_names: HashMap<String, Vec<String>>,
    allow_overriding: bool,
    pub(crate) inactive: Vec<InactiveBean>,
}

/// A bean in a section whose profile is not active. Only its names and class are read.
#[derive(Clone, Debug)]
pub(crate) struct InactiveBean {
    /// Those of an unnamed bean are its class.
    pub(crate) names: Vec<String>,
    pub(crate) class: Option<String>,
    pub(crate) profile: String,
    pub(crate) location: crate::Location,
}

impl Registry {
    /// Every definition with its name, written or generated.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Definition)> {
        self.definitions
            .iter()
            .map(|(name, definition)| (name.as_str(), definition))
    }

    /// Every definition with its name, for editing.
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = (&str, &mut Definition)> {
        self.definitions
            .iter_mut()
            .map(|(name, definition)| (name.as_str(), definition))
    }

    /// The definition that has this name or alias.
    pub fn get(&self, name: &str) -> Option<&Definition> {
        self.definitions.get(self.canonical(name))
    }

    /// The definition that has this name or alias, for editing.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Definition> {
        let index = self.definitions.get_index_of(self.canonical(name))?;
        Some(&mut self.definitions[index])
    }

    /// Every alias with the name it finally stands for, which may be of a bean defined elsewhere.
    pub fn aliases(&self) -> impl ExactSizeIterator<Item = (&str, &Name)> {
        self.aliases
            .iter()
            .map(|(alias, target)| (alias.as_str(), target))
    }

    /// The aliases, direct or not, of the bean that has this name or alias.
    pub fn aliases_of(&self, name: &str) -> impl Iterator<Item = &str> {
        let aliases = self.other_names.get(self.canonical(name));
        aliases.into_iter().flatten().map(String::as_str)
    }

    /// Fills in every `${...}`, merges every definition with its parents, and checks that property
    /// paths and expressions parse.
    ///
    /// `ancestors` are the resolved registries of the parent contexts, nearest first. A parent
    /// definition that is not in this registry is taken from them.
    ///
    /// # Errors
    ///
    /// Returns every fault that these steps find.
    pub fn resolve(
        mut self,
        environment: &Environment,
        ancestors: &[&Registry],
    ) -> Result<Self, Error> {
        let mut report = Report::default();
        placeholders::fill(&mut self, environment, &mut report);
        syntax::check(&self, &mut report);
        inherit::flatten(&mut self, ancestors, &mut report);
        report.finish(self)
    }

    pub(crate) fn canonical<'a>(&'a self, name: &'a str) -> &'a str {
        self.aliases.get(name).map_or(name, |target| &target.text)
    }

    /// Every name and alias, for suggestions.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.definitions
            .keys()
            .chain(self.aliases.keys())
            .map(String::as_str)
    }
}
