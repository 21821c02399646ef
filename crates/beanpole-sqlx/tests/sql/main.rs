//! The tests of beanpole-sqlx. Those that need PostgreSQL are ignored unless asked for:
//!
//! ```sh
//! .ci/postgres cargo test -p beanpole-sqlx -- --include-ignored
//! ```
//!
//! They use the real clock, since a paused one would run on while the database is at work.

#![allow(clippy::duplicate_mod, reason = "`suite` is built for each database")]

mod postgres;
mod settings;
mod sqlite;
mod support;
