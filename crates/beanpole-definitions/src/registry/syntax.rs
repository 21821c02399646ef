//! Checks that the property paths and expressions of every definition parse.
//!
//! It runs after placeholders are filled, since they may stand inside an expression, and before
//! merging, so that a parent's mistake is reported once.

use super::Registry;
use crate::expression::Template;
use crate::fault::Report;
use crate::{Definition, Value, ValueKind, path};

pub(crate) fn check(registry: &Registry, report: &mut Report) {
    for (name, definition) in registry.iter() {
        report.about(Some(name));
        check_definition(definition, report);
    }
    report.about(None);
}

fn check_definition(definition: &Definition, report: &mut Report) {
    for path in definition.properties.iter().map(|property| &property.path) {
        report.check(path::parse(&path.text).map_err(|problem| problem.at(&path.location)));
    }
    definition
        .values()
        .for_each(|value| check_value(value, report));
}

fn check_value(value: &Value, report: &mut Report) {
    match &value.kind {
        ValueKind::Text { text, .. } if report.was_unfilled(text, &value.location) => {}
        ValueKind::Text { text, .. } => {
            report.check(Template::parse(text).map_err(|problem| problem.at(&value.location)));
        }
        ValueKind::Bean(inner) => check_definition(inner, report),
        _ => value
            .children()
            .for_each(|child| check_value(child, report)),
    }
}
