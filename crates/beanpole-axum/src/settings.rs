//! The keys under `server`, with their defaults and limits.

use std::path::PathBuf;
use std::time::Duration;

use beanpole::Config;
use beanpole::config::Validation;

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

#[derive(Clone, Debug, serde::Deserialize)]
#[serde(default)]
pub(crate) struct TlsSettings {
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    pub(crate) handshake_timeout: Duration,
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
            certificate: None,
            key: None,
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
        match (&self.tls.certificate, &self.tls.key) {
            (Some(_), None) => validation.reject("tls.key", "is needed with a certificate"),
            (None, Some(_)) => validation.reject("tls.certificate", "is needed with a key"),
            (Some(_), Some(_)) if cfg!(not(feature = "tls")) => {
                validation.reject(
                    "tls.certificate",
                    "needs the feature `tls` of beanpole-axum",
                );
            }
            _ => {}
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
