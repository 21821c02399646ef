//! Binds a port, and wraps the sockets that it accepts.
//!
//! Invariant: a connection counts for as long as its socket lives, also after an upgrade.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use metrics::Gauge;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::OwnedSemaphorePermit;

use super::activity::{Activity, Busy};
use super::wake_filter::WakeFilter;

/// Up to this many bytes, copying a response's parts together and calling `send` takes less time
/// than `writev`, which goes through the kernel's layer for files.
const SMALL_WRITE: usize = 1024;

/// `prefix` is that of the settings `host` and `port`, for the error.
pub(crate) async fn bind(prefix: &str, host: &str, port: u16) -> io::Result<TcpListener> {
    let bare_host = host.trim_start_matches('[').trim_end_matches(']');
    TcpListener::bind((bare_host, port)).await.map_err(|error| {
        let fix = match error.kind() {
            io::ErrorKind::AddrInUse => format!("stop what is using it, or set `{prefix}.port`"),
            _ => format!("check `{prefix}.host` and `{prefix}.port`"),
        };
        let message = format!("cannot listen on {host}:{port}: {error}; {fix}");
        io::Error::new(error.kind(), message)
    })
}

pub(super) struct Socket {
    stream: TcpStream,
    reads: WakeFilter,
    pub(super) activity: Activity,
    /// Held while a write waits for the client.
    writing: Option<Busy>,
    open_connections: Gauge,
    _permit: OwnedSemaphorePermit,
}

impl Socket {
    pub(super) fn new(
        stream: TcpStream,
        permit: OwnedSemaphorePermit,
        open_connections: Gauge,
    ) -> Self {
        // It fails only on a connection that is gone, which the first read reports.
        _ = stream.set_nodelay(true);
        open_connections.increment(1);
        Self {
            stream,
            reads: WakeFilter::new(),
            activity: Activity::new(),
            writing: None,
            open_connections,
            _permit: permit,
        }
    }

    fn wrote<T>(&mut self, poll: Poll<T>) -> Poll<T> {
        self.writing = poll.is_pending().then(|| self.activity.busy());
        poll
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.open_connections.decrement(1);
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { stream, reads, .. } = self.get_mut();
        reads.poll(cx, |cx| Pin::new(stream).poll_read(cx, buffer))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write(cx, bytes);
        self.wrote(poll)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if slices.iter().map(|slice| slice.len()).sum::<usize>() <= SMALL_WRITE {
            let (mut joined, mut length) = ([0; SMALL_WRITE], 0);
            for slice in slices {
                joined[length..][..slice.len()].copy_from_slice(slice);
                length += slice.len();
            }
            return self.poll_write(cx, &joined[..length]);
        }
        let poll = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        self.wrote(poll)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
