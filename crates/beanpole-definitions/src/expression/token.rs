//! Cuts an expression into tokens, one at a time, so that the text after its `}` is left alone.

use super::{Scalar, problem};
use crate::fault::Problem;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'t> {
    Literal(Scalar),
    Word(&'t str),
    Symbol(&'static str),
}

/// Longer ones first.
const SYMBOLS: &[&str] = &[
    "?:", "==", "!=", "<=", ">=", "&&", "||", "<", ">", "+", "-", "*", "/", "%", "!", "?", ":",
    "(", ")", "[", "]", ".", "@", "}",
];

/// The first token of `text`, and what follows it.
pub(super) fn next(text: &str) -> Result<(Token<'_>, &str), Problem> {
    let text = text.trim_start();
    let first = text
        .chars()
        .next()
        .ok_or_else(|| problem("the closing `}` is missing"))?;
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        return Ok((Token::Symbol(symbol), &text[symbol.len()..]));
    }
    let literal = |(scalar, rest)| (Token::Literal(scalar), rest);
    match first {
        '\'' | '"' => string(&text[1..], first).map(literal),
        '0'..='9' => number(text).map(literal),
        _ if in_word(first) => {
            let (word, rest) = text.split_at(word_end(text, 0));
            Ok((Token::Word(word), rest))
        }
        _ => Err(problem(format!(
            "`{first}` has no meaning in an expression"
        ))),
    }
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

fn word_end(text: &str, from: usize) -> usize {
    text[from..]
        .find(|c| !in_word(c))
        .map_or(text.len(), |length| from + length)
}

fn string(mut rest: &str, quote: char) -> Result<(Scalar, &str), Problem> {
    let mut text = String::new();
    loop {
        let (part, after) = rest
            .split_once(quote)
            .ok_or_else(|| problem("a string is not closed"))?;
        text.push_str(part);
        // A doubled quote stands for itself.
        let Some(more) = after.strip_prefix(quote) else {
            return Ok((Scalar::Text(text), after));
        };
        text.push(quote);
        rest = more;
    }
}

fn number(text: &str) -> Result<(Scalar, &str), Problem> {
    let hex = text.starts_with("0x") || text.starts_with("0X");
    let continues = |end: usize, marks: &[char]| {
        let after = text[end..].strip_prefix(marks);
        !hex && after.is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()))
    };
    let mut end = word_end(text, 0);
    if continues(end, &['.']) {
        end = word_end(text, end + 1);
    }
    if text[..end].ends_with(['e', 'E']) && continues(end, &['+', '-']) {
        end = word_end(text, end + 1);
    }
    let (written, rest) = text.split_at(end);
    let whole = written.strip_suffix(['l', 'L']).unwrap_or(written);
    let scalar = if hex {
        i64::from_str_radix(&whole[2..], 16).ok().map(Scalar::Int)
    } else if whole.bytes().all(|b| b.is_ascii_digit()) {
        whole.parse().ok().map(Scalar::Int)
    } else {
        let decimal = written
            .strip_suffix(['d', 'D', 'f', 'F'])
            .unwrap_or(written);
        decimal.parse().ok().map(Scalar::Float)
    };
    let scalar = scalar.ok_or_else(|| problem(format!("`{written}` is not a 64-bit number")))?;
    Ok((scalar, rest))
}
