//! `--print-config`: the values that the application would run with.

use std::fmt;

use beanpole_config::{Environment, Property};

use super::settings::{self, Setting};
use crate::context::ContextBuilder;
use crate::definition::describe_loaded;
use crate::error::{Error, Fault};

/// Loads the configuration, and gives each value with its origin. Secrets are masked. It runs the
/// check too, which tells what variables of the process are read. The future can be dropped at any
/// time.
///
/// ```
/// # use beanpole::{ApplicationContext, cli, config::Sources};
/// # #[tokio::main] async fn main() -> Result<(), beanpole::Error> {
/// let app = ApplicationContext::builder().config(Sources::empty().set("db.password", "hunter2"));
/// let config = cli::effective_config(app).await?;
/// assert_eq!(config.properties()[0].value, "******");
/// # Ok(()) }
/// ```
///
/// # Errors
/// If a source cannot be read. A fault of the check is no error here, since these values are what
/// one looks at to find its cause.
pub async fn effective_config(mut app: ContextBuilder) -> Result<EffectiveConfig, Error> {
    let (mut definitions, processors) = app.take_definitions();
    let environment = definitions.environment().await?;
    let processed = definitions.process(&processors).await;
    let presence = definitions.presence().await?;
    let sources = definitions.configuration.sources();
    let mut defaults =
        settings::declared(&definitions, &sources, |bean| presence[bean] != Some(false));
    let error = match processed {
        Ok(()) => Box::pin(ContextBuilder::check_processed(definitions))
            .await
            .err(),
        Err(error) => Some(error),
    };
    let properties = environment.properties();
    defaults.retain(|it| it.is_single() && it.key.default.is_some());
    defaults.retain(|it| !environment.contains(&it.key.name));
    Ok(EffectiveConfig {
        environment,
        properties,
        defaults,
        error,
    })
}

/// What [`effective_config`] found. `Display` gives the profiles, the files, and a line for each key.
#[derive(Clone, Debug)]
pub struct EffectiveConfig {
    environment: Environment,
    properties: Vec<Property>,
    defaults: Vec<Setting>,
    error: Option<Error>,
}

impl EffectiveConfig {
    /// The keys that are set, with their masked values and their origins.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// The keys that nothing sets, and that have a known default.
    pub fn defaults(&self) -> &[Setting] {
        &self.defaults
    }

    /// What the check finds wrong with this configuration, or with the wiring.
    pub fn faults(&self) -> &[Fault] {
        self.error.as_ref().map_or(&[], Error::faults)
    }
}

impl fmt::Display for EffectiveConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for line in describe_loaded(&self.environment) {
            writeln!(f, "# {line}")?;
        }
        let set = self.properties.iter().map(|it| (&it.key, it.to_string()));
        let unset = self.defaults.iter().filter_map(|Setting { key, .. }| {
            let line = format!("{} = {:?} (the default)", key.name, key.default.as_ref()?);
            Some((&key.name, line))
        });
        let mut lines: Vec<_> = set.chain(unset).collect();
        // The sort is stable and stops at an index, so the items of a list keep their order.
        lines.sort_by_key(|(key, _)| key.split('[').next());
        lines.iter().try_for_each(|(_, line)| writeln!(f, "{line}"))
    }
}
