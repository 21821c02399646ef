//! What the layers amount to, for people: the effective values, and the keys that nothing knows.
//!
//! Invariant: values are masked, and a variable of the process appears only if it sets a key that
//! another layer has, or the program read it.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter};
use std::ptr;

use crate::error::Origin;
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

/// A key under a bound prefix that nothing has a use for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// The unknown key.
    pub key: String,
    /// The known key that it is nearest to, if any is near.
    pub suggestion: Option<String>,
    /// Where it was set.
    pub origin: Origin,
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "unknown key `{}` from {}", self.key, self.origin)?;
        match &self.suggestion {
            Some(key) => write!(f, "; did you mean `{key}`?"),
            None => Ok(()),
        }
    }
}

pub(crate) fn warnings(root: &Cursor<'_>) -> Vec<Warning> {
    let mut warnings = Vec::new();
    root.walk(|_, leaf| {
        if let (Some((key, suggestion)), None) = (leaf.unknown_as.get(), leaf.read_as.get())
            && leaf.is_text()
        {
            let (key, suggestion) = (key.clone(), suggestion.clone());
            warnings.push(Warning {
                key,
                suggestion,
                origin: leaf.origin.clone(),
            });
        }
    });
    warnings.sort_by(|a, b| a.key.cmp(&b.key));
    warnings
}

pub(crate) fn properties(root: &Cursor<'_>) -> Vec<Property> {
    let mut listing = Listing {
        root,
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

struct Listing<'a, 'r> {
    root: &'r Cursor<'a>,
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
        let Some(leaf) = cursor.leaf() else { return };
        let value = match leaf.shape {
            Shape::List if cursor.items().indexed.is_empty() => "[]".to_owned(),
            Shape::List | Shape::EmptyTable => return,
            _ => match Resolver::new(self.root, Purpose::Show).leaf(key, leaf) {
                Ok(text) => text.masked(),
                Err(_) => secret::mask(&leaf.text, leaf.is_secret()),
            },
        };
        self.properties.push(Property {
            key: key.to_owned(),
            value,
            origin: leaf.origin.clone(),
        });
    }
}
