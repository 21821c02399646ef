//! The ways to begin a [`Bean`]: one for each kind of factory.

use std::marker::PhantomData;
use std::sync::Arc;

use super::recipe::Constructor;
use super::{Bean, Definition, Factory, Inject, Injector, Made, Object, Origin, Params, View};
use super::{ScopeName, absent, making};
use crate::error::BoxError;
use crate::sync::Mutex;

fn share<T: Send + Sync + 'static>(bean: T) -> Object {
    Arc::new(bean)
}

fn try_share<T: Send + Sync + 'static>(
    made: Result<T, impl Into<BoxError>>,
) -> Result<Object, BoxError> {
    made.map(share).map_err(Into::into)
}

impl<T: Send + Sync + 'static> Bean<T> {
    /// A bean made by an async function, whose parameters are its dependencies.
    #[track_caller]
    pub fn new<P: Inject, F>(factory: F) -> Self
    where
        F: Factory<P, Output: Future<Output = T> + Send + 'static>,
    {
        Self::with_constructor(
            Params::of::<P>(),
            Box::new(move |from| {
                let future = factory.call(from.take()?);
                Ok(making(from.future_slot, future, |bean| Ok(share(bean))))
            }),
        )
    }

    /// A bean made by an async function that can fail.
    #[track_caller]
    pub fn try_new<P: Inject, F, E: Into<BoxError> + 'static>(factory: F) -> Self
    where
        F: Factory<P, Output: Future<Output = Result<T, E>> + Send + 'static>,
    {
        Self::assemble(
            Params::of::<P>(),
            move |from| Ok(factory.call(from.take()?)),
        )
    }

    /// A bean made by a quick synchronous function, such as a tuple struct's name.
    #[track_caller]
    pub fn from_fn<P: Inject>(factory: impl Factory<P, Output = T>) -> Self {
        Self::with_constructor(
            Params::of::<P>(),
            Box::new(move |from| Ok(Made::Ready(share(factory.call(from.take()?))))),
        )
    }

    /// A bean made by a quick synchronous function that can fail.
    #[track_caller]
    pub fn try_from_fn<P: Inject, E: Into<BoxError>>(
        factory: impl Factory<P, Output = Result<T, E>>,
    ) -> Self {
        Self::with_constructor(
            Params::of::<P>(),
            Box::new(move |from| try_share(factory.call(from.take()?)).map(Made::Ready)),
        )
    }

    /// A bean made by a function that blocks or computes at length, on tokio's blocking pool.
    /// Once begun it cannot be cancelled; if nobody wants its result any more, that is dropped.
    #[track_caller]
    pub fn blocking<P: Inject>(factory: impl Factory<P, Output = T>) -> Self {
        Self::on_blocking_pool(move |params| Ok(factory.call(params)))
    }

    /// Like [`blocking`](Self::blocking), for a function that can fail.
    #[track_caller]
    pub fn try_blocking<P: Inject, E: Into<BoxError>>(
        factory: impl Factory<P, Output = Result<T, E>>,
    ) -> Self {
        Self::on_blocking_pool(move |params| factory.call(params).map_err(Into::into))
    }

    /// A bean that exists already. For one that is in an `Arc`, add [`flatten`](Bean::flatten).
    #[track_caller]
    pub fn instance(bean: T) -> Self {
        let instance = Mutex::new(Some(share(bean)));
        let construct: Constructor = Box::new(|from| from.definition.instance().map(Made::Ready));
        let mut bean = Self::with_constructor(Params::new(), construct);
        bean.definition.details_mut().instance = instance;
        bean.definition.origin = Origin::Shared;
        bean
    }

    /// Declares a value that each request is given with [`Scope::seed`](crate::Scope::seed).
    /// Other beans depend on it like on any request bean; [`scope`](Self::scope) moves it to a
    /// custom scope. It is taken as it is: it has no hooks, and is not processed or decorated.
    #[track_caller]
    pub fn seed() -> Self {
        let mut bean =
            Self::with_constructor(Params::new(), Box::new(|_| Ok(Made::Ready(absent()))));
        bean.definition.origin = Origin::Seed;
        bean.scope(ScopeName::Request)
    }

    /// A bean whose parameters are known only at run time, as when they are read from a file.
    /// `factory` takes `params` from the injector, in order, and returns the future that makes
    /// the bean.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Params};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let mut params = Params::new();
    /// params.add_with::<Arc<u32>>(|param| _ = param.qualify("width"));
    /// let label = Bean::assemble(params, |from| {
    ///     let width: Arc<u32> = from.take()?;
    ///     Ok(async move { Ok::<_, BoxError>(format!("{width} wide")) })
    /// });
    /// let width = Bean::instance(80_u32).name("width");
    /// let ctx = ApplicationContext::builder().bean(label).bean(width).start().await?;
    /// assert_eq!(*ctx.get_bean::<String>().await?, "80 wide");
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn assemble<Fut, E: Into<BoxError> + 'static>(
        params: Params,
        factory: impl Fn(&mut Injector<'_>) -> Result<Fut, BoxError> + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<T, E>> + Send + 'static,
    {
        Self::with_constructor(
            params,
            Box::new(move |from| {
                let future = factory(from)?;
                Ok(making(from.future_slot, future, try_share))
            }),
        )
    }

    /// Like [`assemble`](Self::assemble), for a quick synchronous factory.
    #[track_caller]
    pub fn assemble_sync(
        params: Params,
        factory: impl Fn(&mut Injector<'_>) -> Result<T, BoxError> + Send + Sync + 'static,
    ) -> Self {
        Self::with_constructor(
            params,
            Box::new(move |from| match factory(from) {
                Ok(bean) => Ok(Made::Ready(Arc::new(bean))),
                Err(error) => Err(error),
            }),
        )
    }

    /// Like [`assemble`](Self::assemble), for a [blocking](Self::blocking) factory: `prepare`
    /// takes the parameters, and returns the work for the blocking pool.
    #[track_caller]
    pub fn assemble_blocking<Work>(
        params: Params,
        prepare: impl Fn(&mut Injector<'_>) -> Result<Work, BoxError> + Send + Sync + 'static,
    ) -> Self
    where
        Work: FnOnce() -> Result<T, BoxError> + Send + 'static,
    {
        Self::with_constructor(
            params,
            Box::new(move |from| {
                let work = prepare(from)?;
                Ok(Made::Blocking(Box::new(move || try_share(work()))))
            }),
        )
    }

    #[track_caller]
    fn on_blocking_pool<P: Inject>(
        work: impl Fn(P) -> Result<T, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let work = Arc::new(work);
        Self::assemble_blocking(Params::of::<P>(), move |from| {
            let (work, params) = (Arc::clone(&work), from.take()?);
            Ok(move || work(params))
        })
    }

    #[track_caller]
    pub(super) fn with_constructor(params: Params, construct: Constructor) -> Self {
        let view = const { View::own::<T>() };
        Self {
            definition: Definition::new(view, params, construct),
            of: PhantomData,
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<Arc<T>> {
    /// Turns a bean whose factory returns an `Arc<T>` into a bean of `T`. This is how a factory
    /// chooses an implementation at run time.
    ///
    /// ```
    /// # use std::{fmt::Display, sync::Arc};
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// type Label = dyn Display + Send + Sync;
    /// let label = Bean::from_fn(|| Arc::new(7) as Arc<Label>).flatten();
    /// let ctx = ApplicationContext::builder().bean(label).start().await?;
    /// assert_eq!(ctx.get_bean::<Label>().await?.to_string(), "7");
    /// # Ok(()) }
    /// ```
    pub fn flatten(self) -> Bean<T> {
        let mut definition = self.definition;
        definition.own = definition
            .own
            .map(|shared: Arc<Arc<T>>| Arc::clone(&*shared));
        Bean {
            definition,
            of: PhantomData,
        }
    }
}
