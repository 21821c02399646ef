//! The typed builder of one definition.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::object::Cast;
use super::recipe::{Hook, Step};
use super::{Definition, DependencyKind, Inject, Injector, Need, Object, Outcome, Param, Params};
use super::{ScopeName, StepResult};
use crate::error::{BoxError, Site};

/// How to make one bean of type `T`, and what to do with it.
///
/// A bean is any `Send + Sync + 'static` value. Begin with the constructor that fits its factory:
///
/// | Factory | Returns `T` | Returns `Result<T, E>` |
/// | --- | --- | --- |
/// | async | [`new`](Self::new) | [`try_new`](Self::try_new) |
/// | synchronous | [`from_fn`](Self::from_fn) | [`try_from_fn`](Self::try_from_fn) |
/// | blocking | [`blocking`](Self::blocking) | [`try_blocking`](Self::try_blocking) |
/// | none | [`instance`](Self::instance), [`seed`](Self::seed) | |
///
/// It is an eager singleton unless you say otherwise. A call that makes no sense never panics:
/// it is reported with the rest of the check.
#[must_use = "a bean does nothing until it is added to a context"]
pub struct Bean<T: ?Sized> {
    pub(crate) definition: Definition,
    pub(super) of: PhantomData<fn() -> Arc<T>>,
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Names the bean. Without this it is named after its type, `HttpClient` as `http_client`;
    /// where that would clash, as `http_client#1`, `http_client#2` and so on.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.definition.name = name.into();
        if self.definition.is_named_after_function() {
            self.definition.details_mut().function = None;
        }
        if self.definition.name.is_empty() {
            self.definition.mistake(
                "its name is empty",
                "give it a name, or leave the call out to name it after its type",
            );
        }
        self
    }

    /// Gives the bean one more name.
    pub fn alias(mut self, alias: impl Into<String>) -> Self {
        self.definition.details_mut().aliases.push(alias.into());
        self
    }

    /// Says where the bean was declared, if that is not the calling code.
    pub fn declared_at(mut self, site: Site) -> Self {
        self.definition.site = site;
        self
    }

    /// Makes a new instance for each lookup and injection. It belongs to whoever asked, and the
    /// context never destroys it.
    pub fn prototype(self) -> Self {
        self.scope(ScopeName::Prototype)
    }

    /// Makes one instance for each [request](crate::Scope), on first use.
    pub fn request(self) -> Self {
        self.scope(ScopeName::Request)
    }

    /// Puts the bean in a scope by name, such as a [custom one](crate::CustomScope).
    pub fn scope(mut self, scope: impl Into<ScopeName>) -> Self {
        self.definition.set_scope(scope);
        self
    }

    /// Makes a singleton on first use and not at start. Its wiring is still checked at start.
    pub fn lazy(mut self) -> Self {
        self.definition.set_lazy(true);
        self
    }

    /// Makes the named bean first, and destroys it after this one, without injecting it.
    pub fn depends_on(mut self, name: impl Into<String>) -> Self {
        self.definition.add_depends_on(name);
        self
    }

    /// Offers the bean under a trait too. It is still one instance, destroyed once.
    /// `upcast` is nearly always `|bean| bean`.
    pub fn provides<V: ?Sized + Send + Sync + 'static>(
        mut self,
        upcast: impl Fn(Arc<T>) -> Arc<V> + Send + Sync + 'static,
    ) -> Self {
        let view = self.definition.own.map(upcast);
        match self.definition.view(view.ty) {
            Some(_) => self.definition.mistake(
                &format!("it provides `{}` twice", view.ty),
                "drop one `provides`; a bean provides its own type without any",
            ),
            None => self.definition.details_mut().traits.push(view),
        }
        self
    }

    /// Makes this bean the one chosen when several have the requested type.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let ctx = ApplicationContext::builder()
    ///     .bean(Bean::instance(8080_u16).name("public").primary())
    ///     .bean(Bean::instance(9090_u16).name("admin"))
    ///     .start()
    ///     .await?;
    /// assert_eq!(*ctx.get_bean::<u16>().await?, 8080);
    /// # Ok(()) }
    /// ```
    pub fn primary(mut self) -> Self {
        self.definition.set_primary(true);
        self
    }

    /// Makes this bean yield to any other of the requested type. Collections still hold it.
    pub fn fallback(mut self) -> Self {
        self.definition.fallback = true;
        self
    }

    /// Breaks ties that no qualifier, primary or parameter name settles: the lowest number wins.
    pub fn priority(mut self, priority: i32) -> Self {
        self.definition.priority = Some(priority);
        self
    }

    /// Places the bean in collections, and among processors and listeners: lowest first, then
    /// those without an order, and equals in the order of registration.
    pub fn order(mut self, order: i32) -> Self {
        self.definition.set_order(order);
        self
    }

    /// Labels the bean, for parameters that [`qualify`](Self::qualify) to ask by.
    /// Unlike a name, several beans can share a label.
    pub fn qualifier(mut self, label: impl Into<String>) -> Self {
        self.definition.details_mut().qualifiers.push(label.into());
        self
    }

    /// Keeps the bean out of injection by type. A parameter can still ask for it by name.
    pub fn no_autowire(mut self) -> Self {
        self.definition.autowire_candidate = false;
        self
    }

    /// Keeps the bean out of all lookups. Only a parameter or `depends_on` that names it gets it.
    pub fn hidden(mut self) -> Self {
        self.definition.hidden = true;
        self
    }

    /// Gives a parameter the bean of this name or alias, or failing that, those with this
    /// [`qualifier`](Self::qualifier). Parameters count from 0: the factory's, and then those of
    /// the properties and setters declared so far.
    pub fn qualify(self, param: usize, qualifier: impl Into<String>) -> Self {
        self.param(param, |param| param.qualify(qualifier))
    }

    /// Refines a parameter, numbered as for [`qualify`](Self::qualify).
    pub fn param(mut self, index: usize, refine: impl FnOnce(&mut Param) -> &mut Param) -> Self {
        let count = self.definition.params.0.len();
        match self.definition.param_mut(index) {
            Some(param) => _ = refine(param),
            None => self.definition.mistake(&format!("it has no parameter {index}: parameters count from 0, and it has {count}"),
                "count the factory's parameters, then those of the properties and setters declared before this call"),
        }
        self
    }

    /// Calls `set` once the bean is shared and before any init hook. What it takes is a setter
    /// dependency, and may close a cycle. There, take a [`Late`](crate::Late), which arrives
    /// filled: beans that keep `Arc`s of each other are never freed.
    pub fn setter<P: Inject, R: StepResult>(
        self,
        set: impl Fn(&T, P) -> R + Send + Sync + 'static,
    ) -> Self {
        self.assemble_setter(Params::of::<P>(), move |bean, from| {
            set(bean, from.take()?).into_result()
        })
    }

    /// A [`setter`](Self::setter) whose parameters are known only at run time.
    /// See [`assemble`](Bean::assemble).
    pub fn assemble_setter(
        mut self,
        mut params: Params,
        set: impl Fn(&T, &mut Injector<'_>) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        for param in &mut params.0 {
            if let Need::Beans(wanted) = &mut param.need
                && wanted.kind == DependencyKind::Constructor
            {
                wanted.kind = DependencyKind::Setter;
            }
        }
        let own = self.definition.own.cast.clone();
        let step = self.step(params, move |object, from| {
            set(&*typed(&own, Arc::clone(object))?, from)
        });
        self.definition.details_mut().lifecycle.setters.push(step);
        self
    }

    /// Runs `hook` when the bean is wired, before anyone outside its cycle sees it. Several hooks
    /// run in order. If one fails, the bean is dropped without its destroy hooks.
    pub fn init<Fut>(mut self, hook: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let hook = self.hook(move |bean, ()| hook(bean));
        self.definition.details_mut().lifecycle.init.push(hook);
        self
    }

    /// Runs `hook` when the bean's scope closes, once every bean that depends on it is destroyed.
    /// Several hooks run in order, even if one fails.
    pub fn destroy<Fut>(mut self, hook: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let hook = self.hook(move |bean, ()| hook(bean));
        self.definition.details_mut().lifecycle.destroy.push(hook);
        self
    }

    /// Tells a scoped bean how its request ended, once, before any destroy hook. This is where a
    /// transaction commits or rolls back. See [`Scope::complete`](crate::Scope::complete).
    pub fn on_complete<Fut>(
        mut self,
        hook: impl Fn(Arc<T>, Outcome) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let hook = self.hook(hook);
        self.definition.details_mut().lifecycle.complete.push(hook);
        self
    }

    fn hook<Input, Fut>(
        &self,
        hook: impl Fn(Arc<T>, Input) -> Fut + Send + Sync + 'static,
    ) -> Hook<Input>
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let own = self.definition.own.cast.clone();
        Box::new(move |object, input| match typed(&own, object) {
            Ok(bean) => Box::pin(hook(bean, input)),
            Err(error) => Box::pin(std::future::ready(Err(error))),
        })
    }

    fn step(
        &mut self,
        params: Params,
        apply: impl Fn(&mut Object, &mut Injector<'_>) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Step {
        Step {
            first_param: self.definition.params.append(params),
            apply: Arc::new(apply),
        }
    }

    /// Like [`provides`](Self::provides), for a role that one bean can have several times over.
    pub(crate) fn with_role<V: ?Sized + 'static>(
        mut self,
        adapt: impl Fn(Arc<T>) -> Arc<V> + Send + Sync + 'static,
    ) -> Self {
        let view = self.definition.own.map(adapt);
        self.definition.details_mut().roles.push(view);
        self
    }
}

impl<T: Send + Sync + 'static> Bean<T> {
    /// Calls `set` on the bean after its factory and before it is shared. What it takes is needed
    /// to construct the bean, as a factory's parameters are, unless it is a [`Late`](crate::Late).
    /// If the factory returns an `Arc` that has another holder, the creation fails.
    pub fn property<P: Inject, R: StepResult>(
        self,
        set: impl Fn(&mut T, P) -> R + Send + Sync + 'static,
    ) -> Self {
        self.assemble_property(Params::of::<P>(), move |bean, from| {
            set(bean, from.take()?).into_result()
        })
    }

    /// A [`property`](Self::property) whose parameters are known only at run time.
    /// See [`assemble`](Self::assemble).
    pub fn assemble_property(
        mut self,
        params: Params,
        set: impl Fn(&mut T, &mut Injector<'_>) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        let step = self.step(params, move |object, from| {
            let bean = unshared(object).ok_or("the bean is shared already; use a setter")?;
            set(bean, from)
        });
        self.definition
            .details_mut()
            .lifecycle
            .properties
            .push(step);
        self
    }
}

/// The bean, unless somebody else holds it. One that was flattened is in an `Arc` of its own.
fn unshared<T: 'static>(object: &mut Object) -> Option<&mut T> {
    let bean = Arc::get_mut(object)?;
    match bean.downcast_ref::<T>().is_some() {
        true => bean.downcast_mut(),
        false => Arc::get_mut(bean.downcast_mut::<Arc<T>>()?),
    }
}

fn typed<T: ?Sized + 'static>(own: &Cast, object: Object) -> Result<Arc<T>, BoxError> {
    own.apply(object)
        .ok_or_else(|| "the bean is not of the type that its factory returns".into())
}

impl<T: ?Sized> From<Bean<T>> for Definition {
    fn from(bean: Bean<T>) -> Self {
        bean.definition
    }
}

impl<T: ?Sized> fmt::Debug for Bean<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.definition.fmt(f)
    }
}
