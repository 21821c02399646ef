//! TLS, with certificates that each test makes for itself.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, ContextBuilder, ErrorKind};
use beanpole_axum::{Routes, Serve};
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::serving::*;
use crate::support::*;

struct Files(tempfile::TempDir);

impl Files {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes `NAME.crt` and `NAME.key`.
    fn issue(&self, name: &str) -> CertificateDer<'static> {
        let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let write =
            |extension, text| std::fs::write(self.path(name).with_extension(extension), text);
        write("crt", issued.cert.pem()).unwrap();
        write("key", issued.signing_key.serialize_pem()).unwrap();
        issued.cert.der().clone()
    }

    fn config(&self, certificate: &str, key: &str) -> Sources {
        any_port()
            .set("server.tls.certificate", self.path(certificate).display())
            .set("server.tls.key", self.path(key).display())
    }
}

fn hello() -> ContextBuilder {
    ApplicationContext::builder().bean(Routes::new().get("/", || async { "hello" }))
}

async fn connect(
    address: SocketAddr,
    trusted: &CertificateDer<'static>,
    protocols: &[&str],
) -> std::io::Result<TlsStream<TcpStream>> {
    let mut roots = RootCertStore::empty();
    roots.add(trusted.clone()).unwrap();
    #[allow(deprecated, reason = "it is the provider that the server has")]
    let provider = rustls::crypto::ring::default_provider();
    let mut config = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = protocols
        .iter()
        .map(|name| name.as_bytes().into())
        .collect();
    let (name, stream) = (
        "localhost".try_into().unwrap(),
        TcpStream::connect(address).await?,
    );
    TlsConnector::from(Arc::new(config))
        .connect(name, stream)
        .await
}

async fn expect_hello(mut stream: TlsStream<TcpStream>) {
    stream.write_all(b"GET / HTTP/1.0\r\n\r\n").await.unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).await.unwrap();
    assert!(response.ends_with("hello"), "{response}");
}

#[tokio::test]
async fn it_serves_https_and_offers_http2_only_with_its_feature() {
    let (files, logs) = (Files::new(), Logs::capture());
    let trusted = files.issue("a");
    let (_ctx, address) = serve(hello(), files.config("a.crt", "a.key")).await;
    expect_hello(connect(address, &trusted, &[]).await.unwrap()).await;
    expect_hello(connect(address, &trusted, &["http/1.1"]).await.unwrap()).await;
    assert!(logs.text().contains(&format!("https://{address}")));

    let stream = connect(address, &trusted, &["h2", "http/1.1"])
        .await
        .unwrap();
    let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
    assert_eq!(is_http2, cfg!(feature = "http2"));
    if is_http2 {
        let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let request = axum::http::Request::get("https://localhost/")
            .body(())
            .unwrap();
        let response = client.send_request(request, true).unwrap().0.await.unwrap();
        assert_eq!(response.into_body().data().await.unwrap().unwrap(), "hello");
    }
}

#[tokio::test]
async fn a_bad_file_or_a_key_that_does_not_match_fails_the_start_with_its_name() {
    let files = Files::new();
    _ = (files.issue("a"), files.issue("b"));
    let key = std::fs::read_to_string(files.path("a.key")).unwrap();
    let pem = |label| format!("-----BEGIN {label}-----\nAAAA\n-----END {label}-----\n");
    std::fs::write(files.path("cut.key"), &key[..key.len() / 2]).unwrap();
    std::fs::write(files.path("junk.key"), pem("PRIVATE KEY")).unwrap();
    std::fs::write(files.path("junk.crt"), pem("CERTIFICATE")).unwrap();
    let cases = [
        (
            "none.crt",
            "a.key",
            "none.crt (`server.tls.certificate`): No such file",
        ),
        (
            "a.crt",
            "none.key",
            "none.key (`server.tls.key`): No such file",
        ),
        (
            "b.key",
            "a.key",
            "b.key (`server.tls.certificate`) has no certificate",
        ),
        (
            "a.crt",
            "b.crt",
            "b.crt (`server.tls.key`) has no unencrypted private key",
        ),
        (
            "a.crt",
            "cut.key",
            "cut.key (`server.tls.key`) is not well-formed",
        ),
        (
            "a.crt",
            "junk.key",
            "junk.key (`server.tls.key`) has a key that cannot be used",
        ),
        (
            "junk.crt",
            "a.key",
            "junk.crt (`server.tls.certificate`) cannot be used",
        ),
        (
            "a.crt",
            "b.key",
            "b.key (`server.tls.key`) is not the key of the first certificate",
        ),
        ("a.crt", &key, "`server.tls.key` has PEM text"),
    ];
    let secret = key.lines().nth(1).unwrap();
    for (certificate, key, expected) in cases {
        let builder = hello().config(files.config(certificate, key));
        let error = builder
            .module(Serve::new())
            .start()
            .await
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(expected) && !error.contains(secret),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_certificate_without_a_key_fails_the_check() {
    let builder = hello().config(any_port().set("server.tls.certificate", "a.crt"));
    let error = builder.module(Serve::new()).validate().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert!(error.to_string().contains("server.tls.key"), "{error}");
}

#[tokio::test]
async fn a_stalled_handshake_times_out() {
    let files = Files::new();
    files.issue("a");
    let config = files
        .config("a.crt", "a.key")
        .set("server.tls.handshake_timeout", "50ms");
    let (_ctx, address) = serve(hello(), config).await;
    expect_closed(Client::connect(address).await).await;
}

#[tokio::test]
async fn a_stalled_handshake_holds_up_no_other_and_no_shutdown() {
    let (files, logs) = (Files::new(), Logs::capture());
    let trusted = files.issue("a");
    let config = files
        .config("a.crt", "a.key")
        .set("server.tls.handshake_timeout", "1h");
    let (ctx, address) = serve(hello(), config).await;
    let _stalled = Client::connect(address).await;
    expect_hello(connect(address, &trusted, &[]).await.unwrap()).await;
    ctx.close().await.unwrap();
    assert!(!logs.text().contains("were cut"));
}

#[tokio::test]
async fn a_reload_gives_new_connections_a_new_certificate_and_refuses_a_bad_one() {
    let files = Files::new();
    let old = files.issue("a");
    let (ctx, address) = serve(hello(), files.config("a.crt", "a.key")).await;

    std::fs::write(files.path("a.key"), "half-written").unwrap();
    ctx.reload().await.unwrap_err();
    let open = connect(address, &old, &[]).await.unwrap();

    let new = files.issue("a");
    assert!(ctx.reload().await.unwrap().needs_restart().is_empty());
    connect(address, &old, &[]).await.unwrap_err();
    expect_hello(connect(address, &new, &[]).await.unwrap()).await;
    expect_hello(open).await;
}

#[tokio::test]
async fn a_reload_follows_the_files_to_other_names_and_does_not_turn_tls_off() {
    let files = Files::new();
    let (settings, _, new) = (
        files.path("application.toml"),
        files.issue("a"),
        files.issue("b"),
    );
    let name = |name| {
        let path = files.path(name).display().to_string();
        let text = format!("[server.tls]\ncertificate = '{path}.crt'\nkey = '{path}.key'");
        std::fs::write(&settings, text).unwrap();
    };
    name("a");
    let (ctx, address) = serve(hello(), any_port().file(&settings)).await;
    assert!(ctx.wiring().warnings().is_empty());
    name("b");
    assert!(ctx.reload().await.unwrap().needs_restart().is_empty());

    std::fs::write(&settings, "").unwrap();
    let error = ctx.reload().await.unwrap_err();
    assert!(error.to_string().contains("needs a restart"), "{error}");
    expect_hello(connect(address, &new, &[]).await.unwrap()).await;
}
