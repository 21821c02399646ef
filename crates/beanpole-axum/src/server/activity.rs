//! Tells when an HTTP/2 connection has nothing to do, which hyper does not.
//!
//! Invariant: a connection is busy from a request's head until the last byte of its response has
//! been written to the socket, so closing an idle one loses nothing.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::HttpBody;
use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::time::{Instant, sleep};

#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<State>>);

struct State {
    busy: usize,
    last_busy: Instant,
    exempt: bool,
}

impl Activity {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(State {
            busy: 0,
            last_busy: Instant::now(),
            exempt: false,
        })))
    }

    pub(super) fn busy(&self) -> Busy {
        self.state().busy += 1;
        Busy(self.clone())
    }

    /// From now on the connection never counts as idle.
    pub(super) fn exempt(&self) {
        self.state().exempt = true;
    }

    /// Waits until the connection has been idle for `limit`. It looks only when that could be so,
    /// and no request has to wake it.
    pub(super) async fn idle_for(&self, limit: Duration) {
        let mut wait = limit;
        while !wait.is_zero() {
            sleep(wait).await;
            let state = self.state();
            wait = match state.exempt || state.busy > 0 {
                true => limit,
                false => limit.saturating_sub(state.last_busy.elapsed()),
            };
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Keeps a connection busy until it is dropped.
pub(super) struct Busy(Activity);

impl Drop for Busy {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.busy -= 1;
        state.last_busy = Instant::now();
    }
}

/// Keeps `busy` as long as `body`, and as any chunk of it that waits for the client's window.
pub(super) struct BusyBody<B> {
    pub(super) body: B,
    pub(super) busy: Option<Busy>,
}

impl<B: HttpBody<Data = Bytes> + Unpin> HttpBody for BusyBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let poll = Pin::new(&mut self.body).poll_frame(cx);
        let Some(Busy(activity)) = &self.busy else {
            return poll;
        };
        poll.map_ok(|frame| {
            frame.map_data(|bytes| {
                let _busy = activity.busy();
                Bytes::from_owner(Chunk { bytes, _busy })
            })
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

struct Chunk {
    bytes: Bytes,
    _busy: Busy,
}

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
