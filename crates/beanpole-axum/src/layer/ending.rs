//! The duty to end one request's scope.
//!
//! Invariant: dropping an [`Ending`] closes its scope, and whoever holds one drops the user's
//! future or body first, so that no hook waits for something that these hold.

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use beanpole::{Error, ErrorKind, Outcome, Scope};
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tracing::{Instrument, Span};

use super::Policy;
use super::request_body::Broken;
use crate::{grpc, panic};

pub(super) struct Ending {
    scope: Scope,
    policy: Arc<Policy>,
    pub(super) is_grpc: bool,
    request_body_broken: Broken,
    completion: Completion,
    /// Whether the policy has heard the outcome.
    reported: bool,
    /// The server drops a response outside of the request's span.
    span: Span,
    open: Option<watch::Receiver<()>>,
}

enum Completion {
    Idle,
    /// A gRPC call's `Success`, which waits for one turn of the server. tonic shows a method its
    /// client's reset as a clean end of the request stream. hyper knows better, and drops the call
    /// the next time that it has to wait.
    Unconfirmed,
    Due(Outcome),
    /// Only a request with hooks to run pays for this box.
    Running(Outcome, BoxFuture<'static, Result<(), Error>>),
}

/// Why the handler's response cannot stand.
pub(super) enum Failure {
    RequestBodyBroken,
    Hooks(Error),
}

impl Failure {
    pub(super) fn into_error(self) -> axum::Error {
        match self {
            Self::RequestBodyBroken => axum::Error::new("the request's body broke off"),
            Self::Hooks(error) => axum::Error::new(error),
        }
    }
}

impl Ending {
    pub(super) fn new(scope: Scope, policy: Arc<Policy>, is_grpc: bool, broken: Broken) -> Self {
        Self {
            scope,
            open: policy.open_requests.as_ref().map(watch::Sender::subscribe),
            policy,
            is_grpc,
            request_body_broken: broken,
            completion: Completion::Idle,
            reported: false,
            span: Span::current(),
        }
    }

    /// Calls the user's code in the scope. `None` means that it panicked; whatever it was working
    /// on is then dropped, which makes it unwind safe.
    #[inline]
    pub(super) fn enter<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let result = catch_unwind(AssertUnwindSafe(|| self.scope.enter(work)));
        result.map_err(panic::log).ok()
    }

    pub(super) fn judge(&self, status: StatusCode, headers: &HeaderMap) -> Outcome {
        match &self.policy.rule {
            Some(rule) => (self.enter(|| rule(status, headers))).unwrap_or(Outcome::Panicked),
            None if status.as_u16() < 400 && grpc::is_ok(headers) != Some(false) => {
                Outcome::Success
            }
            None => Outcome::Failure,
        }
    }

    /// Sets out to tell `outcome` to the beans that have not been told one.
    /// [`poll_completed`](Self::poll_completed) does the work.
    #[inline]
    pub(super) fn complete(&mut self, outcome: Outcome) {
        let commits = outcome == Outcome::Success;
        self.completion = if commits && self.is_grpc && self.scope.needs_completion() {
            Completion::Unconfirmed
        } else {
            Completion::Due(outcome)
        };
    }

    pub(super) fn poll_completed(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Failure>> {
        let (outcome, result) = loop {
            match &mut self.completion {
                Completion::Idle => return Poll::Ready(Ok(())),
                Completion::Unconfirmed => {
                    self.completion = Completion::Due(Outcome::Success);
                    cx.waker().wake_by_ref();
                    return Poll::Pending;
                }
                Completion::Due(Outcome::Success) if self.request_body_broken.get() => {
                    // The close, which follows, tells the beans `Cancelled`.
                    self.completion = Completion::Idle;
                    return Poll::Ready(Err(Failure::RequestBodyBroken));
                }
                &mut Completion::Due(outcome) if self.scope.needs_completion() => {
                    let scope = self.scope.clone();
                    let hooks = Box::pin(async move { scope.complete(outcome).await });
                    self.completion = Completion::Running(outcome, hooks);
                }
                Completion::Due(outcome) => break (*outcome, Ok(())),
                Completion::Running(outcome, hooks) => {
                    break (*outcome, ready!(hooks.poll_unpin(cx)));
                }
            }
        };
        self.completion = Completion::Idle;
        if !mem::replace(&mut self.reported, true) {
            report(&self.policy, outcome, &result);
        }
        // The context has logged the hooks that failed.
        if let Err(error) = &result
            && error.kind() == ErrorKind::Closed
        {
            tracing::error!("a request could not be completed: {error}");
        }
        Poll::Ready(result.map_err(Failure::Hooks))
    }

    /// What the client gets in place of the handler's response.
    #[cold]
    pub(super) fn response_to(&self, failure: &Failure) -> Response {
        match failure {
            Failure::RequestBodyBroken if self.is_grpc => {
                grpc::cancelled("the%20request%20stream%20broke%20off")
            }
            Failure::RequestBodyBroken => StatusCode::BAD_REQUEST.into_response(),
            Failure::Hooks(error) => (self.enter(|| self.policy.chosen_for(error)).flatten())
                .unwrap_or_else(|| StatusCode::INTERNAL_SERVER_ERROR.into_response()),
        }
    }

    /// Closes a scope that has been completed, and says whether that is done. A close that has to
    /// wait goes on without its future.
    fn try_close(&self) -> bool {
        let _entered = self.span.enter();
        self.reported
            && matches!(self.completion, Completion::Idle)
            && self.scope.close().now_or_never().is_some()
    }

    /// Takes what is left to do: to end the completion, report the outcome, and await the close.
    fn finish(&mut self) -> impl Future<Output = ()> + use<> {
        let completion = mem::replace(&mut self.completion, Completion::Idle);
        let policy = (!self.reported).then(|| Arc::clone(&self.policy));
        let (scope, open) = (self.scope.clone(), self.open.take());
        let rest = async move {
            let (outcome, completed) = match completion {
                Completion::Running(outcome, hooks) => (outcome, hooks.await),
                Completion::Due(outcome) if outcome != Outcome::Success => {
                    (outcome, scope.complete(outcome).await)
                }
                _ => (Outcome::Cancelled, Ok(())),
            };
            if let Some(policy) = policy {
                report(&policy, outcome, &completed);
            }
            // The context logs the hooks that fail.
            _ = scope.close().await;
            drop(open);
        };
        rest.instrument(mem::replace(&mut self.span, Span::none()))
    }
}

fn report(policy: &Policy, told: Outcome, completed: &Result<(), Error>) {
    if let Some(on_outcome) = &policy.on_outcome {
        on_outcome(match (told, completed) {
            (Outcome::Success, Err(_)) => Outcome::Failure,
            _ => told,
        });
    }
}

impl Drop for Ending {
    fn drop(&mut self) {
        let Ok(runtime) = Handle::try_current() else {
            // Hooks need a runtime. Failing the layer's, the scope's last handle closes it.
            if let Some(runtime) = self.policy.runtime.clone() {
                runtime.spawn(self.finish());
            }
            return;
        };
        if !self.try_close() {
            let mut rest = Box::pin(self.finish());
            if (&mut rest).now_or_never().is_none() {
                runtime.spawn(rest);
            }
        }
    }
}
