//! The ways to hold a bean, with the bean's type erased.
//!
//! Invariant: what `declare` adds for a [`Count`] is what the `take` of that count takes.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use beanpole::{BeanHandle, Error, Inject, Injector, Late, Param, Params, Provider, TypeKey};

use super::shape::{Dyn, Form, Settable, Shape, Shared, borrowed, erase};

#[derive(Clone, Copy)]
pub(crate) enum Count {
    One,
    Optional,
    All,
}

type Take<T> = fn(&mut Injector<'_>) -> Result<T, Error>;
type Declare = fn(&mut Params, Count, &mut dyn FnMut(&mut Param));

#[derive(Clone, Copy)]
pub(crate) struct Handle {
    /// The type of the bean.
    pub(crate) target: TypeKey,
    /// The type of the `Arc` that `share` puts in its result.
    pub(crate) shared: TypeKey,
    pub(crate) declare: Declare,
    pub(crate) take_one: Take<Dyn>,
    pub(crate) take_optional: Take<Option<Dyn>>,
    pub(crate) take_all: Take<Vec<Dyn>>,
    pub(crate) take_named: Take<Vec<(Dyn, Dyn)>>,
    /// The bean, if it can be had without waiting.
    pub(crate) share: fn(&dyn Any) -> Option<Shared>,
    /// The plain `Arc` of the same bean.
    pub(crate) plain: fn() -> Self,
}

impl Handle {
    pub(crate) fn arc<T: ?Sized + Send + Sync + 'static>() -> Self {
        Self::of::<T, Arc<T>>(|bean| Some(Arc::new(Arc::clone(borrowed::<Arc<T>>(bean)))))
    }

    fn of<T: ?Sized + Send + Sync + 'static, H: BeanHandle + Inject>(
        share: fn(&dyn Any) -> Option<Shared>,
    ) -> Self {
        Self {
            target: TypeKey::of::<T>(),
            shared: TypeKey::of::<Arc<T>>(),
            declare: |params, count, refine| match count {
                Count::One => params.add_with::<H>(refine),
                Count::Optional => params.add_with::<Option<H>>(refine),
                Count::All => params.add_with::<Vec<H>>(refine),
            },
            take_one: |from| from.take::<H>().map(erase),
            take_optional: |from| Ok(from.take::<Option<H>>()?.map(erase)),
            take_all: |from| Ok(from.take::<Vec<H>>()?.into_iter().map(erase).collect()),
            take_named: |from| {
                let all = from.take::<BTreeMap<String, H>>()?.into_iter();
                Ok(all.map(|(name, bean)| (erase(name), erase(bean))).collect())
            },
            share,
            plain: Self::arc::<T>,
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Settable for Arc<T> {
    fn shape() -> Shape<Self> {
        Shape::of(Form::Bean(Handle::arc::<T>()))
            .holding::<Self>(|bean| erase(Self::clone(borrowed(bean))))
    }
}

impl<T: ?Sized + Send + Sync + 'static> Settable for Late<T> {
    fn shape() -> Shape<Self> {
        let handle =
            Handle::of::<T, Self>(|late| Some(Arc::new(borrowed::<Self>(late).try_get()?)));
        Shape::of(Form::Bean(handle))
            .holding::<Arc<T>>(|bean| erase(Self::from(Arc::<T>::clone(borrowed(bean)))))
    }
}

impl<T: ?Sized + Send + Sync + 'static> Settable for Provider<T> {
    fn shape() -> Shape<Self> {
        Shape::of(Form::Bean(Handle::of::<T, Self>(|_| None)))
    }
}
