//! Chooses the active profiles, from our own keys or from Spring's.
//!
//! Invariant: only the layers that do not depend on a profile take part in the choice.

use std::path::Path;

use super::{Loader, files};
use crate::environment::Environment;
use crate::error::{ErrorKind, Fault, Origin};
use crate::sources::Input;
use crate::store::Cursor;
use crate::warning::{Warning, WarningKind};
use crate::{disk, key, limits, profile, secret, template};

/// A key in our spelling and in Spring's. Within one layer, ours wins.
type Spellings = &'static [&'static str];

const ACTIVE: Spellings = &["profiles.active", "spring.profiles.active"];
const INCLUDE: Spellings = &["profiles.include", "spring.profiles.include"];
const GROUP: Spellings = &["profiles.group", "spring.profiles.group"];
const DEFAULT: Spellings = &["spring.profiles.default"];
pub(super) const KEYS: [Spellings; 4] = [ACTIVE, INCLUDE, GROUP, DEFAULT];

/// A profile's name, and where it was chosen.
type Choice = (String, Origin);

impl Loader<'_> {
    /// Sets the active profiles: those of the previous load if there was one, or else the chosen.
    pub(super) fn choose_profiles(&mut self, previous: Option<&[String]>) {
        // Secrets are marked first, since a fault may show a value.
        let stack = self
            .environment()
            .unwrap_or_else(|_| Environment::default());
        let root = stack.root();
        let mut named = Vec::new();
        // Every layer adds to the included ones, where a list would replace those below.
        for layer in root.layers().rev() {
            for &key in INCLUDE {
                named.extend(self.names(&stack, key, layer.find(key)));
            }
        }
        match &self.sources.profiles {
            Some(names) => {
                let valid = names.iter().filter(|name| self.is_valid(name, "", None));
                named.extend(valid.map(|name| (name.clone(), Origin::Override)));
            }
            None => named.extend(self.highest(&stack, ACTIVE, |cursor| cursor)),
        }
        if named.is_empty() {
            named = self.highest(&stack, DEFAULT, |cursor| cursor);
        }
        if named.is_empty() {
            named.push((profile::DEFAULT.to_owned(), Origin::Default));
        }
        let chosen = self.with_groups(&stack, named);
        for &key in KEYS.into_iter().flatten() {
            let cursor = root.find(key);
            let known = match GROUP.contains(&key) {
                true => cursor.named_children(),
                false => vec![("", cursor)],
            };
            for (group, cursor) in known {
                self.profiles
                    .mentioned
                    .extend((!group.is_empty()).then(|| group.to_owned()));
                cursor
                    .keys_only()
                    .walk(|_, leaf| drop(leaf.read_as.set(key.to_owned())));
            }
        }
        self.profiles.chosen = chosen.iter().map(|(name, _)| name.clone()).collect();
        self.profiles.active = previous.unwrap_or(&self.profiles.chosen).to_vec();
        self.profiles.origins = chosen;
        (self.profiles.origins).retain(|(name, _)| self.profiles.active.contains(name));
        self.has_profiles = true;
    }

    /// Each profile followed by the members of its group, without repeats.
    fn with_groups(&mut self, stack: &Environment, mut pending: Vec<Choice>) -> Vec<Choice> {
        let mut chosen: Vec<Choice> = Vec::new();
        pending.reverse();
        while let Some((name, origin)) = pending.pop() {
            if chosen.iter().any(|(known, _)| *known == name) {
                continue;
            }
            if chosen.len() + pending.len() >= limits::PROFILES {
                self.faults
                    .push(limits::too_many(limits::PROFILES, "profiles").with_origin(origin));
                break;
            }
            let members = self.highest(stack, GROUP, |groups| groups.child(&name));
            if !members.is_empty() {
                self.profiles.mentioned.insert(name.clone());
            }
            pending.extend(members.into_iter().rev());
            chosen.push((name, origin));
        }
        chosen
    }

    /// The names under whichever spelling the higher layer has.
    fn highest<'s>(
        &mut self,
        stack: &'s Environment,
        spellings: Spellings,
        below: impl Fn(Cursor<'s>) -> Cursor<'s>,
    ) -> Vec<Choice> {
        let root = stack.root();
        let set = spellings
            .iter()
            .map(|&key| (key, below(root.find(key))))
            .filter(|(_, cursor)| {
                cursor.leaf().is_some() || cursor.has_items() || !cursor.keys_only().is_empty()
            });
        let highest = set.min_by_key(|(_, cursor)| root.rank_of(cursor));
        highest.map_or_else(Vec::new, |(key, cursor)| self.names(stack, key, cursor))
    }

    fn names<'s>(&mut self, stack: &'s Environment, key: &str, cursor: Cursor<'s>) -> Vec<Choice> {
        // A program may have a table of its own under such a name.
        let is_table = cursor.leaf().is_none() && !cursor.has_items() && key != ACTIVE[0];
        let Some(leaf) = cursor.any_leaf().filter(|_| !is_table) else {
            return Vec::new();
        };
        let names = self
            .list(stack, key, cursor)
            .into_iter()
            .take(limits::PROFILES + 1);
        let valid = names.filter(|name| self.is_valid(name, key, Some(&leaf.origin)));
        valid.map(|name| (name, leaf.origin.clone())).collect()
    }

    /// The texts that a key lists, with their placeholders resolved.
    pub(super) fn list<'s>(
        &mut self,
        stack: &'s Environment,
        key: &str,
        cursor: Cursor<'s>,
    ) -> Vec<String> {
        let lookup = stack.lookup();
        let texts = stack.run(&lookup, key).optional_at(cursor);
        let texts = texts.map_err(|error| self.faults.extend_from_slice(error.faults()));
        texts.ok().flatten().unwrap_or_default()
    }

    fn is_valid(&mut self, name: &str, key: &str, origin: Option<&Origin>) -> bool {
        if let (Some(template::BUILD_TOKEN), Some(origin)) = (template::whole(name), origin) {
            let problem = format!("is {}, and chooses no profile", template::BUILD_TOKEN);
            self.warn(Warning::new(WarningKind::Template, key, origin, &problem));
            return false;
        }
        let is_name = name.chars().all(profile::is_name_char);
        if !is_name && !self.is_over_limit() {
            let fault = Fault::new(ErrorKind::Profile, "this is not the name of a profile")
                .with_key(key)
                .with_value(secret::mask(name, false))
                .with_origin(origin.cloned())
                .with_note(template::within(name).map(|what| format!("the value holds {what}")))
                .with_help("a name has letters, digits and `-_.+@`; commas separate several");
            self.faults.push(fault);
        }
        is_name && !name.is_empty()
    }

    /// Refuses the keys that choose profiles, in a layer that is added after the choice.
    pub(super) fn refuse_late_profiles(&mut self, layer: &Cursor<'_>) {
        const PROBLEM: &str = "set after the profiles were chosen";
        for &key in KEYS.into_iter().flatten() {
            let cursor = layer.find(key);
            let Some(leaf) = cursor.any_leaf() else {
                continue;
            };
            if key == ACTIVE[0] {
                let help = format!(
                    "set it in application.*, or with the variable {}",
                    key::variable(key)
                );
                let fault = Fault::new(ErrorKind::Profile, PROBLEM).with_key(key);
                self.faults
                    .push(fault.with_origin(leaf.origin.clone()).with_help(help));
            } else {
                // Files that were written for older versions of Spring have these, and must load.
                let problem = format!("has no effect: it is {PROBLEM}");
                self.warn(Warning::new(
                    WarningKind::Ignored,
                    key,
                    &leaf.origin,
                    &problem,
                ));
            }
        }
    }

    /// Notes the profiles that have a file, active or not.
    pub(super) fn note_profile_files(&mut self) {
        let directory = self.sources.directory.as_deref();
        let on_disk = directory.and_then(|directory| disk::list(directory).ok());
        let texts = self.sources.files.iter().filter_map(|input| match input {
            Input::Text(name, _) => Some(name.as_path()),
            _ => None,
        });
        let read = self
            .files
            .iter()
            .filter_map(|path| path.file_name().map(Path::new));
        let names = on_disk
            .iter()
            .flatten()
            .map(Path::new)
            .chain(texts)
            .chain(read);
        let profiles = names.filter_map(|name| files::profile_of(name.to_str()?));
        self.profiles.mentioned.extend(profiles.map(str::to_owned));
    }
}
