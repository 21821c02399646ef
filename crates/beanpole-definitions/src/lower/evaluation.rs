//! Evaluates an expression that reads other beans, once for each instance.
//!
//! Invariant: only registered getters run.

use std::any::Any;
use std::sync::Arc;

use beanpole::{BoxError, Params};
use beanpole_config::Environment;

use super::bind::bind;
use super::computed::Computed;
use super::given::{Given, What};
use super::read::{Look, Reading};
use super::recipe::{Supply, Want};
use crate::class::handle::{Count, Handle};
use crate::class::shape::{Dyn, Form, Ty, Type};
use crate::expression::Scalar;
use crate::expression::evaluate::Outcome;
use crate::fault::Problem;
use crate::{ErrorKind, Fault, Location};

/// An expression, and the type that receives its result.
pub(super) struct Evaluation {
    computed: Arc<Computed>,
    /// One for each reading.
    wants: Vec<Option<Want>>,
    ty: Ty,
    environment: Environment,
    at: Location,
}

impl Evaluation {
    pub(super) fn new(
        computed: &Arc<Computed>,
        ty: &Ty,
        environment: &Environment,
        at: &Location,
    ) -> Self {
        let want = |Reading { bean, inside }: &Reading| {
            let fitting = ty.handle().filter(|held| bean.types.contains(&held.target));
            let root = inside.as_ref().map(|inside| inside.root);
            let handle = root.or(fitting.map(|held| (held.plain)()))?;
            Some(Want::by_type(handle, Some(bean.name.clone())))
        };
        Self {
            wants: computed.readings.iter().map(want).collect(),
            computed: Arc::clone(computed),
            ty: Arc::clone(ty),
            environment: environment.clone(),
            at: at.clone(),
        }
    }

    pub(super) fn declare(&self, label: &str, params: &mut Params) {
        let wants = self.wants.iter().flatten();
        wants.for_each(|want| want.declare(Count::One, label, params));
    }

    pub(super) fn make(&self, from: &mut Supply<'_, '_>) -> Result<Dyn, BoxError> {
        let mut beans = Vec::new();
        for want in &self.wants {
            beans.push(match want {
                Some(Want { handle, .. }) => Some((handle, (handle.take_one)(from.injector()?)?)),
                None => None,
            });
        }
        let outcome = self.computed.template.evaluate(|number| {
            let what = match (&beans[number], &self.computed.readings[number].inside) {
                (Some((_, bean)), Some(inside)) => self.look(&**bean, &inside.looks, &inside.ty)?,
                (Some((handle, bean)), None) => held(**handle, &**bean)?,
                (None, _) => What::Opaque,
            };
            Ok(match what {
                What::Scalar(scalar, _) => Outcome::Scalar(scalar),
                other => Outcome::Object(other),
            })
        });
        let what = match outcome.map_err(|problem: Problem| problem.at(&self.at).boxed())? {
            Outcome::Scalar(scalar) => What::Scalar(scalar, None),
            Outcome::Object(what) => what,
        };
        let recipe = bind(&what.at(&self.at), &self.ty, &self.environment);
        recipe.map_err(Fault::boxed)?.make(&mut Supply(None))
    }

    fn look(&self, value: &dyn Any, looks: &[Look], ty: &Type) -> Result<What, Problem> {
        let Some((look, rest)) = looks.split_first() else {
            return self.copy(value, ty);
        };
        let next = match look {
            Look::Bean(handle, peek) => {
                let bean = (handle.share)(value).ok_or_else(out_of_reach)?;
                return self.look(peek(&*bean), rest, ty);
            }
            Look::Property(get) => return self.look(get(value).value(), rest, ty),
            Look::Unwrap(optional) => (optional.get)(value),
            Look::Index(list, index) => {
                let item = (list.items)(value).get(*index).copied();
                Some(item.ok_or_else(|| failure("an index is past the end of its list"))?)
            }
            Look::Key(map, key) => (map.get)(value, key()),
        };
        match next {
            Some(next) => self.look(next, rest, ty),
            None if rest.is_empty() => Ok(What::Scalar(Scalar::Null, None)),
            None => Err(failure("a path goes through a value that is not set")),
        }
    }

    fn copy(&self, value: &dyn Any, ty: &Type) -> Result<What, Problem> {
        let part = |value, ty| -> Result<Given, Problem> { Ok(self.copy(value, ty)?.at(&self.at)) };
        Ok(match &ty.form {
            Form::Text(text) => match (text.show)(value) {
                Some(scalar) => What::Scalar(scalar, Some(ty.key)),
                None => What::Held(ty.key, (text.share)(value)),
            },
            Form::Bean(handle) => held(*handle, value)?,
            Form::Optional(inner, optional) => match (optional.get)(value) {
                Some(value) => self.copy(value, inner)?,
                None => What::Scalar(Scalar::Null, None),
            },
            Form::List(item, list) => {
                let items = (list.items)(value)
                    .into_iter()
                    .map(|value| part(value, item));
                What::List(items.collect::<Result<_, _>>()?)
            }
            Form::Map(keys, values, map) => {
                let entries = (map.entries)(value).into_iter();
                let entries = entries.map(|(k, v)| Ok((part(k, keys)?, part(v, values)?)));
                What::Map(entries.collect::<Result<_, Problem>>()?)
            }
            Form::Nested(members) => {
                let fields = members.readable.iter().map(|(name, field)| {
                    let what = self.copy((field.get)(value).value(), &field.ty)?;
                    Ok((What::text(name).at(&self.at), what.at(&self.at)))
                });
                What::Map(fields.collect::<Result<_, Problem>>()?)
            }
        })
    }
}

fn held(handle: Handle, value: &dyn Any) -> Result<What, Problem> {
    let bean = (handle.share)(value).ok_or_else(out_of_reach)?;
    Ok(What::Held(handle.shared, bean))
}

fn out_of_reach() -> Problem {
    failure("an expression cannot read through a `Provider` or an empty `Late`")
}

fn failure(message: &str) -> Problem {
    Problem::new(ErrorKind::Expression, message)
}
