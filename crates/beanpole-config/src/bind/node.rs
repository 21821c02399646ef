//! One key on its way to a type: its text, its items, its fields or its entries.
//!
//! Invariant: a variable counts only if the target has a place for it, so `SERVER_PORT_8080_TCP`
//! neither sets nor breaks `server.port`.

use std::any::type_name;
use std::rc::Rc;

use serde::de::{DeserializeSeed, Error as _};

use super::failure::{Cause, Failure, Place};
use super::form;
use super::run::{Patch, Run};
use super::stand_in::StandIn;
use crate::placeholder::{Purpose, Resolver, Text};
use crate::store::{Cursor, Leaf, Shape, Spread};
use crate::{key, limits, scalar, secret};

pub(super) struct Node<'a> {
    pub(super) run: &'a Run<'a>,
    pub(super) key: String,
    pub(super) cursor: Cursor<'a>,
    /// A text that no layer holds as such: an item of `a,b`, a map's key, a caller's own.
    pub(super) given: Option<Text>,
    /// The type of the map that this is an entry of.
    pub(super) map: Option<&'static str>,
    /// The tag of the nearest tagged enum around it.
    pub(super) tag: Option<Rc<str>>,
    /// Whether its struct has a field for `NAME_FILE`, which then does not set this key.
    has_file_field: bool,
}

pub(super) type Entries<'a> = Vec<(String, Node<'a>)>;

impl<'a> Node<'a> {
    pub(super) fn new(run: &'a Run<'a>, key: String, cursor: Cursor<'a>) -> Self {
        run.visit(1 + cursor.len() / 4);
        Self {
            run,
            key,
            cursor,
            given: None,
            map: None,
            tag: None,
            has_file_field: false,
        }
    }

    pub(super) fn of_text(run: &'a Run<'a>, key: String, text: Text) -> Self {
        Self {
            given: Some(text),
            ..Self::new(run, key, Cursor::default())
        }
    }

    pub(super) fn child(&self, part: &str, cursor: Cursor<'a>) -> Self {
        Self {
            tag: self.tag.clone(),
            ..Self::new(self.run, key::join(&self.key, part), cursor)
        }
    }

    pub(super) fn patch(&self) -> Option<Patch> {
        self.run.patch_of(&self.key)
    }

    pub(super) fn is_offered(&self) -> bool {
        !matches!(self.patch(), Some(Patch::Absent | Patch::Omitted))
    }

    /// Hands this key to a type.
    pub(super) fn feed<'de, S: DeserializeSeed<'de>>(&self, seed: S) -> Result<S::Value, Failure> {
        let outcome = if let Some(Patch::StandIn(number)) = self.patch() {
            seed.deserialize(StandIn::new(number))
                .map_err(|_| Cause::StandInRefused.into())
        } else if self.run.spellings.is_on_trial(&self.key) && !form::is_buffer::<S::Value>() {
            // A field beside a flattened one has a type, and so has been found.
            Err(Cause::Learned.into())
        } else if key::parts(&self.key).count() > limits::DEPTH + 1 {
            // No layer goes this deep, but a type that holds itself would for ever.
            Err(limits::too_deep().into())
        } else {
            match self.converted(type_name::<S::Value>()) {
                Ok(Some(value)) => seed.deserialize(value).map_err(Failure::custom),
                Ok(None) => seed.deserialize(self),
                Err(failure) => Err(failure),
            }
        };
        outcome.map_err(|failure| self.locate(failure))
    }

    fn converted(&self, target: &str) -> Result<Option<serde_json::Value>, Failure> {
        let Some((convert, optional)) = self.run.converters.find(target) else {
            return Ok(None);
        };
        match self.text()? {
            Some(text) if optional && text.value.is_empty() => Ok(Some(serde_json::Value::Null)),
            Some(text) => convert(&text.value).map(Some).map_err(Failure::custom),
            None => Ok(None),
        }
    }

    pub(super) fn locate(&self, mut failure: Failure) -> Failure {
        failure.place.get_or_insert_with(|| Box::new(self.place()));
        failure
    }

    pub(super) fn place(&self) -> Place {
        let shown = || {
            let resolver = Resolver::new(self.run.lookup, Purpose::Show);
            match self.secret_file() {
                Some(file) => resolver.file(&self.key, file).ok(),
                None => resolver.leaf(&self.key, self.cursor.text()?).ok(),
            }
        };
        Place {
            key: self.key.clone(),
            shown_key: (self.cursor.leaf())
                .map_or_else(|| self.key.clone(), |it| it.mask_key(&self.key)),
            text: self.given.clone().or_else(shown),
            origin: self.cursor.any_leaf().map(|leaf| leaf.origin.clone()),
        }
    }

    /// The variable `NAME_FILE` that gives this key its value.
    fn secret_file(&self) -> Option<&'a Leaf> {
        match self.run.spellings.is_offered_without_file(&self.key) {
            true => self.cursor.text(),
            false => self.cursor.secret_file().filter(|_| !self.has_file_field),
        }
    }

    /// The value of this key: its own, or else that of its secret file.
    pub(super) fn text(&self) -> Result<Option<Text>, Failure> {
        let Some(file) = self.secret_file() else {
            return self.own_text();
        };
        self.cursor.mark_read(&self.key);
        let text = Resolver::new(self.run.lookup, Purpose::Read).file(&self.key, file)?;
        self.run.secrets.borrow_mut().extend(text.secrets());
        Ok(Some(text))
    }

    /// The value at exactly this key, with its placeholders replaced.
    pub(super) fn own_text(&self) -> Result<Option<Text>, Failure> {
        let text = match (&self.given, self.cursor.text()) {
            (Some(text), _) => text.clone(),
            (None, Some(leaf)) => self.read(leaf)?,
            (None, None) => return Ok(None),
        };
        self.run.secrets.borrow_mut().extend(text.secrets());
        Ok(Some(text))
    }

    fn read(&self, leaf: &'a Leaf) -> Result<Text, Failure> {
        self.cursor.mark_read(&self.key);
        self.cursor.check_unambiguous()?;
        let text = Resolver::new(self.run.lookup, Purpose::Read).leaf(&self.key, leaf)?;
        if secret::names_secret_file(&self.key) {
            self.run.lookup.ask_file(&self.key, &text.value);
        }
        Ok(text)
    }

    /// The value, for a type that takes nothing but text.
    pub(super) fn scalar(&self, expected: &dyn Fn() -> String) -> Result<Text, Failure> {
        self.widen_map(Spread::WholeKey)?;
        if self.given.is_none() {
            self.run.narrow(&self.key);
        }
        self.text()?.ok_or_else(|| self.lacking(expected()))
    }

    /// If this is a map's entry with longer keys below it, those may be entries of their own.
    pub(super) fn widen_map(&self, spread: Spread) -> Result<(), Failure> {
        match self.map {
            Some(map) if self.cursor.has_children() => self.run.widen(map, spread),
            _ => Ok(()),
        }
    }

    /// The failure for a key that holds nothing of the shape that its type wants.
    pub(super) fn lacking(&self, expected: String) -> Failure {
        let keys = self.cursor.keys_only();
        if keys.is_empty() {
            self.absent(expected)
        } else {
            let found = if keys.is_list() { "a list" } else { "a table" };
            Failure::expected(format!("{expected}, not {found}"))
        }
    }

    fn absent(&self, expected: String) -> Failure {
        if self.patch().is_some() {
            return Cause::Missing { expected }.into();
        }
        self.run.patch(&self.key, Patch::Absent);
        Cause::Learned.into()
    }

    pub(super) fn items(&self) -> Result<Vec<Self>, Failure> {
        if !self.cursor.is_list() && !self.cursor.has_items() {
            self.widen_map(Spread::UpToIndex)?;
            let text = self
                .text()?
                .ok_or_else(|| self.lacking("a list".to_owned()))?;
            return self.split(&text);
        }
        let list = self.cursor.items();
        let mut items = match list.text {
            Some(leaf) => self.split(&self.read(leaf)?)?,
            None => Vec::new(),
        };
        self.cursor.mark_read(&self.key);
        for (index, cursor) in list.indexed {
            let item = self.child(&index.to_string(), cursor);
            if index < items.len() {
                items[index] = item;
                continue;
            }
            if index > items.len() {
                let gap = self.child(&items.len().to_string(), Cursor::default());
                self.run.patch(&gap.key, Patch::Required);
                items.push(gap);
            }
            items.push(item);
        }
        Ok(items)
    }

    fn split(&self, text: &Text) -> Result<Vec<Self>, Failure> {
        // A comma may cut a URL's password in two, and neither half would look like one.
        let secret = text.secrets().next().is_some();
        let blank = Text {
            value: String::new(),
            secret,
            quoted: false,
            ..text.clone()
        };
        let items = scalar::items(&text.value);
        let each = size_of::<Self>()
            + self.key.len()
            + text.through.as_ref().map_or(0, |(key, _)| key.len());
        self.run.lookup.spend(items.len().saturating_mul(each))?;
        let items = items.into_iter().enumerate().map(|(index, item)| Self {
            given: Some(Text {
                value: item.to_owned(),
                ..blank.clone()
            }),
            ..self.child(&index.to_string(), Cursor::default())
        });
        Ok(items.collect())
    }

    /// Refuses a value or a list where a table belongs.
    fn check_table(&self) -> Result<(), Failure> {
        // A variable of one word, such as `USER`, is more likely someone else's than a mistake.
        let top = !self.key.contains(['.', '[']);
        let own = if top {
            self.cursor.keys_only()
        } else {
            self.cursor.clone()
        };
        let value = own.leaf().is_some_and(|leaf| !leaf.text.is_empty()) && !own.has_children();
        let list = own.leaf().is_some_and(|leaf| leaf.shape == Shape::List);
        if value
            || list
            || self
                .given
                .as_ref()
                .is_some_and(|text| !text.value.is_empty())
        {
            return Err(Failure::expected("a table of keys"));
        }
        Ok(())
    }

    /// The fields that are set, then the keys that are no field, so that a type can refuse them.
    pub(super) fn fields(&self, names: &'static [&'static str]) -> Result<Entries<'a>, Failure> {
        self.check_table()?;
        if self.run.narrow(&self.key) {
            (names.iter()).for_each(|name| self.run.depend_on(&key::join(&self.key, name)));
        }
        let required = self.run.required_in(&self.key);
        let mut known = Vec::new();
        let mut fields = Entries::new();
        // Aliases may be spellings of one key; the name that serde asked for comes first.
        for name in required.iter().chain(names) {
            let canonical = key::canonical(name);
            if !known.contains(&canonical) {
                known.push(canonical);
                let cursor = self.cursor.child(name);
                if !cursor.is_empty() || required.contains(name) {
                    fields.push(((*name).to_owned(), self.child(name, cursor)));
                }
            }
        }
        for (name, field) in &mut fields {
            field.has_file_field =
                field.cursor.has_children() && known.contains(&(key::canonical(name) + "file"));
        }
        fields.sort_by_key(|(name, _)| names.iter().position(|other| other == name));
        fields.retain(|(_, field)| field.patch() != Some(Patch::Absent));
        self.note_misspelt_variables(&fields, names);
        if fields.is_empty() && self.is_unset() && self.patch().is_none() {
            return Err(self.absent(String::new()));
        }
        for (name, cursor) in self.cursor.keys_only().named_children() {
            if !known.contains(&key::canonical(name)) {
                let unknown = self.child(name, cursor);
                let meant = key::nearest(name, names).map(|field| key::join(&self.key, field));
                unknown.cursor.walk(|parts, leaf| {
                    let below =
                        |key: &str| parts.iter().fold(key.to_owned(), |k, p| key::join(&k, p));
                    leaf.note_unknown(below(&unknown.key), meant.as_deref().map(below));
                });
                fields.push((name.to_owned(), unknown));
            }
        }
        Ok(fields)
    }

    fn is_unset(&self) -> bool {
        self.given.is_none() && self.cursor.keys_only().is_empty()
    }

    /// Other programs' variables share our prefixes, so only a near miss deserves a warning.
    fn note_misspelt_variables(&self, fields: &Entries<'a>, names: &[&str]) {
        if self.key.is_empty() {
            return;
        }
        let claimants = fields.iter().map(|(_, field)| &field.cursor);
        for (words, leaf) in self.cursor.unclaimed(claimants, Spread::UpToIndex) {
            let name = words.join("_").to_lowercase();
            if let Some(meant) = key::nearest(&name, names) {
                let meant = key::join(&self.key, meant);
                leaf.note_unknown(key::join(&self.key, &name), Some(meant));
            }
        }
    }

    /// The entries of a map whose visitor has the type `map`.
    pub(super) fn entries(&self, map: &'static str) -> Result<Entries<'a>, Failure> {
        self.check_table()?;
        let mut entries = self.cursor.entries(self.run.spread_of(map));
        if self.key.is_empty() {
            // With no prefix, every variable of the process would be an entry.
            entries.retain(|(_, cursor)| !cursor.keys_only().is_empty());
        }
        // A struct with `#[serde(flatten)]` poses as a map, and names a field only when it lacks it.
        for field in self.run.required_in(&self.key) {
            entries.retain(|(name, _)| key::canonical(name) != key::canonical(field));
            entries.push((field.to_owned(), self.cursor.child(field)));
        }
        if entries.is_empty() && self.is_unset() && self.key != self.run.key {
            return Err(self.absent("a table of keys".to_owned()));
        }
        let tag = self.run.tag_of(&self.cursor).or_else(|| self.tag.clone());
        let entries = entries.into_iter().map(|(name, cursor)| {
            let node = Self {
                tag: tag.clone(),
                map: Some(map),
                ..self.child(&name, cursor)
            };
            (name, node)
        });
        Ok(entries.collect())
    }
}
