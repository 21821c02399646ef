//! Fills the `${...}` of definitions and aliases from the environment.
//!
//! Invariant: each text is filled once, and one that cannot be is reported and left as written.

use std::mem::take;

use beanpole_config::Environment;

use super::Registry;
use super::names::Registrar;
use crate::fault::{Problem, Report, is_secret_name};
use crate::{Definition, ErrorKind, Location, MethodOverride, Value, ValueKind, limits};

pub(crate) fn fill(registry: &mut Registry, environment: &Environment, report: &mut Report) {
    let mut filler = Filler {
        environment,
        report,
        added: 0,
    };
    for (name, definition) in &mut registry.definitions {
        filler.report.about(Some(name));
        filler.definition(definition);
    }
    filler.report.about(None);

    let mut registrar = Registrar::with(take(&mut registry.definitions), registry.allow_overriding);
    for (mut alias, mut target) in take(&mut registry.aliases) {
        // A definition's own name is never filled, so neither is a target that spells it.
        if !registrar.defines(&target.text) {
            filler.text(&mut target.text, &target.location);
        }
        // Nor is the class, as written, that stands for an unnamed bean.
        if target
            .text
            .rsplit_once('#')
            .is_none_or(|(stem, _)| stem != alias)
        {
            filler.text(&mut alias, &target.location);
        }
        filler.report.check(registrar.alias(alias, target));
    }
    let inactive = take(&mut registry.inactive);
    *registry = registrar.finish(report);
    registry.inactive = inactive;
}

/// `text` with its placeholders filled.
pub(crate) fn resolve(environment: &Environment, text: &str) -> Result<String, Problem> {
    let filled = environment.resolve(text);
    filled.map_err(|error| Problem::of_config(&error, ErrorKind::UnresolvedPlaceholder))
}

struct Filler<'a> {
    environment: &'a Environment,
    report: &'a mut Report,
    added: usize,
}

impl Filler<'_> {
    fn definition(&mut self, d: &mut Definition) {
        let names = [
            &mut d.class,
            &mut d.parent,
            &mut d.scope,
            &mut d.factory_bean,
            &mut d.factory_method,
        ];
        let callbacks = [&mut d.init, &mut d.destroy]
            .into_iter()
            .flatten()
            .map(|c| &mut c.method);
        let overriders = d.overrides.iter_mut().filter_map(|method| match method {
            MethodOverride::Lookup { bean, .. } => bean.as_mut(),
            MethodOverride::Replace { replacer, .. } => Some(replacer),
        });
        for name in names
            .into_iter()
            .flatten()
            .chain(&mut d.depends_on)
            .chain(callbacks)
            .chain(overriders)
        {
            self.text(&mut name.text, &name.location);
        }
        for argument in &mut d.arguments {
            self.value(
                argument.name.as_deref().unwrap_or_default(),
                &mut argument.value,
            );
        }
        for property in &mut d.properties {
            self.value(&property.path.text, &mut property.value);
        }
    }

    /// `key` is the name that the value is written under.
    fn value(&mut self, key: &str, value: &mut Value) {
        match &mut value.kind {
            ValueKind::Text { text, .. } => {
                self.report.conceal_secret(&value.location, key, text);
                if text.contains("${") {
                    let written = text.clone();
                    self.text(text, &value.location);
                    self.report.conceal(&value.location, written, text);
                }
            }
            ValueKind::Ref(text) | ValueKind::ParentRef(text) | ValueKind::IdRef(text) => {
                self.text(text, &value.location)
            }
            ValueKind::Bean(inner) => self.definition(inner),
            ValueKind::Map(map) | ValueKind::Props(map) => {
                for (name, entry) in &mut map.items {
                    self.value("", name);
                    // Either name may be the one that says it is a secret.
                    match &name.kind {
                        ValueKind::Text { text, .. } if is_secret_name(text) => {
                            self.value(text, entry)
                        }
                        _ => self.value(key, entry),
                    }
                }
                value.drop_repeats();
            }
            _ => {
                value
                    .children_mut()
                    .for_each(|child| self.value(key, child));
                value.drop_repeats();
            }
        }
    }

    fn text(&mut self, text: &mut String, at: &Location) {
        if !text.contains("${") || self.added > limits::BYTES {
            return;
        }
        match resolve(self.environment, text) {
            Ok(filled) => {
                self.added += filled.len().saturating_sub(text.len());
                *text = filled;
            }
            Err(problem) => self.report.push(problem.at(at)),
        }
        if self.added > limits::BYTES {
            self.report
                .push(Problem::limit(limits::BYTES, "bytes added by placeholders").at(at));
        }
    }
}
