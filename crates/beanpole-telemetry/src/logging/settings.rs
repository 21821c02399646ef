//! The keys under `log`, and the filter that they and `RUST_LOG` give.

use std::sync::Arc;

use beanpole::config::{Environment, Validation};
use beanpole::{Bean, BoxError, Config, Value};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// The name of the [`Directives`] bean.
pub(super) const DIRECTIVES: &str = "log_directives";
const RUST_LOG: &str = "${RUST_LOG:}";

/// What needs a restart.
#[derive(Debug, Default, serde::Deserialize)]
#[serde(default)]
pub(super) struct Output {
    pub(super) format: Format,
}

#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    #[default]
    Text,
    Json,
}

impl Config for Output {
    const PREFIX: &'static str = "log";
}

impl Output {
    pub(super) fn bean() -> Bean<Self> {
        (Bean::<Self>::config().name("log_format")).describe_keys(|keys| {
            keys.doc("format", "`text` or `json`.")
                .default_value("format", "text");
        })
    }
}

/// What can be reloaded.
#[derive(Debug, Default, serde::Deserialize)]
#[serde(default)]
pub(super) struct Level {
    /// A list, so that a file can have one directive a line.
    level: Vec<String>,
}

impl Config for Level {
    const PREFIX: &'static str = "log";

    fn validate(&self, validation: &mut Validation) {
        if let Err(why) = parse(&self.level.join(",")) {
            validation.reject("level", why);
        }
    }
}

impl Level {
    pub(super) fn bean() -> Bean<Self> {
        (Bean::<Self>::config().name("log_level").reloadable()).describe_keys(|keys| {
            let doc = "A level, and levels for targets, such as `warn,orders=debug`.";
            keys.doc("level", doc).default_value("level", "info");
        })
    }
}

/// The filter that the configuration asks for.
pub(super) struct Directives(pub(super) EnvFilter);

impl Directives {
    pub(super) fn bean() -> Bean<Self> {
        let make = |level: Arc<Level>, Value(rust_log)| Self::choose(&level, rust_log);
        Bean::try_from_fn(make)
            .value(1, RUST_LOG)
            .param(1, |it| {
                it.describe_keys(|keys| _ = keys.doc("", "Replaces `log.level`."))
            })
            .name(DIRECTIVES)
            .reloadable()
    }

    /// For the time before there are beans.
    pub(super) fn read(level: &Level, environment: &Environment) -> Result<Self, BoxError> {
        Self::choose(level, environment.resolve(RUST_LOG)?)
    }

    /// `RUST_LOG` if it is set, in the configuration's variables or the process's; else `log.level`.
    fn choose(level: &Level, rust_log: String) -> Result<Self, BoxError> {
        let mut places = [rust_log].into_iter().chain(std::env::var("RUST_LOG"));
        Ok(Self(match places.find(|text| !text.trim().is_empty()) {
            Some(text) => (EnvFilter::try_new(&text))
                .map_err(|why| format!("`RUST_LOG` is `{text}`, which is no filter: {why}"))?,
            None => parse(&level.level.join(","))?,
        }))
    }
}

/// Stricter than `EnvFilter`, which takes a misspelt level for a target, and then logs nothing.
pub(super) fn parse(text: &str) -> Result<EnvFilter, String> {
    let directives = text.split(',').map(str::trim).filter(|it| !it.is_empty());
    let mut directives: Vec<_> = directives.collect();
    let is_level = |directive: &&str| directive.parse::<LevelFilter>().is_ok();
    if let Some(word) = (directives.iter()).find(|it| !it.contains('=') && !is_level(it)) {
        return Err(format!(
            "`{word}` is no level: use off, error, warn, info, debug or trace, or `{word}=debug` for a target"
        ));
    }
    if !directives.iter().any(is_level) {
        directives.insert(0, "info");
    }
    EnvFilter::try_new(directives.join(",")).map_err(|why| why.to_string())
}
