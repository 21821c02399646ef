//! Finds the keys and variables that nothing read, but that would be read with a typo fixed.
//!
//! Invariant: the search gives up after a fixed amount of work, so it may miss a typo in a huge
//! configuration, but never delays a start.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use crate::error::Origin;
use crate::lookup::Extent;
use crate::store::{Cursor, Leaf};
use crate::{key, secret};

/// Letters that one search may compare.
const EFFORT: usize = 50_000_000;
/// Parts of one key that may have a typo.
const TYPOS: usize = 2;

pub(crate) struct NearMiss<'a> {
    pub(crate) leaf: &'a Leaf,
    pub(crate) written: String,
    pub(crate) meant: String,
}

/// The near misses of the keys that were asked for. One of a secret's key becomes secret.
pub(crate) fn near_misses<'a>(
    root: &Cursor<'a>,
    asked: &BTreeMap<String, Extent>,
) -> Vec<NearMiss<'a>> {
    let search = Search::new(asked);
    let mut found = Vec::new();
    let mut add = |leaf: &'a Leaf, written: String, meant: String| {
        if secret::is_secret(key::parts(&meant)) {
            leaf.make_secret();
        }
        found.push(NearMiss {
            leaf,
            written,
            meant,
        });
    };
    let is_unread = |leaf: &Leaf| leaf.is_text() && leaf.read_as.get().is_none();
    root.keys_only().walk(|parts, leaf| {
        if is_unread(leaf)
            && let Some(meant) = search.key(parts)
        {
            add(leaf, key::of_parts(parts), meant);
        }
    });
    root.variables_only().walk(|words, leaf| {
        if is_unread(leaf)
            && let Some(meant) = search.variable(words, &leaf.origin)
        {
            add(leaf, words.join("_"), meant);
        }
    });
    found
}

/// The keys that were asked for, as a tree of their parts.
#[derive(Default)]
struct Known<'k> {
    name: &'k str,
    extent: Option<Extent>,
    children: BTreeMap<String, Known<'k>>,
}

struct Search<'k> {
    tree: Known<'k>,
    by_letters: HashMap<String, &'k str>,
    effort: Cell<usize>,
}

impl<'k> Search<'k> {
    fn new(asked: &'k BTreeMap<String, Extent>) -> Self {
        let mut tree = Known::default();
        // A name in capitals means a variable, and the empty prefix is no key.
        let keys = (asked.iter()).filter(|(key, _)| !key.is_empty() && !key::is_shouted(key));
        for (key, extent) in keys {
            let known = key::parts(key).fold(&mut tree, |known, name| {
                let child = known.children.entry(key::canonical(name)).or_default();
                child.name = name;
                child
            });
            known.extent = known.extent.max(Some(*extent));
        }
        let by_letters = asked.keys().map(|key| (key::letters(key), key.as_str()));
        Self {
            tree,
            by_letters: by_letters.collect(),
            effort: Cell::new(0),
        }
    }

    fn key(&self, parts: &[&str]) -> Option<String> {
        if self.correct(&self.tree, parts, 0).is_some() {
            return None;
        }
        if let Some(mut meant) = (1..=TYPOS).find_map(|n| self.correct(&self.tree, parts, n)) {
            meant.reverse();
            return Some(key::of_parts(&meant));
        }
        // `server-port` and `pool.max.size` have the right letters, and a dot in the wrong place.
        let meant = self.by_letters.get(&key::letters(&parts.concat()))?;
        (!key::is_shouted(meant)).then(|| (*meant).to_owned())
    }

    /// The parts, last first, of a known key that `parts` give with at most `typos` of them fixed.
    fn correct<'p>(
        &self,
        known: &'p Known<'k>,
        parts: &[&'p str],
        typos: usize,
    ) -> Option<Vec<&'p str>> {
        if known.extent == Some(Extent::Tree) {
            return Some(parts.iter().rev().copied().collect());
        }
        let Some((part, rest)) = parts.split_first() else {
            return known.extent.map(|_| Vec::new());
        };
        let part = key::canonical(part);
        let through = |child: &'p Known<'k>, typos| {
            let mut meant = self.correct(child, rest, typos)?;
            meant.push(child.name);
            Some(meant)
        };
        let exact = known.children.get(&part);
        exact.and_then(|child| through(child, typos)).or_else(|| {
            let left = typos.checked_sub(1)?;
            (known.children.iter())
                .take_while(|_| self.effort.get() < EFFORT)
                .filter(|(name, _)| self.is_typo(&part, name, key::allowed_edits(&part)))
                .find_map(|(_, child)| through(child, left))
        })
    }

    /// Most variables are other programs', so only a long name with one wrong letter counts.
    fn variable(&self, words: &[&str], origin: &Origin) -> Option<String> {
        let letters = key::letters(&words.concat());
        let shortest = match origin {
            Origin::File { .. } => 4,
            _ => 8,
        };
        if letters.len() < shortest || self.by_letters.contains_key(&letters) {
            return None;
        }
        let known = (self.by_letters.iter()).take_while(|_| self.effort.get() < EFFORT);
        let near = known.filter(|(known, _)| self.is_typo(&letters, known, 1));
        let meant = near.map(|(_, key)| *key).min()?;
        Some(key::variable(meant))
    }

    fn is_typo(&self, written: &str, known: &str, edits: usize) -> bool {
        let comparable = written.len().abs_diff(known.len()) <= edits;
        let cost = 10 + usize::from(comparable) * written.len() * known.len();
        self.effort.set(self.effort.get() + cost);
        // `db1` and `db2` are two things, and so are `db` and `mq`.
        let letters = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
        let swapped = || written.chars().rev().eq(known.chars());
        comparable
            && (1..=edits).contains(&strsim::osa_distance(written, known))
            && letters(written) != letters(known)
            && (written.len().max(known.len()) > 2 || swapped())
    }
}
