//! Lists the effective values with their origins.
//!
//! Invariant: values are masked, and a variable of the process appears only if it sets a key that
//! another layer has, or the program read it.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter};
use std::ptr;

use crate::error::Origin;
use crate::lookup::Lookup;
use crate::placeholder::{Purpose, Resolver};
use crate::store::{Cursor, Leaf, Shape};
use crate::{key, secret};

/// One effective value, as [`Environment::properties`](crate::Environment::properties) lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Property {
    /// The key, such as `servers[0].host`.
    pub key: String,
    /// The value with secrets masked, and placeholders replaced if they all can be.
    pub value: String,
    /// Where it came from.
    pub origin: Origin,
}

impl Display for Property {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {:?} ({})", self.key, self.value, self.origin)
    }
}

pub(crate) fn properties(lookup: &Lookup<'_>) -> Vec<Property> {
    let root = &lookup.root;
    let mut listing = Listing {
        lookup,
        properties: Vec::new(),
        covered: HashSet::new(),
    };
    listing.add_tree("", root);
    root.variables_only().walk(|words, leaf| {
        let in_file = matches!(leaf.origin, Origin::File { .. });
        let key = leaf
            .read_as
            .get()
            .cloned()
            .or_else(|| in_file.then(|| words.join("_")));
        if let Some(key) = key.filter(|_| !listing.covered.contains(&ptr::from_ref(leaf))) {
            listing.add(&key, &root.find(&key));
        }
    });
    // Items stay in their order, which `[10]` before `[2]` would not.
    listing.properties.sort_by_cached_key(|property| {
        let parts = key::parts(&property.key);
        parts
            .map(|part| (key::index(part), part.to_owned()))
            .collect::<Vec<_>>()
    });
    listing.properties
}

pub(crate) fn property(lookup: &Lookup<'_>, key: &str) -> Option<Property> {
    let mut listing = Listing {
        lookup,
        properties: Vec::new(),
        covered: HashSet::new(),
    };
    listing.add(key, &lookup.root.find(key));
    listing.properties.pop()
}

struct Listing<'a, 'r> {
    lookup: &'r Lookup<'a>,
    properties: Vec<Property>,
    /// The leaves that are listed, or hidden by one that is.
    covered: HashSet<*const Leaf>,
}

impl<'a> Listing<'a, '_> {
    fn add_tree(&mut self, key: &str, cursor: &Cursor<'a>) {
        let keys = cursor.keys_only();
        if !keys.leaves().all(|leaf| leaf.shape == Shape::EmptyTable) {
            self.add(key, cursor);
        }
        if keys.is_list() {
            for (index, item) in cursor.items().indexed {
                self.add_tree(&key::join(key, &index.to_string()), &item);
            }
        } else {
            for (name, child) in cursor.named_children() {
                self.add_tree(&key::join(key, name), &child);
            }
        }
    }

    fn add(&mut self, key: &str, cursor: &Cursor<'a>) {
        self.covered.extend(cursor.leaves().map(ptr::from_ref));
        // A type that has a field for `NAME_FILE` reads it as that, and not as this key.
        let is_used = |file: &&Leaf| {
            (file.read_as.get()).is_some_and(|read| key::letters(read) == key::letters(key))
        };
        let file = cursor.secret_file().filter(is_used);
        self.covered.extend(file.map(ptr::from_ref));
        let Some(leaf) = file.or(cursor.leaf()) else {
            return;
        };
        let value = match leaf.shape {
            Shape::List if cursor.items().indexed.is_empty() => "[]".to_owned(),
            Shape::List | Shape::EmptyTable => return,
            _ => match Resolver::new(self.lookup, Purpose::Show).leaf(key, leaf) {
                Ok(text) => text.masked(),
                Err(_) => secret::mask(&leaf.text, leaf.is_secret()),
            },
        };
        self.properties.push(Property {
            key: leaf.mask_key(key),
            value,
            origin: leaf.origin.clone(),
        });
    }
}
