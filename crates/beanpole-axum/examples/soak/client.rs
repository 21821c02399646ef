//! One client, which sends a random mix of requests and walks away from some.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Bytes;
use axum::http::Request;
use beanpole::BoxError;
use fastrand::Rng;
use h2::client::SendRequest;
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::{JoinSet, yield_now};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::PATIENCE;

#[derive(Clone, Copy)]
pub(crate) enum Protocol {
    Http1,
    Http2,
}

#[derive(Clone)]
pub(crate) struct Target {
    address: SocketAddr,
    protocol: Protocol,
    tls: Option<TlsConnector>,
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

enum Connection {
    Http1(Box<dyn Stream>),
    /// Dropping the set ends the task that has the socket.
    Http2 {
        requests: SendRequest<Bytes>,
        _task: JoinSet<()>,
    },
}

impl Target {
    pub(crate) fn new(
        address: SocketAddr,
        protocol: Protocol,
        trusted: Option<&CertificateDer<'static>>,
    ) -> Result<Self, BoxError> {
        let mut tls = None;
        if let Some(trusted) = trusted {
            let mut roots = RootCertStore::empty();
            roots.add(trusted.clone())?;
            #[allow(deprecated, reason = "it is the provider that the server has")]
            let provider = rustls::crypto::ring::default_provider();
            let config = ClientConfig::builder_with_provider(provider.into())
                .with_safe_default_protocol_versions()?
                .with_root_certificates(roots);
            let mut config = config.with_no_client_auth();
            config.alpn_protocols.push(match protocol {
                Protocol::Http1 => b"http/1.1".to_vec(),
                Protocol::Http2 => b"h2".to_vec(),
            });
            tls = Some(TlsConnector::from(Arc::new(config)));
        }
        Ok(Self {
            address,
            protocol,
            tls,
        })
    }

    async fn connect(&self, random: &mut Rng) -> Result<Connection, BoxError> {
        let stream = TcpStream::connect(self.address).await?;
        stream.set_nodelay(true)?;
        // Most end with a reset, since each polite close ties up a port for a minute.
        if random.u8(..8) != 0 {
            stream.set_zero_linger()?;
        }
        let stream: Box<dyn Stream> = match &self.tls {
            Some(tls) => Box::new(tls.connect("localhost".try_into()?, stream).await?),
            None => Box::new(stream),
        };
        Ok(match self.protocol {
            Protocol::Http1 => Connection::Http1(stream),
            Protocol::Http2 => {
                let (requests, connection) = h2::client::handshake(stream).await?;
                let _task = JoinSet::from_iter([async { _ = connection.await }]);
                Connection::Http2 { requests, _task }
            }
        })
    }
}

/// One request, and how much of its response the client waits for.
#[derive(Clone, Copy)]
struct Call {
    path: &'static str,
    /// The status, and how the part that is read ends in HTTP/1.
    answer: Option<(u16, &'static str)>,
    leaves: bool,
}

impl Call {
    fn random(random: &mut Rng) -> Self {
        let (path, answer, leaves) = match random.u8(..100) {
            0..2 => ("/hang", None, true),
            2..4 => ("/plain", None, true),
            4..5 => ("/stream", None, true),
            5..6 => ("/upload", None, true),
            6..8 => ("/endless", Some((200, "<end>")), true),
            8..10 => ("/panic", Some((500, "\r\n\r\n")), false),
            10..15 => ("/refused", Some((401, "\r\n\r\n")), false),
            15..35 => ("/stream", Some((200, "\r\n0\r\n\r\n")), false),
            _ => ("/plain", Some((200, "<end>")), false),
        };
        Self {
            path,
            answer,
            leaves,
        }
    }

    /// Whether it promises a body, which never comes.
    fn is_upload(self) -> bool {
        self.path == "/upload"
    }

    async fn in_http1(self, stream: &mut dyn Stream) -> Result<(), BoxError> {
        let (path, length) = (self.path, u8::from(self.is_upload()));
        let request =
            format!("GET {path} HTTP/1.1\r\nhost: soak\r\ncontent-length: {length}\r\n\r\n");
        stream.write_all(request.as_bytes()).await?;
        stream.flush().await?;
        let Some((status, end)) = self.answer else {
            return Ok(());
        };
        let mut bytes = Vec::with_capacity(512);
        while !bytes.windows(end.len()).any(|it| it == end.as_bytes()) {
            if stream.read_buf(&mut bytes).await? == 0 {
                return Err("the server closed a connection".into());
            }
        }
        match bytes.get(9..12) == Some(status.to_string().as_bytes()) {
            true => Ok(()),
            false => Err(format!("expected {status}: {}", String::from_utf8_lossy(&bytes)).into()),
        }
    }

    /// Returning resets the stream, unless it has ended.
    async fn in_http2(self, requests: &SendRequest<Bytes>, turns: u8) -> Result<(), BoxError> {
        let request = Request::get(format!("http://soak{}", self.path)).body(())?;
        let mut requests = requests.clone().ready().await?;
        let (response, _upload) = requests.send_request(request, !self.is_upload())?;
        let Some((status, end)) = self.answer else {
            wait(turns).await;
            return Ok(());
        };
        let (head, mut body) = response.await?.into_parts();
        let mut bytes = Vec::new();
        while !(self.leaves && bytes.ends_with(end.as_bytes()))
            && let Some(data) = body.data().await.transpose()?
        {
            body.flow_control().release_capacity(data.len())?;
            bytes.extend(data);
        }
        match head.status == status && (status != 200 || bytes.ends_with(b"<end>")) {
            true => Ok(()),
            false => Err(format!("expected {status}: {} with {bytes:?}", head.status).into()),
        }
    }
}

async fn wait(turns: u8) {
    for _ in 0..turns {
        yield_now().await;
    }
}

/// Sends `count` requests, and says how many it walked away from.
pub(crate) async fn run(target: Target, count: u64, seed: u64) -> Result<u64, BoxError> {
    let mut random = Rng::with_seed(seed);
    let (mut connection, mut left) = (target.connect(&mut random).await?, 0);
    for _ in 0..count {
        let (call, turns) = (Call::random(&mut random), random.u8(..8));
        let disconnects = match &mut connection {
            Connection::Http1(stream) => {
                timeout(PATIENCE, call.in_http1(stream)).await??;
                call.leaves
            }
            Connection::Http2 { requests, .. } => {
                timeout(PATIENCE, call.in_http2(requests, turns)).await??;
                call.leaves && random.u8(..4) == 0
            }
        };
        if disconnects {
            wait(turns).await;
            drop(connection);
            connection = target.connect(&mut random).await?;
        }
        left += u64::from(call.leaves);
    }
    Ok(left)
}
