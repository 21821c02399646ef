//! The running context, and the weak handle that beans may hold.

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::ContextBuilder;
use super::events::Held;
use super::ladder::Ladder;
use super::lifecycle::Stage;
use super::supervisor::Services;
use crate::definition::{Inject, Injector, Need, Params};
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::{AsyncBeanFactory, WeakFactory, lookups};
use crate::sync::{Instant, Mutex};

/// What a context has beside its factory. It holds no bean and no context strongly, since beans
/// hold it.
#[derive(Default)]
pub(super) struct Shared {
    pub(super) stage: Ladder<Stage>,
    /// Set when the check has passed, if the context is to be started.
    pub(super) factory: OnceLock<WeakFactory>,
    /// The events of the start.
    pub(super) held: Held,
    /// Later events, whose listeners need the beans that published them.
    pub(super) put_off: Held,
    pub(super) running: Mutex<Running>,
    pub(super) run_listeners: Mutex<Vec<Arc<dyn super::RunListener>>>,
}

/// How the context is to run, and what of it is running.
#[derive(Default)]
pub(super) struct Running {
    pub(super) shutdown_delay: Duration,
    pub(super) without_services: bool,
    /// When the start began, before the check, and when it ended.
    pub(super) began: Option<Instant>,
    pub(super) ended: Option<Instant>,
    /// Set in one step with the stage `Ready`, and taken by the close.
    pub(super) services: Option<Services>,
    /// The services that failed, first to last.
    pub(super) failures: Vec<Fault>,
}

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
    /// Begins a context with no beans.
    pub fn builder() -> ContextBuilder {
        ContextBuilder::default()
    }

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

    /// The context that `factory` belongs to.
    pub(super) fn around(factory: &AsyncBeanFactory) -> Self {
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
