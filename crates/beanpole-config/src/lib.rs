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

// In the order of the data's flow: no module imports from a group below its own.
mod error;
mod key;
mod limits;
mod scalar;
mod secret;
mod size;

mod profile;
mod store;

mod formats;
mod placeholder;

mod bind;
mod config;
mod report;

mod environment;

mod source;

mod sources;

mod load;

/// The attribute that an implementation of [`Source`] takes.
pub use async_trait::async_trait;

pub use config::{Config, Validation};
pub use environment::Environment;
pub use error::{Error, ErrorKind, Fault, Origin};
pub use profile::ProfileExpression;
pub use report::{Property, Warning};
pub use size::Size;
pub use source::Source;
pub use sources::Sources;

/// Any error that a [`Source`] or a converter returns.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;
