//! The fuzz targets, in one binary so that they link once. `FUZZ_TARGET` chooses.
//!
//! Invariant: a target uses only public APIs, and words every error, since that is code too.

#![no_main]

mod classes;
mod config;
mod definitions;
mod scratch;

use std::fmt::Display;
use std::hint::black_box;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

static TARGET: LazyLock<fn(&[u8])> =
    LazyLock::new(
        || match std::env::var("FUZZ_TARGET").unwrap_or_default().as_str() {
            "placeholders" => |data| as_text(data, config::placeholders),
            "profiles" => |data| as_text(data, config::profiles),
            "dotenv" => |data| config::file("input.env", data),
            "properties" => |data| config::file("input.properties", data),
            "config-toml" => |data| config::file("input.toml", data),
            "config-yaml" => |data| config::file("input.yaml", data),
            "expressions" => |data| as_text(data, definitions::expression),
            "paths" => |data| as_text(data, definitions::paths),
            "beans-xml" => |data| definitions::file("input.xml", data),
            "beans-toml" => |data| definitions::file("input.toml", data),
            other => panic!("`{other}` is not a target"),
        },
    );

libfuzzer_sys::fuzz_target!(|data: &[u8]| TARGET(data));

fn as_text(data: &[u8], target: fn(&str)) {
    if let Ok(text) = str::from_utf8(data) {
        target(text);
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());
    RUNTIME.block_on(future)
}

fn show(value: impl Display) {
    black_box(value.to_string());
}

fn worded<T>(outcome: Result<T, impl Display>) -> Option<T> {
    outcome.map_err(show).ok()
}
