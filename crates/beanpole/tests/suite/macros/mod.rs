//! The macros. Whatever they write must pass the lints below.

#![forbid(unsafe_code)]
#![deny(warnings, unused_qualifications, unused_results, clippy::pedantic)]

mod advice;
mod components;
mod conditions;
mod functions;
mod methods;
mod mistakes;
mod names;
mod scanning;
mod scheduled;

use std::sync::Mutex;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder};

/// What the beans of one context did, in order.
#[derive(Default)]
struct Journal(Mutex<Vec<String>>);

impl Journal {
    fn write(&self, entry: &str) {
        self.0.lock().unwrap().push(entry.to_owned());
    }

    fn entries(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }
}

/// A context with a journal, and these keys for all its configuration.
fn with(keys: &[(&str, &str)]) -> ContextBuilder {
    let set = |sources: Sources, (key, value): &(&str, &str)| sources.set(*key, value);
    ApplicationContext::builder()
        .config(keys.iter().fold(Sources::empty(), set))
        .bean(Bean::from_fn(Journal::default))
}
