//! `--check`: everything that a start would check, and no factory.

use std::fmt;

use beanpole_config::Environment;

use crate::context::ContextBuilder;
use crate::error::{Error, Fault, Site};
use crate::plan::Wiring;

/// Checks the wiring and the configuration, as [`validate`](ContextBuilder::validate) does, and
/// keeps the result in a form to print. The future can be dropped at any time.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, cli};
/// # #[tokio::main] async fn main() {
/// let app = ApplicationContext::builder().bean(Bean::from_fn(|port: Arc<u16>| port.to_string()));
/// let check = cli::check(app).await;
/// assert!(!check.passed());
/// assert!(check.to_string().starts_with("error: no bean provides `u16`"));
/// # }
/// ```
pub async fn check(app: ContextBuilder) -> Check {
    let configuration = app.configuration();
    Check {
        result: app.validate().await,
        environment: configuration.if_loaded(),
        deny_warnings: false,
    }
}

/// What [`check`] found. `Display` gives a report for people, which ends with the verdict.
#[derive(Clone, Debug)]
pub struct Check {
    result: Result<Wiring, Error>,
    environment: Option<Environment>,
    deny_warnings: bool,
}

impl Check {
    /// Whether a warning fails the check too. By default it does not.
    #[must_use]
    pub fn deny_warnings(mut self, deny: bool) -> Self {
        self.deny_warnings = deny;
        self
    }

    /// Whether there is no fault, and no warning that is denied.
    pub fn passed(&self) -> bool {
        self.faults().is_empty() && (!self.deny_warnings || self.warnings().is_empty())
    }

    /// What would keep the application from starting.
    pub fn faults(&self) -> &[Fault] {
        self.result.as_ref().err().map_or(&[], Error::faults)
    }

    /// What is probably a mistake.
    pub fn warnings(&self) -> &[Fault] {
        (self.result.as_ref()).map_or_else(Error::warnings, Wiring::warnings)
    }

    /// The report as `cargo check --message-format=json` would print it: a line for each fault and
    /// warning, which holds a rustc diagnostic, and then a line with the verdict. Whatever has no
    /// place in a file is shown at the caller of this function.
    #[track_caller]
    pub fn to_json(&self) -> String {
        super::diagnostics::messages(self, &Site::caller())
    }

    /// Each fault and warning, with its level as rustc names it.
    pub(super) fn findings(&self) -> impl Iterator<Item = (&'static str, &Fault)> {
        let level = if self.deny_warnings {
            "error"
        } else {
            "warning"
        };
        let faults = self.faults().iter().map(|fault| ("error", fault));
        faults.chain(self.warnings().iter().map(move |it| (level, it)))
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (level, finding) in self.findings() {
            write!(f, "{level}: {finding}\n\n")?;
        }
        if let Some(environment) = &self.environment {
            for line in crate::definition::describe_loaded(environment) {
                writeln!(f, "{line}")?;
            }
        }
        let warnings = counted(self.warnings().len(), "warning");
        match &self.result {
            Ok(wiring) if self.passed() => {
                let beans = counted(wiring.beans().len(), "bean");
                write!(f, "the check passed: {beans}, {warnings}")
            }
            Ok(_) => write!(f, "the check failed: {warnings}, and warnings are denied"),
            Err(error) => {
                let errors = counted(error.faults().len(), "error");
                write!(f, "the check failed: {errors}, {warnings}")
            }
        }
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
