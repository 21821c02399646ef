//! Works out what a template can yield, knowing only the types of what it reads.
//!
//! Invariant: an operator is refused only if it fails for every kind of operand that it can meet.
//! It is applied to one harmless value of each kind, so no fault depends on a value.

use super::evaluate::{Outcome, apply};
use super::{Node, Operator, Scalar, Template};
use crate::fault::Problem;

/// One outcome for each kind of scalar that is possible, and for each object.
pub(crate) type Possible<O> = Vec<Outcome<O>>;

impl Scalar {
    /// The value that stands for all of its kind. The text is one that a condition takes.
    pub(crate) fn typical(&self) -> Self {
        match self {
            Self::Null => Self::Null,
            Self::Bool(_) => Self::Bool(true),
            Self::Int(_) => Self::Int(1),
            Self::Float(_) => Self::Float(1.0),
            Self::Text(_) => Self::Text("true".to_owned()),
        }
    }
}

impl Template {
    /// What [`evaluate`](Self::evaluate) can give, if `read` says what each read can.
    pub(crate) fn foresee<O: Clone>(
        &self,
        read: &impl Fn(usize) -> Possible<O>,
    ) -> Result<Possible<O>, Problem> {
        if let [only] = &self.parts[..] {
            return only.foresee(read);
        }
        for part in &self.parts {
            any::<O>(part.foresee(read)?.into_iter().map(Outcome::scalar))?;
        }
        Ok(vec![Outcome::Scalar(Scalar::Text(String::new()).typical())])
    }
}

impl Node {
    fn foresee<O: Clone>(
        &self,
        read: &impl Fn(usize) -> Possible<O>,
    ) -> Result<Possible<O>, Problem> {
        let truth = |node: &Self| {
            any(node
                .foresee(read)?
                .into_iter()
                .map(|it| it.truth().map(Scalar::Bool)))
        };
        match self {
            Self::Literal(scalar) => Ok(vec![Outcome::Scalar(scalar.typical())]),
            Self::Read(index) => Ok(read(*index)),
            Self::Not(inner) => truth(inner),
            Self::Conditional(nodes) => {
                let [condition, yes, no] = &**nodes;
                truth(condition)?;
                Ok([yes.foresee(read)?, no.foresee(read)?].concat())
            }
            Self::Binary(Operator::And | Operator::Or, nodes) => {
                truth(&nodes[0]).and_then(|_| truth(&nodes[1]))
            }
            Self::Binary(operator, nodes) => {
                let (left, right) = (nodes[0].foresee(read)?, nodes[1].foresee(read)?);
                if *operator == Operator::OrElse {
                    return Ok([left, right].concat());
                }
                let (left, right) = (kinds(left), kinds(right));
                let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
                any(pairs.map(|(a, b)| apply(*operator, a.clone(), b.clone())))
            }
        }
    }
}

/// Without repeats, since an operator treats all objects alike.
fn kinds<O>(possible: Possible<O>) -> Possible<()> {
    let mut kinds = Vec::new();
    for outcome in possible {
        let kind = match outcome {
            Outcome::Scalar(scalar) => Outcome::Scalar(scalar),
            Outcome::Object(_) => Outcome::Object(()),
        };
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    kinds
}

/// The kinds of the results that succeed, or else the first failure.
fn any<O>(results: impl Iterator<Item = Result<Scalar, Problem>>) -> Result<Possible<O>, Problem> {
    let (mut scalars, mut failure) = (Vec::new(), None);
    for result in results {
        match result.map(|scalar| scalar.typical()) {
            Ok(scalar) if scalars.contains(&scalar) => {}
            Ok(scalar) => scalars.push(scalar),
            Err(problem) => failure = failure.or(Some(problem)),
        }
    }
    match failure {
        Some(problem) if scalars.is_empty() => Err(problem),
        _ => Ok(scalars.into_iter().map(Outcome::Scalar).collect()),
    }
}
