//! Reads Java's `.properties`.
//!
//! The java-properties crate is not used: it refuses a `\u` surrogate pair and a comment that holds
//! `C:\users`, and drops a last line that ends in a backslash.

use super::{File, ends_in_escape};
use crate::error::{ErrorKind, Fault};
use crate::store::Shape;
use crate::warning::{Warning, WarningKind};
use crate::{key, template};

/// The letters that every key starts with that makes a document conditional.
const ACTIVATION: &str = "springconfigactivate";

pub(super) fn read(text: &str, file: &mut File) -> Result<(), Fault> {
    // Whether a separator counts can depend on what follows it, so there are two passes.
    let mut separators: Vec<(usize, bool)> = Vec::new();
    for (number, line) in lines(text) {
        match (line, separators.last_mut()) {
            (Line::Separator { after_comment }, _) => separators.push((number, !after_comment)),
            (Line::Entry(entry), Some((_, counts))) => *counts |= is_activation(split(&entry).0),
            (Line::Entry(_), None) => {}
        }
    }
    let mut separators = separators.into_iter();
    for (number, line) in lines(text) {
        match line {
            Line::Entry(line) => {
                let outcome = entry(&line, number, file);
                file.recover(outcome)?;
            }
            Line::Separator { .. } if separators.next() == Some((number, true)) => {
                file.end_document()?
            }
            Line::Separator { .. } => {}
        }
    }
    Ok(())
}

enum Line {
    /// A key and its value, with continued lines joined.
    Entry(String),
    /// `#---` or `!---`. Right after a comment, it may be only a rule under a heading.
    Separator { after_comment: bool },
}

fn lines(text: &str) -> impl Iterator<Item = (usize, Line)> {
    let mut lines = (1..).zip(text.lines());
    let mut comment = None;
    std::iter::from_fn(move || {
        loop {
            let (number, written) = lines.next()?;
            let mut line = written.trim_start();
            let mark = line.chars().next().filter(|c| matches!(c, '#' | '!'));
            let after_comment = std::mem::replace(&mut comment, mark) == mark;
            if matches!(written.trim_end(), "#---" | "!---") {
                comment = None;
                return Some((number, Line::Separator { after_comment }));
            }
            if line.is_empty() || mark.is_some() {
                continue;
            }
            let mut joined = String::new();
            while ends_in_escape(line) {
                joined.push_str(&line[..line.len() - 1]);
                line = lines.next().map_or("", |(_, next)| next.trim_start());
            }
            return Some((number, Line::Entry(joined + line)));
        }
    })
}

fn is_activation(name: &str) -> bool {
    name.starts_with(['s', 'S']) && key::letters(name).starts_with(ACTIVATION)
}

/// The key and the value, both still escaped.
fn split(line: &str) -> (&str, &str) {
    let mut escaped = false;
    let end = line.find(|c: char| {
        let ends_key = !escaped && (c.is_whitespace() || matches!(c, '=' | ':'));
        escaped = !escaped && c == '\\';
        ends_key
    });
    let (name, rest) = line.split_at(end.unwrap_or(line.len()));
    let rest = rest.trim_start();
    let value = rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start();
    // Java keeps spaces at the end of a line, which nobody sees. Here only escaped ones stay.
    let mut kept = value.trim_end().len();
    if ends_in_escape(&value[..kept]) {
        kept = value.ceil_char_boundary(kept + 1);
    }
    (name, &value[..kept])
}

fn entry(line: &str, number: usize, file: &mut File) -> Result<(), Fault> {
    let (name, value) = split(line);
    let (Some(name), Some(value)) = (unescape(name), unescape(value)) else {
        let fault = file.syntax(
            number,
            "`\\u` is not followed by the four hex digits of a character",
        );
        return Err(fault.with_help("for a backslash, write `\\\\`"));
    };
    let leaf = file.leaf(Shape::Plain, value, number);
    let origin = &leaf.origin;
    if file.is_latin1 && !line.is_ascii() {
        let problem = "is not UTF-8, and was read as Latin-1; save the file as UTF-8";
        file.warn(Warning::new(WarningKind::Encoding, &name, origin, problem));
    }
    if template::starts(line) {
        let message = format!("{origin} looks like {}", template::TEMPLATE);
        file.warn(Warning::worded(
            WarningKind::Template,
            String::new(),
            origin,
            message,
        ));
    }
    match file.layer.set(&name, leaf)? {
        // The sections of two profiles have run together, and the last would win under both.
        Some(earlier) if is_activation(&name) => {
            let help = format!("put a line with just `#---` between this one and {earlier}");
            let fault = file.fault(
                ErrorKind::Ambiguous,
                Some(number),
                "set twice in one document",
            );
            Err(fault.with_key(&name).with_help(help))
        }
        _ => Ok(()),
    }
}

fn unescape(mut text: &str) -> Option<String> {
    // `\u` gives UTF-16 units, of which one character may take two.
    let mut units = Vec::new();
    while let Some((before, after)) = text.split_once('\\') {
        units.extend(before.encode_utf16());
        let (escape, rest) = after.split_at(after.ceil_char_boundary(1));
        text = rest;
        let meaning = match escape {
            "t" => "\t",
            "n" => "\n",
            "r" => "\r",
            "f" => "\u{C}",
            // This one is for the placeholder resolver.
            "$" if rest.starts_with('{') => "\\$",
            "u" => {
                let (digits, rest) = rest
                    .split_at_checked(4)
                    .filter(|_| !rest.starts_with('+'))?;
                units.push(u16::from_str_radix(digits, 16).ok()?);
                text = rest;
                continue;
            }
            other => other,
        };
        units.extend(meaning.encode_utf16());
    }
    units.extend(text.encode_utf16());
    String::from_utf16(&units).ok()
}
