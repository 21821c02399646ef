//! The running context, and the weak handle that beans may hold.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::shared::Shared;
use crate::definition::{Inject, Injector, Need, Params};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::{AsyncBeanFactory, WeakFactory, lookups};

/// A started application: its beans, and the way to look them up and shut them down.
///
/// It is a cheap handle, and clones share everything. Call [`close`](Self::close) at the end:
/// dropping the last handle frees the beans, but runs no destroy hook.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Pool(u32);
/// struct Repo(Arc<Pool>);
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::new(|| async { Pool(4) }))
///     .bean(Bean::from_fn(Repo))
///     .start()
///     .await?;
/// assert_eq!(ctx.get_bean::<Repo>().await?.0.0, 4);
/// ctx.close().await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct ApplicationContext {
    pub(super) factory: AsyncBeanFactory,
    pub(super) shared: Arc<Shared>,
}

impl ApplicationContext {
    lookups!(self => self.factory);

    /// The factory beneath the context.
    pub fn factory(&self) -> &AsyncBeanFactory {
        &self.factory
    }

    /// A handle that does not keep the context alive.
    pub fn downgrade(&self) -> WeakContext {
        WeakContext {
            factory: self.factory.downgrade(),
            shared: Arc::clone(&self.shared),
        }
    }

    /// Sleeps for the shutdown timeout; in a hurry, for no more than `hurried` from then on.
    pub(super) async fn shutdown_timeout(&self, hurried: Duration) {
        let never = std::future::pending::<()>();
        self.factory.engine().patiently(hurried, never).await;
    }

    /// The context that `factory` belongs to.
    pub(super) fn of(factory: &AsyncBeanFactory) -> Self {
        let attachment = Arc::clone(&factory.engine().options.attachment);
        Self {
            factory: factory.clone(),
            shared: attachment.downcast().unwrap_or_default(),
        }
    }
}

impl fmt::Debug for ApplicationContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ApplicationContext")
            .field(&self.factory)
            .finish()
    }
}

/// A handle to a context that does not keep it alive. A bean gets one as a parameter.
///
/// What is looked up through it cannot be checked before start, so prefer a
/// [`Provider`](crate::Provider) where the type is known.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, WeakContext};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Plugins(WeakContext);
/// let ctx = ApplicationContext::builder().bean(Bean::from_fn(Plugins)).start().await?;
/// let plugins = ctx.get_bean::<Plugins>().await?;
/// assert!(plugins.0.upgrade()?.contains_bean("plugins"));
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct WeakContext {
    factory: WeakFactory,
    pub(super) shared: Arc<Shared>,
}

impl WeakContext {
    /// The context. Do not store it in a bean: that would keep the context, and so the bean,
    /// alive for ever.
    ///
    /// # Errors
    /// [`ErrorKind::Closed`] if the context has been dropped, or this is a default handle.
    pub fn upgrade(&self) -> Result<ApplicationContext, Error> {
        let factory = self
            .factory
            .upgrade()
            .ok_or_else(|| Fault::new(ErrorKind::Closed, "the context is gone"))?;
        Ok(ApplicationContext {
            factory,
            shared: Arc::clone(&self.shared),
        })
    }
}

impl Inject for WeakContext {
    fn declare(params: &mut Params) {
        params.push(Need::Nothing);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        from.advance();
        let (factory, attachment) = WeakFactory::of(from)?;
        Ok(Self {
            factory,
            shared: attachment.downcast().unwrap_or_default(),
        })
    }
}

impl fmt::Debug for WeakContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("WeakContext")
    }
}
