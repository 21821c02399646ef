//! The first ending: runs the handler, and completes the scope before the head is sent.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::http::{Response, StatusCode};
use axum::response::IntoResponse;
use beanpole::Outcome;
use http_body::Body;
use pin_project_lite::pin_project;

use super::body::{ScopedBody, Verdict};
use super::deadline::Deadline;
use super::ending::Ending;
use crate::grpc;

pin_project! {
    /// The future of a [`ScopeService`](crate::ScopeService).
    ///
    /// Dropping it drops the handler and closes the scope, with the outcome `Cancelled` unless the
    /// completion hooks have begun. The hooks run to their end all the same.
    pub struct ResponseFuture<F, B, E> {
        #[pin]
        handler: Option<F>,
        answer: Option<Answer<B, E>>,
        ending: Option<Ending>,
        deadline: Option<Deadline>,
        is_grpc: bool,
    }
}

/// What is sent if the completion hooks agree.
enum Answer<B, E> {
    Response(Response<B>, Verdict),
    Error(E),
    /// The layer's own, in place of the handler's.
    Substitute(axum::response::Response),
}

impl<B, E> Answer<B, E> {
    fn bare(status: StatusCode) -> Self {
        Self::Substitute(status.into_response())
    }
}

impl<F, B, E> ResponseFuture<F, B, E> {
    /// Makes the handler's future in the scope.
    #[inline]
    pub(super) fn new(
        call: impl FnOnce() -> F,
        mut ending: Ending,
        deadline: Option<Deadline>,
    ) -> Self {
        let (mut handler, mut answer) = (None, None);
        // It is large, and would be copied at each step if it were returned.
        if ending.enter(|| handler = Some(call())).is_none() {
            ending.complete(Outcome::Panicked);
            answer = Some(Answer::bare(StatusCode::INTERNAL_SERVER_ERROR));
        }
        Self {
            handler,
            answer,
            is_grpc: ending.is_grpc,
            ending: Some(ending),
            deadline,
        }
    }

    pub(super) fn bare(status: StatusCode, is_grpc: bool) -> Self {
        Self {
            handler: None,
            answer: Some(Answer::bare(status)),
            ending: None,
            deadline: None,
            is_grpc,
        }
    }
}

impl<F, B, E> Future for ResponseFuture<F, B, E>
where
    F: Future<Output = Result<Response<B>, E>>,
    B: Body,
{
    type Output = Result<Response<ScopedBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if let Some(ending) = this.ending {
            if let Some(handler) = this.handler.as_mut().as_pin_mut() {
                let result = match ending.enter(|| handler.poll(cx)) {
                    Some(Poll::Ready(result)) => Some(result),
                    Some(Poll::Pending) => {
                        let Some(deadline) = this.deadline else {
                            return Poll::Pending;
                        };
                        let response = ready!(deadline.poll_expired(cx));
                        // The rollback may wait for a query that still runs. The client does not.
                        this.handler.set(None);
                        *this.ending = None;
                        return Poll::Ready(Ok(substitute(response, *this.is_grpc)));
                    }
                    None => None,
                };
                this.handler.set(None);
                let (answer, outcome) = judge(result, ending);
                *this.answer = Some(answer);
                if let Some(outcome) = outcome {
                    ending.complete(outcome);
                }
            }
            if let Err(failure) = ready!(ending.poll_completed(cx)) {
                *this.answer = Some(Answer::Substitute(ending.response_to(&failure)));
            }
        }
        let ending = this.ending.take();
        Poll::Ready(match this.answer.take().expect("polled after its end") {
            Answer::Response(response, verdict) => {
                let (head, body) = response.into_parts();
                let body = ScopedBody::new(body, &head.headers, ending, verdict);
                Ok(Response::from_parts(head, body))
            }
            Answer::Error(error) => Err(error),
            Answer::Substitute(response) => Ok(substitute(response, *this.is_grpc)),
        })
    }
}

/// The answer to a handler's result or panic, and the outcome unless it is still to come.
fn judge<B: Body, E>(
    result: Option<Result<Response<B>, E>>,
    ending: &Ending,
) -> (Answer<B, E>, Option<Outcome>) {
    let panicked = || {
        let answer = Answer::bare(StatusCode::INTERNAL_SERVER_ERROR);
        (answer, Some(Outcome::Panicked))
    };
    let response = match result {
        Some(Ok(response)) => response,
        Some(Err(error)) => return (Answer::Error(error), Some(Outcome::Failure)),
        None => return panicked(),
    };
    let (status, headers) = (response.status(), response.headers());
    let outcome = match response.extensions().get::<Outcome>() {
        Some(&chosen) => chosen,
        None if grpc::is_grpc(headers) && grpc::is_ok(headers).is_none() => {
            if !response.body().is_end_stream() {
                let answer = Answer::Response(response, Verdict::InTrailers(status));
                return (answer, None);
            }
            Outcome::Failure
        }
        None => match ending.judge(status, headers) {
            Outcome::Panicked => return panicked(),
            outcome => outcome,
        },
    };
    let answer = Answer::Response(response, Verdict::Given(outcome));
    (answer, Some(outcome))
}

#[cold]
fn substitute<B: Body>(
    response: axum::response::Response,
    is_grpc: bool,
) -> Response<ScopedBody<B>> {
    grpc::adapt(response, is_grpc).map(ScopedBody::unscoped)
}

impl<F, B, E> fmt::Debug for ResponseFuture<F, B, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
