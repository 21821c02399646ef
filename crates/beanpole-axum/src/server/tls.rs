//! TLS from two PEM files.
//!
//! Invariant: the certificate in use was read whole, and its key matches it.

use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use beanpole::{Bean, BoxError, Provider};
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{InconsistentKeys, ServerConfig};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::socket::Socket;
use crate::settings::{TlsFiles, TlsSettings};

#[derive(Clone)]
pub(super) struct Tls {
    acceptor: TlsAcceptor,
    certificate: Provider<Certificate>,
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
    /// `None` if no certificate is configured.
    pub(super) async fn new(
        certificate: Provider<Certificate>,
        settings: &TlsSettings,
    ) -> Result<Option<Self>, BoxError> {
        let Some(key) = certificate.get().await?.0.clone() else {
            return Ok(None);
        };
        let current = Arc::new(Current(RwLock::new(key)));
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(current.clone());
        if cfg!(feature = "http2") {
            config.alpn_protocols.push(b"h2".to_vec());
        }
        config.alpn_protocols.push(b"http/1.1".to_vec());
        Ok(Some(Self {
            acceptor: TlsAcceptor::from(Arc::new(config)),
            certificate,
            current,
            handshake_timeout: settings.handshake_timeout,
        }))
    }

    /// Gives new connections the certificate that is in force after a reload.
    pub(super) async fn refresh(&self) -> Result<(), BoxError> {
        if let Some(key) = self.certificate.get().await?.0.clone() {
            *(self.current.0.write()).unwrap_or_else(PoisonError::into_inner) = key;
        }
        Ok(())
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
pub(super) struct Certificate(Option<Arc<CertifiedKey>>);

impl Certificate {
    /// Reloadable, so that a bad file refuses the whole reload.
    pub(super) fn bean() -> Bean<Self> {
        let on_at_start = OnceLock::new();
        let load = move |files: Arc<TlsFiles>| {
            let paths = files.certificate.clone().zip(files.key.clone());
            if *on_at_start.get_or_init(|| paths.is_some()) != paths.is_some() {
                return Err("turning TLS on or off needs a restart".to_owned());
            }
            let read = paths.map(|(certificate, key)| read(&certificate, &key));
            Ok(Self(read.transpose()?.map(Arc::new)))
        };
        (Bean::try_blocking(load).name("http_server_certificate")).reloadable()
    }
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
