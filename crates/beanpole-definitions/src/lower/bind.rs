//! Fits a value to a type.
//!
//! Invariant: binding has no effect but its result, so overloads can be tried in turn. Its faults
//! never quote a value, which may be a secret.

use std::sync::Arc;

use beanpole::TypeKey;
use beanpole_config::Environment;

use super::evaluation::Evaluation;
use super::given::{Given, What};
use super::place::Place;
use super::recipe::{Assignment, Recipe, Want};
use super::{props, type_names};
use crate::class::members::Members;
use crate::class::shape::{Form, Sort, Text, Ty, Type};
use crate::expression::Scalar;
use crate::fault::Problem;
use crate::path::{self, Step};
use crate::{ErrorKind, Fault, Location};

pub(super) fn bind(given: &Given, ty: &Ty, environment: &Environment) -> Result<Recipe, Fault> {
    let at = &given.at;
    let all = |items: &[Given], item| -> Result<Vec<_>, Fault> {
        items.iter().map(|it| bind(it, item, environment)).collect()
    };
    Ok(match (&given.what, &ty.form) {
        (What::Computed(computed), _) => {
            computed.check(ty).map_err(|problem| problem.at(at))?;
            Recipe::Computed(Box::new(Evaluation::new(computed, ty, environment, at)))
        }
        (What::Held(key, value), _) if let Some((_, hold)) = ty.hold.filter(|h| h.0 == *key) => {
            let value = Arc::clone(value);
            Recipe::Constant(Box::new(move || hold(&*value)))
        }
        (what, &Form::Optional(ref inner, optional)) => {
            let none = || Recipe::Constant(Box::new(move || (optional.wrap)(None)));
            // Empty text is a string, and for any other type it is no value.
            let text = as_text(what).filter(|_| ty.sort() != Some(Sort::String));
            let text = text.filter(|_| ty.handle().is_none());
            match bind(given, inner, environment) {
                _ if matches!(what, What::Scalar(Scalar::Null, _)) || text == Some("") => none(),
                Err(_) if text.is_some_and(|text| text.trim().is_empty()) => none(),
                Ok(Recipe::Bean(want)) => Recipe::MaybeBean(want, optional),
                other => Recipe::Some(Box::new(other?), optional),
            }
        }
        (What::Scalar(Scalar::Null, _), Form::List(_, list)) => Recipe::List(Vec::new(), *list),
        (What::Scalar(Scalar::Null, _), Form::Map(.., map)) => Recipe::Map(Vec::new(), *map),
        (What::Scalar(Scalar::Null, _), _) => {
            return Err(misfit(given, ty).with_help("only an `Option` or a collection takes null"));
        }
        (What::Scalar(scalar, _), Form::Text(text)) => parse(scalar, text, ty, environment, at)?,
        (What::Typed(written, name), Form::Text(text)) => {
            if !type_names::ends_alike(name, ty.key) {
                let message = format!("`{name}` is neither a built-in type nor `{}`", ty.key);
                return Err(Problem::new(ErrorKind::NoSuchClass, message).at(at));
            }
            parse(&Scalar::Text(written.clone()), text, ty, environment, at)?
        }
        (What::Bean(bean), Form::Bean(handle)) if bean.types.contains(&handle.target) => {
            Recipe::Bean(Want {
                handle: *handle,
                name: Some(bean.name.clone()),
                in_parent: bean.in_parent,
            })
        }
        (What::List(items), Form::List(item, list)) => Recipe::List(all(items, item)?, *list),
        (What::Scalar(Scalar::Text(text), _), Form::List(item, list))
            if list.splits && item.sort().is_some() =>
        {
            let parts = text.split(',').filter(|_| !text.trim().is_empty());
            let parts: Vec<_> = parts.map(|part| What::text(part.trim()).at(at)).collect();
            Recipe::List(all(&parts, item)?, *list)
        }
        (what, Form::List(item, list)) => {
            let only = bind(given, item, environment).map_err(|fault| match as_text(what) {
                Some(text) if text.contains(',') => {
                    fault.with_help("write a list: text is cut at its commas only for a `Box<[T]>`")
                }
                _ => fault,
            });
            Recipe::List(vec![only?], *list)
        }
        (What::Map(entries), Form::Map(keys, values, map)) => {
            let entry = |(key, value): &(_, _)| {
                Ok((
                    bind(key, keys, environment)?,
                    bind(value, values, environment)?,
                ))
            };
            Recipe::Map(entries.iter().map(entry).collect::<Result<_, _>>()?, *map)
        }
        (What::Scalar(Scalar::Text(text), _), Form::Map(keys, values, _))
            if [keys, values].map(|part| part.sort()) == [Some(Sort::String); 2] =>
        {
            let entry = |(key, value)| (What::text(key).at(at), What::text(value).at(at));
            let entries = props::parse(text).into_iter().map(entry).collect();
            bind(&What::Map(entries).at(at), ty, environment)?
        }
        (What::Map(entries), Form::Nested(members)) if let Some(blank) = ty.blank => {
            let mut fields = Vec::new();
            assign_each(members, &[], entries, 0, environment, &mut fields)?;
            Recipe::Struct(blank, fields)
        }
        _ => return Err(misfit(given, ty)),
    })
}

/// Adds what it takes to give `value` to the property at `steps`. A map that is given to a struct
/// sets the fields it names, and leaves the others as they are.
pub(super) fn assign(
    members: &Members,
    (steps, at): (&[Step], &Location),
    value: &Given,
    longest: usize,
    environment: &Environment,
    out: &mut Vec<Assignment>,
) -> Result<(), Fault> {
    let place = Place::find(members, steps, longest, environment, at)?;
    if let (What::Map(entries), Form::Nested(_)) = (&value.what, &place.ty.required().form)
        && place.is_open()
        && !entries.is_empty()
    {
        return assign_each(members, steps, entries, longest, environment, out);
    }
    let label = match steps.first() {
        Some(Step::Property(name)) => name.clone(),
        _ => String::new(),
    };
    let value = bind(value, &place.ty, environment)?;
    out.push(Assignment {
        label,
        place,
        value,
    });
    Ok(())
}

fn assign_each(
    members: &Members,
    prefix: &[Step],
    entries: &[(Given, Given)],
    longest: usize,
    environment: &Environment,
    out: &mut Vec<Assignment>,
) -> Result<(), Fault> {
    for (key, value) in entries {
        let at = &key.at;
        let name = as_text(&key.what).ok_or_else(|| {
            let message = format!("{} cannot name a field", key.what.noun());
            Problem::new(ErrorKind::NoSuchProperty, message).at(at)
        })?;
        let mut steps = prefix.to_vec();
        for step in path::parse(name).map_err(|problem| problem.at(at))? {
            path::push(&mut steps, step).map_err(|problem| problem.at(at))?;
        }
        assign(members, (&steps, at), value, longest, environment, out)?;
    }
    Ok(())
}

fn as_text(what: &What) -> Option<&str> {
    match what {
        What::Scalar(Scalar::Text(text), _) | What::Typed(text, _) => Some(text),
        _ => None,
    }
}

fn parse(
    scalar: &Scalar,
    text: &Text,
    ty: &Type,
    environment: &Environment,
    at: &Location,
) -> Result<Recipe, Fault> {
    let written = match scalar {
        // Rust writes a whole decimal without a point or an exponent.
        Scalar::Float(number) if text.sort == Sort::Int => number.to_string(),
        other => other.to_string(),
    };
    let parsed = (text.parse)(environment, &written).map_err(|why| {
        let message = format!("the value does not convert to `{}`: {why}", ty.key);
        Problem::new(ErrorKind::Conversion, message).at(at)
    });
    parsed.map(Recipe::Constant)
}

fn misfit(given: &Given, ty: &Type) -> Fault {
    let wanted = match &ty.form {
        Form::Bean(handle) => handle.target,
        _ => ty.key,
    };
    let noun = given.what.noun();
    let (kind, message) = match (&given.what, &ty.form) {
        (What::Bean(bean), _) => (
            ErrorKind::WrongType,
            format!("`{}` is a `{}`, not a `{wanted}`", bean.name, bean.types[0]),
        ),
        (What::Opaque, _) | (What::Held(..), Form::Bean(_)) => (
            ErrorKind::WrongType,
            format!("the result of the expression is no `{wanted}`"),
        ),
        _ => (
            ErrorKind::Conversion,
            format!("{noun} does not convert to `{wanted}`"),
        ),
    };
    let fault = Problem::new(kind, message).at(&given.at);
    match (as_text(&given.what), &ty.form) {
        (Some(_), Form::Bean(_)) => fault.with_help("to name a bean, write a `ref`"),
        _ => fault,
    }
}

/// How far `given` is from being a `ty` as it stands. `None` if it would have to be converted.
pub(super) fn distance(given: &Given, ty: &Type) -> Option<u32> {
    let near = |holds: bool| holds.then_some(1);
    let scalar = |scalar: &Scalar, written: Option<TypeKey>| {
        let (sort, natural) = match scalar {
            Scalar::Null => return near(matches!(ty.form, Form::Optional(..))),
            Scalar::Text(_) => (Sort::String, TypeKey::of::<String>()),
            Scalar::Int(_) => (Sort::Int, TypeKey::of::<i32>()),
            Scalar::Float(_) => (Sort::Float, TypeKey::of::<f64>()),
            Scalar::Bool(_) => (Sort::Bool, TypeKey::of::<bool>()),
        };
        let exact = written.unwrap_or(natural) == ty.required().key;
        exact.then_some(0).or(near(ty.sort() == Some(sort)))
    };
    match (&given.what, &ty.required().form) {
        (What::Scalar(value, written), _) => scalar(value, *written),
        (What::Computed(computed), _) => scalar(computed.sample()?, None),
        (What::Typed(_, name), _) => type_names::ends_alike(name, ty.required().key).then_some(0),
        (What::Bean(bean), Form::Bean(handle)) => {
            let own = bean.types[0] == handle.target;
            own.then_some(0)
                .or(near(bean.types.contains(&handle.target)))
        }
        (What::List(_), Form::List(..)) | (What::Map(_), Form::Map(..) | Form::Nested(_)) => {
            Some(1)
        }
        _ => None,
    }
}
