//! One layer of values, as a tree of key parts.
//!
//! Invariant: values are text, and no tree is deeper than the stated limit. Once a layer is
//! loaded, only the marks on its leaves change.

use std::collections::BTreeMap;

use super::leaf::Leaf;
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
    /// The names of files that hold secrets, which are read as variables are.
    FileNames,
    /// Kubernetes service links: variables that set no key, and are found only by their own names.
    ServiceLinks,
}

impl Naming {
    pub(super) fn is_by_words(self) -> bool {
        !matches!(self, Self::Keys | Self::Overrides)
    }
}

/// What has been stored so far, to be held against the limits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    /// In this file.
    pub(crate) values: usize,
    parts: usize,
    bytes: usize,
}

#[derive(Default)]
pub(crate) struct Tree {
    /// The part as it was written.
    pub(super) name: String,
    pub(super) leaf: Option<Leaf>,
    /// By canonical name. A file's spellings stay apart, since they are distinct keys in a map.
    pub(super) children: BTreeMap<String, Vec<Tree>>,
    /// How many of the children are numbers, and the largest of them.
    pub(super) indices: usize,
    pub(super) last_index: usize,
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
    pub(crate) totals: Totals,
}

impl Layer {
    pub(crate) fn new(naming: Naming, totals: Totals) -> Self {
        Self {
            naming,
            root: Tree::default(),
            values: 0,
            totals,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.values
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values == 0
    }

    /// Sets a value by its whole name, and returns the origin of a different one that it replaces.
    pub(crate) fn set(&mut self, name: &str, leaf: Leaf) -> Result<Option<Origin>, Fault> {
        // One part more than the limit is enough to be refused.
        let parts: Vec<&str> = match self.naming.is_by_words() {
            true => key::words(name).take(limits::DEPTH + 1).collect(),
            false => key::parts(name).take(limits::DEPTH + 1).collect(),
        };
        self.insert(&parts, leaf)
    }

    /// Sets a value by its key's parts, and returns the origin of a different one that it replaces.
    pub(crate) fn insert(&mut self, parts: &[&str], leaf: Leaf) -> Result<Option<Origin>, Fault> {
        let origin = leaf.origin.clone();
        self.admit(parts, &leaf)
            .and_then(|()| self.store(parts, leaf))
            .map_err(|fault| fault.with_origin(origin))
    }

    fn store(&mut self, parts: &[&str], mut leaf: Leaf) -> Result<Option<Origin>, Fault> {
        let mut name = parts;
        if let (Naming::Variables, [stem @ .., last]) = (self.naming, parts)
            && !stem.is_empty()
            && last.eq_ignore_ascii_case("file")
        {
            (name, leaf.ends_in_file) = (stem, true);
        }
        if secret::is_secret(name.iter().copied()) {
            leaf.make_key_secret();
        }
        let exact = matches!(leaf.origin, Origin::File { .. } | Origin::Source(_))
            && !self.naming.is_by_words();
        let mut tree = &mut self.root;
        for part in parts {
            let canonical = key::canonical(part);
            let index = key::index(&canonical);
            let spellings = tree.children.entry(canonical).or_default();
            if let Some(index) = index.filter(|_| spellings.is_empty()) {
                tree.indices += 1;
                tree.last_index = index.max(tree.last_index);
            }
            let known = spellings
                .iter()
                .position(|tree| !exact || tree.name == *part);
            let position = known.unwrap_or_else(|| {
                self.totals.parts += 1;
                spellings.reserve_exact(1);
                spellings.push(Tree {
                    name: (*part).to_owned(),
                    ..Tree::default()
                });
                spellings.len() - 1
            });
            if position >= limits::SPELLINGS {
                return Err(limits::too_many(limits::SPELLINGS, "spellings of one key"));
            }
            tree = &mut spellings[position];
        }
        let replaced = tree.leaf.take();
        let differs = |old: &&Leaf| old.text != leaf.text || !old.is_text() || !leaf.is_text();
        let origin = replaced
            .as_ref()
            .filter(differs)
            .map(|old| old.origin.clone());
        if let Some(mut replaced) = replaced.filter(|_| leaf.in_dotenv) {
            leaf.earlier = std::mem::take(&mut replaced.earlier);
            leaf.earlier.push(replaced);
        }
        tree.leaf = Some(leaf);
        Ok(origin)
    }

    fn admit(&mut self, parts: &[&str], leaf: &Leaf) -> Result<(), Fault> {
        self.values += 1;
        self.totals.values += 1;
        self.totals.bytes += leaf.text.len();
        if parts.is_empty() {
            Err(Fault::new(ErrorKind::Syntax, "a value has no key"))
        } else if self.totals.values > limits::VALUES {
            Err(limits::too_many_values())
        } else if self.totals.parts > limits::LOAD_PARTS {
            Err(limits::too_many(limits::LOAD_PARTS, "parts of keys"))
        } else if self.totals.bytes > limits::LOAD_BYTES {
            Err(limits::too_much_text())
        } else if parts.len() > limits::DEPTH {
            Err(limits::too_deep())
        } else if parts.iter().map(|part| part.len()).sum::<usize>() > limits::KEY_BYTES {
            Err(limits::too_long())
        } else {
            Ok(())
        }
    }
}
