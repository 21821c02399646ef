//! One bean's definition, whatever its type and wherever it was declared.

use std::fmt;

use super::Object;
use super::factory_bean::Offer;
use super::recipe::{Constructor, Lifecycle};
use super::{Function, Param, Params, ScopeName, Syntax, TypeKey, View};
use crate::error::{BoxError, Error, ErrorKind, Fault, Hop, Site};
use crate::sync::Mutex;

/// Where a bean's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Factory,
    /// It was shared before we got it, so nothing can borrow it mutably.
    Shared,
    /// It is given to each scope from outside.
    Seed,
    /// A factory bean makes it.
    Product,
}

/// What few beans have, kept apart so that the rest stay small.
#[derive(Default)]
pub(crate) struct Details {
    pub(crate) aliases: Vec<String>,
    pub(crate) qualifiers: Vec<String>,
    pub(crate) depends_on: Vec<String>,
    pub(crate) traits: Vec<View>,
    /// Views that only the context asks for, such as listeners. A hidden bean has them too.
    pub(crate) roles: Vec<View>,
    /// The options of each role, which the context reads before the bean exists.
    pub(crate) role_options: Vec<Box<dyn std::any::Any + Send + Sync>>,
    /// It has a role that the context calls on once.
    pub(crate) singleton_only: bool,
    pub(crate) lifecycle: Lifecycle,
    pub(crate) conditions: Vec<super::Condition>,
    /// For a stand-in, the type that gives it its default name.
    pub(crate) namesake: Option<TypeKey>,
    /// The function that gives it its default name.
    pub(crate) function: Option<Function>,
    /// For a proxy or a product, the name of the bean behind it.
    pub(crate) backed_by: Option<String>,
    pub(crate) offer: Option<Box<Offer>>,
    pub(crate) proxy: Option<super::Proxy>,
    /// It is the component of its type, and the beans that it makes have a condition on that.
    pub(crate) component: bool,
    /// What [`Bean::instance`](crate::Bean::instance) was given, until the context has closed.
    pub(crate) instance: Mutex<Option<Object>>,
    /// Builder calls that made no sense. They are reported with the rest of the check.
    pub(crate) mistakes: Vec<Mistake>,
}

/// What is wrong with a definition, and how to fix it.
pub(crate) struct Mistake {
    pub(crate) why: String,
    pub(crate) help: String,
}

/// A [`Bean`](crate::Bean) with its type erased: data that can be read, and until the plan is
/// fixed, changed.
pub struct Definition {
    pub(crate) name: String,
    pub(crate) site: Site,
    pub(crate) own: View,
    pub(crate) scope: ScopeName,
    pub(crate) origin: Origin,
    pub(crate) syntax: Syntax,
    pub(crate) lazy: bool,
    pub(crate) reloadable: bool,
    pub(crate) primary: bool,
    pub(crate) fallback: bool,
    pub(crate) autowire_candidate: bool,
    pub(crate) hidden: bool,
    pub(crate) order: Option<i32>,
    pub(crate) priority: Option<i32>,
    pub(crate) params: Params,
    pub(crate) construct: Constructor,
    details: Option<Box<Details>>,
}

impl Definition {
    #[track_caller]
    pub(super) fn new(own: View, params: Params, construct: Constructor) -> Self {
        Self {
            name: String::new(),
            site: Site::caller(),
            own,
            scope: ScopeName::Singleton,
            origin: Origin::Factory,
            syntax: Syntax::Builder,
            lazy: false,
            reloadable: false,
            primary: false,
            fallback: false,
            autowire_candidate: true,
            hidden: false,
            order: None,
            priority: None,
            params,
            construct,
            details: None,
        }
    }

    /// The bean's name. One that was given none gets it when the plan is fixed, and has an empty
    /// one until then.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The bean's other names.
    pub fn aliases(&self) -> &[String] {
        &self.details().aliases
    }

    /// The bean's [qualifiers](crate::Bean::qualifier).
    pub fn qualifiers(&self) -> &[String] {
        &self.details().qualifiers
    }

    /// Where the bean was declared.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// The type that the bean's factory returns.
    pub fn bean_type(&self) -> TypeKey {
        self.own.ty
    }

    /// Every type under which the bean can be had, its own first.
    pub fn types(&self) -> impl Iterator<Item = TypeKey> + '_ {
        self.views().map(|view| view.ty)
    }

    /// Whether the bean can be had as a `T`.
    pub fn provides<T: ?Sized + 'static>(&self) -> bool {
        self.view(TypeKey::of::<T>()).is_some()
    }

    /// For a [factory bean](crate::FactoryBean) before the plan is fixed, the type of its product.
    pub fn product_type(&self) -> Option<TypeKey> {
        self.details()
            .offer
            .as_ref()
            .map(|offer| offer.product.bean_type())
    }

    /// The bean's scope.
    pub fn scope(&self) -> &ScopeName {
        &self.scope
    }

    /// Whether a singleton waits for its first use.
    pub fn is_lazy(&self) -> bool {
        self.lazy
    }

    /// Whether a reload can make the bean anew. Its [`scope`](Self::scope) is then that of singletons.
    pub fn is_reloadable(&self) -> bool {
        self.reloadable
    }

    /// Whether the bean wins among several of a type.
    pub fn is_primary(&self) -> bool {
        self.primary
    }

    /// Whether the bean yields to any other of a type.
    pub fn is_fallback(&self) -> bool {
        self.fallback
    }

    /// Whether the bean is injected by type.
    pub fn is_autowire_candidate(&self) -> bool {
        self.autowire_candidate
    }

    /// Whether the bean is [hidden](crate::Bean::hidden) from lookups.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// The bean's place in collections, if it was given one.
    pub fn order(&self) -> Option<i32> {
        self.order
    }

    /// The bean's [priority](crate::Bean::priority), if it was given one.
    pub fn priority(&self) -> Option<i32> {
        self.priority
    }

    /// See [`Bean::scope`](crate::Bean::scope).
    pub fn set_scope(&mut self, scope: impl Into<ScopeName>) {
        self.scope = scope.into();
    }

    /// See [`Bean::lazy`](crate::Bean::lazy).
    pub fn set_lazy(&mut self, lazy: bool) {
        self.lazy = lazy;
    }

    /// See [`Bean::reloadable`](crate::Bean::reloadable).
    #[cfg(feature = "config")]
    pub fn set_reloadable(&mut self, reloadable: bool) {
        self.reloadable = reloadable;
    }

    /// See [`Bean::primary`](crate::Bean::primary).
    pub fn set_primary(&mut self, primary: bool) {
        self.primary = primary;
    }

    /// See [`Bean::order`](crate::Bean::order).
    pub fn set_order(&mut self, order: i32) {
        self.order = Some(order);
    }

    /// See [`Bean::depends_on`](crate::Bean::depends_on).
    pub fn add_depends_on(&mut self, name: impl Into<String>) {
        self.details_mut().depends_on.push(name.into());
    }

    /// One of the bean's parameters, numbered as for [`Bean::qualify`](crate::Bean::qualify).
    pub fn param_mut(&mut self, index: usize) -> Option<&mut Param> {
        self.params.0.get_mut(index)
    }

    pub(crate) fn details(&self) -> &Details {
        static NONE: std::sync::LazyLock<Details> = std::sync::LazyLock::new(Details::default);
        self.details.as_deref().unwrap_or_else(|| &NONE)
    }

    pub(crate) fn details_mut(&mut self) -> &mut Details {
        self.details.get_or_insert_default()
    }

    pub(crate) fn mistake(&mut self, why: &str, help: &str) {
        let (why, help) = (why.to_owned(), help.to_owned());
        self.details_mut().mistakes.push(Mistake { why, help });
    }

    /// Takes all that finds `other` or ranks it among candidates, but for its name.
    pub(crate) fn take_standing_of(&mut self, other: &Self) {
        (self.primary, self.fallback) = (other.primary, other.fallback);
        (self.order, self.priority) = (other.order, other.priority);
        (self.autowire_candidate, self.hidden) = (other.autowire_candidate, other.hidden);
        let details = self.details_mut();
        details.aliases = other.aliases().to_vec();
        details.qualifiers = other.qualifiers().to_vec();
    }

    /// Its scope as messages name it.
    pub(crate) fn lifetime(&self) -> &str {
        if self.reloadable {
            "reloadable"
        } else {
            self.scope.as_str()
        }
    }

    pub(crate) fn instance(&self) -> Result<Object, BoxError> {
        let instance = self.details().instance.lock().clone();
        instance.ok_or_else(|| "its context is closed".into())
    }

    pub(crate) fn take_instance(&self) -> Option<Object> {
        self.details.as_ref()?.instance.lock().take()
    }

    pub(crate) fn lifecycle(&self) -> &Lifecycle {
        &self.details().lifecycle
    }

    /// For a parameter that a decorator added, its number among that decorator's own.
    pub(crate) fn decorator_param(&self, index: usize) -> Option<usize> {
        let mut decorators = self.lifecycle().decorators.iter().rev();
        decorators.find_map(|step| index.checked_sub(step.first_param))
    }

    pub(crate) fn views(&self) -> impl Iterator<Item = &View> {
        std::iter::once(&self.own).chain(&self.details().traits)
    }

    pub(crate) fn view(&self, ty: TypeKey) -> Option<&View> {
        self.views().find(|view| view.ty == ty)
    }

    pub(crate) fn may_be_absent(&self) -> bool {
        matches!(self.origin, Origin::Product | Origin::Seed)
    }

    pub(crate) fn hop(&self) -> Hop {
        Hop::new(self.name(), self.site.clone())
    }

    /// The bean as notes cite it.
    pub(crate) fn cite(&self) -> String {
        format!("`{}` ({})", self.name, self.site)
    }

    /// The error for needing this bean when it has no value.
    #[cold]
    pub(crate) fn is_absent(&self) -> Error {
        let (name, ty) = (self.name(), self.bean_type());
        let fault = |message: String| Fault::new(ErrorKind::NoSuchBean, message).via([self.hop()]);
        let optional = format!("ask for `Option<Arc<{ty}>>`");
        match self.origin {
            Origin::Seed => fault(format!(
                "this {} scope was not seeded with `{ty}`",
                self.scope
            ))
            .help(format!(
                "call `scope.seed(..)` before the lookup, or {optional}"
            )),
            _ => fault(format!("the factory bean `{name}` made no product")).help(optional),
        }
        .into()
    }

    /// The error for an instance that turned out not to be a `wanted`.
    #[cold]
    pub(crate) fn lacks(&self, wanted: TypeKey) -> Error {
        let message = format!("the instance of `{}` is not a `{wanted}`", self.name);
        let fault = Fault::new(ErrorKind::WrongType, message).via([self.hop()]);
        match self.view(wanted) {
            Some(_) => fault.note("a processor supplied a substitute that lacks this type"),
            None => fault.note("the parameter was declared with another type"),
        }
        .into()
    }
}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Definition")
            .field("name", &self.name)
            .field("type", &self.own.ty)
            .field("scope", &self.scope)
            .finish_non_exhaustive()
    }
}
