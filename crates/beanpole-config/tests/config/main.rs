//! The tests of beanpole-config, through its public API.
#![cfg(feature = "yaml")]

mod binding;
mod faults;
mod files;
mod layers;
mod limits;
mod placeholders;
mod profiles;
mod secrets;
mod values;

use beanpole_config::{Environment, Error, Sources};

fn try_load(sources: Sources) -> Result<Environment, Error> {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(sources.load())
}

fn load(sources: Sources) -> Environment {
    try_load(sources).unwrap()
}

fn toml(text: &str) -> Sources {
    Sources::empty().text("application.toml", text)
}

fn yaml(text: &str) -> Sources {
    Sources::empty().text("application.yaml", text)
}

fn properties(text: &str) -> Sources {
    Sources::empty().text("application.properties", text)
}

fn text(environment: &Environment, key: &str) -> String {
    environment.bind(key).unwrap()
}

fn convert<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    Environment::default().convert(text)
}

fn lines(items: Vec<impl ToString>) -> String {
    items
        .iter()
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join("\n")
}
