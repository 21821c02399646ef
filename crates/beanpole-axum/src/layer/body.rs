//! The second ending: polls the response's body in its scope, and closes the scope after it.
//!
//! Invariant: the frame that tells the client "all went well" is held back until every bean has
//! been told the outcome, including those that were made while the body was streaming.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::body::Bytes;
use axum::http::header::CONTENT_LENGTH;
use axum::http::{HeaderMap, StatusCode};
use beanpole::{BoxError, Outcome};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::ending::Ending;
use crate::grpc;

/// The outcome of a request whose body ends well.
#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Given(Outcome),
    /// A gRPC response with this HTTP status.
    InTrailers(StatusCode),
}

type Item = Option<Result<Frame<Bytes>, axum::Error>>;

pin_project! {
    /// The body of a response from a [`ScopeService`](crate::ScopeService). It has the frames and
    /// the size hint of the body inside it, and closes the request's scope when it ends or is
    /// dropped.
    pub struct ScopedBody<B> {
        #[pin]
        inner: Option<B>,
        // A body that needs no scope, such as the layer gives in place of the handler's.
        unscoped: Option<axum::body::Body>,
        // The last item, while the completion hooks run.
        held: Option<Item>,
        ending: Option<Ending>,
        verdict: Verdict,
        // What `Content-Length` still promises. A server polls no further, even in a stream.
        unsent: Option<u64>,
    }
}

impl<B: Body> ScopedBody<B> {
    pub(super) fn new(
        inner: B,
        headers: &HeaderMap,
        ending: Option<Ending>,
        verdict: Verdict,
    ) -> Self {
        let length = || headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
        Self {
            unsent: inner.size_hint().exact().or_else(length),
            inner: Some(inner),
            unscoped: None,
            held: None,
            ending,
            verdict,
        }
    }

    pub(crate) fn unscoped(body: axum::body::Body) -> Self {
        Self {
            unscoped: Some(body),
            ..Self::default()
        }
    }
}

/// An empty body with no scope.
impl<B> Default for ScopedBody<B> {
    fn default() -> Self {
        Self {
            inner: None,
            unscoped: None,
            held: None,
            ending: None,
            verdict: Verdict::Given(Outcome::Failure),
            unsent: None,
        }
    }
}

impl<B> Body for ScopedBody<B>
where
    B: Body<Data = Bytes, Error: Into<BoxError>>,
{
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Item> {
        let mut this = self.project();
        if let Some(unscoped) = this.unscoped {
            return Pin::new(unscoped).poll_frame(cx);
        }
        let Some(ending) = this.ending else {
            return Poll::Ready(None);
        };
        if this.held.is_none()
            && let Some(mut inner) = this.inner.as_mut().as_pin_mut()
        {
            let (item, outcome) = match ending.enter(|| inner.as_mut().poll_frame(cx)) {
                Some(poll) => {
                    let item = ready!(poll).map(|frame| frame.map_err(axum::Error::new));
                    let outcome = outcome(&item, *this.verdict, ending);
                    (item, outcome)
                }
                None => {
                    let error = axum::Error::new("the response's body panicked");
                    (Some(Err(error)), Outcome::Panicked)
                }
            };
            match data(&item).filter(|_| !inner.is_end_stream()) {
                Some(data) => {
                    *this.unsent = this.unsent.map(|unsent| unsent.saturating_sub(len(data)));
                    if *this.unsent != Some(0) || matches!(this.verdict, Verdict::InTrailers(_)) {
                        return Poll::Ready(item);
                    }
                }
                None => this.inner.set(None),
            }
            *this.held = Some(item);
            ending.complete(outcome);
        }
        let completed = ready!(ending.poll_completed(cx));
        let item = this.held.take().flatten();
        let item = match (completed, this.verdict) {
            (Ok(()), _) => item,
            (Err(failure), Verdict::Given(_)) => {
                this.inner.set(None);
                Some(Err(failure.into_error()))
            }
            (Err(failure), Verdict::InTrailers(_)) => {
                this.inner.set(None);
                let trailers = grpc::trailers(ending.response_to(&failure));
                Some(Ok(Frame::trailers(trailers)))
            }
        };
        if this.inner.is_none() {
            *this.ending = None;
        }
        Poll::Ready(item)
    }

    fn is_end_stream(&self) -> bool {
        self.held.is_none()
            && self.inner.as_ref().is_none_or(Body::is_end_stream)
            && self.unscoped.as_ref().is_none_or(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        match (&self.held, &self.inner, &self.unscoped) {
            (_, _, Some(unscoped)) => unscoped.size_hint(),
            (None, Some(inner), _) => inner.size_hint(),
            (held, ..) => SizeHint::with_exact(held.as_ref().and_then(data).map_or(0, len)),
        }
    }
}

fn data(item: &Item) -> Option<&Bytes> {
    item.as_ref()?.as_ref().ok()?.data_ref()
}

fn len(data: &Bytes) -> u64 {
    data.len() as u64
}

/// The request's outcome, if `item` is the last of its body.
fn outcome(item: &Item, verdict: Verdict, ending: &Ending) -> Outcome {
    match (item, verdict) {
        (Some(Err(_)), _) | (None, Verdict::InTrailers(_)) => Outcome::Failure,
        (_, Verdict::Given(outcome)) => outcome,
        (Some(Ok(frame)), Verdict::InTrailers(status)) => match frame.trailers_ref() {
            Some(trailers) if grpc::is_ok(trailers).is_some() => ending.judge(status, trailers),
            _ => Outcome::Failure,
        },
    }
}

impl<B> fmt::Debug for ScopedBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopedBody").finish_non_exhaustive()
    }
}
