//! Reads `.env` files.
//!
//! The dotenvy crate is not used: it gives no line numbers, and expands `${...}` itself, from the
//! process environment. Here placeholders stay for the resolver.

use super::File;
use crate::error::Fault;
use crate::store::Shape;
use crate::template;

pub(super) fn read(text: &str, file: &mut File) -> Result<(), Fault> {
    let mut lines = (1..).zip(text.lines());
    while let Some((number, line)) = lines.next() {
        let line = line.trim_start();
        if !line.is_empty() && !line.starts_with('#') {
            let outcome = entry(
                line,
                number,
                &mut lines.by_ref().map(|(_, line)| line),
                file,
            );
            file.recover(outcome)?;
        }
    }
    Ok(())
}

fn entry<'a>(
    line: &'a str,
    number: usize,
    more: &mut dyn Iterator<Item = &'a str>,
    file: &mut File,
) -> Result<(), Fault> {
    let assignment = line.split_once('=').and_then(|(name, value)| {
        let (["export", name] | [name]) = name.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let is_name = name
            .chars()
            .all(|c| c.is_alphanumeric() || "_-.[]".contains(c));
        is_name.then_some((name, value))
    });
    let Some((name, value)) = assignment else {
        let fault = file.syntax(number, "expected `NAME=value`");
        return Err(match template::within(line) {
            Some(what) => fault.with_help(format!("the line holds {what}")),
            None => fault,
        });
    };
    let (shape, value) = match value.trim_start().split_at_checked(1) {
        Some(("'", rest)) => (Shape::Literal, quoted(rest, '\'', more)),
        Some(("\"", rest)) => (Shape::Quoted, quoted(rest, '"', more)),
        _ => (Shape::Plain, Ok(without_comment(value).trim().to_owned())),
    };
    let value = value.map_err(|problem| file.syntax(number, problem))?;
    let mut leaf = file.leaf(shape, value, number);
    leaf.in_dotenv = true;
    file.layer.set(name, leaf).map(drop)
}

/// A `#` starts a comment only after a space, so that `COLOUR=#fff` and `a#b` stay whole.
fn without_comment(value: &str) -> &str {
    let mut marks = value.match_indices('#').map(|(at, _)| &value[..at]);
    marks
        .find(|before| before.ends_with([' ', '\t']))
        .unwrap_or(value)
}

fn quoted<'a>(
    first: &'a str,
    quote: char,
    more: &mut dyn Iterator<Item = &'a str>,
) -> Result<String, &'static str> {
    let mut value = String::new();
    for line in std::iter::once(first).chain(more) {
        let mut chars = line.chars();
        while let Some(c) = chars.next() {
            let rest = chars.as_str();
            if c == quote {
                let ends = rest.trim().is_empty() || rest.trim_start().starts_with('#');
                return if ends {
                    Ok(value)
                } else {
                    Err("text follows the closing quote")
                };
            }
            if c == '\\' && quote == '"' {
                chars = unescape(rest, &mut value).chars();
            } else {
                value.push(c);
            }
        }
        value.push('\n');
    }
    Err("a quote is never closed")
}

/// Reads a run of backslashes, whose first stands before `text`, and returns what is left.
fn unescape<'a>(text: &'a str, value: &mut String) -> &'a str {
    let rest = text.trim_start_matches('\\');
    let run = 1 + text.len() - rest.len();
    // These are for the placeholder resolver, which halves them itself.
    if rest.starts_with("${") {
        value.push_str(&"\\".repeat(run));
        return rest;
    }
    value.push_str(&"\\".repeat(run / 2));
    let (meaning, length) = match rest.chars().next() {
        _ if run.is_multiple_of(2) => return rest,
        Some('n') => ('\n', 1),
        Some('r') => ('\r', 1),
        Some('t') => ('\t', 1),
        Some(next @ ('"' | '$')) => (next, 1),
        _ => ('\\', 0),
    };
    value.push(meaning);
    &rest[length..]
}
