//! The parameter that fetches its bean on demand.

use std::fmt;
use std::sync::{Arc, Weak};

use super::engine::Engine;
use super::lookup::Ask;
use crate::definition::{
    Arguments, BeanHandle, DependencyKind, Inject, Injector, Params, Sealed, Target, TypeKey,
};
use crate::definition::{declare_one, inject_one};
use crate::error::{Error, ErrorKind, Fault};

/// A dependency that is fetched when it is needed, in the scope of whoever is calling.
///
/// This is how a singleton reaches a request bean, makes prototypes, or puts off a lazy bean. It
/// is checked like any dependency and does not order the start. At close its holder is destroyed
/// first, unless it closes a cycle.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, Provider};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct User(&'static str);
/// struct Audit(Provider<User>);
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::<User>::seed())
///     .bean(Bean::from_fn(Audit))
///     .start()
///     .await?;
/// let audit = ctx.get_bean::<Audit>().await?;
///
/// let request = ctx.request_scope();
/// request.seed(User("ada"))?;
/// assert_eq!(request.run(audit.0.get()).await?.0, "ada");
/// # Ok(()) }
/// ```
pub struct Provider<T: ?Sized>(Source<T>);

enum Source<T: ?Sized> {
    Context(Weak<Engine>, Target),
    Fixed(Arc<T>),
}

impl<T: ?Sized + Send + Sync + 'static> Provider<T> {
    /// The bean, as [`get_bean`](crate::ApplicationContext::get_bean) would give it, and as safe
    /// to drop.
    ///
    /// # Errors
    /// If its creation fails, its scope is not open here, or its context is closed.
    pub async fn get(&self) -> Result<Arc<T>, Error> {
        self.fetch(None).await
    }

    /// Like [`get`](Self::get), also when dropped, and passes `arguments` to the bean's factory.
    ///
    /// # Errors
    /// Those of `get`, and if the arguments do not fit the factory.
    pub async fn get_with(&self, arguments: Arguments) -> Result<Arc<T>, Error> {
        self.fetch(Some(arguments)).await
    }

    async fn fetch(&self, arguments: Option<Arguments>) -> Result<Arc<T>, Error> {
        let (engine, target) = match &self.0 {
            Source::Fixed(bean) => return Ok(Arc::clone(bean)),
            Source::Context(engine, target) => (engine.upgrade(), target),
        };
        let gone = || {
            Fault::new(
                ErrorKind::Closed,
                format!("the context of `Provider<{}>` is gone", TypeKey::of::<T>()),
            )
        };
        engine
            .ok_or_else(gone)?
            .fetch(
                target,
                Ask {
                    arguments,
                    ..Ask::default()
                },
            )
            .await
    }
}

/// A provider that always gives this bean, for building its holder in a unit test.
impl<T: ?Sized> From<Arc<T>> for Provider<T> {
    fn from(bean: Arc<T>) -> Self {
        Self(Source::Fixed(bean))
    }
}

impl<T: ?Sized> Clone for Provider<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Source::Context(engine, target) => Source::Context(engine.clone(), target.clone()),
            Source::Fixed(bean) => Source::Fixed(Arc::clone(bean)),
        })
    }
}

impl<T: ?Sized + 'static> fmt::Debug for Provider<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Provider<{}>", TypeKey::of::<T>())
    }
}

/// The engine that is running an injector.
pub(super) fn engine_of<'a>(from: &Injector<'a>) -> Result<&'a Arc<Engine>, Error> {
    let engine = from.host.engine().downcast_ref();
    engine.ok_or_else(|| {
        Fault::new(ErrorKind::InvalidDefinition, "this injector has no context").into()
    })
}

impl<T: ?Sized + Send + Sync + 'static> Sealed for Provider<T> {
    type Bean = T;
    const KIND: DependencyKind = DependencyKind::Provider;

    fn on_edge(from: &mut Injector<'_>, edge: usize) -> Result<Option<Self>, Error> {
        let target = from.edges[edge].target.clone();
        let engine = Arc::downgrade(engine_of(from)?.ancestor(target.up));
        Ok(Some(Self(Source::Context(engine, target))))
    }
}

impl<T: ?Sized + Send + Sync + 'static> BeanHandle for Provider<T> {}

impl<T: ?Sized + Send + Sync + 'static> Inject for Provider<T> {
    fn declare(params: &mut Params) {
        declare_one::<Self>(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        inject_one(from)
    }
}
