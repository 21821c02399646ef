//! Layered configuration for beanpole, usable on its own.
//!
//! [`Sources`] stacks defaults, files, variables and overrides, and loads them into an
//! [`Environment`], which binds them to your types with serde. A value stays text until its type
//! is known, and an [`Error`] holds every [`Fault`] at once, each with its [`Origin`].
//!
//! ```
//! use beanpole_config::Sources;
//! use std::time::Duration;
//!
//! #[derive(serde::Deserialize)]
//! struct Database { url: String, max_size: u32, timeout: Duration }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), beanpole_config::Error> {
//! let environment = Sources::empty()
//!     .text("application.toml", "[database]\nurl = 'sqlite:${file:shop.db}'\ntimeout = '30s'")
//!     .variables([("DATABASE_MAX_SIZE", "8")])
//!     .load()
//!     .await?;
//! let database: Database = environment.bind("database")?;
//! assert_eq!(database.url, "sqlite:shop.db");
//! assert_eq!(database.max_size, 8);
//! assert_eq!(database.timeout, Duration::from_secs(30));
//! # Ok(()) }
//! ```
//!
//! A program starts from [`Sources::standard`], which reads `application.{toml,yaml,yml,properties}`
//! and `.env` in the working directory, and the environment variables. No runtime is needed.
//!
//! # Where to go next
//!
//! | To | Use |
//! | --- | --- |
//! | Add files, Docker or Kubernetes secrets, arguments, or a store of your own | [`Sources`], [`Source`] |
//! | Read a key, a struct, or a text with `${key:default}` | [`Environment::get`], [`Environment::bind`], [`Environment::resolve_as`] |
//! | Check values that their types cannot | [`Config`] |
//! | Choose files and documents by profile | [`Sources::profiles`], [`ProfileExpression`] |
//! | Find typos, and see the effective values with secrets masked | [`Environment::warnings`], [`Environment::properties`] |
//! | List the keys of a type for `--help` | [`Sources::keys`] |
//! | Load again, and learn what changed | [`Sources::reload`], [`Environment::recording`], [`Environment::fingerprint`] |
//!
//! Spring Boot's files load too: several documents in a file, `spring.profiles.*` and
//! `spring.config.import`. The manual starts at `docs/configuration.md` in beanpole's source.
//!
//! # Features
//!
//! `yaml`, which is on by default, reads `.yaml` and `.yml` files.

// In the order of the data's flow: no module imports from a group below its own.
mod error;
mod key;
mod limits;
mod scalar;
mod secret;
mod size;
mod template;
mod warning;

mod disk;
mod profile;
mod store;

mod formats;
mod lookup;

mod placeholder;

mod bind;
mod config;
mod report;

mod environment;

mod reads;
mod source;

mod sources;

mod keys;
mod load;

/// The attribute that an implementation of [`Source`] takes.
pub use async_trait::async_trait;

pub use config::{Config, Validation};
pub use disk::Fingerprint;
pub use environment::Environment;
pub use error::{Error, ErrorKind, Fault, Origin};
pub use keys::Key;
pub use profile::ProfileExpression;
pub use reads::Reads;
pub use report::Property;
pub use secret::masked;
pub use size::Size;
pub use source::Source;
pub use sources::Sources;
pub use warning::{Warning, WarningKind};

/// Any error that a [`Source`] or a converter returns.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;
