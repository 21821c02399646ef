//! What `.env` files take from a shell: the operators of `${NAME:-word}`, and a variable that
//! builds on its earlier value.
//!
//! Invariant: `${max-size}` means the key `max-size` whenever that key is set.

use super::syntax::split_default;
use crate::key;
use crate::store::{Cursor, Leaf};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    /// `-` and `=`: the word if the variable is unset.
    Default,
    /// `+`: the word if the variable is set, or else nothing.
    Alternative,
    /// `?`: an error with the word if the variable is unset.
    Required,
}

/// The inside of a placeholder.
pub(super) struct Expansion<'t> {
    pub(super) name: &'t str,
    pub(super) operator: Option<(Operator, &'t str)>,
    pub(super) empty_is_unset: bool,
}

impl<'t> Expansion<'t> {
    /// Reads `key` or `key:default`.
    pub(super) fn plain(body: &'t str) -> Self {
        let (name, default) = split_default(body);
        Self {
            name,
            operator: default.map(|word| (Operator::Default, word)),
            empty_is_unset: false,
        }
    }

    /// Reads a placeholder of a `.env` file.
    pub(super) fn in_dotenv(body: &'t str, root: &Cursor<'_>) -> Self {
        Self::with_operator(body, root).unwrap_or_else(|| Self::plain(body))
    }

    fn with_operator(body: &'t str, root: &Cursor<'_>) -> Option<Self> {
        let end = body.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let (name, rest) = body.split_at(end.filter(|&end| end > 0)?);
        let after_colon = rest.strip_prefix(':');
        let (symbol, word) = after_colon.unwrap_or(rest).split_at_checked(1)?;
        let operator = match symbol {
            "-" if after_colon.is_none() && is_dashed_key(name, body, root) => return None,
            "-" | "=" => Operator::Default,
            "+" => Operator::Alternative,
            "?" => Operator::Required,
            _ => return None,
        };
        Some(Self {
            name,
            operator: Some((operator, word)),
            empty_is_unset: after_colon.is_some(),
        })
    }
}

/// Whether the `-` after `name` is part of a key, as in `${max-size:10}` and `${my-app.url}`.
fn is_dashed_key(name: &str, body: &str, root: &Cursor<'_>) -> bool {
    let (whole, default) = split_default(body);
    let cursor = root.find(whole.trim());
    if cursor.text().is_some() || cursor.is_list() {
        return true;
    }
    let is_variable = key::is_shouted(name) || root.child(name).variables_only().text().is_some();
    let has_default = default.is_some_and(|default| !default.starts_with("//"));
    let is_key_char = |c: char| c.is_alphanumeric() || "-_.[]".contains(c);
    !is_variable && whole.chars().all(is_key_char) && (has_default || whole.contains('.'))
}

/// The value that a variable has for `reader`, a line of a `.env` file.
pub(super) fn value_for<'a>(reader: &Leaf, variable: &Cursor<'a>) -> Option<&'a Leaf> {
    let last = variable.text()?;
    if !last.is_in_file_of(reader) {
        return Some(last);
    }
    let is_before = |leaf: &Leaf| leaf.line() < reader.line();
    if is_before(last) {
        return Some(last);
    }
    match last.earlier.partition_point(is_before).checked_sub(1) {
        Some(latest) => Some(&last.earlier[latest]),
        // The variable's first line refers to itself, so it means the layers below.
        None if last.earlier.first().unwrap_or(last).line() == reader.line() => variable
            .leaves()
            .find(|leaf| !leaf.is_in_file_of(reader))
            .filter(|leaf| leaf.is_text()),
        None => Some(last),
    }
}
