//! Chooses among the beans of a type.
//!
//! The rule: qualifier; then any other bean before a fallback; then primary; then the
//! parameter's name; then priority. A context with any candidate hides its parent's. A bean is no
//! candidate for its own parameters, and neither is its proxy or its product.

use std::any::TypeId;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::names::Named;
use super::{Node, Plan};
use crate::definition::{BeanId, Cast, Definition, Target, TypeKey, View};

struct Providers {
    /// In collection order.
    all: SmallVec<[Target; 1]>,
    /// Who wins when nothing is known of the asker.
    winner: Option<Target>,
    /// Whether a primary rules out parameter names.
    has_primary: bool,
}

pub(super) struct Types {
    providers: FxHashMap<TypeId, Providers>,
    labelled: FxHashMap<String, Vec<BeanId>>,
}

/// What is known about one injection or lookup by type.
#[derive(Clone, Copy)]
pub(super) struct Query<'a> {
    pub(super) ty: TypeKey,
    pub(super) qualifier: Option<&'a str>,
    pub(super) param_name: Option<&'a str>,
    /// `None` for a lookup.
    pub(super) asker: Option<BeanId>,
    pub(super) in_parent: bool,
}

impl Query<'_> {
    pub(super) fn lookup(ty: TypeKey) -> Self {
        Self {
            ty,
            qualifier: None,
            param_name: None,
            asker: None,
            in_parent: false,
        }
    }
}

pub(super) enum Miss {
    Nothing,
    Ambiguous(Vec<Target>),
    /// The qualifier names a bean of another type.
    WrongType(Named),
}

impl Types {
    pub(super) fn new(nodes: &[Node]) -> Self {
        let definition = |target: &Target| &nodes[target.bean.index()].definition;
        let mut providers =
            FxHashMap::with_capacity_and_hasher(nodes.len().min(1024), Default::default());
        let mut labelled = FxHashMap::<_, Vec<_>>::default();
        for (index, Node { definition, .. }) in nodes.iter().enumerate() {
            let (up, bean) = (0, BeanId::new(index));
            let mut add = |view: &View| {
                let target = target(Named { up, bean }, definition, Some(view));
                let of_type = providers.entry(view.ty.id).or_insert_with(|| Providers {
                    all: SmallVec::new(),
                    winner: Some(target.clone()),
                    has_primary: false,
                });
                of_type.all.push(target);
            };
            for view in definition.views() {
                if !definition.hidden && !definition.is_proxied_as(view.ty) {
                    add(view);
                }
            }
            for role in &definition.details().roles {
                add(role);
            }
            if definition.hidden {
                continue;
            }
            for label in definition.qualifiers() {
                let beans = labelled.entry(label.clone()).or_default();
                if beans.last() != Some(&bean) {
                    beans.push(bean);
                }
            }
        }
        for of_type in providers.values_mut() {
            if of_type.all.len() == 1 {
                continue;
            }
            sort_by_order(&mut of_type.all, &definition);
            let mut pool: Vec<_> = of_type.all.iter().collect();
            narrow(&mut pool, &|target| definition(target).autowire_candidate);
            narrow(&mut pool, &|target| !definition(target).fallback);
            of_type.has_primary = pool.iter().any(|target| definition(target).primary);
            decide(&mut pool, &definition, None);
            of_type.winner = match pool[..] {
                [winner] => Some(winner.clone()),
                _ => None,
            };
        }
        Self {
            providers,
            labelled,
        }
    }
}

/// Sorts what has no number after all that have one.
pub(super) fn rank(order: Option<i32>) -> i64 {
    order.map_or(i64::MAX, i64::from)
}

pub(super) fn target(found: Named, definition: &Definition, view: Option<&View>) -> Target {
    Target {
        bean: found.bean,
        up: found.up,
        may_be_absent: definition.may_be_absent(),
        cast: view.map_or(Cast::ITSELF, |view| view.cast.clone()),
    }
}

/// Keeps those that are `preferred`, if any is. Returns whether any is.
pub(super) fn narrow<T>(pool: &mut Vec<T>, preferred: &dyn Fn(&T) -> bool) -> bool {
    let any = pool.iter().any(preferred);
    if any {
        pool.retain(preferred);
    }
    any
}

/// Leaves one candidate, or those that tie.
fn decide<'a>(
    pool: &mut Vec<&Target>,
    definition: &dyn Fn(&Target) -> &'a Definition,
    named: Option<BeanId>,
) {
    narrow(pool, &|target| !definition(target).fallback);
    if !narrow(pool, &|target| definition(target).primary)
        && !named.is_some_and(|named| narrow(pool, &|target| target.bean == named))
    {
        let best = pool
            .iter()
            .map(|target| rank(definition(target).priority))
            .min();
        narrow(pool, &|target| {
            Some(rank(definition(target).priority)) == best
        });
    }
}

fn sort_by_order<'a>(targets: &mut [Target], definition: &dyn Fn(&Target) -> &'a Definition) {
    // A type can have very many beans, so this sort gets a copy of its own, which is faster.
    let rank = |target: &Target| rank(definition(target).order);
    if !targets.is_sorted_by_key(rank) {
        targets.sort_by_cached_key(rank);
    }
}

impl Plan {
    /// The bean of this context that a lookup by type gets, if one wins.
    #[inline]
    pub(crate) fn winner(&self, ty: TypeId) -> Option<&Target> {
        self.types.providers.get(&ty)?.winner.as_ref()
    }

    /// How many types its beans provide.
    pub(crate) fn type_count(&self) -> usize {
        self.types.providers.len()
    }

    /// This context's beans of a type, in collection order.
    pub(crate) fn providers(&self, ty: TypeKey) -> &[Target] {
        self.types
            .providers
            .get(&ty.id)
            .map_or(&[], |of_type| &of_type.all)
    }

    /// A named bean under one of its types.
    pub(crate) fn view_of(&self, found: Named, ty: TypeKey) -> Option<Target> {
        let definition = self.definition_named(found);
        Some(target(found, definition, Some(definition.view(ty)?)))
    }

    /// The bean that the query's qualifier names.
    fn named_by(&self, query: &Query<'_>) -> Option<Named> {
        if !query.in_parent {
            return self.named(query.qualifier?);
        }
        let found = self.parent.as_ref()?.named(query.qualifier?)?;
        Some(Named {
            up: found.up + 1,
            ..found
        })
    }

    /// This context's candidates, in collection order.
    fn pool(&self, query: &Query<'_>) -> Vec<Target> {
        let mut pool = match query.qualifier {
            None => self.providers(query.ty).to_vec(),
            Some(label) => {
                let mut pool = Vec::new();
                for &bean in self
                    .types
                    .labelled
                    .get(label)
                    .map_or(&[][..], Vec::as_slice)
                {
                    pool.extend(self.view_of(Named { up: 0, bean }, query.ty));
                }
                sort_by_order(&mut pool, &|target| self.definition(target.bean));
                pool
            }
        };
        let autowired = |target: &Target| self.definition(target.bean).autowire_candidate;
        if query.asker.is_some() {
            pool.retain(autowired);
        } else {
            narrow(&mut pool, &autowired);
        }
        pool
    }

    /// The answer where it is plain without a pass over the candidates, which for many beans of
    /// one type would make the check quadratic.
    fn obvious(
        &self,
        query: &Query<'_>,
        named: Option<BeanId>,
        asker: Option<BeanId>,
    ) -> Option<Target> {
        let of_type = self
            .types
            .providers
            .get(&query.ty.id)
            .filter(|_| query.qualifier.is_none())?;
        // A name that cannot win says nothing.
        let named = named
            .filter(|&bean| !of_type.has_primary && self.definition(bean).view(query.ty).is_some());
        let by_name = named.filter(|&bean| {
            let definition = self.definition(bean);
            !definition.fallback && !definition.hidden
        });
        let found = match by_name.and_then(|bean| self.view_of(Named { up: 0, bean }, query.ty)) {
            Some(found) => found,
            None if named.is_none() || of_type.all.len() == 1 => self.winner(query.ty.id)?.clone(),
            None => return None,
        };
        let is_own = asker.is_some_and(|asker| self.is_own(asker, found.bean));
        (!is_own && self.definition(found.bean).autowire_candidate).then_some(found)
    }

    /// Whether `bean` is `asker` itself, its proxy or its product.
    pub(super) fn is_own(&self, asker: BeanId, bean: BeanId) -> bool {
        let behind = |front: &BeanId| {
            let name = self.definition(*front).details().backed_by.as_ref()?;
            self.named(name).filter(|it| it.up == 0).map(|it| it.bean)
        };
        std::iter::successors(Some(bean), behind).any(|bean| bean == asker)
    }

    /// What `asker` gets if no other bean fits: its proxy or product, or else itself.
    pub(super) fn last_resort(&self, query: &Query<'_>, asker: BeanId) -> Option<Target> {
        if query.in_parent {
            return None;
        }
        let is_front = |it: &Target| it.bean != asker && self.is_own(asker, it.bean);
        let itself = self.view_of(Named { up: 0, bean: asker }, query.ty);
        let itself = itself.filter(|_| query.qualifier.is_none());
        self.pool(query).into_iter().find(is_front).or(itself)
    }

    /// The one bean for a query. The asker itself is no candidate.
    pub(super) fn choose(&self, query: &Query<'_>) -> Result<Target, Miss> {
        let named = self.named_by(query);
        if let Some(found) = named.and_then(|found| self.view_of(found, query.ty)) {
            return Ok(found);
        }
        for (up, plan) in self.lineage().skip(query.in_parent.into()) {
            let asker = query.asker.filter(|_| up == 0);
            let same_name = query.param_name.and_then(|name| plan.named(name));
            let same_name = same_name
                .filter(|found| found.up == 0)
                .map(|found| found.bean);
            if let Some(found) = plan.obvious(query, same_name, asker) {
                return Ok(Target { up, ..found });
            }
            let pool = plan.pool(query);
            let mut pool: Vec<_> = pool
                .iter()
                .filter(|target| asker.is_none_or(|asker| !self.is_own(asker, target.bean)))
                .collect();
            decide(&mut pool, &|target| plan.definition(target.bean), same_name);
            let lifted = |target: &Target| Target {
                up,
                ..target.clone()
            };
            match pool[..] {
                [] => {}
                [only] => return Ok(lifted(only)),
                _ => return Err(Miss::Ambiguous(pool.into_iter().map(lifted).collect())),
            }
        }
        Err(named.map_or(Miss::Nothing, Miss::WrongType))
    }

    /// Every bean for a query but the asker, with those of ancestors that are not shadowed.
    pub(super) fn choose_all(&self, query: &Query<'_>) -> Vec<Target> {
        let named = self
            .named_by(query)
            .and_then(|found| self.view_of(found, query.ty));
        let by_name = named.as_ref().map(|target| (target.up, target.bean));
        let mut all = Vec::new();
        let mut add = |target: Target| {
            let is_own = |asker| target.up == 0 && self.is_own(asker, target.bean);
            if !query.asker.is_some_and(is_own) {
                all.push(target);
            }
        };
        if let Some(target) = named {
            add(target);
        }
        let skipped = u16::from(query.in_parent);
        let nearest = self.ancestor(skipped);
        for (up, plan) in self.lineage().skip(skipped.into()) {
            for target in plan.pool(query) {
                let here = Named {
                    up: up - skipped,
                    bean: target.bean,
                };
                let is_visible = up == skipped
                    || nearest.named(plan.definition(target.bean).name()) == Some(here);
                if is_visible && Some((up, target.bean)) != by_name {
                    add(Target { up, ..target });
                }
            }
        }
        sort_by_order(&mut all, &|target| &self.node_of(target).definition);
        all
    }
}
