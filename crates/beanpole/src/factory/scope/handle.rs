//! The user's handle to one open scope.

use std::fmt;
use std::sync::Arc;

use super::ScopeRef;
use crate::definition::{Object, Outcome, ScopeName, TypeKey};
use crate::error::Error;
use crate::factory::close::Patience;
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
use crate::factory::lookup::Ask;
use crate::sync::{Ordering, oneshot};

/// One request, or one instance of a [custom scope](crate::CustomScope): it makes its beans on
/// first use, shares them, and destroys them when it closes.
///
/// It is a cheap handle, and clones share everything. If nobody calls [`close`](Self::close), the
/// scope closes in the background when its last handle is dropped.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Basket;
/// let ctx = ApplicationContext::builder().bean(Bean::from_fn(|| Basket).request()).start().await?;
/// let request = ctx.request_scope();
/// let mine = request.get_bean::<Basket>().await?;
///
/// let elsewhere = tokio::spawn(request.run(async move { ctx.get_bean::<Basket>().await }));
/// assert!(Arc::ptr_eq(&mine, &elsewhere.await??));
/// request.close().await?;
/// # Ok(()) }
/// ```
pub struct Scope(pub(super) ScopeRef);

impl Scope {
    /// The innermost scope that the caller is running in, to carry into a task.
    pub fn current() -> Option<Self> {
        Setting::current().scopes.innermost().map(ScopeRef::handle)
    }

    /// Which kind of scope this is.
    pub fn name(&self) -> &ScopeName {
        self.0.name()
    }

    /// Whether it still makes beans. It does not once it, or its context, has begun to close it.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.0.store().is_open()
    }

    /// Gives the scope a value that was declared with [`Bean::seed`](crate::Bean::seed).
    ///
    /// # Errors
    /// If no seed of this type is declared for the scope, it has one already, or it is closed.
    pub fn seed<T: Send + Sync + 'static>(&self, value: T) -> Result<(), Error> {
        self.0
            .seed(TypeKey::of::<T>(), &(Arc::new(value) as Object))
    }

    /// Like the context's [`get_bean`](crate::ApplicationContext::get_bean), also when dropped,
    /// with this scope current.
    ///
    /// # Errors
    /// The same, and if this scope is closed.
    #[inline]
    pub async fn get_bean<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Arc<T>, Error> {
        self.0.engine().get_bean(Some(&self.0)).await
    }

    /// Like the context's [`get_named`](crate::ApplicationContext::get_named), also when dropped,
    /// with this scope current.
    ///
    /// # Errors
    /// The same, and if this scope is closed.
    pub async fn get_named<T: ?Sized + Send + Sync + 'static>(
        &self,
        name: &str,
    ) -> Result<Arc<T>, Error> {
        self.0
            .engine()
            .get(Ask {
                name: Some(name),
                scope: Some(&self.0),
                arguments: None,
            })
            .await
    }

    /// Runs `work` with this scope current, for every lookup and `Provider` within it.
    ///
    /// The future holds a handle of its own, so it can be spawned. Neither its end nor dropping it
    /// closes the scope, unless that handle is the last.
    pub fn run<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        let scope = self.clone();
        async move {
            Setting::current()
                .with_scope(&scope.0)
                .run(None, work)
                .await
        }
    }

    /// Calls `work` with this scope current: [`run`](Self::run) for a hand-written `poll`.
    #[inline]
    pub fn enter<R>(&self, work: impl FnOnce() -> R) -> R {
        Setting::current().with_scope(&self.0).enter(work)
    }

    /// Tells the scope's beans how the work ended, through their
    /// [completion hooks](crate::Bean::on_complete): one at a time, dependents first. If a hook
    /// fails on `Success`, the rest are told `Failure`.
    ///
    /// Each bean is told once. Those made later are told by the next call, or else
    /// `Cancelled` when the scope closes. Once polled, it runs to its end even if the future is
    /// dropped.
    ///
    /// # Errors
    /// Every hook that failed or took longer than the shutdown timeout; or `Closed` if the scope
    /// was closed first, and so its beans were told something else.
    #[inline]
    pub async fn complete(&self, outcome: Outcome) -> Result<(), Error> {
        if !self.needs_completion() {
            return Ok(());
        }
        let (scope, (reply, result)) = (self.clone(), oneshot::channel());
        self.0
            .engine()
            .see_through(async move { _ = reply.send(scope.0.complete(outcome).await) });
        result.await.unwrap_or_else(|_| Err(self.0.closed()))
    }

    /// Whether [`complete`](Self::complete) may have anything to do or to report. If not, a
    /// hand-written `poll` can save itself the future.
    #[inline]
    pub fn needs_completion(&self) -> bool {
        !self.0.store().is_open_and_plain()
    }

    /// Lets running factories finish, destroys the scope's beans, dependents first, and drops them.
    ///
    /// It happens once, and every caller gets the same result. Once polled, it runs to its end
    /// even if the future is dropped. Called from one of the scope's own factories or hooks, it
    /// begins the close and does not wait for it.
    ///
    /// # Errors
    /// Every hook that failed and everything that timed out. The rest was destroyed all the same.
    #[inline]
    pub async fn close(&self) -> Result<(), Error> {
        self.0.close(Patience::Full).await
    }
}

impl Scope {
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        self.0.engine()
    }
}

impl ScopeRef {
    pub(super) fn handle(&self) -> Scope {
        self.0.handles.fetch_add(1, Ordering::Relaxed);
        Scope(self.clone())
    }
}

impl Clone for Scope {
    fn clone(&self) -> Self {
        self.0.handle()
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        // Once it is closing, the count no longer matters.
        if self.is_open() && self.0.0.handles.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.0.close_in_background();
        }
    }
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope")
            .field("name", self.name())
            .field("open", &self.is_open())
            .finish()
    }
}
