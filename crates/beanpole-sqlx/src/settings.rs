//! The keys under a database's prefix, with their defaults and limits.

use std::marker::PhantomData;
use std::time::Duration;

use beanpole::KeyDocs;
use beanpole::config::{Config, Validation};
use sqlx::Pool;
use sqlx::pool::PoolOptions;

use crate::driver::Driver;
use crate::name::DatabaseName;

/// Timeouts are added to the present, which must not overflow.
const A_YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// sqlx allocates a place for each connection at once.
const MOST_CONNECTIONS: u32 = 100_000;

/// It has no `Debug`, since it holds the password.
#[derive(serde::Deserialize)]
#[serde(bound = "")]
pub(crate) struct Settings<D: Driver, N> {
    pub(crate) url: String,
    pub(crate) password: Option<String>,
    #[serde(default = "default_size")]
    max_connections: u32,
    #[serde(default)]
    min_connections: u32,
    #[serde(default = "seconds::<30>")]
    pub(crate) connect_timeout: Duration,
    #[serde(default = "seconds::<30>")]
    acquire_timeout: Duration,
    #[serde(default = "seconds::<600>")]
    idle_timeout: Duration,
    #[serde(default = "seconds::<1800>")]
    max_lifetime: Duration,
    /// Stands in for all of the above.
    #[serde(skip)]
    pub(crate) existing: Option<Pool<D>>,
    #[serde(skip)]
    name: PhantomData<N>,
}

fn default_size() -> u32 {
    10
}

fn seconds<const SECONDS: u64>() -> Duration {
    Duration::from_secs(SECONDS)
}

impl<D: Driver, N> Settings<D, N> {
    /// For `--help`.
    pub(crate) fn describe(keys: &mut KeyDocs) {
        keys.doc(
            "url",
            &format!("Where the database is, like `{}`.", D::EXAMPLE_URL),
        )
        .doc(
            "password",
            "Replaces the password in the URL, and needs no escaping.",
        )
        .doc("max_connections", "The size of the pool.")
        .default_value("max_connections", default_size())
        .doc(
            "min_connections",
            "How many connections are kept open when idle.",
        )
        .default_value("min_connections", 0)
        .doc(
            "connect_timeout",
            "How long a start retries a server that is not up yet.",
        )
        .default_value("connect_timeout", "30s")
        .doc(
            "acquire_timeout",
            "How long a statement waits for a connection.",
        )
        .default_value("acquire_timeout", "30s")
        .doc(
            "idle_timeout",
            "How long an idle connection is kept. 0s is for ever.",
        )
        .default_value("idle_timeout", "10m")
        .doc(
            "max_lifetime",
            "The age at which a connection is replaced. 0s is never.",
        )
        .default_value("max_lifetime", "30m");
    }

    pub(crate) fn existing(pool: Pool<D>) -> Self {
        Self {
            url: String::new(),
            password: None,
            max_connections: 0,
            min_connections: 0,
            connect_timeout: Duration::ZERO,
            acquire_timeout: Duration::ZERO,
            idle_timeout: Duration::ZERO,
            max_lifetime: Duration::ZERO,
            existing: Some(pool),
            name: PhantomData,
        }
    }

    pub(crate) fn pool_options(&self) -> PoolOptions<D> {
        let unless_zero = |limit: Duration| (!limit.is_zero()).then_some(limit);
        D::pool_options()
            .max_connections(self.max_connections)
            .min_connections(self.min_connections)
            .acquire_timeout(self.acquire_timeout)
            .idle_timeout(unless_zero(self.idle_timeout))
            .max_lifetime(unless_zero(self.max_lifetime))
    }

    pub(crate) fn connect_options(&self) -> sqlx::Result<crate::driver::ConnectOptions<D>> {
        D::connect_options(&self.url, self.password.as_deref(), self.acquire_timeout)
    }

    fn validate_url(&self, validation: &mut Validation)
    where
        N: DatabaseName,
    {
        let reason = match self.connect_options() {
            _ if self.url.trim().is_empty() => "must not be empty".to_owned(),
            Ok(_) => return,
            Err(sqlx::Error::Configuration(cause)) => format!("is not a usable URL: {cause}"),
            Err(error) => format!("is not a usable URL: {error}"),
        };
        let reason = format!("{reason}; it should look like `{}`", D::EXAMPLE_URL);
        // A rejected value is shown, with its password masked up to the `@`. Where that `@` is
        // what is missing, the value is left out.
        let (_, rest) = self.url.split_once("://").unwrap_or(("", &self.url));
        if rest.contains(':') && !rest.contains('@') {
            validation.reject("", format!("`{}.url` {reason}", N::PREFIX));
        } else {
            validation.reject("url", reason);
        }
    }
}

impl<D: Driver, N: DatabaseName> Config for Settings<D, N> {
    const PREFIX: &'static str = N::PREFIX;

    fn validate(&self, validation: &mut Validation) {
        self.validate_url(validation);
        if !(1..=MOST_CONNECTIONS).contains(&self.max_connections) {
            let reason = format!("must be from 1 to {MOST_CONNECTIONS}");
            validation.reject("max_connections", reason);
        } else if self.min_connections > self.max_connections {
            validation.reject("min_connections", "must not exceed `max_connections`");
        }
        for (key, timeout, can_be_zero) in [
            ("connect_timeout", self.connect_timeout, false),
            ("acquire_timeout", self.acquire_timeout, false),
            ("idle_timeout", self.idle_timeout, true),
            ("max_lifetime", self.max_lifetime, true),
        ] {
            if timeout > A_YEAR {
                validation.reject(key, "must be at most a year");
            } else if timeout.is_zero() && !can_be_zero {
                validation.reject(key, "must be above zero");
            }
        }
    }
}
