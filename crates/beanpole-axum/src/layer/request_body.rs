//! Notices a request body that breaks off, which the handler may take for its end.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use http_body::{Frame, SizeHint};

/// Whether a request's body has given an error.
#[derive(Clone, Default)]
pub(super) struct Broken(Option<Arc<AtomicBool>>);

impl Broken {
    pub(super) fn get(&self) -> bool {
        (self.0.as_ref()).is_some_and(|broken| broken.load(Ordering::Acquire))
    }
}

/// Lets a [`ScopeLayer`](crate::ScopeLayer) inside it see that the request's body has broken off,
/// so that the outcome is no `Success` even if the handler takes the error for the end.
///
/// `Serve` does this itself. On your own server, add `axum::middleware::map_request` with this
/// function after the layer. The layer cannot do it alone, since it takes a body of any type.
pub async fn watch_request_body(mut request: Request) -> Request {
    watch(&mut request);
    request
}

pub(crate) fn watch(request: &mut Request) {
    if request.body().is_end_stream() {
        return;
    }
    let broken = Arc::default();
    (request.extensions_mut()).insert(Broken(Some(Arc::clone(&broken))));
    let inner = std::mem::take(request.body_mut());
    *request.body_mut() = Body::new(Watched { inner, broken });
}

struct Watched {
    inner: Body,
    broken: Arc<AtomicBool>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = beanpole::BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let frame = ready!(Pin::new(&mut self.inner).poll_frame(cx));
        Poll::Ready(frame.map(|frame| {
            frame.map_err(|error| {
                self.broken.store(true, Ordering::Release);
                // axum wraps it again, and looks for a length limit's error at a fixed depth.
                error.into_inner()
            })
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
