//! Builds the tree of one expression by precedence climbing.
//!
//! Invariant: both the parser's own recursion and the height of the tree are counted, since
//! brackets deepen only the first and a long sum only the second.

use super::token::{self, Token};
use super::{Node, Operator, Read, Scalar, problem};
use crate::fault::Problem;
use crate::limits;
use crate::path::{self, Step};

const CONDITIONAL: u8 = 0;
const UNARY: u8 = 6;

/// Each operator with its spellings and its precedence.
const OPERATORS: &[(Operator, &str, &str, u8)] = &[
    (Operator::OrElse, "?:", "", CONDITIONAL),
    (Operator::Or, "||", "or", 1),
    (Operator::And, "&&", "and", 2),
    (Operator::Equal, "==", "eq", 3),
    (Operator::NotEqual, "!=", "ne", 3),
    (Operator::Less, "<", "lt", 3),
    (Operator::LessOrEqual, "<=", "le", 3),
    (Operator::Greater, ">", "gt", 3),
    (Operator::GreaterOrEqual, ">=", "ge", 3),
    (Operator::Add, "+", "", 4),
    (Operator::Subtract, "-", "", 4),
    (Operator::Multiply, "*", "", 5),
    (Operator::Divide, "/", "div", 5),
    (Operator::Remainder, "%", "mod", 5),
];

/// A node and its height.
type Tree = (Node, usize);

/// Parses what follows a `#{`, and returns what follows its `}`.
pub(super) fn expression<'t>(
    text: &'t str,
    reads: &mut Vec<Read>,
) -> Result<(Node, &'t str), Problem> {
    let (token, rest) = token::next(text)?;
    let mut parser = Parser { token, rest, reads };
    let (node, _) = parser.operation(CONDITIONAL, 0)?;
    if parser.token != Token::Symbol("}") {
        return Err(parser.expected("an operator or `}`"));
    }
    Ok((node, parser.rest))
}

struct Parser<'t, 'r> {
    token: Token<'t>,
    rest: &'t str,
    reads: &'r mut Vec<Read>,
}

impl Parser<'_, '_> {
    /// Parses operands joined by operators that bind at least as tightly as `floor`.
    fn operation(&mut self, floor: u8, depth: usize) -> Result<Tree, Problem> {
        let depth = deeper(depth)?;
        let mut left = self.operand(depth)?;
        while let Some((operator, precedence)) = self.operator().filter(|found| found.1 >= floor) {
            self.advance()?;
            let floor = if precedence == CONDITIONAL {
                CONDITIONAL
            } else {
                precedence + 1
            };
            left = binary(operator, left, self.operation(floor, depth)?)?;
        }
        if floor == CONDITIONAL && self.eat("?")? {
            let yes = self.operation(CONDITIONAL, depth)?;
            self.expect(":")?;
            let no = self.operation(CONDITIONAL, depth)?;
            let height = deeper(left.1.max(yes.1).max(no.1))?;
            left = (Node::Conditional(Box::new([left.0, yes.0, no.0])), height);
        }
        Ok(left)
    }

    fn operand(&mut self, depth: usize) -> Result<Tree, Problem> {
        if self.eat("(")? {
            let inside = self.operation(CONDITIONAL, depth)?;
            self.expect(")")?;
            return Ok(inside);
        }
        if self.is("!") || self.is("not") {
            self.advance()?;
            let (node, height) = self.operation(UNARY, depth)?;
            return Ok((Node::Not(Box::new(node)), deeper(height)?));
        }
        for (sign, factor) in [("-", -1), ("+", 1)] {
            if self.eat(sign)? {
                let factor = (Node::Literal(Scalar::Int(factor)), 0);
                return binary(Operator::Multiply, factor, self.operation(UNARY, depth)?);
            }
        }
        self.leaf().map(|node| (node, 0))
    }

    fn leaf(&mut self) -> Result<Node, Problem> {
        let marked = self.eat("@")?;
        let scalar = match &self.token {
            Token::Literal(Scalar::Text(name)) if marked => return self.read(name.clone()),
            Token::Word(name) if marked => return self.read((*name).to_owned()),
            _ if marked => return Err(self.expected("a bean name")),
            Token::Literal(scalar) => scalar.clone(),
            _ if self.is("true") => Scalar::Bool(true),
            _ if self.is("false") => Scalar::Bool(false),
            _ if self.is("null") => Scalar::Null,
            Token::Word(name) => return self.read((*name).to_owned()),
            Token::Symbol(_) => return Err(self.expected("a value")),
        };
        self.advance()?;
        Ok(Node::Literal(scalar))
    }

    /// Parses the path after the current token, which names `bean`.
    fn read(&mut self, bean: String) -> Result<Node, Problem> {
        let mut path = Vec::new();
        self.advance()?;
        loop {
            let step = if self.eat(".")? {
                let Token::Word(name) = self.token else {
                    return Err(self.expected("a property name"));
                };
                self.advance()?;
                Step::Property(name.to_owned())
            } else if self.eat("[")? {
                let key = match &self.token {
                    Token::Literal(key @ (Scalar::Text(_) | Scalar::Int(_))) => key.to_string(),
                    _ => return Err(self.expected("a whole number or a quoted key")),
                };
                self.advance()?;
                self.expect("]")?;
                Step::Key(key)
            } else if self.is("(") {
                return Err(problem(
                    "an expression can read properties, but call nothing",
                ));
            } else {
                self.reads.push(Read { bean, path });
                return Ok(Node::Read(self.reads.len() - 1));
            };
            path::push(&mut path, step)?;
        }
    }

    fn operator(&self) -> Option<(Operator, u8)> {
        let found = OPERATORS
            .iter()
            .find(|(_, symbol, word, _)| self.is(symbol) || self.is(word));
        found.map(|&(operator, _, _, precedence)| (operator, precedence))
    }

    fn is(&self, spelling: &str) -> bool {
        matches!(self.token, Token::Symbol(text) | Token::Word(text) if text.eq_ignore_ascii_case(spelling))
    }

    fn advance(&mut self) -> Result<(), Problem> {
        (self.token, self.rest) = token::next(self.rest)?;
        Ok(())
    }

    fn eat(&mut self, symbol: &str) -> Result<bool, Problem> {
        let found = self.is(symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, symbol: &str) -> Result<(), Problem> {
        if self.eat(symbol)? {
            Ok(())
        } else {
            Err(self.expected(&format!("`{symbol}`")))
        }
    }

    fn expected(&self, what: &str) -> Problem {
        let found = match &self.token {
            Token::Literal(scalar) => scalar.noun().to_owned(),
            Token::Word(text) | Token::Symbol(text) => format!("`{text}`"),
        };
        problem(format!("expected {what}, found {found}"))
    }
}

fn binary(operator: Operator, left: Tree, right: Tree) -> Result<Tree, Problem> {
    let height = deeper(left.1.max(right.1))?;
    Ok((Node::Binary(operator, Box::new([left.0, right.0])), height))
}

fn deeper(depth: usize) -> Result<usize, Problem> {
    if depth == limits::EXPRESSION_DEPTH {
        return Err(Problem::limit(
            limits::EXPRESSION_DEPTH,
            "levels in an expression",
        ));
    }
    Ok(depth + 1)
}
