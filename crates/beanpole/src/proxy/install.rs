//! Puts proxies into a context, as decorators and beans.
//!
//! Invariant: whatever a proxy needs is a declared parameter, so the check sees it.

use std::sync::Arc;

use super::handler::{Handler, Kind};
use super::signature::Output;
use super::{Interceptor, Method, Proxied};
use crate::definition::{Bean, Decorator, Factory, Inject, Proxy, TypeKey};
use crate::error::{ErrorKind, Fault};
use crate::factory::Provider;

type MakeDecorator<T> = Option<fn() -> Decorator<T>>;

/// One method of a proxied trait, for those who have only its name.
pub struct Entry<T: ?Sized> {
    method: Method,
    is_async: bool,
    reports_errors: bool,
    lookup: MakeDecorator<T>,
    replace: MakeDecorator<T>,
}

impl<T: ?Sized> Entry<T> {
    /// A method, and the decorators that its marks give it.
    pub fn new<R>(
        output: Output<R>,
        is_async: bool,
        lookup: MakeDecorator<T>,
        replace: MakeDecorator<T>,
    ) -> Self {
        Self {
            method: output.method,
            is_async,
            reports_errors: output.on_error.is_some(),
            lookup,
            replace,
        }
    }
}

/// A decorator that has `method` served by its one parameter.
#[track_caller]
pub fn overriding<T: ?Sized + Proxied, With: Inject + Sync>(method: &'static str) -> Decorator<T> {
    Decorator::new(move |bean, with: With| {
        T::__proxy(Handler(Kind::Override(bean, method, Box::new(with))))
    })
}

fn quoted<'a, T: ?Sized + 'a>(entries: impl Iterator<Item = &'a Entry<T>>) -> String {
    let names = entries.map(|entry| format!("`{}`", entry.method.name));
    names.collect::<Vec<_>>().join(", ")
}

impl<T: ?Sized + Proxied> Decorator<T> {
    /// Runs `interceptor` around each call on every bean that provides `T`. See [`Interceptor`].
    #[track_caller]
    pub fn intercept(interceptor: impl Interceptor) -> Self {
        let interceptor = Arc::new(interceptor);
        Self::intercept_with(move || Arc::clone(&interceptor))
    }

    /// Like [`intercept`](Self::intercept), with an interceptor that `factory` makes for each
    /// wrapped bean from dependencies of its own. For one that is a bean itself, pass
    /// `|timing: Arc<Timing>| timing`.
    #[track_caller]
    pub fn intercept_with<P: Inject>(factory: impl Factory<P, Output: Interceptor>) -> Self {
        Self::new(move |bean, params| {
            let interceptor = Box::new(factory.call(params));
            T::__proxy(Handler(Kind::Intercept(bean, interceptor)))
        })
    }

    /// Has the method of this name return the bean named `bean`, fetched at each call. This is for
    /// names that are known only at run time; code can call the generated `lookup_*` function.
    /// That `bean` exists and fits the method is part of the context's check. If it is empty, the
    /// method's return type chooses.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Decorator, proxy};
    /// #[proxy]
    /// trait Ports: Send + Sync {
    ///     #[proxy(lookup)]
    ///     fn port(&self) -> Result<Arc<u16>, BoxError> { Err("no port".into()) }
    /// }
    /// impl Ports for () {}
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let ctx = ApplicationContext::builder()
    ///     .bean(Bean::instance(9090_u16).name("admin"))
    ///     .bean(Bean::instance(()).provides::<dyn Ports>(|ports| ports))
    ///     .decorator(Decorator::<dyn Ports>::lookup_method("port", "admin")?)
    ///     .start()
    ///     .await?;
    /// assert_eq!(*ctx.get_bean::<dyn Ports>().await?.port()?, 9090);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If `T` has no method of this name that is marked `#[proxy(lookup)]`.
    #[allow(
        clippy::result_large_err,
        reason = "a fault can be added to and reported"
    )]
    pub fn lookup_method(method: &str, bean: &str) -> Result<Self, Fault> {
        Self::by_name(method, bean, "lookup", |entry| entry.lookup)
    }

    /// Sends the method of this name to the bean named `replacer`, as
    /// [`lookup_method`](Self::lookup_method) does for a lookup. Code can call the generated
    /// `replace_*` function.
    ///
    /// # Errors
    /// If `T` has no method of this name that is marked `#[proxy(replace = ..)]`.
    #[allow(
        clippy::result_large_err,
        reason = "a fault can be added to and reported"
    )]
    pub fn replaced_method(method: &str, replacer: &str) -> Result<Self, Fault> {
        Self::by_name(method, replacer, "replace = ..", |entry| entry.replace)
    }

    #[allow(clippy::result_large_err, reason = "as its callers")]
    fn by_name(
        method: &str,
        bean: &str,
        mark: &str,
        maker: fn(&Entry<T>) -> MakeDecorator<T>,
    ) -> Result<Self, Fault> {
        let (ty, entries) = (TypeKey::of::<T>(), T::__methods());
        let message = match entries.iter().find(|entry| entry.method.name == method) {
            Some(entry) => match maker(entry) {
                Some(make) if bean.is_empty() => return Ok(make()),
                Some(make) => return Ok(make().param(0, |param| param.qualify(bean))),
                None => format!("`{}` is not marked `#[proxy({mark})]`", entry.method),
            },
            None => format!("`{ty}` has no method `{method}`"),
        };
        let marked = quoted(entries.iter().filter(|entry| maker(entry).is_some()));
        let marked = if marked.is_empty() { "none" } else { &marked };
        Err(Fault::new(ErrorKind::InvalidDefinition, message)
            .note(format!("its methods marked `#[proxy({mark})]`: {marked}"))
            .help(format!(
                "name one of those, or mark the method `#[proxy({mark})]`"
            )))
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Puts a singleton proxy in the bean's place as a `V`, which it must provide. Each call on the
    /// proxy fetches the bean as a [`Provider`] would. So a singleton can hold a request bean, and
    /// a [lazy](Self::lazy) bean is made by the first call and not by its first holder.
    ///
    /// The proxy takes the bean's name, aliases and qualifiers. The bean is no second candidate
    /// for `V`; it keeps its other types, under the name `NAME.target`.
    ///
    /// Since a fetch can fail, the check refuses a trait with a method that cannot
    /// [report an error](macro@crate::proxy#errors). A synchronous method cannot wait for a lazy
    /// singleton or a bean of a custom scope to be made, be it this bean or one that it needs, and
    /// the check warns of that.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError, proxy};
    /// #[proxy]
    /// trait Caller: Send + Sync {
    ///     fn name(&self) -> Result<String, BoxError>;
    /// }
    /// struct User(&'static str);
    /// impl Caller for User {
    ///     fn name(&self) -> Result<String, BoxError> { Ok(self.0.to_owned()) }
    /// }
    /// struct Audit(Arc<dyn Caller>);
    ///
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let user = Bean::<User>::seed().provides::<dyn Caller>(|user| user);
    /// let ctx = ApplicationContext::builder()
    ///     .bean(user.proxied::<dyn Caller>())
    ///     .bean(Bean::from_fn(Audit))
    ///     .start()
    ///     .await?;
    /// let audit = ctx.get_bean::<Audit>().await?;
    ///
    /// let request = ctx.request_scope();
    /// request.seed(User("ada"))?;
    /// assert_eq!(request.run(async { audit.0.name() }).await?, "ada");
    /// # Ok(()) }
    /// ```
    pub fn proxied<V: ?Sized + Proxied>(mut self) -> Self {
        let (ty, entries) = (TypeKey::of::<V>(), V::__methods());
        let mute = quoted(entries.iter().filter(|entry| !entry.reports_errors));
        if !mute.is_empty() {
            self.definition.mistake(
                &format!("a call on its proxy can fail, which {mute} of `{ty}` cannot report"),
                "return a `Result` whose error is `From<beanpole::Error>`, or add `#[proxy(on_error = ..)]`",
            );
        }
        let proxy = Proxy {
            ty,
            define: || {
                let forward = |bean: Provider<V>| V::__proxy(Handler(Kind::Forward(bean)));
                Bean::from_fn(forward).flatten().into()
            },
            sync_methods: quoted(entries.iter().filter(|entry| !entry.is_async)),
            reports_errors: mute.is_empty(),
            inherited: false,
        };
        if let Some(Proxy { ty: other, .. }) = self.definition.details_mut().proxy.replace(proxy) {
            self.definition.mistake(
                &format!("it can have one proxy, and is proxied as `{other}` and as `{ty}`"),
                "keep one, and let the holders of the other type take a `Provider`",
            );
        }
        self
    }
}
