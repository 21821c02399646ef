//! The fuzz targets, in one binary so that they link once. `FUZZ_TARGET` chooses.
//!
//! Invariant: a target uses only public APIs, and words every error, since that is code too.

#![no_main]

mod classes;
mod config;
mod definitions;
mod imports;
mod scratch;

use std::fmt::Display;
use std::hint::black_box;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

type Target = Box<dyn Fn(&[u8]) + Send + Sync>;

static TARGET: LazyLock<Target> =
    LazyLock::new(
        || match std::env::var("FUZZ_TARGET").unwrap_or_default().as_str() {
            "placeholders" => of_text(config::placeholders),
            "profiles" => of_text(config::profiles),
            "dotenv" => config::file("input.env"),
            "properties" => config::file("input.properties"),
            "config-toml" => config::file("input.toml"),
            "config-yaml" => config::file("input.yaml"),
            "expressions" => of_text(definitions::expression),
            "paths" => of_text(definitions::paths),
            "beans-xml" => definitions::files("input.xml"),
            "beans-toml" => definitions::files("input.toml"),
            other => panic!("`{other}` is not a target"),
        },
    );

libfuzzer_sys::fuzz_target!(|data: &[u8]| TARGET(data));

fn of_text(target: fn(&str)) -> Target {
    Box::new(move |data| {
        if let Ok(text) = str::from_utf8(data) {
            target(text);
        }
    })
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
