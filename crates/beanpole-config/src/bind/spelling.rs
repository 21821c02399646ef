//! Finds how a type spells its optional fields where serde does not tell: under `flatten`, and in
//! tagged enums.
//!
//! serde buffers such a table and drops the keys that it does not know. So a key is offered once
//! more with a value that fits no type: if the binding still succeeds, nothing read it.
//!
//! Invariant: a key is respelt only if the type ignores it as written and reads it respelt.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use crate::store::Leaf;
use crate::{key, limits};

#[derive(Default)]
pub(super) struct Spellings {
    /// The keys whose values serde buffered in this attempt, each table before its entries.
    buffered: RefCell<Vec<String>>,
    /// Those of them that are `NAME_FILE` for a secret, which the type may know as `NAME`.
    secret_files: RefCell<BTreeSet<String>>,
    tried: RefCell<BTreeSet<String>>,
    chosen: RefCell<BTreeMap<String, String>>,
    /// The key that is on trial.
    spoilt: RefCell<Option<String>>,
    /// Each trial binds every key again, so the keys bound are counted, and not the trials.
    spent: Cell<usize>,
}

impl Spellings {
    pub(super) fn begin(&self) {
        self.buffered.borrow_mut().clear();
    }

    /// The name to offer a key under, if not the written one.
    pub(super) fn of(&self, key: &str) -> Option<String> {
        self.chosen.borrow().get(key).cloned()
    }

    pub(super) fn is_on_trial(&self, key: &str) -> bool {
        self.spoilt.borrow().as_deref() == Some(key)
    }

    /// Whether this key is `NAME_FILE`, and is offered as `NAME` with the file's text.
    pub(super) fn is_offered_without_file(&self, key: &str) -> bool {
        self.secret_files.borrow().contains(key)
            && (self.of(key)).is_some_and(|name| !key::canonical(&name).ends_with("file"))
    }

    /// Notes that serde buffers this key's value, and says whether to give it one that fits nothing.
    pub(super) fn spoils(&self, key: &str, value: Option<&Leaf>) -> bool {
        if value.is_some_and(Leaf::names_secret_file) {
            self.secret_files.borrow_mut().insert(key.to_owned());
        }
        let spoilt = self.spoilt.borrow();
        if spoilt.is_none() {
            self.buffered.borrow_mut().push(key.to_owned());
        }
        spoilt.as_deref() == Some(key)
    }

    /// Respells one key that the last attempt lost, if there is any. `binds` makes a new attempt.
    pub(super) fn revise(&self, binds: &dyn Fn() -> bool) -> bool {
        let buffered = self.buffered.take();
        let revised = buffered.iter().any(|key| {
            let name = key::parts(key).last().unwrap_or_default();
            let mut others = alternatives(name);
            if self.secret_files.borrow().contains(key)
                && let Some(stem) = name.strip_suffix("_file")
                // If the key is offered by itself, it reads the file by itself.
                && !buffered.iter().any(|other| key::letters(other) + "file" == key::letters(key))
            {
                others.extend(alternatives(stem).into_iter().chain([stem.to_owned()]));
            }
            if others.is_empty()
                || self.spent.get() > limits::RESPELLING
                || !self.tried.borrow_mut().insert(key.clone())
            {
                return false;
            }
            self.spent.set(self.spent.get() + buffered.len());
            self.spoilt.replace(Some(key.clone()));
            let is_read_as = |name| {
                self.chosen.borrow_mut().insert(key.clone(), name);
                !binds()
            };
            let found = binds() && others.into_iter().any(is_read_as);
            if !found {
                self.chosen.borrow_mut().remove(key);
            }
            found
        });
        self.spoilt.take();
        revised
    }
}

/// Those of `max_size`, `max-size` and `maxSize` that `name` is not.
fn alternatives(name: &str) -> BTreeSet<String> {
    let snake = key::variable(name).to_lowercase();
    let mut words = snake.split('_');
    let mut camel = words.next().unwrap_or_default().to_owned();
    for mut letters in words.map(str::chars) {
        camel.extend(letters.next().map(|first| first.to_ascii_uppercase()));
        camel.extend(letters);
    }
    [snake.replace('_', "-"), camel, snake]
        .into_iter()
        .filter(|other| other != name && key::canonical(other) == key::canonical(name))
        .collect()
}
