//! An expression that reads beans, with what the check can tell of its result.
//!
//! Invariant: a result is refused here only for its type. What depends on a value is left to
//! each evaluation.

use super::read::Reading;
use crate::ErrorKind;
use crate::class::shape::{Form, Sort, Type};
use crate::expression::evaluate::Outcome;
use crate::expression::foresee::Possible;
use crate::expression::{Scalar, Template};
use crate::fault::Problem;

pub(super) struct Computed {
    pub(super) template: Template,
    /// One for each of the template's reads.
    pub(super) readings: Vec<Reading>,
    /// Never null. An object is the number of the reading that gives it.
    results: Possible<usize>,
}

impl Computed {
    pub(super) fn new(template: Template, readings: Vec<Reading>) -> Result<Self, Problem> {
        let mut results = template.foresee(&|number| possible(number, readings[number].ty()))?;
        results.retain(|result| *result != Outcome::Scalar(Scalar::Null));
        Ok(Self {
            template,
            readings,
            results,
        })
    }

    /// A value of the kind that the expression gives, if that is a scalar.
    pub(super) fn sample(&self) -> Option<&Scalar> {
        match self.results.first()? {
            Outcome::Scalar(scalar) => Some(scalar),
            Outcome::Object(_) => None,
        }
    }

    /// Refuses a result that can never become a `ty`.
    pub(super) fn check(&self, ty: &Type) -> Result<(), Problem> {
        self.results.iter().try_for_each(|result| {
            let reading = match result {
                Outcome::Scalar(_) if takes_text(ty) => return Ok(()),
                Outcome::Scalar(scalar) => return Err(misfit(scalar.noun(), false, ty)),
                Outcome::Object(number) => &self.readings[*number],
            };
            let (bean, held) = (&reading.bean, ty.handle().map(|handle| handle.target));
            match reading.ty() {
                Some(from) if converts(from, ty) => Ok(()),
                Some(from) => Err(misfit(
                    &format!("`{}`", from.key),
                    from.handle().is_some(),
                    ty,
                )),
                None if held.is_some_and(|held| bean.types.contains(&held)) => Ok(()),
                None => Err(misfit(&format!("the bean `{}`", bean.name), true, ty)),
            }
        })
    }
}

/// What a read of a `ty` can give, or else of a bean. An `Option` counts as what it holds, so
/// that a mistake is not excused by the case in which it is empty.
fn possible(number: usize, ty: Option<&Type>) -> Possible<usize> {
    let scalar = |scalar: Scalar| Outcome::Scalar(scalar.typical());
    let text = || scalar(Scalar::Text(String::new()));
    match ty.and_then(Type::sort) {
        Some(Sort::String) => vec![text()],
        Some(Sort::Int) => vec![scalar(Scalar::Int(0))],
        Some(Sort::Float) => vec![scalar(Scalar::Float(0.0))],
        Some(Sort::Bool) => vec![scalar(Scalar::Bool(false))],
        // Only some of these have a form as text.
        Some(Sort::Other) => vec![Outcome::Object(number), text()],
        None => vec![Outcome::Object(number)],
    }
}

fn takes_text(ty: &Type) -> bool {
    match &ty.form {
        Form::Optional(inner, _) | Form::List(inner, _) => takes_text(inner),
        Form::Map(keys, values, _) => [keys.sort(), values.sort()] == [Some(Sort::String); 2],
        Form::Text(_) => true,
        Form::Bean(_) | Form::Nested(_) => false,
    }
}

fn converts(from: &Type, to: &Type) -> bool {
    match (&from.required().form, &to.required().form) {
        (Form::Text(_), _) => takes_text(to),
        (Form::List(from, _), Form::List(to, _)) => converts(from, to),
        (_, Form::List(item, _)) => converts(from, item),
        (Form::Bean(from), Form::Bean(to)) => from.target == to.target,
        (Form::Map(keys, values, _), Form::Map(to_keys, to_values, _)) => {
            converts(keys, to_keys) && converts(values, to_values)
        }
        (Form::Map(..) | Form::Nested(_), Form::Map(..) | Form::Nested(_)) => true,
        _ => false,
    }
}

fn misfit(what: &str, is_bean: bool, ty: &Type) -> Problem {
    let kind = if is_bean {
        ErrorKind::WrongType
    } else {
        ErrorKind::Conversion
    };
    Problem::new(
        kind,
        format!(
            "the expression can give {what}, which does not convert to `{}`",
            ty.key
        ),
    )
}
