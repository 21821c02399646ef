//! The real binary on a real PostgreSQL. Tests that need the server are ignored unless asked for:
//!
//! ```sh
//! .ci/postgres cargo test -p shortener -- --include-ignored
//! ```

#![cfg(unix)]

mod api;
mod background;
mod client;
mod database;
mod faults;
mod load;
mod operations;
mod process;
mod reload;
mod tls;
