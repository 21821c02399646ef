//! Notices a request body that breaks off, which the handler may take for its end.

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use axum::body::{Body, Bytes, HttpBody};
use http_body::{Frame, SizeHint};

/// Whether a request's body has given an error.
#[derive(Default)]
pub(super) struct Broken(Option<Arc<AtomicBool>>);

impl Broken {
    pub(super) fn get(&self) -> bool {
        (self.0.as_ref()).is_some_and(|broken| broken.load(Ordering::Acquire))
    }
}

/// The inner service takes the body's own type, and only axum's can be wrapped and keep it.
pub(super) fn watch(body: &mut dyn Any) -> Broken {
    let body = body.downcast_mut::<Body>();
    let Some(body) = body.filter(|body| !body.is_end_stream()) else {
        return Broken::default();
    };
    let broken = Arc::default();
    *body = Body::new(Watched {
        inner: std::mem::take(body),
        broken: Arc::clone(&broken),
    });
    Broken(Some(broken))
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
