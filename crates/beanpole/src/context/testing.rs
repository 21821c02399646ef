//! Changes to an application's beans that its tests need.

use std::sync::Arc;

use super::ContextBuilder;
use crate::definition::{Bean, Definition, Replacement, Selector, TypeKey};
use crate::error::Site;

impl ContextBuilder {
    /// Puts `stand_in` in the place of the bean that a lookup of `T` would get, whether that is
    /// added before or after this call. `T` can be a `dyn Trait`, and the stand-in must provide it.
    ///
    /// The real bean's factory, hooks and services never run, and its parameters are not checked.
    /// The stand-in takes over its name, aliases, qualifiers, order and standing among candidates,
    /// and keeps its own scope, hooks and types. Conditions are decided first, on the real beans.
    /// If the real bean is behind a proxy, so is a stand-in that is scoped, lazy or a prototype.
    ///
    /// The check fails if this context has no such bean, or several and none wins.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Pool(&'static str);
    /// let ctx = ApplicationContext::builder()
    ///     .bean(Bean::<Pool>::try_from_fn(|| Err("no database here")))
    ///     .replace::<Pool>(Bean::from_fn(|| Pool("in memory")))
    ///     .start()
    ///     .await?;
    /// assert_eq!(ctx.get_bean::<Pool>().await?.0, "in memory");
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn replace<T: ?Sized + 'static>(self, stand_in: impl Into<Definition>) -> Self {
        self.replacing(Selector::Type(TypeKey::of::<T>()), stand_in.into())
    }

    /// [`replace`](Self::replace) with a value that the test can keep a handle to.
    #[track_caller]
    pub fn replace_instance<T: ?Sized + Send + Sync + 'static>(self, stand_in: Arc<T>) -> Self {
        self.replace::<T>(Bean::instance(stand_in).flatten())
    }

    /// [`replace`](Self::replace) for the bean with this name or alias.
    #[track_caller]
    pub fn replace_named(self, name: impl Into<String>, stand_in: impl Into<Definition>) -> Self {
        self.replacing(Selector::Name(name.into()), stand_in.into())
    }

    #[track_caller]
    fn replacing(mut self, of: Selector, stand_in: Definition) -> Self {
        let site = Site::caller();
        (self.definitions.replacements).push(Replacement { of, stand_in, site });
        self
    }

    /// Makes the beans that provide `T` roots. A context with roots has only those, what they need
    /// by any kind of parameter or `depends_on`, its seeds and its bean processors. The other
    /// beans are not checked, bound or made, and their listeners and services do not run.
    ///
    /// Call it once for each root. The check fails if no bean provides `T`.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Prices;
    /// struct Cart(Arc<Prices>);
    /// let ctx = ApplicationContext::builder()
    ///     .bean(Bean::from_fn(|| Prices))
    ///     .bean(Bean::from_fn(Cart))
    ///     .bean(Bean::<u16>::try_from_fn(|| Err("the port is taken")))
    ///     .only::<Cart>()
    ///     .start()
    ///     .await?;
    /// assert_eq!(ctx.wiring().beans().len(), 2);
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn only<T: ?Sized + 'static>(mut self) -> Self {
        let root = Selector::Type(TypeKey::of::<T>());
        self.definitions.roots.push((root, Site::caller()));
        self
    }

    /// [`only`](Self::only) for the bean with this name or alias.
    #[track_caller]
    pub fn only_named(mut self, name: impl Into<String>) -> Self {
        let root = Selector::Name(name.into());
        self.definitions.roots.push((root, Site::caller()));
        self
    }
}
