//! Reads Java's `.properties`.
//!
//! The java-properties crate is not used: it refuses a `\u` surrogate pair and a comment that holds
//! `C:\users`, and drops a last line that ends in a backslash.

use super::{File, ends_in_escape};
use crate::error::Fault;
use crate::store::Shape;

pub(super) fn read(text: &str, file: &mut File) -> Result<(), Fault> {
    let mut lines = (1..).zip(text.lines().map(str::trim_start));
    while let Some((number, mut line)) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        let mut joined = String::new();
        while ends_in_escape(line) {
            joined.push_str(&line[..line.len() - 1]);
            line = lines.next().map_or("", |(_, next)| next);
        }
        joined.push_str(line);
        let outcome = entry(&joined, number, file);
        file.recover(outcome)?;
    }
    Ok(())
}

fn entry(line: &str, number: usize, file: &mut File) -> Result<(), Fault> {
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
    let (Some(name), Some(value)) = (unescape(name), unescape(&value[..kept])) else {
        let fault = file.syntax(
            number,
            "`\\u` is not followed by the four hex digits of a character",
        );
        return Err(fault.with_help("for a backslash, write `\\\\`"));
    };
    let leaf = file.leaf(Shape::Plain, value, number);
    file.layer.set(&name, leaf)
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
