//! One layer of values, as a tree of key parts.
//!
//! Invariant: values are text, and no tree is deeper than the stated limit. Once a layer is
//! loaded, only the marks on its leaves change.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{ErrorKind, Fault, Origin};
use crate::{key, limits, secret};

/// How a layer's names are read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Naming {
    /// Keys, whose lists replace those below.
    Keys,
    /// Keys, where an index changes one item of a list below.
    Overrides,
    /// Variables: nothing tells which `_` ends a part, so the tree has one level a word.
    Variables,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Plain,
    /// Written as a string, which matters only where the target has no type.
    Quoted,
    /// Taken as written: it has no placeholders.
    Literal,
    /// A variable whose value is not Unicode. That is a fault only if it is read.
    Unreadable,
    Null,
    /// The head of a list, whose items are its children.
    List,
    EmptyTable,
}

pub(crate) struct Leaf {
    pub(crate) shape: Shape,
    pub(crate) text: Arc<str>,
    pub(crate) origin: Origin,
    secret: AtomicBool,
    /// The key under which the program first read it.
    pub(crate) read_as: OnceLock<String>,
    /// Its key and a suggestion, if a bound type had no field for it.
    pub(crate) unknown_as: OnceLock<(String, Option<String>)>,
}

impl Leaf {
    pub(crate) fn new(shape: Shape, text: impl Into<Arc<str>>, origin: Origin) -> Self {
        Self {
            shape,
            text: text.into(),
            origin,
            secret: AtomicBool::new(false),
            read_as: OnceLock::new(),
            unknown_as: OnceLock::new(),
        }
    }

    /// Notes that nothing knows its key. A slip for the key of a secret holds that secret.
    pub(crate) fn note_unknown(&self, key: String, meant: Option<String>) {
        if (meant.as_deref()).is_some_and(|meant| secret::is_secret(key::parts(meant))) {
            self.make_secret();
        }
        self.unknown_as.get_or_init(|| (key, meant));
    }

    pub(crate) fn is_text(&self) -> bool {
        !matches!(self.shape, Shape::List | Shape::EmptyTable)
    }

    pub(crate) fn is_secret(&self) -> bool {
        self.secret.load(Ordering::Relaxed)
    }

    pub(crate) fn make_secret(&self) {
        self.secret.store(true, Ordering::Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Tree {
    /// The part as it was written.
    pub(super) name: String,
    pub(super) leaf: Option<Leaf>,
    /// By canonical name. A file's spellings stay apart, since they are distinct keys in a map.
    pub(super) children: BTreeMap<String, Vec<Tree>>,
}

impl Tree {
    /// Visits each leaf at or below this tree, with the parts that lead to it.
    pub(super) fn walk<'a>(
        &'a self,
        path: &mut Vec<&'a str>,
        enter: &dyn Fn(&Tree) -> bool,
        visit: &mut dyn FnMut(&[&'a str], &'a Tree, &'a Leaf),
    ) {
        if let Some(leaf) = &self.leaf {
            visit(path, self, leaf);
        }
        for child in self
            .children
            .values()
            .flatten()
            .filter(|child| enter(child))
        {
            path.push(&child.name);
            child.walk(path, enter, visit);
            path.pop();
        }
    }
}

pub(crate) struct Layer {
    pub(super) naming: Naming,
    pub(super) root: Tree,
    values: usize,
}

impl Layer {
    pub(crate) fn new(naming: Naming) -> Self {
        Self {
            naming,
            root: Tree::default(),
            values: 0,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values == 0
    }

    /// Sets a value by its whole name, replacing an earlier one.
    pub(crate) fn set(&mut self, name: &str, leaf: Leaf) -> Result<(), Fault> {
        // One part more than the limit is enough to be refused.
        let parts: Vec<&str> = match self.naming {
            Naming::Variables => key::words(name).take(limits::DEPTH + 1).collect(),
            _ => key::parts(name).take(limits::DEPTH + 1).collect(),
        };
        self.insert(&parts, leaf).map(drop)
    }

    /// Sets a value by its key's parts, and returns the one that it replaces.
    pub(crate) fn insert(&mut self, parts: &[&str], leaf: Leaf) -> Result<Option<Leaf>, Fault> {
        self.admit(parts)
            .map_err(|fault| fault.with_origin(leaf.origin.clone()))?;
        if secret::is_secret(parts.iter().copied()) {
            leaf.make_secret();
        }
        let exact = matches!(leaf.origin, Origin::File { .. } | Origin::Source(_))
            && self.naming != Naming::Variables;
        let mut tree = &mut self.root;
        for part in parts {
            let spellings = tree.children.entry(key::canonical(part)).or_default();
            let known = spellings
                .iter()
                .position(|tree| !exact || tree.name == *part);
            let position = known.unwrap_or_else(|| {
                spellings.reserve_exact(1);
                spellings.push(Tree {
                    name: (*part).to_owned(),
                    ..Tree::default()
                });
                spellings.len() - 1
            });
            tree = &mut spellings[position];
        }
        Ok(tree.leaf.replace(leaf))
    }

    fn admit(&mut self, parts: &[&str]) -> Result<(), Fault> {
        self.values += 1;
        if parts.is_empty() {
            Err(Fault::new(ErrorKind::Syntax, "a value has no key"))
        } else if self.values > limits::VALUES {
            Err(limits::too_many_values())
        } else if parts.len() > limits::DEPTH {
            Err(limits::too_deep())
        } else if parts.iter().map(|part| part.len()).sum::<usize>() > limits::KEY_BYTES {
            let message = format!("a key is longer than {} bytes", limits::KEY_BYTES);
            Err(Fault::new(ErrorKind::Limit, message))
        } else {
            Ok(())
        }
    }
}
