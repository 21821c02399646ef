//! Evaluates the expressions that read other beans.
//!
//! Invariant: each path is checked against the classes once, and only registered getters run.

use std::any::Any;
use std::sync::Arc;

use beanpole::{BoxError, Params};
use beanpole_config::Environment;

use super::bind::bind;
use super::catalog::Target;
use super::given::{Given, What};
use super::place::{dead_end, map_key};
use super::recipe::{Supply, Want};
use crate::class::erased::{Classes, Erased};
use crate::class::handle::{Count, Handle};
use crate::class::members::{Get, Members};
use crate::class::shape::{Constant, Dyn, Form, List, Map, Optional, Sort, Ty, Type};
use crate::expression::evaluate::Outcome;
use crate::expression::{Scalar, Template};
use crate::fault::Problem;
use crate::path::{self, Step};
use crate::{ErrorKind, Fault, Location};

pub(super) struct Computed {
    pub(super) template: Template,
    /// One for each of the template's reads.
    pub(super) readings: Vec<Reading>,
}

pub(super) struct Reading {
    bean: Target,
    /// `None` for the bean itself.
    inside: Option<Inside>,
}

struct Inside {
    root: Handle,
    looks: Vec<Look>,
    ty: Ty,
}

enum Look {
    Bean(Handle, fn(&dyn Any) -> &dyn Any),
    Property(Get),
    Unwrap(Optional),
    Index(List, usize),
    Key(Map, Constant),
}

impl Reading {
    pub(super) fn new(
        bean: Target,
        steps: &[Step],
        classes: &Classes,
        environment: &Environment,
        at: &Location,
    ) -> Result<Self, Fault> {
        let Some(first) = steps.first() else {
            return Ok(Self { bean, inside: None });
        };
        let class_of = |ty| -> Result<&Arc<Erased>, Fault> {
            classes.of_type(ty).ok_or_else(|| {
                let message = format!("`{ty}` has no class, so no property of it can be read");
                Problem::new(ErrorKind::NoSuchProperty, message).at(at)
            })
        };
        let root = class_of(bean.types[0])?;
        let mut looks = vec![Look::Bean(root.arc, root.peek)];
        let property = |members, name, looks: &mut Vec<_>| {
            let found = Members::to_read(members, name, at)?;
            looks.push(Look::Property(Arc::clone(&found.get)));
            Ok(&found.ty)
        };
        let mut ty = match first {
            Step::Property(name) => property(&root.outline.members, name, &mut looks)?,
            Step::Key(_) => return Err(dead_end(first, None, at)),
        };
        for step in &steps[1..] {
            while let Form::Optional(inner, optional) = &ty.form {
                looks.push(Look::Unwrap(*optional));
                ty = inner;
            }
            ty = match (step, &ty.form) {
                (Step::Property(name), Form::Nested(members)) => {
                    property(members, name, &mut looks)?
                }
                (Step::Property(name), Form::Bean(handle)) => {
                    let class = class_of(handle.target)?;
                    looks.push(Look::Bean(*handle, class.peek));
                    property(&class.outline.members, name, &mut looks)?
                }
                (Step::Key(key), Form::List(item, list)) => {
                    let index = path::index(key, usize::MAX).map_err(|problem| problem.at(at))?;
                    looks.push(Look::Index(*list, index));
                    item
                }
                (Step::Key(key), Form::Map(keys, value, map)) => {
                    looks.push(Look::Key(*map, map_key(key, keys, environment, at)?));
                    value
                }
                _ => return Err(dead_end(step, Some(ty), at)),
            };
        }
        let inside = Some(Inside {
            root: root.arc,
            looks,
            ty: Arc::clone(ty),
        });
        Ok(Self { bean, inside })
    }
}

impl Computed {
    /// A value of the kind that the expression gives, if that can be told without the beans.
    pub(super) fn sample(&self) -> Option<Scalar> {
        let sample = self.template.evaluate(|number| {
            let inside = self.readings[number].inside.as_ref();
            Ok::<_, Problem>(match inside.and_then(|inside| inside.ty.sort()) {
                Some(Sort::String) => Outcome::Scalar(Scalar::Text("true".to_owned())),
                Some(Sort::Int) => Outcome::Scalar(Scalar::Int(7)),
                Some(Sort::Float) => Outcome::Scalar(Scalar::Float(7.0)),
                Some(Sort::Bool) => Outcome::Scalar(Scalar::Bool(true)),
                Some(Sort::Other) | None => Outcome::Object(()),
            })
        });
        match sample {
            Ok(Outcome::Scalar(Scalar::Null) | Outcome::Object(())) | Err(_) => None,
            Ok(Outcome::Scalar(scalar)) => Some(scalar),
        }
    }
}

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
