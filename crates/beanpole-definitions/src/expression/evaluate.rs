//! Computes the value of a template.
//!
//! Invariant: the only way out is the caller's `read`, and a branch not taken reads nothing.
//! Whole numbers never wrap around.

use std::cmp::Ordering;
use std::fmt;

use super::{Node, Operator, Read, Scalar, Template, problem};
use crate::fault::Problem;
use crate::limits;

/// What an expression yields or reads.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outcome<O> {
    Scalar(Scalar),
    /// A bean or a collection. It can be passed on, chosen and compared with null.
    Object(O),
}

impl Template {
    /// Everything that evaluation may read, in the order written. Each is an edge to its bean.
    pub(crate) fn reads(&self) -> &[Read] {
        &self.reads
    }

    /// A lone expression keeps its type; several parts are joined as text. `read` is given an
    /// index into [`reads`](Self::reads), so that each path is looked up once per definition.
    pub(crate) fn evaluate<O, E: From<Problem>>(
        &self,
        mut read: impl FnMut(usize) -> Result<Outcome<O>, E>,
    ) -> Result<Outcome<O>, E> {
        if let [only] = &self.parts[..] {
            return only.evaluate(&mut read);
        }
        let mut text = String::new();
        for part in &self.parts {
            match part.evaluate(&mut read)?.scalar()? {
                Scalar::Null => {}
                scalar => text = join(text, &scalar)?,
            }
        }
        Ok(Outcome::Scalar(Scalar::Text(text)))
    }
}

impl Node {
    fn evaluate<O, E: From<Problem>>(
        &self,
        read: &mut impl FnMut(usize) -> Result<Outcome<O>, E>,
    ) -> Result<Outcome<O>, E> {
        let scalar = match self {
            Self::Literal(scalar) => scalar.clone(),
            Self::Read(index) => return read(*index),
            Self::Not(inner) => Scalar::Bool(!inner.evaluate(read)?.truth()?),
            Self::Conditional(nodes) => {
                let [condition, yes, no] = &**nodes;
                let chosen = if condition.evaluate(read)?.truth()? {
                    yes
                } else {
                    no
                };
                return chosen.evaluate(read);
            }
            Self::Binary(operator, nodes) => {
                let (left, right) = (nodes[0].evaluate(read)?, &nodes[1]);
                match operator {
                    Operator::OrElse if left.is_blank() => return right.evaluate(read),
                    Operator::OrElse => return Ok(left),
                    Operator::Or => Scalar::Bool(left.truth()? || right.evaluate(read)?.truth()?),
                    Operator::And => Scalar::Bool(left.truth()? && right.evaluate(read)?.truth()?),
                    _ => apply(*operator, left, right.evaluate(read)?)?,
                }
            }
        };
        Ok(Outcome::Scalar(scalar))
    }
}

impl<O> Outcome<O> {
    pub(super) fn scalar(self) -> Result<Scalar, Problem> {
        match self {
            Self::Scalar(scalar) => Ok(scalar),
            Self::Object(_) => Err(problem(
                "a bean or a collection is not text, a number or a boolean; read one of its properties",
            )),
        }
    }

    pub(super) fn truth(self) -> Result<bool, Problem> {
        match self.scalar()? {
            Scalar::Bool(truth) => Ok(truth),
            Scalar::Text(text) if text.eq_ignore_ascii_case("true") => Ok(true),
            Scalar::Text(text) if text.eq_ignore_ascii_case("false") => Ok(false),
            other => Err(problem(format!(
                "expected true or false, found {}",
                other.noun()
            ))),
        }
    }

    fn is_null(&self) -> bool {
        matches!(self, Self::Scalar(Scalar::Null))
    }

    fn is_blank(&self) -> bool {
        self.is_null() || matches!(self, Self::Scalar(Scalar::Text(text)) if text.is_empty())
    }
}

pub(super) fn apply<O>(
    operator: Operator,
    left: Outcome<O>,
    right: Outcome<O>,
) -> Result<Scalar, Problem> {
    if let Operator::Equal | Operator::NotEqual = operator {
        let equal = if left.is_null() || right.is_null() {
            left.is_null() && right.is_null()
        } else {
            compare(&left.scalar()?, &right.scalar()?) == Some(Ordering::Equal)
        };
        return Ok(Scalar::Bool(equal == (operator == Operator::Equal)));
    }
    let (left, right) = (left.scalar()?, right.scalar()?);
    let holds = match operator {
        Operator::Less => Ordering::is_lt,
        Operator::LessOrEqual => Ordering::is_le,
        Operator::Greater => Ordering::is_gt,
        Operator::GreaterOrEqual => Ordering::is_ge,
        _ => return calculate(operator, &left, &right),
    };
    let order = compare(&left, &right);
    let order = order.ok_or_else(|| {
        problem(format!(
            "cannot compare {} with {}",
            left.noun(),
            right.noun()
        ))
    })?;
    Ok(Scalar::Bool(holds(order)))
}

fn join(text: String, more: &Scalar) -> Result<String, Problem> {
    let more = more.to_string();
    if text.len() + more.len() > limits::JOINED_TEXT {
        let what = "bytes of text joined by an expression";
        return Err(Problem::limit(limits::JOINED_TEXT, what));
    }
    Ok(text + &more)
}

fn compare(left: &Scalar, right: &Scalar) -> Option<Ordering> {
    match (left, right) {
        (Scalar::Null, Scalar::Null) => Some(Ordering::Equal),
        (Scalar::Null, _) => Some(Ordering::Less),
        (_, Scalar::Null) => Some(Ordering::Greater),
        (Scalar::Bool(a), Scalar::Bool(b)) => Some(a.cmp(b)),
        (Scalar::Int(a), Scalar::Int(b)) => Some(a.cmp(b)),
        (Scalar::Text(a), Scalar::Text(b)) => Some(a.cmp(b)),
        _ => left.decimal()?.partial_cmp(&right.decimal()?),
    }
}

fn calculate(operator: Operator, left: &Scalar, right: &Scalar) -> Result<Scalar, Problem> {
    type Arithmetic = (fn(i64, i64) -> Option<i64>, fn(f64, f64) -> f64);
    let (whole, decimal): Arithmetic = match operator {
        Operator::Add => (i64::checked_add, |a, b| a + b),
        Operator::Subtract => (i64::checked_sub, |a, b| a - b),
        Operator::Multiply => (i64::checked_mul, |a, b| a * b),
        Operator::Divide => (i64::checked_div, |a, b| a / b),
        _ => (i64::checked_rem, |a, b| a % b),
    };
    match (left, right) {
        (Scalar::Text(_), _) | (_, Scalar::Text(_)) if operator == Operator::Add => {
            join(left.to_string(), right).map(Scalar::Text)
        }
        (&Scalar::Int(a), &Scalar::Int(b)) => whole(a, b).map(Scalar::Int).ok_or_else(|| {
            problem(if b == 0 {
                "division by zero"
            } else {
                "the result does not fit in 64 bits"
            })
        }),
        _ => {
            let number = |scalar: &Scalar| {
                scalar
                    .decimal()
                    .ok_or_else(|| problem(format!("expected a number, found {}", scalar.noun())))
            };
            Ok(Scalar::Float(decimal(number(left)?, number(right)?)))
        }
    }
}

impl Scalar {
    fn decimal(&self) -> Option<f64> {
        match *self {
            Self::Int(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }
}

/// Decimals are written as Java writes them, so that a file gives the same text as under Spring.
impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Float(x) if x.is_infinite() => {
                f.write_str(if *x < 0.0 { "-Infinity" } else { "Infinity" })
            }
            Self::Float(x) if *x == 0.0 || (1e-3..1e7).contains(&x.abs()) => write!(f, "{x:?}"),
            Self::Float(x) => match format!("{x:E}") {
                text if text.contains('.') => f.write_str(&text),
                text => f.write_str(&text.replace('E', ".0E")),
            },
        }
    }
}
