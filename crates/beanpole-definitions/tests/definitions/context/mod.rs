//! Files in a running context. What Spring does too is held by the conformance cases; these are
//! what only Rust has, and the rules in other combinations.

mod classes;
mod code;
mod editors;
mod faults;
mod reading;
mod values;

use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, ContextBuilder, Error};
use beanpole_config::Sources;
use beanpole_definitions::{
    Class, DefinitionFiles, ErrorKind as FaultKind, Fault, Reader, Settable, class_methods,
};

trait Store: Send + Sync {
    fn url(&self) -> &str;
}

#[derive(Clone, Debug, PartialEq, Settable)]
struct Limit {
    rate: u32,
    burst: u32,
    inner: Vec<Limit>,
}

impl Default for Limit {
    fn default() -> Self {
        Self {
            rate: 1,
            burst: 1,
            inner: Vec::new(),
        }
    }
}

#[derive(Class, Default)]
#[class(default, provides(dyn Store))]
struct Pool {
    #[property]
    url: String,
    #[property]
    max_size: u32,
    #[property]
    timeout: Option<Duration>,
    #[property]
    ports: Vec<u16>,
    #[property]
    limit: Limit,
    #[property]
    spare: Option<Limit>,
    #[property]
    regions: BTreeMap<String, Limit>,
}

#[class_methods]
impl Pool {
    #[constructor]
    async fn connect(url: String) -> Result<Self, std::io::Error> {
        tokio::time::sleep(Duration::from_secs(2)).await;
        if url.is_empty() {
            return Err(std::io::ErrorKind::ConnectionRefused.into());
        }
        let mut pool = Self::default();
        (pool.url, pool.limit.burst) = (url, 50);
        Ok(pool)
    }

    #[factory]
    async fn replica(&self) -> Self {
        Self {
            url: self.url.clone(),
            ..Self::default()
        }
    }

    #[factory]
    fn describe(&self, prefix: String) -> String {
        prefix + &self.url
    }
}

impl Store for Pool {
    fn url(&self) -> &str {
        &self.url
    }
}

#[derive(Class, Default)]
#[class(default)]
struct Orders {
    #[property]
    main_store: Option<Arc<dyn Store>>,
    #[property]
    pool: Option<Arc<Pool>>,
    #[property]
    note: String,
}

fn files(toml: &str) -> DefinitionFiles {
    let files = DefinitionFiles::new(Reader::new().toml("beans.toml", toml));
    files.register::<Pool>().register::<Orders>()
}

fn builder(files: DefinitionFiles) -> ContextBuilder {
    let builder = ApplicationContext::builder().config(Sources::empty());
    builder.definition_processor(files)
}

async fn start(toml: &str) -> ApplicationContext {
    builder(files(toml)).start().await.unwrap()
}

async fn refusal(toml: &str) -> Error {
    builder(files(toml)).validate().await.unwrap_err()
}

/// The kind of each fault, where it is a file's.
fn kinds(error: &Error) -> Vec<Option<FaultKind>> {
    let kind = |fault: &beanpole::Fault| Some(fault.source()?.downcast_ref::<Fault>()?.kind());
    error.faults().iter().map(kind).collect()
}
