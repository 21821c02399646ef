//! The user's handle to one open scope.

use std::fmt;
use std::sync::Arc;

use super::close::Patience;
use super::lookup::Ask;
use super::scope::Scope;
use super::task_local::{self, in_frame};
use crate::definition::{Object, Outcome, ScopeName, TypeKey};
use crate::error::Error;
use crate::plan::ScopeId;
use crate::sync::Ordering;

impl Scope {
    /// The innermost scope that the caller is running in, to carry into a task.
    pub fn current() -> Option<Self> {
        Self::innermost().filter(|scope| scope.0.kind() != ScopeId::SINGLETON)
    }

    /// Like [`current`](Self::current), but it may be a generation that a reload is building.
    pub(crate) fn innermost() -> Option<Self> {
        task_local::current().innermost().map(|it| it.handle())
    }

    /// Whether the code that is running is the factory or a hook of a shared bean.
    #[cfg(feature = "config")]
    pub(crate) fn has_caller() -> bool {
        task_local::has_caller()
    }

    /// Whether its beans, or those of a scope around it, have used a
    /// [reloadable](crate::Bean::reloadable) bean that a reload has replaced since. That one is not
    /// destroyed before this scope has closed. It is never true of a request, which keeps the
    /// reloadable beans that it began with.
    pub fn is_outdated(&self) -> bool {
        self.0.is_outdated()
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
            let mut frame = task_local::current();
            scope.0.enter_in(&mut frame);
            in_frame(frame, work).await
        }
    }

    /// Calls `work` with this scope current: [`run`](Self::run) for a hand-written `poll`.
    #[inline]
    pub fn enter<R>(&self, work: impl FnOnce() -> R) -> R {
        let mut frame = task_local::current();
        self.0.enter_in(&mut frame);
        task_local::enter(&mut frame, work)
    }

    /// Tells the scope's beans how the work ended, through their
    /// [completion hooks](crate::Bean::on_complete): one at a time, dependents first. If a hook
    /// fails on `Success`, the rest are told `Failure`.
    ///
    /// Each bean is told once. Those made later are told by the next call, or else
    /// `Cancelled` when the scope closes. The hooks run on the caller's task. Once polled, they run
    /// to their end even if the future is dropped.
    ///
    /// # Errors
    /// Every hook that failed or took longer than the shutdown timeout; or `Closed` if the scope
    /// was closed first, and so its beans were told something else.
    #[inline]
    pub async fn complete(&self, outcome: Outcome) -> Result<(), Error> {
        self.0.complete(outcome)?.await
    }

    /// Whether [`complete`](Self::complete) may have anything to do or to report. If not, a
    /// hand-written `poll` can save itself the future.
    #[inline]
    pub fn needs_completion(&self) -> bool {
        self.0.needs_completion()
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
        self.0.close_and_wait(Patience::Full).await
    }

    /// Begins the close on a task. No hook runs here, which may be inside someone's `Drop`.
    pub(crate) fn close_in_background(&self) {
        let outcome = match std::thread::panicking() {
            true => Outcome::Panicked,
            false => Outcome::Cancelled,
        };
        drop(self.0.close(Patience::Full, outcome));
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
            self.close_in_background();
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
