//! How to make one value for each instance of a bean, with all looking up and converting done.
//!
//! Invariant: `make` takes from the injector exactly what `declare` declared, in the same order.

use std::any::Any;

use beanpole::{BoxError, Injector, Params};

use super::evaluation::Evaluation;
use super::place::Place;
use crate::class::handle::{Count, Handle};
use crate::class::shape::{Constant, Dyn, List, Map, Optional};

/// One parameter of the core's.
pub(super) struct Want {
    pub(super) handle: Handle,
    /// Without one, the type chooses.
    pub(super) name: Option<String>,
    pub(super) in_parent: bool,
}

impl Want {
    pub(super) fn by_type(handle: Handle, winner: Option<String>) -> Self {
        Self {
            handle,
            name: winner,
            in_parent: false,
        }
    }

    pub(super) fn declare(&self, count: Count, label: &str, params: &mut Params) {
        (self.handle.declare)(params, count, &mut |param| {
            // Without a qualifier, the label would break ties that must stand.
            if let Some(name) = &self.name {
                param.qualify(name).name(label);
            }
            if self.in_parent {
                param.in_parent();
            }
        });
    }
}

pub(super) enum Recipe {
    Constant(Constant),
    Bean(Want),
    /// A bean that may turn out to be absent, as a factory bean's product can.
    MaybeBean(Want, Optional),
    EveryBean(Want, List),
    EveryBeanByName(Want, Map),
    Some(Box<Recipe>, Optional),
    List(Vec<Recipe>, List),
    Map(Vec<(Recipe, Recipe)>, Map),
    Struct(fn() -> Dyn, Vec<Assignment>),
    Computed(Box<Evaluation>),
}

/// Where a recipe gets its beans, if any exist yet.
pub(super) struct Supply<'s, 'i>(pub(super) Option<&'s mut Injector<'i>>);

impl<'i> Supply<'_, 'i> {
    pub(super) fn injector(&mut self) -> Result<&mut Injector<'i>, BoxError> {
        Ok(self.0.as_deref_mut().ok_or("no bean exists yet")?)
    }
}

impl Recipe {
    pub(super) fn declare(&self, label: &str, params: &mut Params) {
        match self {
            Self::Constant(_) => {}
            Self::Bean(want) => want.declare(Count::One, label, params),
            Self::MaybeBean(want, _) => want.declare(Count::Optional, label, params),
            Self::EveryBean(want, _) | Self::EveryBeanByName(want, _) => {
                want.declare(Count::All, label, params);
            }
            Self::Some(inner, _) => inner.declare(label, params),
            Self::List(items, _) => items.iter().for_each(|item| item.declare(label, params)),
            Self::Map(entries, _) => {
                let all = entries.iter().flat_map(|(key, value)| [key, value]);
                all.for_each(|part| part.declare(label, params));
            }
            Self::Struct(_, fields) => fields.iter().for_each(|field| field.declare(params)),
            Self::Computed(evaluation) => evaluation.declare(label, params),
        }
    }

    pub(super) fn make(&self, from: &mut Supply<'_, '_>) -> Result<Dyn, BoxError> {
        Ok(match self {
            Self::Constant(copy) => copy(),
            Self::Bean(want) => (want.handle.take_one)(from.injector()?)?,
            Self::MaybeBean(want, optional) => {
                (optional.wrap)((want.handle.take_optional)(from.injector()?)?)
            }
            Self::EveryBean(want, list) => {
                (list.collect)((want.handle.take_all)(from.injector()?)?)
            }
            Self::EveryBeanByName(want, map) => {
                (map.collect)((want.handle.take_named)(from.injector()?)?)
            }
            Self::Some(inner, optional) => (optional.wrap)(Some(inner.make(from)?)),
            Self::List(items, list) => {
                let items = items.iter().map(|item| item.make(from));
                (list.collect)(items.collect::<Result<_, _>>()?)
            }
            Self::Map(entries, map) => {
                let entries = (entries.iter()).map(|(k, v)| Ok((k.make(from)?, v.make(from)?)));
                (map.collect)(entries.collect::<Result<_, BoxError>>()?)
            }
            Self::Struct(blank, fields) => {
                let mut value = blank();
                (fields.iter()).try_for_each(|field| field.apply(&mut *value, from))?;
                value
            }
            Self::Computed(evaluation) => evaluation.make(from)?,
        })
    }
}

/// One property of a bean or of a struct inside it, and its value.
pub(super) struct Assignment {
    pub(super) label: String,
    pub(super) place: Place,
    pub(super) value: Recipe,
}

impl Assignment {
    pub(super) fn declare(&self, params: &mut Params) {
        self.value.declare(&self.label, params);
    }

    pub(super) fn apply(
        &self,
        owner: &mut dyn Any,
        from: &mut Supply<'_, '_>,
    ) -> Result<(), BoxError> {
        self.place.put(owner, self.value.make(from)?)
    }
}
