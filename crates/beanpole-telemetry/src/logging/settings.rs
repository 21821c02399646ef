//! The keys under `log`, and the filter that they and `RUST_LOG` give.

use beanpole::config::{Environment, Validation};
use beanpole::{BoxError, Config};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

#[derive(Debug, Default, serde::Deserialize)]
#[serde(default)]
pub(super) struct Settings {
    /// A list, so that a file can have one directive a line.
    level: Vec<String>,
    pub(super) format: Format,
}

#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    #[default]
    Text,
    Json,
}

impl Config for Settings {
    const PREFIX: &'static str = "log";

    fn validate(&self, validation: &mut Validation) {
        if let Err(why) = parse(&self.level.join(",")) {
            validation.reject("level", why);
        }
    }
}

impl Settings {
    /// `RUST_LOG` if it is set, in the configuration's variables or the process's; else `log.level`.
    pub(super) fn filter(&self, environment: &Environment) -> Result<EnvFilter, BoxError> {
        let rust_log = environment.get::<String>("RUST_LOG")?;
        let rust_log = rust_log.or_else(|| std::env::var("RUST_LOG").ok());
        Ok(match rust_log.filter(|text| !text.trim().is_empty()) {
            Some(text) => (EnvFilter::try_new(&text))
                .map_err(|why| format!("`RUST_LOG` is `{text}`, which is no filter: {why}"))?,
            None => parse(&self.level.join(","))?,
        })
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
