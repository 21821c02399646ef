//! Binds what beans take from the configuration, so that its faults join those of the wiring.

use beanpole_config::Environment;

use super::rebind::InForce;
use super::{Plan, Report, Wiring};
use crate::definition::{Definition, Subject, site_of};
use crate::error::{Error, ErrorKind, Fault, Hop};

impl Plan {
    /// Loads the configuration if it was given or a bean needs it, and binds every value.
    pub(super) async fn bind_values(&mut self, report: &mut Report) {
        let mut params = self.nodes.iter().flat_map(|node| &node.definition.params.0);
        if !self.configuration.is_in_use() && !params.any(|param| param.binding().is_some()) {
            return;
        }
        match self.configuration.load().await {
            Ok(environment) => self.bind_from(&environment, report),
            Err(error) => report.error(&error),
        }
    }

    fn bind_from(&mut self, environment: &Environment, report: &mut Report) {
        let (mut in_force, (fixed, reads)) = (InForce::default(), environment.recording());
        in_force.fixed = self.configuration.reads_of_definitions();
        in_force.fixed.push(reads);
        if !self.reloadables.is_empty()
            && let Err(error) = in_force.read_settings(&fixed)
        {
            report.error(&error);
        }
        for bean in self.ids() {
            let definition = &mut self.nodes[bean.index()].definition;
            let own = definition.reloadable.then(|| {
                let (recording, reads) = environment.recording();
                in_force.of_reloadables.insert(bean, reads);
                recording
            });
            for index in 0..definition.params.0.len() {
                let Some(binding) = definition.params.0[index].binding_mut() else {
                    continue;
                };
                // A bean that keeps the environment may read ever more keys, and a record grows with them.
                let is_kept = matches!(binding.subject, Subject::Environment);
                let environment = match &own {
                    None if is_kept && self.reloadables.is_empty() => environment,
                    own => own.as_ref().unwrap_or(&fixed),
                };
                if matches!(binding.subject, Subject::Text(None)) {
                    report.fault(|| lacks_text(definition, index));
                } else if let Err(error) = binding.bind(environment) {
                    for fault in error.faults() {
                        report.fault(|| fault.clone().via([hop(definition, index)]));
                    }
                }
            }
        }
        *self.in_force.lock() = in_force;
        let mut known = Vec::new();
        for (_, plan) in self.lineage() {
            for warning in &plan.warnings {
                known.push(warning.message());
            }
        }
        let mut warnings = environment.warnings();
        warnings.extend(environment.profile_warnings());
        let found = warnings.iter().map(|warning| {
            let fault = Fault::new(ErrorKind::Config, warning.to_string());
            site_of(&warning.origin).into_iter().fold(fault, Fault::at)
        });
        #[cfg(feature = "cli")]
        let found = found.chain(self.unread_arguments(environment, &warnings));
        (report.warnings).extend(found.filter(|it| !known.contains(&it.message())));
    }
}

pub(super) fn hop(definition: &Definition, index: usize) -> Hop {
    let param = &definition.params.0[index];
    let need = match param.binding().map(|binding| &binding.subject) {
        Some(Subject::Prefix("")) => "is bound from the top level".to_owned(),
        Some(Subject::Prefix(prefix)) => format!("is bound from `{prefix}`"),
        // The text is not quoted, since its default may be a secret.
        _ => format!("needs a value ({})", param.label(index)),
    };
    definition.hop().because(need)
}

fn lacks_text(definition: &Definition, index: usize) -> Fault {
    let message = format!("a `Value` of `{}` has no text", definition.name);
    Fault::new(ErrorKind::InvalidDefinition, message)
        .via([hop(definition, index)])
        .help(format!("add `.value({index}, \"${{key:default}}\")`"))
}

impl Wiring {
    /// The context's configuration, as of its latest reload that succeeded. If nothing has needed it so far, it is loaded now; dropping
    /// the future leaves that to the next caller.
    ///
    /// # Errors
    /// If it is loaded now, and a source cannot be read.
    pub async fn environment(&self) -> Result<Environment, Error> {
        let reloaded = self.0.in_force.lock().reloaded.clone();
        match reloaded {
            Some(environment) => Ok(environment),
            None => self.0.configuration.load().await,
        }
    }
}
