//! The targets of `beanpole-config`.

#![expect(dead_code, reason = "the types are only bound")]

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use beanpole_config::{Environment, ProfileExpression, Size, Sources};
use serde::Deserialize;

use crate::scratch::Slot;
use crate::{Target, block_on, imports, show, worded};

#[derive(Deserialize)]
struct App {
    name: String,
    port: Option<u16>,
    ratio: Option<f32>,
    big: Option<i128>,
    on: Option<bool>,
    letter: Option<char>,
    timeout: Option<Duration>,
    size: Option<Size>,
    address: Option<SocketAddr>,
    password: Option<String>,
    pair: Option<(u8, String)>,
    #[serde(default)]
    hosts: Vec<String>,
    #[serde(default)]
    codes: BTreeMap<i32, Vec<u8>>,
    #[serde(default)]
    children: Vec<App>,
    #[serde(default)]
    pools: BTreeMap<String, Pool>,
    mode: Option<Mode>,
    store: Option<Store>,
    flat: Option<Flat>,
    either: Option<Either>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pool {
    max_size: u32,
    idle: Option<Duration>,
}

#[derive(Deserialize)]
enum Mode {
    Off,
    Fixed(u8),
    Range(u8, u8),
    Pooled { max_size: u32 },
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Store {
    Memory,
    Disk {
        path: String,
        max_size: Option<u32>,
        sync: bool,
    },
}

#[derive(Deserialize)]
struct Flat {
    name: String,
    #[serde(flatten)]
    pool: Pool,
    #[serde(flatten)]
    forms: Forms,
}

#[derive(Deserialize)]
struct Forms {
    port: Option<u16>,
    address: Option<SocketAddr>,
    password: Option<String>,
    pair: Option<(u8, String)>,
    mode: Option<Mode>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Either {
    Number(u64),
    Several(Vec<Either>),
    Pool(Pool),
}

pub fn file(name: &str) -> Target {
    let slot = Slot::new(name);
    // What an input can import, or read a secret from.
    Slot::new("more.yml").fill(b"spring.config.import: input.yaml\napp.name: more");
    Slot::new("more-a.yml").fill(b"app.port: 1");
    Slot::new("secret").fill(b"text\n");
    let folder = slot.path.parent().unwrap().as_os_str();
    let sources = Sources::empty()
        .default_value("app.hosts", "a,b")
        .file(&slot.path)
        .variables([("APP_POOLS_MAIN_MAX_SIZE", "8")])
        .variables([("SCRATCH", folder)]);
    let empty = Environment::default();
    Box::new(move |data| {
        if !imports::config_is_confined(data) {
            return;
        }
        slot.fill(data);
        if let Some(environment) = worded(block_on(sources.clone().load())) {
            let (recording, reads) = environment.recording();
            worded(recording.bind::<App>("app"));
            worded(recording.get::<BTreeMap<String, String>>("app"));
            worded(environment.bind::<serde_json::Value>(""));
            list(&environment);
            assert_eq!(reads.changed(&environment), [""; 0]);
            reads.changed(&empty).into_iter().for_each(show);
        }
    })
}

/// The first line is resolved; the others are the values of `a`, `b`, and so on.
pub fn placeholders(text: &str) {
    let mut lines = text.split('\n');
    let text = lines.next().unwrap_or_default();
    let values = ["a", "b", "c.d", "password", "list[0]"]
        .into_iter()
        .zip(lines);
    let sources = values.fold(Sources::empty(), |all, (key, value)| all.set(key, value));
    if let Some(environment) = worded(block_on(sources.load())) {
        let resolved = worded(environment.resolve(text));
        if !text.contains('$') {
            assert_eq!(resolved.as_deref(), Some(text));
        }
        worded(environment.resolve_as::<Vec<i64>>(text));
        worded(environment.resolve_as::<Duration>(text));
        worded(environment.resolve_as::<Size>(text));
        list(&environment);
    }
}

pub fn profiles(text: &str) {
    let Some(condition) = worded(text.parse::<ProfileExpression>()) else {
        return;
    };
    assert_eq!(condition.to_string().parse().ok(), Some(condition.clone()));
    // It may be one level too deep.
    if let Ok(opposite) = format!("!({text})").parse::<ProfileExpression>() {
        let active = ["a", "prod"];
        assert_ne!(opposite.matches(&active), condition.matches(&active));
    }
}

fn list(environment: &Environment) {
    environment.properties().into_iter().for_each(show);
    environment.warnings().into_iter().for_each(show);
    environment.profile_warnings().into_iter().for_each(show);
}
