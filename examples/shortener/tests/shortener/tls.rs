//! HTTPS, with a certificate that the test makes for itself.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::client::{Answer, new_link};
use crate::database::Database;
use crate::process::{Service, eventually};

/// Writes a new `server.crt` and `server.key`.
fn issue(directory: &TempDir) -> CertificateDer<'static> {
    let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let write = |name, text| std::fs::write(directory.path().join(name), text).unwrap();
    write("server.crt", issued.cert.pem());
    write("server.key", issued.signing_key.serialize_pem());
    issued.cert.der().clone()
}

async fn create(address: SocketAddr, trusted: &CertificateDer<'static>) -> io::Result<Answer> {
    let mut roots = RootCertStore::empty();
    roots.add(trusted.clone()).unwrap();
    #[allow(deprecated, reason = "it is the server's, and builds quickly")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config.unwrap().with_root_certificates(roots);
    let connector = TlsConnector::from(Arc::new(config.with_no_client_auth()));
    let (name, stream) = ("localhost".try_into(), TcpStream::connect(address).await?);
    let mut stream = connector.connect(name.unwrap(), stream).await?;
    let request = new_link(1, &format!("https://a.example/{}", fastrand::u64(..)));
    stream.write_all(request.as_bytes()).await?;
    Answer::read(stream).await
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn two_settings_turn_https_on_and_sighup_takes_a_renewed_certificate() {
    let (database, directory) = (Database::new().await, TempDir::new().unwrap());
    let certificate = issue(&directory);
    let variables = [
        ("DATABASE_URL", &*database.url),
        ("SERVER_TLS_CERTIFICATE", "server.crt"),
        ("SERVER_TLS_KEY", "server.key"),
    ];
    let service = Service::spawn(directory, &variables);
    let address = service.address("listening on https://").await;
    database.add_tenants().await;
    assert_eq!(create(address, &certificate).await.unwrap().status, 201);

    let renewed = issue(&service.directory);
    assert!(create(address, &renewed).await.is_err());
    service.signal("HUP").await;
    let served = async || create(address, &renewed).await.is_ok();
    eventually("the new certificate is served", served).await;
    assert!(create(address, &certificate).await.is_err());
    service.stop().await;
}
