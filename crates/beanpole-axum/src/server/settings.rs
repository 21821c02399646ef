//! The keys under `server`, with their defaults and limits.

use std::time::Duration;

use beanpole::Config;
use beanpole::config::Validation;

#[derive(Debug, serde::Deserialize)]
#[serde(default)]
pub(super) struct Settings {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) header_timeout: Duration,
    pub(super) drain_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".to_owned(),
            port: 8080,
            // It also ends idle connections, so it is above the minute for which load balancers
            // commonly keep theirs.
            header_timeout: Duration::from_secs(75),
            // Leaves some of the context's thirty seconds to the services that stop later.
            drain_timeout: Duration::from_secs(20),
        }
    }
}

impl Config for Settings {
    const PREFIX: &'static str = "server";

    fn validate(&self, validation: &mut Validation) {
        if self.host.is_empty() {
            validation.reject(
                "host",
                "must not be empty: every interface is `0.0.0.0` or `::`",
            );
        }
        if self.header_timeout.is_zero() || self.header_timeout > A_YEAR {
            validation.reject("header_timeout", "must be above zero, and at most a year");
        }
    }
}

/// hyper adds the timeout to the present, which must not overflow.
const A_YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
