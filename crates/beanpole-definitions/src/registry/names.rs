//! Gives definitions their names while files are read, and settles who keeps a contested one.
//!
//! Invariant: each registration takes constant time. Chains of aliases are followed once, at the
//! end, so that they may be written in any order.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::Registry;
use crate::fault::Report;
use crate::{Definition, Fault, Location, Name};

/// A registry that is still being filled.
pub(crate) struct Registrar {
    definitions: IndexMap<String, Definition>,
    /// What each alias stands for. Where a definition has the same name, the alias came later.
    aliases: IndexMap<String, Option<Name>>,
    /// Class names that stand for the first unnamed bean of the class, until something claims them.
    implied: HashSet<String>,
    /// The next number to try after each stem of a generated name.
    counters: HashMap<String, usize>,
    allow_overriding: bool,
}

impl Registrar {
    pub(crate) fn new(allow_overriding: bool) -> Self {
        Self::with(IndexMap::new(), allow_overriding)
    }

    pub(super) fn with(definitions: IndexMap<String, Definition>, allow_overriding: bool) -> Self {
        Self {
            definitions,
            aliases: IndexMap::new(),
            implied: HashSet::new(),
            counters: HashMap::new(),
            allow_overriding,
        }
    }

    pub(crate) fn define(
        &mut self,
        definition: Definition,
        aliases: Vec<Name>,
    ) -> Result<(), Fault> {
        let name = match &definition.name {
            Some(name) => name.clone(),
            None => self.generate_name(&definition)?,
        };
        self.claim(&name, &definition.location)?;
        if let Some(target) = self.aliases.get_mut(&name) {
            *target = None;
        }
        self.definitions.insert(name.clone(), definition);
        aliases
            .into_iter()
            .try_for_each(|alias| self.alias(alias.text, Name::new(&name, alias.location)))
    }

    pub(crate) fn alias(&mut self, alias: String, target: Name) -> Result<(), Fault> {
        if alias == target.text {
            return Ok(());
        }
        if self
            .target(&alias)
            .is_none_or(|known| known.text != target.text)
        {
            self.claim(&alias, &target.location)?;
        }
        self.aliases.insert(alias, Some(target));
        Ok(())
    }

    pub(super) fn defines(&self, name: &str) -> bool {
        self.definitions.contains_key(name)
    }

    fn target(&self, alias: &str) -> Option<&Name> {
        self.aliases.get(alias)?.as_ref()
    }

    fn holder(&self, name: &str) -> Option<&Location> {
        let alias = self.target(name).map(|target| &target.location);
        alias.or_else(|| Some(&self.definitions.get(name)?.location))
    }

    fn claim(&mut self, name: &str, at: &Location) -> Result<(), Fault> {
        let free = self.implied.remove(name) || self.allow_overriding;
        match self.holder(name) {
            Some(first) if !free => Err(name_taken(name, at, first)
                .with_help("rename one of them, or allow overriding to let the later one win")),
            _ => Ok(()),
        }
    }

    fn generate_name(&mut self, definition: &Definition) -> Result<String, Fault> {
        let stem = stem(definition).ok_or_else(|| {
            let message = "a bean without a name needs a class, a parent or a factory bean";
            Fault::invalid(&definition.location, message)
        })?;
        let mut number = self.counters.get(&stem).copied().unwrap_or(0);
        let name = loop {
            let name = format!("{stem}#{number}");
            number += 1;
            if self.holder(&name).is_none() {
                break name;
            }
        };
        if definition.class.is_some() && self.holder(&stem).is_none() {
            let target = Name::new(&name, definition.location.clone());
            self.aliases.insert(stem.clone(), Some(target));
            self.implied.insert(stem.clone());
        }
        self.counters.insert(stem, number);
        Ok(name)
    }

    pub(crate) fn finish(mut self, report: &mut Report) -> Registry {
        report.about(None);
        let written = self
            .aliases
            .into_iter()
            .filter_map(|(alias, target)| Some((alias, target?)));
        let aliases = straighten(written.collect(), report);
        self.definitions
            .retain(|name, _| !aliases.contains_key(name));
        let mut other_names = HashMap::<_, Vec<_>>::new();
        for (alias, target) in &aliases {
            other_names
                .entry(target.text.clone())
                .or_default()
                .push(alias.clone());
        }
        Registry {
            definitions: self.definitions,
            aliases,
            other_names,
            allow_overriding: self.allow_overriding,
            inactive: Vec::new(),
        }
    }
}

/// What the generated name of an unnamed bean begins with.
pub(crate) fn stem(definition: &Definition) -> Option<String> {
    let from =
        |name: &Option<Name>, suffix| name.as_ref().map(|name| format!("{}{suffix}", name.text));
    from(&definition.class, "")
        .or_else(|| from(&definition.parent, "$child"))
        .or_else(|| from(&definition.factory_bean, "$created"))
}

pub(crate) fn name_taken(name: &str, at: &Location, first: &Location) -> Fault {
    Fault::invalid(at, format!("the name `{name}` is already taken at {first}"))
}

/// Points each alias at the end of its chain, and drops those whose chain has no end.
fn straighten(written: IndexMap<String, Name>, report: &mut Report) -> IndexMap<String, Name> {
    #[derive(Clone, Copy)]
    enum End {
        Unknown,
        Searching,
        Nowhere,
        /// The target of the alias with this index.
        At(usize),
    }
    let names = written.keys();
    let mut ends = vec![End::Unknown; written.len()];
    for start in 0..written.len() {
        let mut chain = Vec::new();
        let mut at = start;
        let end = loop {
            match ends[at] {
                End::Unknown => {}
                End::Searching => {
                    let ring = chain.iter().skip_while(|&&link| link != at).chain([&at]);
                    let ring: Vec<_> = ring.map(|&link| names[link].as_str()).collect();
                    let message = format!("aliases form a loop: {}", ring.join(" -> "));
                    report.push(Fault::invalid(&written[at].location, message));
                    break End::Nowhere;
                }
                known => break known,
            }
            ends[at] = End::Searching;
            chain.push(at);
            match written.get_index_of(&written[at].text) {
                Some(next) => at = next,
                None => break End::At(at),
            }
        };
        chain.into_iter().for_each(|link| ends[link] = end);
    }
    let straight = written
        .iter()
        .zip(ends)
        .filter_map(|((alias, target), end)| match end {
            End::At(last) => Some((
                alias.clone(),
                Name::new(&written[last].text, target.location.clone()),
            )),
            _ => None,
        });
    straight.collect()
}
