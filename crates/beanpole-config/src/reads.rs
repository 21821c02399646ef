//! Records what a part of the program read, and finds which of it differs in a newer load.
//!
//! Invariant: only names leave this module, and comparing runs none of the user's code.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt;
use std::sync::{Arc, Mutex};

use crate::disk::lock;
use crate::environment::Environment;
use crate::lookup::{Asked, Extent, Lookup};
use crate::placeholder::{Purpose, Resolver};
use crate::store::{Cursor, Leaf, Shape, Spread};
use crate::{key, secret};

/// What has been read through a [recording](Environment::recording) environment.
///
/// Clones share one record.
#[derive(Clone)]
pub struct Reads {
    environment: Environment,
    asked: Arc<Mutex<Asked>>,
}

impl Environment {
    /// The same configuration, and a record of every key that is read through it from now on.
    ///
    /// ```
    /// # use beanpole_config::{Error, Sources};
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), Error> {
    /// let old = Sources::empty().set("host", "a").set("port", 1).load().await?;
    /// let (recording, reads) = old.recording();
    /// recording.resolve("${host}/${path:}")?;
    ///
    /// let new = Sources::empty().set("host", "a").set("port", 2).set("path", "x").load().await?;
    /// assert_eq!(reads.changed(&new), ["path"]);
    /// # Ok(()) }
    /// ```
    pub fn recording(&self) -> (Self, Reads) {
        let asked = Arc::default();
        let recording = self.recording_into(Some(Arc::clone(&asked)));
        let environment = self.recording_into(None);
        (recording, Reads { environment, asked })
    }
}

impl Reads {
    /// The keys that were read and have another value in `newer`, or are gone or new there, sorted.
    ///
    /// A struct counts as its fields, set or not. A list, a map or an enum counts as every key
    /// below it. A key also changes with the contents of a file that it was
    /// [read from or names](Environment::watch_file). Such files are read now, with blocking calls,
    /// and become part of the [fingerprint](Environment::fingerprint) of `newer`.
    pub fn changed(&self, newer: &Environment) -> Vec<String> {
        let asked = lock(&self.asked).clone();
        let (old, new) = (self.environment.lookup(), newer.lookup());
        let mut changed = Vec::new();
        let mut compare = |key: &str, extent, is_secret| {
            let (old, new) = (values(&old, key, extent), values(&new, key, extent));
            let names = old.keys().chain(new.keys());
            for name in names.filter(|name| old.get(*name) != new.get(*name)) {
                changed.push(if is_secret { secret::MASK } else { name }.to_owned());
            }
        };
        // Single values come first: they spell a variable's key as the program does.
        for extent in [Extent::Value, Extent::Tree] {
            let keys = asked.keys.iter().filter(|(_, it)| **it == extent);
            keys.for_each(|(key, _)| compare(key, extent, false));
        }
        (asked.secret_keys.iter()).for_each(|key| compare(key, Extent::Value, true));
        for (key, path) in &asked.files {
            if !changed.contains(key) && old.disk.watch(path) != new.disk.watch(path) {
                changed.push(key.clone());
            }
        }
        let mut seen = HashSet::new();
        changed.retain(|name| seen.insert(key::letters(name)));
        changed.sort();
        changed
    }
}

impl fmt::Debug for Reads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let asked = lock(&self.asked).clone();
        f.debug_set().entries(asked.keys.keys()).finish()
    }
}

#[derive(PartialEq)]
enum Value {
    Text(String),
    /// As it is written, since its placeholders cannot be resolved.
    Unresolved(Arc<str>),
    /// The path of the file that holds it.
    SecretFile(Box<Value>),
    /// Null, or an empty list or table.
    Empty(Shape),
    /// A numbered key of a lower layer, which a map has and a list does not.
    Overridden(Box<Value>),
}

fn values(lookup: &Lookup<'_>, key: &str, extent: Extent) -> BTreeMap<String, Value> {
    let mut values = Values {
        lookup,
        by_key: BTreeMap::new(),
    };
    lookup.take_spent();
    values.add(key, &lookup.root.find(key), extent);
    values.by_key
}

struct Values<'a, 'l> {
    lookup: &'l Lookup<'a>,
    by_key: BTreeMap<String, Value>,
}

impl<'a> Values<'a, '_> {
    fn add(&mut self, key: &str, cursor: &Cursor<'a>, extent: Extent) {
        let items = match cursor.is_list() || cursor.has_items() {
            true => cursor.items().indexed,
            false => BTreeMap::new(),
        };
        if let Some(file) = cursor.secret_file() {
            let value = Value::SecretFile(Box::new(self.value(file)));
            self.by_key.insert(file.mask_key(key), value);
        } else if let Some(leaf) = cursor.leaf().filter(|it| it.is_text() || items.is_empty()) {
            self.by_key.insert(leaf.mask_key(key), self.value(leaf));
        }
        for (index, item) in &items {
            self.add(&key::join(key, &index.to_string()), item, Extent::Tree);
        }
        let is_written_as_list = cursor.leaf().is_some_and(|leaf| leaf.shape == Shape::List);
        if extent == Extent::Tree && !is_written_as_list {
            self.add_children(key, cursor, &items);
        }
    }

    fn add_children(
        &mut self,
        key: &str,
        cursor: &Cursor<'a>,
        items: &BTreeMap<usize, Cursor<'a>>,
    ) {
        let children = cursor.named_children();
        for (name, child) in &children {
            let key = key::join(key, name);
            match key::index(name) {
                None => self.add(&key, child, Extent::Tree),
                Some(index) => self.add_overridden(&key, child, items.get(&index)),
            }
        }
        let claimants = (children.iter().map(|(_, child)| child)).chain(items.values());
        for (words, leaf) in cursor.unclaimed(claimants, Spread::OnePart) {
            let (name, value) = (words.join("_").to_lowercase(), self.value(leaf));
            self.by_key.entry(key::join(key, &name)).or_insert(value);
        }
    }

    /// Adds what the lower layers have under a numbered key, and the list's own item does not.
    fn add_overridden(&mut self, key: &str, all: &Cursor<'a>, item: Option<&Cursor<'a>>) {
        let mut in_item = BTreeSet::new();
        if let Some(item) = item {
            item.walk(|parts, _| _ = in_item.insert(key::letters(&parts.concat())));
        }
        all.walk(|parts, leaf| {
            if in_item.insert(key::letters(&parts.concat())) {
                let name = (parts.iter()).fold(key.to_owned(), |key, part| key::join(&key, part));
                let value = Value::Overridden(Box::new(self.value(leaf)));
                self.by_key.insert(leaf.mask_key(&name), value);
            }
        });
    }

    fn value(&self, leaf: &'a Leaf) -> Value {
        if !leaf.is_text() || leaf.shape == Shape::Null {
            return Value::Empty(leaf.shape);
        }
        match Resolver::new(self.lookup, Purpose::Show).leaf("", leaf) {
            Ok(text) => Value::Text(text.value),
            Err(_) => Value::Unresolved(Arc::clone(&leaf.text)),
        }
    }
}
