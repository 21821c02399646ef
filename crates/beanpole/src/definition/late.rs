//! The cell that closes setter cycles.
//!
//! Invariant: a cell on a cycle is weak, and the scope owns its target.

use std::fmt;
use std::sync::{Arc, OnceLock, Weak};

use super::{Arity, BeanHandle, DependencyKind, Inject, Injector, Need, Params, Sealed, TypeKey};
use super::{declare_one, inject_one};
use crate::error::Error;

/// A dependency that arrives after construction and before any init hook, so it may close a cycle.
///
/// On a cycle it does not keep its bean alive; the bean's scope does. So a cycle is freed with
/// its scope, and a member kept beyond that can no longer reach the others.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError, Late};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Orders(Arc<Billing>);
/// struct Billing(Late<Orders>);
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::from_fn(Orders))
///     .bean(Bean::from_fn(Billing))
///     .start()
///     .await?;
/// let orders = ctx.get_bean::<Orders>().await?;
/// assert!(Arc::ptr_eq(&orders.0.0.get(), &orders));
/// # Ok(()) }
/// ```
pub struct Late<T: ?Sized>(Arc<OnceLock<Link<T>>>);

enum Link<T: ?Sized> {
    Strong(Arc<T>),
    Weak(Weak<T>),
}

impl<T: ?Sized + 'static> Late<T> {
    /// The bean.
    ///
    /// # Panics
    /// Where [`try_get`](Self::try_get) gives `None`: in the factory that received the cell, and
    /// on a cycle whose scope is gone.
    #[track_caller]
    pub fn get(&self) -> Arc<T> {
        let Some(bean) = self.try_get() else {
            let why = match self.0.get() {
                None => "it is filled after construction, so use it in an init hook or later",
                Some(_) => "it lies on a cycle, and the scope that owned the cycle is gone",
            };
            panic!("`Late<{}>` is empty: {why}", TypeKey::of::<T>());
        };
        bean
    }

    /// The bean, unless the cell is not filled yet or the bean is gone.
    pub fn try_get(&self) -> Option<Arc<T>> {
        match self.0.get()? {
            Link::Strong(bean) => Some(Arc::clone(bean)),
            Link::Weak(bean) => bean.upgrade(),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Late<T> {
    fn fill(&self, from: &mut Injector<'_>, edge: usize) -> Result<(), Error> {
        let Some(bean) = from.bean::<T>(edge)? else {
            let param = &from.definition.params.0[from.edges[edge].param as usize];
            return match param.need {
                Need::Beans(wanted) if wanted.arity != Arity::One => Ok(()),
                _ => Err(from.missing(edge..edge + 1, TypeKey::of::<T>())),
            };
        };
        if from.scratch().on_cycle.binary_search(&edge).is_ok() {
            self.0.get_or_init(|| Link::Weak(Arc::downgrade(&bean)));
            from.scratch().keep.push(Box::new(bean));
        } else {
            self.0.get_or_init(|| Link::Strong(bean));
        }
        Ok(())
    }
}

/// A filled cell, for building a bean in a unit test.
impl<T: ?Sized> From<Arc<T>> for Late<T> {
    fn from(bean: Arc<T>) -> Self {
        Self(Arc::new(OnceLock::from(Link::Strong(bean))))
    }
}

/// A filled cell that does not keep its bean alive, for a cycle made with `Arc::new_cyclic`.
impl<T: ?Sized> From<Weak<T>> for Late<T> {
    fn from(bean: Weak<T>) -> Self {
        Self(Arc::new(OnceLock::from(Link::Weak(bean))))
    }
}

/// A cell that stays empty.
impl<T: ?Sized> Default for Late<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: ?Sized> Clone for Late<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized + 'static> fmt::Debug for Late<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing the bean would never end on a cycle.
        write!(f, "Late<{}>", TypeKey::of::<T>())
    }
}

impl<T: ?Sized + Send + Sync + 'static> Sealed for Late<T> {
    type Bean = T;
    const KIND: DependencyKind = DependencyKind::Setter;

    fn on_edge(from: &mut Injector<'_>, edge: usize) -> Result<Option<Self>, Error> {
        let late = Self::default();
        if from.has_value(edge) {
            late.fill(from, edge)?;
        } else {
            let cell = late.clone();
            from.scratch()
                .unfilled
                .push(Box::new(move |from| cell.fill(from, edge)));
        }
        Ok(Some(late))
    }
}

impl<T: ?Sized + Send + Sync + 'static> BeanHandle for Late<T> {}

impl<T: ?Sized + Send + Sync + 'static> Inject for Late<T> {
    fn declare(params: &mut Params) {
        declare_one::<Self>(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        inject_one(from)
    }
}
