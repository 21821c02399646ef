//! A position in every layer at once. All rules of precedence live here.
//!
//! Invariant: hits are ordered from the highest layer to the lowest.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ptr;
use std::sync::Arc;

use super::layer::{Layer, Naming, Tree};
use super::leaf::{Leaf, Shape};
use crate::error::{ErrorKind, Fault};
use crate::key;

#[derive(Clone, Copy)]
struct Hit<'a> {
    layer: &'a Layer,
    tree: &'a Tree,
}

impl Hit<'_> {
    fn is_variable(&self) -> bool {
        self.layer.naming.is_by_words()
    }

    fn is_service_link(&self) -> bool {
        self.layer.naming == Naming::ServiceLinks
    }

    fn has_items(&self) -> bool {
        self.tree.indices > 0
    }
}

/// How much of a longer key becomes the key of a map's entry.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(crate) enum Spread {
    /// One part, or one word: the map's values are tables.
    #[default]
    OnePart,
    /// One part, or all that remains of a variable: the map's values have no known type.
    WholeVariable,
    /// All that remains before an index: the map's values are lists.
    UpToIndex,
    /// All that remains, as in `10.0.0.1`: the map's values are plain.
    WholeKey,
}

#[derive(Clone, Default)]
pub(crate) struct Cursor<'a> {
    hits: Vec<Hit<'a>>,
}

/// A list as the layers give it.
pub(crate) struct Items<'a> {
    /// The value that the list starts from, if it is one text such as `a,b`.
    pub(crate) text: Option<&'a Leaf>,
    pub(crate) indexed: BTreeMap<usize, Cursor<'a>>,
}

impl<'a> Cursor<'a> {
    /// The top of a stack that is given lowest first.
    pub(crate) fn new(layers: &'a [Arc<Layer>]) -> Self {
        let hits = layers.iter().rev().map(|layer| Hit {
            layer,
            tree: &layer.root,
        });
        Self {
            hits: hits.collect(),
        }
    }

    fn only(&self, keep: impl Fn(&Hit<'a>) -> bool) -> Self {
        Self {
            hits: self.hits.iter().copied().filter(keep).collect(),
        }
    }

    pub(crate) fn keys_only(&self) -> Self {
        self.only(|hit| !hit.is_variable())
    }

    pub(crate) fn variables_only(&self) -> Self {
        self.only(Hit::is_variable)
    }

    pub(crate) fn service_links(&self) -> Self {
        self.only(Hit::is_service_link)
    }

    pub(crate) fn without_service_links(&self) -> Self {
        self.only(|hit| !hit.is_service_link())
    }

    /// This key in each layer by itself, highest first.
    pub(crate) fn layers(&self) -> impl DoubleEndedIterator<Item = Self> {
        self.hits.iter().map(|&hit| Self { hits: vec![hit] })
    }

    /// The number of layers that have this key.
    pub(crate) fn len(&self) -> usize {
        self.hits.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.hits.is_empty()
    }

    pub(crate) fn has_children(&self) -> bool {
        self.hits.iter().any(|hit| !hit.tree.children.is_empty())
    }

    /// How many of this key's hits lie above the highest layer that has `child`.
    pub(crate) fn rank_of(&self, child: &Self) -> Option<usize> {
        let layer = child.hits.first()?.layer;
        self.hits.iter().position(|hit| ptr::eq(hit.layer, layer))
    }

    /// How many of this key's hits lie above the one that has its [`leaf`](Self::leaf).
    pub(crate) fn rank_of_leaf(&self) -> Option<usize> {
        self.hits.iter().position(|hit| hit.tree.leaf.is_some())
    }

    /// Follows a whole key.
    pub(crate) fn find(&self, name: &str) -> Self {
        if key::is_shouted(name) {
            // In `port: ${PORT}` the variable is meant, and not the key that is being defined.
            return self
                .follow(name, true)
                .only(|hit| hit.is_variable() || hit.tree.name == name);
        }
        key::parts(name).fold(self.clone(), |cursor, part| match key::index(part) {
            Some(index) if cursor.is_list() => cursor.list_layers().item(index),
            _ => cursor.child(part),
        })
    }

    /// Follows one part of a key, in any spelling.
    pub(crate) fn child(&self, part: &str) -> Self {
        self.follow(part, false)
    }

    fn follow(&self, part: &str, service_links: bool) -> Self {
        let canonical = key::canonical(part);
        let letters = canonical.replace('.', "");
        let mut hits = Vec::new();
        for &hit in &self.hits {
            if hit.is_service_link() && !service_links {
                continue;
            }
            if hit.is_variable() {
                follow_words(hit, &letters, &mut hits);
            } else if let Some(spellings) = hit.tree.children.get(&canonical) {
                hits.extend(spellings.iter().map(|tree| Hit { tree, ..hit }));
            }
        }
        Self { hits }
    }

    /// The highest leaf at exactly this key.
    pub(crate) fn leaf(&self) -> Option<&'a Leaf> {
        self.hits.iter().find_map(|hit| hit.tree.leaf.as_ref())
    }

    /// The highest text at this key, unless a list or an empty table hides it.
    pub(crate) fn text(&self) -> Option<&'a Leaf> {
        self.leaf().filter(|leaf| leaf.is_text())
    }

    /// The variable `NAME_FILE` of this secret key, unless the key has a value beside or above it.
    pub(crate) fn secret_file(&self) -> Option<&'a Leaf> {
        let (position, file) = self.hits.iter().enumerate().find_map(|(position, hit)| {
            let file = hit.tree.children.get("file")?.first()?.leaf.as_ref()?;
            file.names_secret_file().then_some((position, file))
        })?;
        let layer = self.hits[position].layer;
        let overridden = self.hits.iter().enumerate().any(|(other, hit)| {
            (hit.tree.leaf.as_ref()).is_some_and(|leaf| match ptr::eq(hit.layer, layer) {
                true => !leaf.text.is_empty(),
                false => other < position,
            })
        });
        (!overridden).then_some(file)
    }

    /// The leaves at this key: the one that counts, then those that it hides.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = &'a Leaf> {
        self.hits.iter().filter_map(|hit| hit.tree.leaf.as_ref())
    }

    /// Records that the program used this key.
    pub(crate) fn mark_read(&self, key: &str) {
        for leaf in self.leaves() {
            leaf.read_as.get_or_init(|| key.to_owned());
        }
    }

    /// Refuses a key that the deciding layer sets in two spellings to two values.
    pub(crate) fn check_unambiguous(&self) -> Result<(), Fault> {
        let mut set = self
            .hits
            .iter()
            .filter_map(|hit| Some((hit.layer, hit.tree.leaf.as_ref()?)));
        let Some((layer, first)) = set.next() else {
            return Ok(());
        };
        match set.find(|(other, leaf)| ptr::eq(layer, *other) && leaf.text != first.text) {
            None => Ok(()),
            Some((_, second)) => Err(Fault::new(
                ErrorKind::Ambiguous,
                "set twice, in two spellings",
            )
            .with_origin(first.origin.clone())
            .with_help(format!(
                "remove this one, or the one from {}",
                second.origin
            ))),
        }
    }

    /// Whether the highest layer that says anything here says "nothing".
    pub(crate) fn is_null(&self) -> bool {
        self.hits.first().is_some_and(|hit| {
            let null = hit
                .tree
                .leaf
                .as_ref()
                .is_some_and(|leaf| leaf.shape == Shape::Null);
            null && hit.tree.children.is_empty()
        })
    }

    /// Whether a file wrote a list here, or a layer's keys here are `[0]`, `[1]` and so on.
    pub(crate) fn is_list(&self) -> bool {
        self.hits.iter().any(|hit| {
            let tree = hit.tree;
            (tree.leaf.as_ref()).is_some_and(|leaf| leaf.shape == Shape::List)
                || tree.indices == tree.children.len()
                    && tree.indices.checked_sub(1) == Some(tree.last_index)
        })
    }

    pub(crate) fn has_items(&self) -> bool {
        self.hits.iter().any(Hit::has_items)
    }

    /// The highest layer that gives a whole list, and those above it, which may set single items.
    fn list_layers(&self) -> Self {
        let whole = self.hits.iter().position(|hit| {
            hit.tree.leaf.is_some() || hit.layer.naming == Naming::Keys && hit.has_items()
        });
        let hits = self.hits[..whole.map_or(self.hits.len(), |last| last + 1)].to_vec();
        Self { hits }
    }

    /// Not `child`, for which the words of `HOSTS_1_0` spell 10.
    fn item(&self, index: usize) -> Self {
        let name = index.to_string();
        let hits = self.hits.iter().flat_map(|&hit| {
            let trees = hit.tree.children.get(&name).into_iter().flatten();
            trees.map(move |tree| Hit { tree, ..hit })
        });
        Self {
            hits: hits.collect(),
        }
    }

    pub(crate) fn items(&self) -> Items<'a> {
        let list = self.list_layers();
        let names = list.hits.iter().flat_map(|hit| hit.tree.children.keys());
        let indices: BTreeSet<usize> = names.filter_map(|name| key::index(name)).collect();
        Items {
            text: list.text(),
            indexed: indices.into_iter().map(|at| (at, list.item(at))).collect(),
        }
    }

    /// The children that keys name, as the lowest layer spells them. Variables only follow along.
    pub(crate) fn named_children(&self) -> Vec<(&'a str, Self)> {
        let mut groups: BTreeMap<&str, Vec<&'a [Tree]>> = BTreeMap::new();
        for hit in self.hits.iter().rev().filter(|hit| !hit.is_variable()) {
            for (canonical, spellings) in &hit.tree.children {
                groups.entry(canonical).or_default().push(spellings);
            }
        }
        let mut children = Vec::new();
        for layers in groups.into_values() {
            let first = layers[0][0].name.as_str();
            let all = self.child(first);
            if layers.iter().all(|spellings| spellings.len() == 1) {
                children.push((first, all));
                continue;
            }
            // One file has both spellings, so it means two entries.
            let names: BTreeSet<&str> = layers.into_iter().flatten().map(|t| &*t.name).collect();
            children.extend(names.into_iter().map(|name| {
                (
                    name,
                    all.only(|hit| hit.is_variable() || hit.tree.name == name),
                )
            }));
        }
        children
    }

    /// The entries of a map: those that keys name, then those that only variables do.
    pub(crate) fn entries(&self, spread: Spread) -> Vec<(String, Self)> {
        let mut entries = Vec::new();
        self.push_named(None, spread, &mut entries);
        let others = self.unclaimed(entries.iter().map(|(_, cursor)| cursor), spread);
        let mut seen = HashSet::new();
        for (words, _) in others {
            let words = if spread == Spread::OnePart {
                &words[..1]
            } else {
                &words
            };
            let name = words.join("_").to_lowercase();
            if seen.insert(key::canonical(&name)) {
                let cursor = self.variables_only().child(&name);
                entries.push((name, cursor));
            }
        }
        entries
    }

    /// Whether all below this key belongs to one entry of a map.
    fn ends_key(&self, spread: Spread) -> bool {
        match spread {
            Spread::OnePart | Spread::WholeVariable => true,
            Spread::UpToIndex => self.is_list(),
            Spread::WholeKey => self.leaves().any(|leaf| leaf.shape == Shape::List),
        }
    }

    fn push_named(&self, prefix: Option<&str>, spread: Spread, into: &mut Vec<(String, Self)>) {
        for (name, child) in self.named_children() {
            let name = prefix.map_or_else(|| name.to_owned(), |prefix| format!("{prefix}.{name}"));
            if !child.ends_key(spread) {
                child.push_named(Some(&name), spread, into);
                if child.leaf().is_none() {
                    continue;
                }
            }
            into.push((name, child));
        }
    }

    /// The variables below this key that none of `claimants` accounts for, each with its words.
    pub(crate) fn unclaimed<'c>(
        &self,
        claimants: impl Iterator<Item = &'c Self>,
        spread: Spread,
    ) -> Vec<(Vec<&'a str>, &'a Leaf)>
    where
        'a: 'c,
    {
        let (mut trees, mut leaves) = (HashSet::new(), HashSet::new());
        for claimant in claimants {
            let whole = claimant.ends_key(spread);
            let claimed = if whole { &mut trees } else { &mut leaves };
            claimed.extend(claimant.hits.iter().map(|hit| ptr::from_ref(hit.tree)));
        }
        let mut found = Vec::new();
        for hit in self.hits.iter().filter(|hit| hit.is_variable()) {
            let enter = |tree: &Tree| !trees.contains(&ptr::from_ref(tree));
            hit.tree
                .walk(&mut Vec::new(), &enter, &mut |words, tree, leaf| {
                    if !words.is_empty() && !leaves.contains(&ptr::from_ref(tree)) {
                        found.push((words.to_vec(), leaf));
                    }
                });
        }
        found
    }

    /// Visits every leaf at or below this key in every layer, with the parts that lead to it.
    pub(crate) fn walk(&self, mut visit: impl FnMut(&[&'a str], &'a Leaf)) {
        for hit in &self.hits {
            hit.tree
                .walk(&mut Vec::new(), &|_| true, &mut |path, _, leaf| {
                    visit(path, leaf)
                });
        }
    }

    /// Some leaf at or below this key, to say where a table was written.
    pub(crate) fn any_leaf(&self) -> Option<&'a Leaf> {
        let mut tree = self.hits.first()?.tree;
        while tree.leaf.is_none() {
            tree = tree.children.values().flatten().next()?;
        }
        tree.leaf.as_ref()
    }
}

/// Finds each run of words that spells `letters`, so `MAX_SIZE` and `MAXSIZE` both match.
fn follow_words<'a>(hit: Hit<'a>, letters: &str, into: &mut Vec<Hit<'a>>) {
    for (start, c) in letters.char_indices() {
        let (word, rest) = letters.split_at(start + c.len_utf8());
        for tree in hit.tree.children.get(word).into_iter().flatten() {
            if rest.is_empty() {
                into.push(Hit { tree, ..hit });
            } else {
                follow_words(Hit { tree, ..hit }, rest, into);
            }
        }
    }
}
