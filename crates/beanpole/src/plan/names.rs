//! Gives each bean its one name, and finds beans by name or alias.
//!
//! Invariant: a name means one bean, and which one never depends on the order of registration,
//! unless overriding is switched on.

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Plan, Report, hints};
use crate::definition::{Alias, BeanId, Definition, Definitions, Excluded};
use crate::error::{ErrorKind, Fault, Hop};

/// A bean of this context or of an ancestor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Named {
    pub(crate) up: u16,
    pub(crate) bean: BeanId,
}

impl Named {
    fn here(index: usize) -> Self {
        let bean = BeanId::new(index);
        Self { up: 0, bean }
    }
}

pub(super) struct Names(FxHashMap<String, Named>);

impl Names {
    /// Settles duplicates, default names and aliases, and splits factory beans in two.
    pub(super) fn assign(
        definitions: &mut Definitions,
        parent: Option<&Plan>,
        report: &mut Report,
    ) -> Self {
        let mut names = Self(FxHashMap::default());
        names.0.reserve(definitions.beans.len());
        for index in clashing_functions(definitions) {
            // As a qualifier, the shared name still leads to the one that has the right type.
            let bean = &mut definitions.beans[index];
            let name = std::mem::take(&mut bean.name);
            bean.details_mut().qualifiers.push(name);
        }
        names.take_given(definitions, report);
        let mut aliases = FxHashSet::default();
        for bean in &definitions.beans {
            for alias in bean.aliases() {
                aliases.insert(alias.clone());
            }
        }
        for declared in &definitions.aliases {
            aliases.insert(declared.alias.clone());
        }
        names.give_defaults(&mut definitions.beans, &aliases);
        names.take_aliases(definitions, parent, report);
        names.split_factory_beans(&mut definitions.beans);
        names.split_proxied_beans(&mut definitions.beans);
        names
    }

    fn take_given(&mut self, definitions: &mut Definitions, report: &mut Report) {
        let beans = &mut definitions.beans;
        let mut kept = 0;
        for index in 0..beans.len() {
            if beans[index].name.starts_with('&') {
                let why = "its name begins with `&`, which is reserved for factory beans";
                beans[index].mistake(why, "name it without the `&`");
            }
            if !beans[index].name.is_empty() {
                let holder = self
                    .0
                    .entry(beans[index].name.clone())
                    .or_insert(Named::here(kept));
                let holder = holder.bean.index();
                if holder != kept && definitions.allow_overriding {
                    // The newcomer takes the old bean's place in collections, and its aliases.
                    let aliases = beans[holder].aliases().to_vec();
                    beans.swap(holder, index);
                    beans[holder].details_mut().aliases.extend(aliases);
                    continue;
                } else if holder != kept {
                    report.fault(|| duplicate(&beans[holder], &beans[index]));
                }
            }
            if kept != index {
                beans.swap(kept, index);
            }
            kept += 1;
        }
        beans.truncate(kept);
    }

    fn give_defaults(&mut self, beans: &mut [Definition], aliases: &FxHashSet<String>) {
        let mut unnamed = Vec::new();
        let mut clashes = FxHashMap::<String, usize>::default();
        for (index, bean) in beans.iter_mut().enumerate() {
            if !bean.name.is_empty() {
                continue;
            }
            bean.name = bean.expected_name();
            unnamed.push(index);
            match self.0.entry(bean.name.clone()) {
                Entry::Vacant(free) if !aliases.contains(&bean.name) => {
                    _ = free.insert(Named::here(index))
                }
                _ => _ = clashes.insert(bean.name.clone(), 0),
            }
        }
        // All who clash are numbered, so that the bare name never means whichever came first.
        for index in unnamed {
            let Some(number) = clashes.get_mut(&beans[index].name) else {
                continue;
            };
            let bare = std::mem::take(&mut beans[index].name);
            if self.0.get(&bare) == Some(&Named::here(index)) {
                self.0.remove(&bare);
            }
            beans[index].name = loop {
                *number += 1;
                let numbered = format!("{bare}#{number}");
                if !self.0.contains_key(&numbered) && !aliases.contains(&numbered) {
                    break numbered;
                }
            };
            self.0.insert(beans[index].name.clone(), Named::here(index));
        }
    }

    fn take_aliases(
        &mut self,
        definitions: &mut Definitions,
        parent: Option<&Plan>,
        report: &mut Report,
    ) {
        let mut aliases = Vec::new();
        for bean in definitions
            .beans
            .iter_mut()
            .filter(|bean| !bean.aliases().is_empty())
        {
            for alias in std::mem::take(&mut bean.details_mut().aliases) {
                let (name, site) = (bean.name.clone(), bean.site.clone());
                aliases.push(Alias { alias, name, site });
            }
        }
        aliases.append(&mut definitions.aliases);
        // These all hold indices into `aliases`.
        let mut declared = FxHashMap::<&str, usize>::default();
        let mut waiting = FxHashMap::<&str, Vec<usize>>::default();
        let mut ready = std::collections::VecDeque::new();
        for (index, alias) in aliases.iter().enumerate() {
            declared.insert(&alias.alias, index);
        }
        for (index, alias) in aliases.iter().enumerate() {
            let inherited = || {
                let found = parent
                    .filter(|_| !declared.contains_key(&*alias.name))?
                    .named(&alias.name)?;
                Some(Named {
                    up: found.up + 1,
                    ..found
                })
            };
            match self.0.get(&alias.name).copied().or_else(inherited) {
                Some(target) => ready.push_back((index, target)),
                None => waiting.entry(&alias.name).or_default().push(index),
            }
        }
        while let Some((index, target)) = ready.pop_front() {
            let alias = &aliases[index];
            match self.0.entry(alias.alias.clone()) {
                Entry::Occupied(taken) if *taken.get() == target => {}
                Entry::Occupied(taken) => {
                    let holder = taken.get();
                    let holder = (holder.up == 0).then(|| &definitions.beans[holder.bean.index()]);
                    report.fault(|| alias_taken(alias, holder));
                }
                Entry::Vacant(free) => {
                    free.insert(target);
                    if target.up == 0 {
                        let bean = &mut definitions.beans[target.bean.index()];
                        bean.details_mut().aliases.push(alias.alias.clone());
                    }
                }
            }
            for next in waiting.remove(&*alias.alias).unwrap_or_default() {
                ready.push_back((next, target));
            }
        }
        let mut reported = FxHashSet::default();
        for alias in &aliases {
            if !waiting.contains_key(&*alias.name) {
                continue;
            }
            let mut chain = Vec::new();
            let mut next = Some(alias);
            while let Some(link) = next.filter(|link| reported.insert(&*link.alias)) {
                chain.push(link);
                next = declared.get(&*link.name).map(|&index| &aliases[index]);
            }
            match (next, chain.last()) {
                (Some(again), _) if chain.iter().any(|link| link.alias == again.alias) => {
                    report.fault(|| alias_loop(&chain));
                }
                // The aliases of a bean that was left out go with it.
                (_, Some(last)) if adopt(&mut definitions.excluded, &last.name, &chain) => {}
                (None, Some(last)) => report.fault(|| self.dangling(last)),
                _ => {}
            }
        }
    }

    fn split_factory_beans(&mut self, beans: &mut Vec<Definition>) {
        for index in 0..beans.len() {
            if let Some(product) = beans[index].split_off_product() {
                let factory = std::mem::replace(&mut beans[index], product);
                for alias in factory.aliases() {
                    self.0.insert(alias.clone(), Named::here(beans.len()));
                }
                self.0
                    .insert(factory.name.clone(), Named::here(beans.len()));
                beans.push(factory);
            }
        }
    }

    fn split_proxied_beans(&mut self, beans: &mut Vec<Definition>) {
        for index in 0..beans.len() {
            if let Some(proxy) = beans[index].split_off_proxy(|name| self.0.contains_key(name)) {
                let target = std::mem::replace(&mut beans[index], proxy);
                self.0.insert(target.name.clone(), Named::here(beans.len()));
                beans.push(target);
            }
        }
    }

    /// Follows the beans to their new places, and forgets those that have none.
    pub(super) fn renumber(&mut self, places: &[Option<BeanId>]) {
        self.0.retain(|_, found| {
            found.up > 0
                || places[found.bean.index()]
                    .map(|place| found.bean = place)
                    .is_some()
        });
    }

    fn dangling(&self, alias: &Alias) -> Fault {
        let message = format!("no bean is named `{}`", alias.name);
        let fault = Fault::new(ErrorKind::NoSuchBean, message).via([alias_hop(alias)]);
        let known: Vec<_> = self.0.keys().map(String::as_str).collect();
        hints::suggest_name(fault, &alias.name, &known)
    }
}

/// The beans that are named after different functions of one name, and so must be numbered.
///
/// A name that was given outright, or one function added twice, stays a duplicate. Where overriding
/// is on, a later function overrides, but no instantiation of a generic one overrides another.
pub(super) fn clashing_functions(definitions: &Definitions) -> Vec<usize> {
    let beans = &definitions.beans;
    let mut groups = FxHashMap::<&str, Vec<usize>>::default();
    for bean in beans.iter().filter(|it| it.is_named_after_function()) {
        groups.entry(bean.name()).or_default();
    }
    if groups.is_empty() {
        return Vec::new();
    }
    for (index, bean) in beans.iter().enumerate() {
        if let Some(group) = groups.get_mut(bean.name()) {
            group.push(index);
        }
    }
    let mut clashing = Vec::new();
    for group in groups.values() {
        if group.len() == 1 {
            continue;
        }
        let item = |index: usize| beans[index].details().function.map(|it| it.item);
        let (mut functions, mut is_one_item) = (FxHashSet::default(), true);
        for &index in group {
            functions.extend(beans[index].details().function);
            is_one_item &= item(index) == item(group[0]);
        }
        if functions.len() == group.len() && (is_one_item || !definitions.allow_overriding) {
            clashing.extend_from_slice(group);
        }
    }
    clashing
}

/// Gives `aliases` to the beans called `name` that were left out, if there are any.
fn adopt(excluded: &mut [Excluded], name: &str, aliases: &[&Alias]) -> bool {
    let mut found = false;
    for bean in excluded.iter_mut().filter(|bean| bean.is_called(name)) {
        (bean.aliases).extend(aliases.iter().map(|it| it.alias.clone()));
        found = true;
    }
    found
}

fn duplicate(first: &Definition, second: &Definition) -> Fault {
    Fault::new(
        ErrorKind::InvalidDefinition,
        format!("two beans are named `{}`", first.name),
    )
    .via([second
        .hop()
        .because(format!("is a `{}`", second.bean_type()))])
    .note(format!(
        "the first is a `{}` ({})",
        first.bean_type(),
        first.site
    ))
    .help(match first.site == second.site && first.syntax.is_macro() {
        true => "it was added twice, perhaps by a scan and by hand: add it once",
        false => "rename one, or call `allow_overriding(true)` to let the later one win",
    })
}

fn alias_hop(alias: &Alias) -> Hop {
    Hop::new(&alias.alias, alias.site.clone()).because(format!("is an alias of `{}`", alias.name))
}

fn alias_taken(alias: &Alias, holder: Option<&Definition>) -> Fault {
    let holder = holder.map_or_else(
        || "a bean of the parent context".to_owned(),
        Definition::cite,
    );
    Fault::new(
        ErrorKind::InvalidDefinition,
        format!("the name `{}` is taken", alias.alias),
    )
    .via([alias_hop(alias)])
    .note(format!("it already means {holder}"))
    .help("choose another alias")
}

fn alias_loop(chain: &[&Alias]) -> Fault {
    Fault::new(ErrorKind::InvalidDefinition, "aliases form a loop")
        .via(chain.iter().copied().map(alias_hop))
        .help("make one of them an alias of a bean")
}

impl Plan {
    /// The nearest bean with this name or alias.
    pub(crate) fn named(&self, name: &str) -> Option<Named> {
        let name = match name.strip_prefix("&&") {
            Some(rest) => Cow::Owned(format!("&{}", rest.trim_start_matches('&'))),
            None => Cow::Borrowed(name),
        };
        for (up, plan) in self.lineage() {
            if let Some(found) = plan.names.0.get(&*name) {
                let up = found.up + up;
                return Some(Named { up, ..*found });
            }
            // A plain bean shadows the parent's factory bean whole, `&name` included.
            if name
                .strip_prefix('&')
                .is_some_and(|bare| plan.names.0.contains_key(bare))
            {
                break;
            }
        }
        None
    }

    /// Like [`named`](Self::named), for lookups, which do not see hidden beans.
    pub(crate) fn visibly_named(&self, name: &str) -> Option<Named> {
        self.named(name)
            .filter(|&found| !self.definition_named(found).hidden)
    }

    pub(crate) fn definition_named(&self, found: Named) -> &Definition {
        self.ancestor(found.up).definition(found.bean)
    }

    pub(super) fn all_names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (_, plan) in self.lineage() {
            for name in plan.names.0.keys() {
                if self.visibly_named(name).is_some() {
                    names.push(&**name);
                }
            }
        }
        names
    }
}
