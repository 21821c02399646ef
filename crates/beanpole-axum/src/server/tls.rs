//! TLS from two PEM files.
//!
//! Invariant: the certificate in use was read whole, and its key matches it.

use std::io;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use beanpole::BoxError;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{InconsistentKeys, ServerConfig};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::socket::Socket;
use crate::settings::TlsSettings;

#[derive(Clone)]
pub(super) struct Tls {
    acceptor: TlsAcceptor,
    current: Arc<Current>,
    handshake_timeout: Duration,
}

/// What new handshakes get.
#[derive(Debug)]
struct Current(RwLock<Arc<CertifiedKey>>);

impl ResolvesServerCert for Current {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let current = self.0.read().unwrap_or_else(PoisonError::into_inner);
        Some(Arc::clone(&current))
    }
}

impl Tls {
    pub(super) fn new(key: Arc<CertifiedKey>, settings: &TlsSettings) -> Result<Self, BoxError> {
        let current = Arc::new(Current(RwLock::new(key)));
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(current.clone());
        if cfg!(feature = "http2") {
            config.alpn_protocols.push(b"h2".to_vec());
        }
        config.alpn_protocols.push(b"http/1.1".to_vec());
        Ok(Self {
            acceptor: TlsAcceptor::from(Arc::new(config)),
            current,
            handshake_timeout: settings.handshake_timeout,
        })
    }

    /// Open connections are left as they are.
    pub(super) fn replace(&self, key: Arc<CertifiedKey>) {
        let current = self.current.0.write();
        *current.unwrap_or_else(PoisonError::into_inner) = key;
    }

    pub(super) fn accept(
        &self,
        socket: Socket,
    ) -> impl Future<Output = io::Result<TlsStream<Socket>>> + use<> {
        let handshake = tokio::time::timeout(self.handshake_timeout, self.acceptor.accept(socket));
        async { handshake.await? }
    }
}

/// The one that the program has installed, or else *ring*. Left to choose, rustls panics when other
/// crates enable two.
#[allow(
    deprecated,
    reason = "for lack of post-quantum algorithms; it builds much faster"
)]
fn provider() -> Arc<CryptoProvider> {
    (CryptoProvider::get_default().cloned()).unwrap_or_else(|| Arc::new(ring::default_provider()))
}

/// The certificate and key that the settings name, if they name any.
pub(super) async fn load(settings: &TlsSettings) -> Result<Option<Arc<CertifiedKey>>, BoxError> {
    let Some((certificate, key)) = settings.certificate.clone().zip(settings.key.clone()) else {
        return Ok(None);
    };
    let reading = tokio::task::spawn_blocking(move || read(&certificate, &key));
    Ok(Some(Arc::new(reading.await??)))
}

fn read(certificate: &Path, key: &Path) -> Result<CertifiedKey, String> {
    let certificate = File::named("server.tls.certificate", certificate)?;
    let key = File::named("server.tls.key", key)?;
    let chain = CertificateDer::pem_file_iter(certificate.path)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .and_then(|chain| match chain.is_empty() {
            true => Err(pem::Error::NoItemsFound),
            false => Ok(chain),
        })
        .map_err(|error| certificate.unreadable("certificate", error))?;
    let der = PrivateKeyDer::from_pem_file(key.path)
        .map_err(|error| key.unreadable("unencrypted private key", error))?;
    let signer = (provider().key_provider.load_private_key(der))
        .map_err(|error| format!("{key} has a key that cannot be used: {error}"))?;
    let certified = CertifiedKey::new(chain, signer);
    match certified.keys_match() {
        Ok(()) => Ok(certified),
        Err(rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => Err(format!(
            "{key} is not the key of the first certificate in {certificate}"
        )),
        Err(error) => Err(format!("{certificate} cannot be used: {error}")),
    }
}

struct File<'a> {
    setting: &'static str,
    path: &'a Path,
}

impl<'a> File<'a> {
    fn named(setting: &'static str, path: &'a Path) -> Result<Self, String> {
        // Errors quote the path, and this would be a key.
        if path.to_string_lossy().contains("-----BEGIN") {
            return Err(format!("`{setting}` has PEM text, and must name a file"));
        }
        Ok(Self { setting, path })
    }

    /// The parser's own errors are not passed on, since they quote the file.
    fn unreadable(&self, what: &str, error: pem::Error) -> String {
        match error {
            pem::Error::Io(error) => format!("cannot read {self}: {error}"),
            pem::Error::NoItemsFound => format!("{self} has no {what} in PEM form"),
            _ => format!("{self} is not well-formed PEM"),
        }
    }
}

impl std::fmt::Display for File<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} (`{}`)", self.path.display(), self.setting)
    }
}
