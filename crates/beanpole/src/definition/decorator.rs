//! Typed wrapping of the beans that provide a trait.
//!
//! Invariant: a decorator becomes a step of each bean it applies to, ahead of the early
//! reference. So it runs once for each instance, and no holder can see the bare bean.

use std::fmt;
use std::sync::Arc;

use super::recipe::{Apply, Step};
use super::{
    Definition, Excluded, Inject, Injector, Param, Params, Proxy, Selector, TypeKey, object,
};
use crate::error::{BoxError, Site};

/// Wraps every bean that provides `T`, or one of them by name.
///
/// Whoever asks for the bean as a `T` gets the wrapper; its other types, and its hooks, keep the
/// original. The decorator runs before the bean's init hooks, so it should wrap the bean and not
/// call it. Several decorators nest by [`order`](Self::order), the first innermost.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError, Decorator};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// trait Price: Send + Sync { fn cents(&self) -> u32; }
/// struct List;
/// impl Price for List { fn cents(&self) -> u32 { 100 } }
/// struct Tax(u32);
/// struct Taxed(Arc<dyn Price>, Arc<Tax>);
/// impl Price for Taxed { fn cents(&self) -> u32 { self.0.cents() + self.1.0 } }
///
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::instance(Tax(20)))
///     .bean(Bean::instance(List).provides::<dyn Price>(|list| list))
///     .decorator(Decorator::<dyn Price>::new(|price, tax| Arc::new(Taxed(price, tax))))
///     .start()
///     .await?;
/// assert_eq!(ctx.get_bean::<dyn Price>().await?.cents(), 120);
/// # Ok(()) }
/// ```
#[must_use = "a decorator does nothing until it is added to a context"]
pub struct Decorator<T: ?Sized> {
    pub(super) erased: Decoration,
    wraps: std::marker::PhantomData<fn(&T)>,
}

pub(crate) struct Decoration {
    pub(crate) ty: TypeKey,
    pub(crate) bean: Option<String>,
    pub(crate) order: Option<i32>,
    pub(crate) site: Site,
    pub(crate) mistake: Option<String>,
    pub(crate) params: Params,
    apply: Apply,
}

impl<T: ?Sized + Send + Sync + 'static> Decorator<T> {
    /// `wrap` gets the bean and the decorator's own dependencies: `()`, one
    /// [parameter](Inject), or a tuple of them. They count as dependencies of each wrapped bean.
    #[track_caller]
    pub fn new<P: Inject>(wrap: impl Fn(Arc<T>, P) -> Arc<T> + Send + Sync + 'static) -> Self {
        Self::assemble(Params::of::<P>(), move |bean, from| {
            Ok(wrap(bean, from.take()?))
        })
    }

    /// A decorator that can fail, or whose parameters are known only at run time.
    /// See [`Bean::assemble`](crate::Bean::assemble).
    #[track_caller]
    pub fn assemble(
        params: Params,
        wrap: impl Fn(Arc<T>, &mut Injector<'_>) -> Result<Arc<T>, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let ty = TypeKey::of::<T>();
        let apply: Apply = Arc::new(move |object, from| {
            let view = from.definition.view(ty);
            // An absent product leaves nothing to wrap.
            if let Some(bean) = view.and_then(|view| view.cast.apply(Arc::clone(object))) {
                *object = object::replace(Arc::clone(object), wrap(bean, from)?);
            }
            Ok(())
        });
        let erased = Decoration {
            ty,
            bean: None,
            order: None,
            site: Site::caller(),
            mistake: None,
            params,
            apply,
        };
        Self {
            erased,
            wraps: std::marker::PhantomData,
        }
    }

    /// Wraps only the bean of this name, which must be declared and provide `T`. If a
    /// [condition](crate::Bean::when) leaves that bean out, the decorator is left out with it.
    pub fn only(mut self, name: impl Into<String>) -> Self {
        self.erased.bean = Some(name.into());
        self
    }

    /// Places it among decorators as [`Bean::order`](crate::Bean::order) places beans.
    pub fn order(mut self, order: i32) -> Self {
        self.erased.order = Some(order);
        self
    }

    /// Refines one of the decorator's own parameters, which count from 0.
    pub fn param(mut self, index: usize, refine: impl FnOnce(&mut Param) -> &mut Param) -> Self {
        match self.erased.params.0.get_mut(index) {
            Some(param) => _ = refine(param),
            None => self.erased.mistake = Some(format!("it has no parameter {index}")),
        }
        self
    }
}

impl Decoration {
    /// The beans that it is meant for.
    pub(crate) fn selector(&self) -> Selector {
        let name = self
            .bean
            .as_deref()
            .map(|name| name.trim_start_matches('&'));
        name.map_or(Selector::Type(self.ty), |name| Selector::Name(name.into()))
    }

    /// Whether a condition has left out a bean that it is meant for.
    pub(crate) fn aims_at_conditional(&self, excluded: &[Excluded]) -> bool {
        let behind_proxy = self.bean.as_deref().and_then(Proxy::name_of_target);
        let selector = self.selector();
        excluded.iter().filter(|it| it.conditional).any(|bean| {
            bean.answers(&selector) || behind_proxy.is_some_and(|name| bean.is_called(name))
        })
    }

    pub(crate) fn attach(&self, definition: &mut Definition) {
        let step = Step {
            first_param: definition.params.append(self.params.clone()),
            apply: Arc::clone(&self.apply),
        };
        definition.details_mut().lifecycle.decorators.push(step);
    }
}

impl<T: ?Sized> fmt::Debug for Decorator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decorator")
            .field("type", &self.erased.ty)
            .field("only", &self.erased.bean)
            .finish_non_exhaustive()
    }
}
