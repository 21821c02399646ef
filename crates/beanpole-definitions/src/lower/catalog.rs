//! Knows the name and types of every bean that a file can mean: its own, those from code, and
//! those of parent contexts.
//!
//! Invariant: each question takes constant time, and is answered as the core's plan will answer it.

use std::collections::HashMap;
use std::sync::Arc;

use beanpole::{Definitions, TypeKey, Wiring};

use crate::Registry;

/// A bean that exists, by the name to ask the core for.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) name: String,
    pub(super) in_parent: bool,
    /// Its own type first.
    pub(super) types: Arc<[TypeKey]>,
}

#[derive(Clone)]
pub(super) struct Known {
    types: Arc<[TypeKey]>,
    /// For a factory bean, the types of the factory; `types` is then its product's.
    factory: Option<Arc<[TypeKey]>>,
    /// `None` if autowiring may not choose it.
    rank: Option<Rank>,
}

/// The lowest wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// Whether it exists depends on other beans, so only the core can say if it ties.
    unsure: bool,
    fallback: bool,
    secondary: bool,
    priority: i64,
}

impl Known {
    pub(super) fn of(bean: &beanpole::Definition) -> Self {
        let own: Arc<[_]> = bean.types().collect();
        let product = bean.product_type();
        let rank = Rank {
            unsure: false,
            fallback: bean.is_fallback(),
            secondary: !bean.is_primary(),
            priority: bean.priority().map_or(i64::MAX, i64::from),
        };
        Self {
            types: product.map_or(Arc::clone(&own), |product| Arc::new([product])),
            factory: product.map(|_| own),
            rank: (bean.is_autowire_candidate() && !bean.is_hidden()).then_some(rank),
        }
    }

    /// As the file's definition changes it.
    pub(super) fn adjusted(mut self, definition: &crate::Definition) -> Self {
        self.rank.take_if(|_| !definition.autowire_candidate);
        if let Some(rank) = &mut self.rank {
            rank.secondary &= !definition.primary;
        }
        self
    }

    pub(super) fn target(&self, name: String) -> Target {
        Target {
            name,
            in_parent: false,
            types: Arc::clone(&self.types),
        }
    }
}

pub(super) enum Entry {
    Bean(Known),
    Abstract,
    /// Its fault has been reported.
    Broken,
    /// The definition with this number, whose class is not settled yet.
    Waiting(usize),
}

pub(super) enum Miss {
    Unknown,
    Abstract,
    Broken,
    Waiting(usize),
    NotAFactory,
}

pub(super) enum Choice {
    Nothing,
    /// The winner's name, where its type would not lead the core to it.
    One(Option<String>),
    Several(Vec<String>),
}

/// The best few candidates of each type: enough to tell a tie once the asker is left out.
#[derive(Default)]
struct Leaders(HashMap<TypeKey, Vec<(Rank, String)>>);

impl Leaders {
    fn enter(&mut self, name: &str, known: &Known) {
        const KEPT: usize = 4;
        let Some(rank) = known.rank else { return };
        let factory = known.factory.iter().map(|types| ("&", types));
        for (prefix, types) in factory.chain([("", &known.types)]) {
            for ty in types.iter() {
                let leaders = self.0.entry(*ty).or_default();
                let place = leaders.partition_point(|(other, _)| *other <= rank);
                if place < KEPT {
                    leaders.insert(place, (rank, format!("{prefix}{name}")));
                    leaders.truncate(KEPT);
                }
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Catalog<'a> {
    entries: HashMap<String, Entry>,
    aliases: HashMap<String, String>,
    here: Leaders,
    parent: Option<Wiring>,
    /// One for each parent context, nearest first.
    above: Vec<Leaders>,
    templates: &'a [Registry],
}

impl<'a> Catalog<'a> {
    /// All that exists besides the beans of `files`, with the aliases of those. `presence` is that
    /// of the beans in `code`.
    pub(crate) fn around(
        files: &Registry,
        code: &Definitions,
        presence: &[Option<bool>],
        templates: &'a [Registry],
    ) -> Self {
        let beans = code
            .iter()
            .zip(presence)
            .filter(|(_, it)| **it != Some(false));
        let beans: Vec<_> = beans.map(|(bean, it)| (bean, it.is_some())).collect();
        let mut catalog = Self {
            parent: code.parent(),
            templates,
            ..Self::default()
        };
        let of_files = files.aliases().map(|(alias, name)| (alias, &*name.text));
        let own = beans.iter().flat_map(|(bean, _)| {
            (bean.aliases().iter()).map(move |alias| (alias.as_str(), bean.name()))
        });
        let all = own.chain(code.aliases()).chain(of_files);
        (catalog.aliases).extend(all.map(|(alias, name)| (alias.to_owned(), name.to_owned())));
        catalog.take_code(files, &beans, code.allows_overriding());
        for wiring in std::iter::successors(code.parent(), Wiring::parent) {
            let mut leaders = Leaders::default();
            for bean in wiring.beans() {
                leaders.enter(bean.name(), &Known::of(bean.definition()));
            }
            catalog.above.push(leaders);
        }
        catalog
    }

    fn take_code(
        &mut self,
        files: &Registry,
        code: &[(&beanpole::Definition, bool)],
        overriding: bool,
    ) {
        // Functions that share a name are numbered like types, unless the later one overrides.
        let mut functions = HashMap::<&str, usize>::new();
        for (bean, _) in code
            .iter()
            .filter(|(bean, sure)| *sure && bean.is_named_after_function())
        {
            *functions.entry(bean.name()).or_default() += 1;
        }
        let has_own_name = |bean: &beanpole::Definition| {
            let is_shared = functions.get(bean.name()).is_some_and(|&count| count > 1);
            let is_numbered = is_shared && bean.is_named_after_function() && !overriding;
            !bean.name().is_empty() && !is_numbered
        };
        let mut claims = HashMap::<String, usize>::new();
        let mut last = HashMap::new();
        for (number, (bean, _)) in code.iter().enumerate().filter(|(_, (_, sure))| *sure) {
            match has_own_name(bean) {
                true => _ = last.insert(bean.name(), number),
                false => *claims.entry(bean.expected_name()).or_default() += 1,
            }
        }
        for (number, &(bean, sure)) in code.iter().enumerate() {
            let mut known = Known::of(bean);
            known.rank.iter_mut().for_each(|rank| rank.unsure = !sure);
            let name = bean.expected_name();
            let holder = last.get(&*name).copied();
            let open = files.get(&name).is_none() && holder.is_none_or(|it| it == number);
            if has_own_name(bean) {
                if open {
                    self.set(&name, Entry::Bean(known));
                }
                continue;
            }
            // The core numbers a default name that clashes, and then only an alias can mean it.
            let alone = claims.get(&name).copied().unwrap_or(0) == usize::from(sure);
            let free = open && alone && !self.aliases.contains_key(&name);
            self.here.enter(if free { &name } else { "" }, &known);
            for name in bean.aliases().iter().chain(free.then_some(&name)) {
                self.aliases.remove(name);
                (self.entries).insert(name.clone(), Entry::Bean(known.clone()));
            }
        }
    }

    pub(super) fn set(&mut self, name: &str, entry: Entry) {
        if let Entry::Bean(known) = &entry {
            self.here.enter(name, known);
        }
        self.entries.insert(name.to_owned(), entry);
    }

    fn canonical<'n>(&'n self, name: &'n str) -> &'n str {
        let chain = std::iter::successors(Some(name), |name| self.aliases.get(*name).map(|s| &**s));
        // Only code can leave a chain or a loop, and the core reports the loop.
        chain.take(64).last().unwrap_or(name)
    }

    pub(super) fn find(&self, written: &str, in_parent: bool) -> Result<Target, Miss> {
        let bare = written.trim_start_matches('&');
        let prefix = if bare == written { "" } else { "&" };
        let name = if in_parent {
            bare
        } else {
            self.canonical(bare)
        };
        let types = match self.entries.get(name).filter(|_| !in_parent) {
            Some(Entry::Bean(known)) if prefix.is_empty() => Arc::clone(&known.types),
            Some(Entry::Bean(known)) => known.factory.clone().ok_or(Miss::NotAFactory)?,
            Some(Entry::Abstract) => return Err(Miss::Abstract),
            Some(Entry::Broken) => return Err(Miss::Broken),
            Some(Entry::Waiting(number)) => return Err(Miss::Waiting(*number)),
            None => self.inherited(prefix, name)?.types().collect(),
        };
        let name = format!("{prefix}{name}");
        Ok(Target {
            name,
            in_parent,
            types,
        })
    }

    fn inherited(&self, prefix: &str, name: &str) -> Result<&beanpole::Definition, Miss> {
        let named = |name: &str| Some(self.parent.as_ref()?.bean(name)?.definition());
        named(&format!("{prefix}{name}")).ok_or_else(|| {
            let template = self.templates.iter().find_map(|files| files.get(name));
            match (named(name), template) {
                (Some(_), _) => Miss::NotAFactory,
                (None, Some(template)) if template.is_abstract => Miss::Abstract,
                (None, _) => Miss::Unknown,
            }
        })
    }

    /// What autowiring gives `asker` for a `ty`. One of `names` breaks a tie that no primary does.
    pub(super) fn choose(&self, ty: TypeKey, asker: &str, names: &[String]) -> Choice {
        let is_asker = |name: &str| name.trim_start_matches('&') == asker;
        for (up, leaders) in [&self.here].into_iter().chain(&self.above).enumerate() {
            let pool = leaders.0.get(&ty).into_iter().flatten();
            let pool: Vec<_> = pool.filter(|(_, name)| up > 0 || !is_asker(name)).collect();
            let Some((best, first)) = pool.first() else {
                continue;
            };
            let mut named = names.iter().filter(|name| {
                let known = match self.entries.get(self.canonical(name)) {
                    Some(Entry::Bean(known)) if up == 0 => Some(known.clone()),
                    None if up > 0 => self.inherited("", name).ok().map(Known::of),
                    _ => None,
                };
                let rank = known.filter(|k| k.types.contains(&ty)).and_then(|k| k.rank);
                rank.is_some_and(|rank| rank.fallback == best.fallback)
                    && !is_asker(self.canonical(name))
            });
            if let Some(name) = named.next().filter(|_| best.secondary) {
                return Choice::One(Some(name.clone()));
            }
            let alike = |rank: &Rank| rank == best || !best.secondary && !rank.secondary;
            let tied = pool.iter().filter(|(rank, _)| alike(rank));
            let tied: Vec<_> = tied.filter(|(r, _)| r.fallback == best.fallback).collect();
            if tied.iter().filter(|(rank, _)| !rank.unsure).count() > 1 {
                return Choice::Several(tied.iter().map(|(_, name)| name.clone()).collect());
            }
            // The core takes a factory bean's product for another bean, and would see a tie.
            let mut all = leaders.0.get(&ty).into_iter().flatten();
            let asked = up == 0 && all.any(|(_, name)| is_asker(name));
            let has_name = !first.trim_start_matches('&').is_empty();
            return Choice::One((asked && has_name).then(|| first.clone()));
        }
        Choice::Nothing
    }

    /// For suggestions.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let above = self.parent.iter().flat_map(Wiring::beans);
        let here = self.entries.keys().chain(self.aliases.keys());
        here.map(String::as_str)
            .chain(above.map(|bean| bean.name()))
    }
}
