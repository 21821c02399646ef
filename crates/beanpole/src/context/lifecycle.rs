//! The handle that asks a context to stop, and tells whether it is ready.

use std::fmt;
use std::sync::Arc;

use super::application::{ApplicationContext, WeakContext};
use super::shared::{LifecycleState, Shared};
use crate::definition::{Inject, Injector, Params};
use crate::error::Error;

/// Asks a context to stop, and tells whether it is ready. A bean gets one as a parameter; it does
/// not keep the context alive.
///
/// The default one belongs to no context and only remembers a stop, for unit tests.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, Lifecycle};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Admin(Lifecycle);
/// let ctx = ApplicationContext::builder().bean(Bean::from_fn(Admin)).start().await?;
/// let admin = ctx.get_bean::<Admin>().await?;
/// assert!(admin.0.is_ready());
/// admin.0.stop();
/// assert!(!admin.0.is_ready());
/// ctx.closed().await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct Lifecycle(pub(super) Arc<Shared>);

impl Lifecycle {
    /// Begins an orderly [close](ApplicationContext::close), as a first signal does, and returns
    /// at once. It can be called from anywhere, at any time and more than once. Before or during
    /// the start, it rolls the start back.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Like [`stop`](Self::stop), and cuts the waiting short, as a second signal does: the delay
    /// and the drain end now, and services and hooks get one second.
    pub fn hurry(&self) {
        self.0.stop();
        if let Some(factory) = self.0.factory() {
            factory.hurry();
        }
    }

    /// Whether the start has finished and no stop has been asked for.
    pub fn is_ready(&self) -> bool {
        self.0.state.is(LifecycleState::Ready)
    }

    /// Whether a stop has been asked for, a close has begun, or the start has failed or will
    /// never come, as when its builder is dropped.
    pub fn is_stopping(&self) -> bool {
        self.0.is_stopping()
    }

    /// Waits for the end of the start, and says whether the context [is ready](Self::is_ready).
    /// The future can be dropped at any time. A factory or hook of the start must not await it.
    pub fn ready(&self) -> impl Future<Output = bool> + Send + use<> {
        let lifecycle = self.clone();
        async move {
            lifecycle.0.state.reached(LifecycleState::Ready).await;
            lifecycle.is_ready()
        }
    }

    /// Waits until the context [is stopping](Self::is_stopping). An endless response can end on
    /// this, and spare the close its deadline. The future can be dropped at any time.
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        let shared = Arc::clone(&self.0);
        async move { shared.stopping().await }
    }
}

impl ApplicationContext {
    /// The handle that asks this context to stop, and tells whether it is ready.
    pub fn lifecycle(&self) -> Lifecycle {
        Lifecycle(Arc::clone(&self.shared))
    }
}

impl Inject for Lifecycle {
    fn declare(params: &mut Params) {
        WeakContext::declare(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        Ok(Self(from.take::<WeakContext>()?.shared))
    }
}

impl fmt::Debug for Lifecycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lifecycle")
            .field("ready", &self.is_ready())
            .field("stopping", &self.is_stopping())
            .finish()
    }
}
