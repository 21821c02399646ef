//! Looks up the names in a value, and lowers its inner beans.
//!
//! Invariant: `None` means that a fault has been reported, here or for a bean that is named.

use std::sync::Arc;

use super::bind::bind;
use super::catalog::{Miss, Target};
use super::computed::Computed;
use super::given::{Given, What};
use super::read::Reading;
use super::recipe::Supply;
use super::{Lowering, Site, type_names};
use crate::class::shape::Form;
use crate::expression::evaluate::Outcome;
use crate::expression::{Scalar, Template};
use crate::fault::Problem;
use crate::{ErrorKind, Location, Value, ValueKind};

/// Like collecting into an `Option`, but goes on to the end, so that every fault is found.
pub(super) fn every<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    items.collect::<Vec<_>>().into_iter().collect()
}

impl Lowering<'_> {
    pub(super) fn given(&mut self, value: &Value, site: &Site<'_>) -> Option<Given> {
        let at = &value.location;
        let what = match &value.kind {
            ValueKind::Null => What::Scalar(Scalar::Null, None),
            ValueKind::Text { text, type_name } => {
                let what = self.text(text, at)?;
                match type_name
                    .as_deref()
                    .filter(|name| !type_names::is_any(name))
                {
                    Some(name) => self.typed(what, name, at)?,
                    None => what,
                }
            }
            ValueKind::Ref(name) => What::Bean(self.target(name, false, at)?),
            ValueKind::ParentRef(name) => What::Bean(self.target(name, true, at)?),
            ValueKind::IdRef(name) => {
                // An editor's is checked when it is lowered again, as an ordinary bean.
                if !self.early && !matches!(self.catalog.find(name, false), Err(Miss::Abstract)) {
                    self.target(name, false, at)?;
                }
                What::text(name)
            }
            ValueKind::Bean(inner) => What::Bean(self.inner_bean(inner, site)?),
            ValueKind::List(list) | ValueKind::Array(list) | ValueKind::Set(list) => {
                What::List(every(list.items.iter().map(|item| self.given(item, site)))?)
            }
            ValueKind::Map(map) | ValueKind::Props(map) => {
                let entry =
                    |(key, value): &(_, _)| self.given(key, site).zip(self.given(value, site));
                What::Map(every(map.items.iter().map(entry))?)
            }
        };
        Some(what.at(at))
    }

    fn text(&mut self, text: &str, at: &Location) -> Option<What> {
        if self.report.was_unfilled(text, at) {
            return None;
        }
        let Some(template) = self.check(Template::parse(text).map_err(|p| p.at(at)))? else {
            return Some(What::text(text));
        };
        if let Some(bean) = template.lone_bean() {
            return self.target(bean, false, at).map(What::Bean);
        }
        let readings = every(template.reads().iter().map(|read| {
            let bean = self.target(&read.bean, false, at)?;
            self.check(Reading::new(
                bean,
                &read.path,
                self.classes,
                self.environment,
                at,
            ))
        }))?;
        if !readings.is_empty() {
            let computed = Computed::new(template, readings).map_err(|problem| problem.at(at));
            return Some(What::Computed(Arc::new(self.check(computed)?)));
        }
        let outcome = template.evaluate(|_| Ok(Outcome::Object(())));
        match self.check(outcome.map_err(|problem: Problem| problem.at(at)))? {
            Outcome::Scalar(scalar) => Some(What::Scalar(scalar, None)),
            Outcome::Object(()) => Some(What::Opaque),
        }
    }

    /// Reads a value as the type that was written for it, before its receiver converts it again.
    fn typed(&mut self, what: What, name: &str, at: &Location) -> Option<What> {
        let What::Scalar(scalar, _) = &what else {
            return Some(what);
        };
        let Some(ty) = type_names::built_in(name).filter(|_| *scalar != Scalar::Null) else {
            return Some(match scalar {
                Scalar::Null => what,
                _ => What::Typed(scalar.to_string(), name.to_owned()),
            });
        };
        let recipe = self.check(bind(&what.clone().at(at), &ty, self.environment))?;
        let shown = match (recipe.make(&mut Supply(None)), &ty.form) {
            (Ok(value), Form::Text(text)) => (text.show)(&*value),
            _ => None,
        };
        Some(What::Scalar(shown.unwrap_or(scalar.clone()), Some(ty.key)))
    }

    pub(super) fn target(&mut self, name: &str, in_parent: bool, at: &Location) -> Option<Target> {
        let miss = match self.catalog.find(name, in_parent) {
            Ok(target) => return Some(target),
            Err(miss) => miss,
        };
        let fault = |kind, message: String| Problem::new(kind, message).at(at);
        let fault = match miss {
            Miss::Broken => return None,
            Miss::Unknown if self.report.was_unfilled(name, at) => return None,
            Miss::Unknown if self.early => fault(
                ErrorKind::InvalidDefinition,
                format!("an editor is made before all other beans, so it cannot use `{name}`"),
            )
            .with_help("give it text, placeholders and inner beans only"),
            Miss::Unknown if in_parent => fault(
                ErrorKind::NoSuchBean,
                format!("no parent context has a bean named `{name}`"),
            ),
            Miss::Unknown => fault(ErrorKind::NoSuchBean, format!("no bean is named `{name}`"))
                .with_suggestion(self.report.suggest(name, self.catalog.names())),
            Miss::Abstract => super::is_abstract(name, at),
            Miss::NotAFactory => fault(
                ErrorKind::NotAFactory,
                format!("`{}` is not a factory bean", name.trim_start_matches('&')),
            )
            .with_help("leave out the `&`"),
            Miss::Waiting(_) => fault(
                ErrorKind::Circular,
                format!("`{name}` is made by a chain of factory beans that leads back to it"),
            ),
        };
        self.check(Err(fault))
    }
}
