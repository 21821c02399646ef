//! The duty to end one request's scope.
//!
//! Invariant: dropping an [`Ending`] closes its scope, and whoever holds one drops the user's
//! future or body first, so that no hook waits for something that these hold.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::http::{HeaderMap, StatusCode};
use beanpole::{Error, ErrorKind, Outcome, Scope};
use futures::FutureExt;
use futures::future::BoxFuture;

use super::grpc;
use crate::panic;

type Judge = dyn Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync;

/// Reads the outcome from a response. The default is `None`, which costs nothing to clone.
#[derive(Clone, Default)]
pub(crate) struct Rule(Option<Arc<Judge>>);

impl Rule {
    pub(crate) fn new(
        rule: impl Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync + 'static,
    ) -> Self {
        Self(Some(Arc::new(rule)))
    }
}

pub(super) struct Ending {
    scope: Scope,
    rule: Rule,
    /// Only a request with hooks to run pays for this box.
    completing: Option<BoxFuture<'static, Result<(), Error>>>,
}

impl Ending {
    pub(super) fn new(scope: Scope, rule: Rule) -> Self {
        Self {
            scope,
            rule,
            completing: None,
        }
    }

    /// Calls the user's code in the scope. `None` means that it panicked; whatever it was working
    /// on is then dropped, which makes it unwind safe.
    #[inline]
    pub(super) fn enter<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let result = catch_unwind(AssertUnwindSafe(|| self.scope.enter(work)));
        let log = |payload: Box<_>| {
            tracing::error!("a request panicked: {}", panic::message(&*payload));
        };
        result.map_err(log).ok()
    }

    pub(super) fn judge(&self, status: StatusCode, headers: &HeaderMap) -> Outcome {
        match &self.rule.0 {
            Some(rule) => (self.enter(|| rule(status, headers))).unwrap_or(Outcome::Panicked),
            None if status.as_u16() < 400 && grpc::is_ok(headers) != Some(false) => {
                Outcome::Success
            }
            None => Outcome::Failure,
        }
    }

    /// Sets out to tell `outcome` to the beans that have not been told one.
    /// [`poll_completed`](Self::poll_completed) must follow in the same poll.
    #[inline]
    pub(super) fn complete(&mut self, outcome: Outcome) {
        if self.scope.needs_completion() {
            let scope = self.scope.clone();
            self.completing = Some(Box::pin(async move { scope.complete(outcome).await }));
        }
    }

    #[inline]
    pub(super) fn poll_completed(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let Some(completing) = &mut self.completing else {
            return Poll::Ready(Ok(()));
        };
        let result = ready!(completing.poll_unpin(cx));
        self.completing = None;
        // The context has logged the hooks that failed.
        if let Err(error) = &result
            && error.kind() == ErrorKind::Closed
        {
            tracing::error!("a request could not be completed: {error}");
        }
        Poll::Ready(result)
    }
}

impl Drop for Ending {
    #[inline]
    fn drop(&mut self) {
        // Once polled, a completion and a close run to their ends by themselves, and log their
        // failures.
        if let Some(completing) = self.completing.take() {
            completing.now_or_never();
        }
        // Hooks need a runtime. Off one, the scope's last handle closes it on the context's.
        if !self.scope.needs_completion() || tokio::runtime::Handle::try_current().is_ok() {
            self.scope.close().now_or_never();
        }
    }
}
