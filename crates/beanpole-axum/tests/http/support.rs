//! A request bean that records its life, and ways to call a service.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use beanpole::{ApplicationContext, Bean, ContextBuilder};
use beanpole_axum::ScopeLayer;
use futures::stream;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

pub(crate) const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub(crate) struct Journal(watch::Sender<Vec<String>>);

impl Journal {
    pub(crate) fn note(&self, entry: impl Into<String>) {
        self.0.send_modify(|entries| entries.push(entry.into()));
    }

    pub(crate) fn entries(&self) -> Vec<String> {
        self.0.borrow().clone()
    }

    /// Waits until there are as many entries as expected, and compares them.
    pub(crate) async fn expect(&self, expected: &[&str]) {
        let mut entries = self.0.subscribe();
        let enough = entries.wait_for(|entries| entries.len() >= expected.len());
        _ = timeout(20 * SECOND, enough).await;
        assert_eq!(self.entries(), expected);
    }
}

/// Numbered from 1 in the order of creation.
#[derive(Debug)]
pub(crate) struct Tx(pub(crate) u32);

/// A context with a [`Tx`] whose hooks both suspend before they write to the journal.
pub(crate) fn with_tx(journal: &Journal) -> ContextBuilder {
    ApplicationContext::builder().bean(tx(journal))
}

pub(crate) fn tx(journal: &Journal) -> Bean<Tx> {
    let note = |journal: &Journal, entry: String| {
        let journal = journal.clone();
        async move {
            sleep(Duration::from_millis(1)).await;
            journal.note(entry);
            Ok(())
        }
    };
    let (made, completions, ends) = (AtomicU32::new(1), journal.clone(), journal.clone());
    Bean::from_fn(move || Tx(made.fetch_add(1, Ordering::Relaxed)))
        .request()
        .on_complete(move |_, outcome| note(&completions, format!("{outcome:?}")))
        .destroy(move |_| note(&ends, "destroyed".to_owned()))
}

/// A [`Tx`] whose completion fails.
pub(crate) fn with_failing_tx(journal: &Journal) -> ContextBuilder {
    let failing = tx(journal).on_complete(|_, _| async { Err("the disk is full".into()) });
    ApplicationContext::builder().bean(failing)
}

pub(crate) async fn app(builder: ContextBuilder, router: Router) -> Router {
    router.layer(ScopeLayer::new(&builder.start().await.unwrap()))
}

pub(crate) async fn call(app: &Router, path: &str) -> Response {
    let request = Request::get(path).body(Body::empty()).unwrap();
    app.clone().oneshot(request).await.unwrap()
}

pub(crate) async fn read(response: Response) -> (StatusCode, String) {
    let status = response.status();
    let bytes = axum::body::to_bytes(response.into_body(), usize::MAX).await;
    (status, String::from_utf8(bytes.unwrap().into()).unwrap())
}

pub(crate) async fn fetch(app: &Router, path: &str) -> (StatusCode, String) {
    read(call(app, path).await).await
}

pub(crate) const GRPC: [(&str, &str); 1] = [("content-type", "application/grpc")];

pub(crate) fn grpc_request(path: &str) -> axum::http::request::Builder {
    Request::post(format!("http://test{path}")).header(GRPC[0].0, GRPC[0].1)
}

/// A gRPC response with no message, whose trailers say `OK` once `stream` has ended.
pub(crate) fn grpc_ok_after(stream: impl Future<Output = ()> + Send + 'static) -> Response {
    let trailers = async {
        stream.await;
        let ok = HeaderMap::from_iter([("grpc-status".parse().unwrap(), 0.into())]);
        Ok::<_, io::Error>(Frame::<Bytes>::trailers(ok))
    };
    (GRPC, Body::new(StreamBody::new(stream::once(trailers)))).into_response()
}

/// The status in the head or the trailers.
pub(crate) async fn grpc_status(response: Response) -> String {
    let (head, body) = response.into_parts();
    assert_eq!(head.status, StatusCode::OK);
    let body = body.collect().await.unwrap();
    let status = &body.trailers().unwrap_or(&head.headers)["grpc-status"];
    status.to_str().unwrap().to_owned()
}

/// One HTTP/1.1 connection.
pub(crate) struct Client(pub(crate) TcpStream);

impl Client {
    pub(crate) async fn connect(address: SocketAddr) -> Self {
        Self(TcpStream::connect(address).await.unwrap())
    }

    pub(crate) async fn send(&mut self, path: &str) {
        let request = format!("GET {path} HTTP/1.1\r\nhost: test\r\n\r\n");
        self.0.write_all(request.as_bytes()).await.unwrap();
    }

    /// What arrives up to and including `end`.
    pub(crate) async fn read_until(&mut self, end: &str) -> String {
        let mut text = String::new();
        while !text.ends_with(end) {
            let byte = timeout(20 * SECOND, self.0.read_u8()).await;
            let byte = byte.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
            text.push((byte.unwrap_or_else(|error| panic!("{error} after {text:?}"))).into());
        }
        text
    }
}

/// Collects what this thread logs until it is dropped.
pub(crate) struct Logs {
    text: Buffer,
    _guard: tracing::subscriber::DefaultGuard,
    _other: tracing::Dispatch,
}

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl io::Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::Write::write(&mut *self.0.lock().unwrap(), bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Logs {
    pub(crate) fn capture() -> Self {
        // With a single dispatcher, tracing lets any thread decide that nobody listens to a line.
        let other = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
        let text = Buffer::default();
        let writer = text.clone();
        let subscriber = tracing_subscriber::fmt()
            .with_ansi(false)
            .with_writer(move || writer.clone());
        Self {
            text,
            _guard: tracing::subscriber::set_default(subscriber.finish()),
            _other: other,
        }
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8(self.text.0.lock().unwrap().clone()).unwrap()
    }
}
