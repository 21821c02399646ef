//! The `#{...}` language: literals, operators and reads of beans' properties.
//!
//! Invariant: everything that an expression can read is known once it is parsed, and its tree is
//! at most `EXPRESSION_DEPTH` deep.

pub(crate) mod evaluate;
pub(crate) mod foresee;
mod parse;
#[cfg(test)]
mod tests;
mod token;

use crate::ErrorKind;
use crate::fault::Problem;
use crate::path::Step;

/// Text in which expressions stand between literal parts.
#[derive(Clone, Debug)]
pub(crate) struct Template {
    parts: Vec<Node>,
    reads: Vec<Read>,
}

/// A bean, or something inside it, that an expression names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Read {
    pub(crate) bean: String,
    /// Empty for the bean itself.
    pub(crate) path: Vec<Step>,
}

/// A value that operators work on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scalar {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
}

#[derive(Clone, Debug)]
enum Node {
    Literal(Scalar),
    /// An index into the template's reads.
    Read(usize),
    Not(Box<Node>),
    Binary(Operator, Box<[Node; 2]>),
    Conditional(Box<[Node; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    /// `?:`
    OrElse,
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Scalar {
    /// What a message calls it. The value itself may be a secret.
    pub(crate) fn noun(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Int(_) | Self::Float(_) => "a number",
            Self::Text(_) => "text",
        }
    }
}

impl Template {
    /// The bean, if the whole text is one expression that only names it.
    pub(crate) fn lone_bean(&self) -> Option<&str> {
        match (&self.parts[..], &self.reads[..]) {
            ([Node::Read(_)], [read]) if read.path.is_empty() => Some(&read.bean),
            _ => None,
        }
    }

    /// Parses `text`. Text without any `#{` is no template.
    pub(crate) fn parse(text: &str) -> Result<Option<Self>, Problem> {
        let mut template = Self {
            parts: Vec::new(),
            reads: Vec::new(),
        };
        let literal =
            |text: &str| (!text.is_empty()).then(|| Node::Literal(Scalar::Text(text.into())));
        let mut rest = text;
        while let Some((before, inside)) = rest.split_once("#{") {
            let (node, after) =
                parse::expression(inside, &mut template.reads).map_err(|problem| {
                    // The text is not quoted, since a placeholder may have put a secret in it.
                    Problem::new(
                        problem.kind,
                        format!("cannot parse the expression: {}", problem.message),
                    )
                })?;
            template.parts.extend(literal(before));
            template.parts.push(node);
            rest = after;
        }
        if template.parts.is_empty() {
            return Ok(None);
        }
        template.parts.extend(literal(rest));
        Ok(Some(template))
    }
}

fn problem(message: impl Into<String>) -> Problem {
    Problem::new(ErrorKind::Expression, message)
}
