//! The types that a factory can ask for.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::BuildHasher;
use std::ops::Deref;
use std::sync::Arc;

use super::{Arity, DependencyKind, Injector, Need, Params, TypeKey, Wanted};
use crate::error::Error;

/// A type that a factory, property, setter or decorator can take as a parameter.
///
/// | Parameter | Gets |
/// | --- | --- |
/// | `Arc<T>`, `Arc<dyn Trait>` | the one matching bean, before construction |
/// | [`Late<T>`](crate::Late) | a cell that is filled before any init hook runs |
/// | [`Provider<T>`](crate::Provider) | a handle that fetches the bean on demand |
/// | `Option` of one of these | the same, if such a bean is defined |
/// | `Vec`, `HashMap<String, _>` or `BTreeMap<String, _>` of them | every match but the asking bean |
/// | [`BeanName`], [`InjectionPoint`], [`WeakContext`](crate::WeakContext) | facts about the bean's place |
/// | [`Events`](crate::Events), [`Lifecycle`](crate::Lifecycle) | handles to publish in its context, and to watch or stop that |
/// | [`Arg<T>`](crate::Arg), [`Arguments`](crate::Arguments) | what the caller passed |
/// | `Value<T>`, `Environment` | one value of the configuration, or all of it |
/// | a tuple | each of its elements, which count as separate parameters |
///
/// Implement it to bundle parameters under one name:
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError, Error, Inject, Injector, Params};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Port(u16);
/// struct Listen(u16);
/// impl Inject for Listen {
///     fn declare(params: &mut Params) {
///         params.add::<Option<Arc<Port>>>();
///     }
///     fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
///         Ok(Listen(from.take::<Option<Arc<Port>>>()?.map_or(80, |port| port.0)))
///     }
/// }
/// let address = Bean::from_fn(|listen: Listen| format!("localhost:{}", listen.0));
/// let ctx = ApplicationContext::builder().bean(address).start().await?;
/// assert_eq!(*ctx.get_bean::<String>().await?, "localhost:80");
/// # Ok(()) }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be injected",
    label = "not a parameter type that a context can fill",
    note = "beans are shared: ask for `Arc<{Self}>`",
    note = "`Late<T>`, `Provider<T>`, and an `Option`, `Vec` or map of these can be injected too",
    note = "under a macro, what is no bean takes `#[value(..)]` or `#[inject(default)]`"
)]
pub trait Inject: Sized + Send + 'static {
    /// Says what this type needs, so that it is checked before anything runs.
    fn declare(params: &mut Params);

    /// Takes what [`declare`](Self::declare) asked for, in the same order.
    ///
    /// # Errors
    /// Those of [`Injector::take`]. The bean's creation then fails.
    fn inject(from: &mut Injector<'_>) -> Result<Self, Error>;
}

mod sealed {
    use super::{DependencyKind, Error, Injector};

    pub trait Sealed: Sized {
        type Bean: ?Sized + 'static;
        const KIND: DependencyKind;

        /// `None` if the bean on that edge is absent.
        fn on_edge(from: &mut Injector<'_>, edge: usize) -> Result<Option<Self>, Error>;
    }
}
pub(crate) use sealed::Sealed;

/// A way to hold one bean: `Arc`, [`Late`](crate::Late) or [`Provider`](crate::Provider).
/// It cannot be implemented elsewhere.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be injected",
    note = "beans are shared: ask for `Arc<{Self}>`"
)]
pub trait BeanHandle: Sealed + Send + 'static {}

fn declare<H: BeanHandle>(params: &mut Params, arity: Arity) {
    params.push(Need::Beans(Wanted {
        ty: const { TypeKey::of::<H::Bean>() },
        arity,
        kind: H::KIND,
        strong: const { matches!(H::KIND, DependencyKind::Constructor) },
    }));
}

pub(crate) fn declare_one<H: BeanHandle>(params: &mut Params) {
    declare::<H>(params, Arity::One);
}

#[inline]
pub(crate) fn inject_one<H: BeanHandle>(from: &mut Injector<'_>) -> Result<H, Error> {
    let edges = from.advance();
    if !edges.is_empty() {
        match H::on_edge(from, edges.start) {
            Ok(Some(handle)) => return Ok(handle),
            Ok(None) => {}
            Err(error) => return Err(error),
        }
    }
    Err(from.missing(edges, const { TypeKey::of::<H::Bean>() }))
}

fn inject_all<H: BeanHandle, Item, C: FromIterator<Item>>(
    from: &mut Injector<'_>,
    item: impl Fn(&str, H) -> Item,
) -> Result<C, Error> {
    let found = from.advance().map(|edge| {
        let name = from.host.definition_of(&from.edges[edge].target).name();
        Ok(H::on_edge(from, edge)?.map(|handle| item(name, handle)))
    });
    found.filter_map(Result::transpose).collect()
}

impl<T: ?Sized + Send + Sync + 'static> Sealed for Arc<T> {
    type Bean = T;
    const KIND: DependencyKind = DependencyKind::Constructor;

    #[inline]
    fn on_edge(from: &mut Injector<'_>, edge: usize) -> Result<Option<Self>, Error> {
        from.bean(edge)
    }
}

impl<T: ?Sized + Send + Sync + 'static> BeanHandle for Arc<T> {}

impl<T: ?Sized + Send + Sync + 'static> Inject for Arc<T> {
    fn declare(params: &mut Params) {
        declare_one::<Self>(params);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        let mut slot = None;
        let had_bean = from.required(&mut slot);
        match slot {
            Some(bean) => Ok(bean),
            None => Err(from.unusable(const { &TypeKey::of::<T>() }, had_bean)),
        }
    }
}

impl<H: BeanHandle> Inject for Option<H> {
    fn declare(params: &mut Params) {
        declare::<H>(params, Arity::Optional);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance()
            .next()
            .map_or(Ok(None), |edge| H::on_edge(from, edge))
    }
}

impl<H: BeanHandle> Inject for Vec<H> {
    fn declare(params: &mut Params) {
        declare::<H>(params, Arity::All);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        inject_all(from, |_, handle: H| handle)
    }
}

impl<H: BeanHandle, S: BuildHasher + Default + Send + 'static> Inject for HashMap<String, H, S> {
    fn declare(params: &mut Params) {
        declare::<H>(params, Arity::All);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        inject_all(from, |name, handle: H| (name.to_owned(), handle))
    }
}

impl<H: BeanHandle> Inject for BTreeMap<String, H> {
    fn declare(params: &mut Params) {
        declare::<H>(params, Arity::All);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        inject_all(from, |name, handle: H| (name.to_owned(), handle))
    }
}

/// A parameter that gets the name of the bean being made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BeanName(String);

impl From<&str> for BeanName {
    fn from(name: &str) -> Self {
        Self(name.to_owned())
    }
}

impl Deref for BeanName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for BeanName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Inject for BeanName {
    fn declare(params: &mut Params) {
        params.push(Need::Nothing);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance();
        Ok(from.definition.name().into())
    }
}

/// A parameter that tells a prototype where it is going, so that a logger can take its owner's
/// name. It is empty for a direct lookup, and for a shared bean, which has no one owner.
#[derive(Clone, Debug, Default)]
pub struct InjectionPoint {
    owner: Option<(String, TypeKey)>,
    param_name: Option<String>,
}

impl InjectionPoint {
    pub(crate) fn new(owner: &super::Definition, param: u32) -> Self {
        let param = owner.params.0.get(param as usize);
        Self {
            owner: Some((owner.name().to_owned(), owner.bean_type())),
            param_name: param.and_then(|param| Some(param.name.as_deref()?.to_owned())),
        }
    }

    /// The name of the bean that asked.
    pub fn bean_name(&self) -> Option<&str> {
        self.owner.as_ref().map(|(name, _)| name.as_str())
    }

    /// The type of the bean that asked.
    pub fn bean_type(&self) -> Option<TypeKey> {
        self.owner.as_ref().map(|(_, ty)| *ty)
    }

    /// The name of the parameter or field that asked, where it is known.
    pub fn param_name(&self) -> Option<&str> {
        self.param_name.as_deref()
    }
}

impl Inject for InjectionPoint {
    fn declare(params: &mut Params) {
        params.push(Need::InjectionPoint);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance();
        Ok(from.scratch().point.clone().unwrap_or_default())
    }
}
