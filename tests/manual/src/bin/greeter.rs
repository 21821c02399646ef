//! The program of `docs/first-service.md`, as it stands there.

include!(concat!(env!("OUT_DIR"), "/greeter.rs"));
