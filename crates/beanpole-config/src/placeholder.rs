//! Replaces `${key}` and `${key:default}` in text.
//!
//! Invariant: a text that took anything from a secret is itself secret, and the work for one text
//! is bounded by the stated limits.

use std::ptr;

use crate::error::{ErrorKind, Fault, Origin};
use crate::store::{Cursor, Leaf, Shape};
use crate::{key, limits, secret};

/// A value with its placeholders replaced.
#[derive(Clone, Default)]
pub(crate) struct Text {
    pub(crate) value: String,
    pub(crate) secret: bool,
    pub(crate) quoted: bool,
    pub(crate) origin: Option<Origin>,
    /// The key and origin of the last value that a placeholder brought in.
    pub(crate) through: Option<(String, Origin)>,
}

impl Text {
    pub(crate) fn plain(value: &str) -> Self {
        Self {
            value: value.to_owned(),
            ..Self::default()
        }
    }

    pub(crate) fn masked(&self) -> String {
        secret::mask(&self.value, self.secret)
    }

    /// The parts of the value that must not be shown.
    pub(crate) fn secrets(&self) -> impl Iterator<Item = String> {
        let spans = secret::spans(&self.value, self.secret);
        spans.into_iter().map(|span| self.value[span].to_owned())
    }

    /// Adds this value, and where it came from, to a fault.
    pub(crate) fn blame(&self, fault: Fault) -> Fault {
        let fault = fault.with_value(self.masked());
        match (&self.origin, &self.through) {
            (Some(own), Some((name, origin))) => fault
                .with_origin(own.clone())
                .with_help(format!("`${{{name}}}` in it comes from {origin}")),
            (None, Some((_, origin))) => fault.with_origin(origin.clone()),
            (own, None) => fault.with_origin(own.clone()),
        }
    }
}

/// Why a text is being resolved.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The program uses it, and so every key that it names.
    Read,
    /// It is only shown.
    Show,
    /// To mark as secret every value that a secret is made of.
    FindSecrets,
    /// As `FindSecrets`, and a secret is being expanded.
    MarkSecrets,
}

pub(crate) struct Resolver<'a, 'r> {
    root: &'r Cursor<'a>,
    purpose: Purpose,
    /// The values being expanded, outermost first.
    open: Vec<(String, &'a Leaf)>,
    expansions: usize,
    bytes: usize,
    secret: bool,
    through: Option<(String, Origin)>,
}

impl<'a, 'r> Resolver<'a, 'r> {
    pub(crate) fn new(root: &'r Cursor<'a>, purpose: Purpose) -> Self {
        let open = Vec::new();
        Self {
            root,
            purpose,
            open,
            expansions: 0,
            bytes: 0,
            secret: false,
            through: None,
        }
    }

    /// Resolves the value of a key.
    pub(crate) fn leaf(mut self, key: &str, leaf: &'a Leaf) -> Result<Text, Fault> {
        let value = self
            .value_of(key, leaf, 0)
            .map_err(|fault| fault.with_key(key))?;
        let quoted = matches!(leaf.shape, Shape::Quoted | Shape::Literal) && *leaf.text == value;
        Ok(Text {
            quoted,
            origin: Some(leaf.origin.clone()),
            ..self.finish(value)
        })
    }

    /// Resolves a text that the program gave.
    pub(crate) fn text(mut self, text: &str) -> Result<Text, Fault> {
        let value = self.expand(text, 0)?;
        Ok(self.finish(value))
    }

    fn finish(self, value: String) -> Text {
        Text {
            value,
            secret: self.secret,
            through: self.through,
            ..Text::default()
        }
    }

    fn value_of(&mut self, name: &str, leaf: &'a Leaf, depth: usize) -> Result<String, Fault> {
        if self.purpose == Purpose::MarkSecrets {
            leaf.make_secret();
        }
        self.secret |= leaf.is_secret();
        let start = self.open.iter().position(|(_, open)| ptr::eq(*open, leaf));
        if let Some(start) = start {
            let names = self.open[start..].iter().map(|(name, _)| name.as_str());
            let path = names.chain([name]).collect::<Vec<_>>().join(" -> ");
            let message = format!("placeholders form a circle: {path}");
            return Err(self.fault(ErrorKind::CircularPlaceholder, message));
        }
        self.open.push((name.to_owned(), leaf));
        let value = match leaf.shape {
            Shape::Literal => leaf.text.to_string(),
            Shape::Unreadable => {
                return Err(self.fault(ErrorKind::Unreadable, "the value is not valid Unicode"));
            }
            _ => self.expand(&leaf.text, depth)?,
        };
        self.open.pop();
        Ok(value)
    }

    fn expand(&mut self, text: &str, depth: usize) -> Result<String, Fault> {
        let mut expanded = String::new();
        let mut rest = text;
        let mut spans = None;
        let in_secret = self.open.last().is_some_and(|(_, leaf)| leaf.is_secret());
        while let Some((before, after)) = rest.split_once("${") {
            let plain = before.trim_end_matches('\\');
            let backslashes = before.len() - plain.len();
            expanded.push_str(&before[..plain.len() + backslashes / 2]);
            if backslashes % 2 == 1 {
                expanded.push_str("${");
                rest = after;
                continue;
            }
            let Some(end) = outside_braces(after, '}') else {
                let fault = self.fault(ErrorKind::Syntax, "a placeholder has no closing `}`");
                return Err(fault.with_help(ESCAPE));
            };
            // In `ab${cd}` the braces may be part of a password, and so may the name between them.
            let body = &after[..end];
            let start = text.len() - after.len();
            let spans = spans.get_or_insert_with(|| secret::spans(text, in_secret));
            let private = spans.iter().find(|span| span.contains(&start));
            let hidden = private.is_some_and(|span| span.len() > "${}".len() + end)
                && !(key::is_shouted(body) && body.contains('_'));
            let purpose = self.purpose;
            if purpose == Purpose::FindSecrets && private.is_some() {
                self.purpose = Purpose::MarkSecrets;
            }
            let replaced = self.replace(body, hidden, depth + 1);
            self.purpose = purpose;
            expanded.push_str(&replaced?);
            rest = &after[end + 1..];
        }
        Ok(expanded + rest)
    }

    fn replace(&mut self, body: &str, hidden: bool, depth: usize) -> Result<String, Fault> {
        self.spend(body.len(), depth)?;
        let (name, default) = split_default(body);
        let name = self.expand(name, depth)?;
        let name = name.trim();
        // A name that was computed may hold the secret that it was computed from.
        let hidden = hidden || self.secret && body.contains("${") && !body.starts_with(name);
        let shown = if hidden { secret::MASK } else { name };
        if name.is_empty() {
            return Err(self
                .fault(ErrorKind::Syntax, "a placeholder has no key")
                .with_help(ESCAPE));
        }
        self.secret |= secret::is_secret(key::parts(name));
        match (self.look_up(name, shown, depth)?, default) {
            (Some(value), _) => Ok(value),
            (None, Some(default)) => self.expand(default, depth),
            (None, None) => {
                let message = format!("the placeholder `${{{shown}}}` has no value");
                let help = if hidden {
                    ESCAPE.to_owned()
                } else {
                    format!("set `{name}`, or give a default, as in `${{{name}:default}}`")
                };
                Err(self
                    .fault(ErrorKind::MissingPlaceholder, message)
                    .with_help(help))
            }
        }
    }

    /// The value of a key, with a list written as `a,b`.
    fn look_up(&mut self, name: &str, shown: &str, depth: usize) -> Result<Option<String>, Fault> {
        let cursor = self.root.find(name);
        let sources = match cursor.text() {
            Some(_) => vec![(name.to_owned(), cursor)],
            None if cursor.is_list() => {
                let items = cursor.items().indexed.into_iter();
                items
                    .map(|(index, item)| (key::join(name, &index.to_string()), item))
                    .collect()
            }
            None => return Ok(None),
        };
        let mut values = Vec::new();
        for (key, cursor) in sources {
            cursor.check_unambiguous()?;
            let Some(leaf) = cursor.text() else {
                let message = format!("`${{{shown}}}` is a nested list, which has no form as text");
                return Err(self.fault(ErrorKind::Conversion, message));
            };
            if self.purpose == Purpose::Read {
                cursor.mark_read(&key);
            }
            self.spend(leaf.text.len(), depth)?;
            values.push(self.value_of(shown, leaf, depth)?);
            self.through = Some((shown.to_owned(), leaf.origin.clone()));
        }
        Ok(Some(values.join(",")))
    }

    fn spend(&mut self, bytes: usize, depth: usize) -> Result<(), Fault> {
        self.expansions += 1;
        self.bytes += bytes;
        let passed = if depth > limits::DEPTH {
            format!("placeholders nest deeper than {} levels", limits::DEPTH)
        } else if self.expansions > limits::EXPANSIONS {
            format!(
                "placeholders take more than {} steps to expand",
                limits::EXPANSIONS
            )
        } else if self.bytes > limits::EXPANDED_BYTES {
            format!(
                "placeholders expand to more than {} MiB",
                limits::EXPANDED_BYTES >> 20
            )
        } else {
            return Ok(());
        };
        Err(self.fault(ErrorKind::Limit, passed))
    }

    /// A fault in the innermost value being expanded.
    fn fault(&self, kind: ErrorKind, message: impl Into<String>) -> Fault {
        Fault::new(kind, message).with_origin(self.open.last().map(|(_, leaf)| leaf.origin.clone()))
    }
}

const ESCAPE: &str = "if `${` is meant as text, write `\\${`";

/// The key of a text that is one placeholder and nothing else.
pub(crate) fn sole_key(text: &str) -> Option<&str> {
    let after = text.strip_prefix("${")?;
    let end = outside_braces(after, '}').filter(|end| end + 1 == after.len())?;
    let (name, _) = split_default(&after[..end]);
    Some(name.trim()).filter(|name| !name.is_empty() && !name.contains("${"))
}

fn split_default(body: &str) -> (&str, Option<&str>) {
    match outside_braces(body, ':') {
        Some(colon) => (&body[..colon], Some(&body[colon + 1..])),
        None => (body, None),
    }
}

/// The position of the first `wanted` that no pair of braces encloses.
fn outside_braces(text: &str, wanted: char) -> Option<usize> {
    let mut open = 0_usize;
    text.find(|c| {
        let found = c == wanted && open == 0;
        match c {
            '{' => open += 1,
            '}' => open = open.saturating_sub(1),
            _ => {}
        }
        found
    })
}
