//! The keys under `server`, with their defaults and limits.

use std::path::PathBuf;
use std::time::Duration;

use beanpole::config::Validation;
use beanpole::{Bean, Config};

#[derive(Debug, serde::Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) access_log: Option<bool>,
    pub(crate) request_timeout: Option<Duration>,
    pub(crate) header_timeout: Duration,
    pub(crate) drain_timeout: Duration,
    pub(crate) max_connections: Option<usize>,
    pub(crate) http2_idle_timeout: Duration,
    pub(crate) http2_keep_alive_interval: Duration,
    pub(crate) http2_keep_alive_timeout: Duration,
    pub(crate) tls: TlsSettings,
}

#[derive(Debug, serde::Deserialize)]
#[serde(default)]
pub(crate) struct TlsSettings {
    pub(crate) handshake_timeout: Duration,
}

/// Apart from the other settings, since these can be reloaded.
#[derive(Debug, serde::Deserialize)]
pub(crate) struct TlsFiles {
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".to_owned(),
            port: 8080,
            access_log: None,
            request_timeout: None,
            // It also ends idle connections, so it is above the minute for which load balancers
            // commonly keep theirs.
            header_timeout: Duration::from_secs(75),
            // Leaves some of the context's thirty seconds to the services that stop later.
            drain_timeout: Duration::from_secs(20),
            max_connections: None,
            http2_idle_timeout: Duration::from_secs(5 * 60),
            http2_keep_alive_interval: Duration::from_secs(60),
            http2_keep_alive_timeout: Duration::from_secs(20),
            tls: TlsSettings::default(),
        }
    }
}

impl Default for TlsSettings {
    fn default() -> Self {
        Self {
            handshake_timeout: Duration::from_secs(10),
        }
    }
}

impl Config for Settings {
    const PREFIX: &'static str = "server";

    fn validate(&self, validation: &mut Validation) {
        validate_host(&self.host, validation);
        let durations = [
            ("header_timeout", self.header_timeout),
            ("http2_idle_timeout", self.http2_idle_timeout),
            ("http2_keep_alive_interval", self.http2_keep_alive_interval),
            ("http2_keep_alive_timeout", self.http2_keep_alive_timeout),
            ("tls.handshake_timeout", self.tls.handshake_timeout),
        ];
        let request_timeout = self.request_timeout.map(|it| ("request_timeout", it));
        for (key, duration) in durations.into_iter().chain(request_timeout) {
            if duration.is_zero() || duration > A_YEAR {
                validation.reject(key, "must be above zero, and at most a year");
            }
        }
        if self.max_connections == Some(0) {
            let why = "must be above zero; leave it out for no limit";
            validation.reject("max_connections", why);
        }
    }
}

impl Config for TlsFiles {
    const PREFIX: &'static str = "server.tls";
    const FILES: &'static [&'static str] = &["certificate", "key"];

    fn validate(&self, validation: &mut Validation) {
        match (&self.certificate, &self.key) {
            (Some(_), None) => validation.reject("key", "is needed with a certificate"),
            (None, Some(_)) => validation.reject("certificate", "is needed with a key"),
            (Some(_), Some(_)) if cfg!(not(feature = "tls")) => {
                validation.reject("certificate", "needs the feature `tls` of beanpole-axum");
            }
            _ => {}
        }
    }
}

impl Settings {
    pub(crate) fn bean() -> Bean<Self> {
        let bean = Bean::<Self>::config().name("http_server_settings");
        bean.describe_keys(|keys| {
            let it = Self::default();
            keys.doc("host", "The address or host name to listen on.")
                .default_value("host", &it.host)
                .doc("port", "The port to listen on; 0 takes any free one.")
                .default_value("port", it.port)
                .doc(
                    "access_log",
                    "Whether each request gets an id and a log line.",
                )
                .doc("request_timeout", "How long a handler may take.")
                .doc("max_connections", "How many connections may be open.");
            let mut duration = |key, default: Duration, doc| {
                keys.doc(key, doc)
                    .default_value(key, format_args!("{default:?}"));
            };
            let doc = "How long an HTTP/1 connection may take to send a request's head.";
            duration("header_timeout", it.header_timeout, doc);
            let doc = "How long open requests get at shutdown.";
            duration("drain_timeout", it.drain_timeout, doc);
            let doc = "How long an HTTP/2 connection may go without a request.";
            duration("http2_idle_timeout", it.http2_idle_timeout, doc);
            let doc = "How long an HTTP/2 connection may be silent before it is pinged.";
            duration(
                "http2_keep_alive_interval",
                it.http2_keep_alive_interval,
                doc,
            );
            let doc = "How long the answer to a ping may take.";
            duration("http2_keep_alive_timeout", it.http2_keep_alive_timeout, doc);
            let doc = "How long a TLS handshake may take.";
            duration("tls.handshake_timeout", it.tls.handshake_timeout, doc);
        })
    }
}

impl TlsFiles {
    pub(crate) fn bean() -> Bean<Self> {
        let bean = Bean::<Self>::config().name("http_server_tls_files");
        let bean = bean.describe_keys(|keys| {
            keys.doc(
                "certificate",
                "A PEM file with the certificate and its chain.",
            )
            .doc("key", "A PEM file with the certificate's private key.");
        });
        // A reloadable bean changes what SIGHUP does, so there is none without the feature.
        if cfg!(feature = "tls") {
            bean.reloadable()
        } else {
            bean
        }
    }
}

pub(crate) fn validate_host(host: &str, validation: &mut Validation) {
    if host.is_empty() {
        let why = "must not be empty: every interface is `0.0.0.0` or `::`";
        validation.reject("host", why);
    }
}

/// hyper adds a timeout to the present, which must not overflow.
const A_YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
