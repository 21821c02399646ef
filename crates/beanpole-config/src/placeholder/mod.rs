//! Replaces `${key}` and `${key:default}` in text.
//!
//! Invariant: a text that took anything from a secret is itself secret, and the work for one text
//! is bounded by the stated limits.

mod shell;
mod syntax;
mod text;

use std::path::Path;
use std::ptr;

use self::shell::{Expansion, Operator};
use self::syntax::outside_braces;
pub(crate) use self::syntax::{outermost, sole_key};
pub(crate) use self::text::Text;
use crate::error::{ErrorKind, Fault, Origin};
use crate::lookup::{Extent, Lookup};
use crate::store::{Cursor, Leaf, Shape};
use crate::{disk, key, limits, secret};

/// Why a text is being resolved.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The program uses it, and so every key that it names.
    Read,
    /// It is only shown or compared. No file is read: a secret file stands for itself by its path.
    Show,
    /// To mark as secret every value that a secret is made of.
    FindSecrets,
    /// As `FindSecrets`, and a secret is being expanded.
    MarkSecrets,
}

pub(crate) struct Resolver<'a, 'r> {
    lookup: &'r Lookup<'a>,
    purpose: Purpose,
    /// The values being expanded, outermost first.
    open: Vec<(String, &'a Leaf)>,
    expansions: usize,
    bytes: usize,
    secret: bool,
    through: Option<(String, Origin)>,
}

impl<'a, 'r> Resolver<'a, 'r> {
    pub(crate) fn new(lookup: &'r Lookup<'a>, purpose: Purpose) -> Self {
        let open = Vec::new();
        Self {
            lookup,
            purpose,
            open,
            expansions: 0,
            bytes: 0,
            secret: false,
            through: None,
        }
    }

    /// Resolves the value of a key, which may be in the file that `NAME_FILE` names.
    pub(crate) fn key(self, key: &str, cursor: &Cursor<'a>) -> Result<Option<Text>, Fault> {
        match (cursor.secret_file(), cursor.text()) {
            (Some(file), _) => self.file(key, file).map(Some),
            (None, leaf) => leaf.map(|leaf| self.leaf(key, leaf)).transpose(),
        }
    }

    /// Reads the value of a key from the file that `variable` names.
    pub(crate) fn file(mut self, key: &str, variable: &'a Leaf) -> Result<Text, Fault> {
        let value = (self.contents(key, variable, 0)).map_err(|fault| fault.with_key(key))?;
        Ok(Text {
            quoted: true,
            origin: Some(variable.origin.clone()),
            through: None,
            ..self.finish(value)
        })
    }

    /// Resolves one value of a key.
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

    fn contents(&mut self, key: &str, variable: &'a Leaf, depth: usize) -> Result<String, Fault> {
        let path = self.value_of(key, variable, depth)?;
        self.secret = true;
        if self.purpose != Purpose::Read {
            return Ok(path);
        }
        variable.read_as.get_or_init(|| key.to_owned());
        self.lookup.ask_file(key, &path);
        let fault = |kind, problem: &str| {
            // The secret itself may have been put where its path belongs.
            let is_path = Path::new(&path).has_root()
                || (Path::new(&path).parent()).is_some_and(Path::is_dir);
            Fault::new(kind, format!("the secret's file {problem}"))
                .with_value(secret::mask(&path, !is_path))
                .with_origin(variable.origin.clone())
        };
        let bytes = (self.lookup.disk.read_once(path.as_ref()))
            .map_err(|error| fault(ErrorKind::Unreadable, &format!("cannot be read: {error}")))?;
        if bytes.len() > limits::FILE_BYTES {
            let problem = format!("is larger than {} MiB", limits::FILE_BYTES >> 20);
            return Err(fault(ErrorKind::Limit, &problem));
        }
        self.lookup.spend(bytes.len())?;
        let text = disk::secret_text(&bytes).map(str::to_owned);
        text.ok_or_else(|| fault(ErrorKind::Unreadable, "is not UTF-8"))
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
        (self.lookup.spend(leaf.text.len())).map_err(|it| it.with_origin(leaf.origin.clone()))?;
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
        if !text.contains('$') {
            return Ok(text.to_owned());
        }
        let mut expanded = String::new();
        let mut rest = text;
        let mut spans = None;
        let in_dotenv = self.open.last().is_some_and(|(_, leaf)| leaf.in_dotenv);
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
            let spans =
                spans.get_or_insert_with(|| secret::spans(text, in_secret).into_iter().peekable());
            while spans.next_if(|span| span.end <= start).is_some() {}
            let private = spans.peek().filter(|span| span.contains(&start));
            let expansion = match in_dotenv {
                true => Expansion::in_dotenv(body, &self.lookup.root),
                false => Expansion::plain(body),
            };
            let name = if in_dotenv { expansion.name } else { body };
            let hidden = private.is_some_and(|span| span.len() > "${}".len() + end)
                && !(key::is_shouted(name) && name.contains('_'));
            let purpose = self.purpose;
            if purpose == Purpose::FindSecrets && private.is_some() {
                self.purpose = Purpose::MarkSecrets;
            }
            let replaced = (self.spend(body.len(), depth + 1))
                .and_then(|()| self.replace(&expansion, hidden, depth + 1));
            self.purpose = purpose;
            expanded.push_str(&replaced?);
            rest = &after[end + 1..];
        }
        Ok(expanded + rest)
    }

    fn replace(
        &mut self,
        body: &Expansion<'_>,
        hidden: bool,
        depth: usize,
    ) -> Result<String, Fault> {
        let name = self.expand(body.name, depth)?;
        let name = name.trim();
        // A name that was computed may hold the secret that it was computed from.
        let hidden = hidden || self.secret && body.name.contains("${");
        let shown = if hidden { secret::MASK } else { name };
        if name.is_empty() {
            return Err(self
                .fault(ErrorKind::Syntax, "a placeholder has no key")
                .with_help(ESCAPE));
        }
        match self.purpose {
            Purpose::Read if hidden => {
                (self.lookup.asked.borrow_mut().secret_keys).insert(name.to_owned());
            }
            Purpose::Read => self.lookup.ask(name, Extent::Value),
            _ => {}
        }
        self.secret |= secret::is_secret(key::parts(name));
        let cursor = (self.lookup).placeholder(name, body.operator.map(|(_, word)| word));
        let value = self.look_up(name, shown, cursor, depth)?;
        let value = value.filter(|value| !(body.empty_is_unset && value.is_empty()));
        let help = match (value, body.operator) {
            (Some(_), Some((Operator::Alternative, word)))
            | (None, Some((Operator::Default, word))) => return self.expand(word, depth),
            (Some(value), _) => return Ok(value),
            (None, Some((Operator::Alternative, _))) => return Ok(String::new()),
            _ if hidden => ESCAPE.to_owned(),
            (None, Some((Operator::Required, ""))) => format!("set `{name}`"),
            (None, Some((Operator::Required, word))) => {
                let message = format!("`{name}` is not set: {}", secret::mask(word, false));
                return Err(self
                    .fault(ErrorKind::MissingPlaceholder, message)
                    .with_unset_key(name));
            }
            (None, None) => format!("set `{name}`, or give a default, as in `${{{name}:default}}`"),
        };
        let message = format!("the placeholder `${{{shown}}}` has no value");
        Err(self
            .fault(ErrorKind::MissingPlaceholder, message)
            .with_unset_key(shown)
            .with_help(help))
    }

    /// The value of a key, with a list written as `a,b`.
    fn look_up(
        &mut self,
        name: &str,
        shown: &str,
        cursor: Cursor<'a>,
        depth: usize,
    ) -> Result<Option<String>, Fault> {
        self.lookup.spend(0)?;
        if let Some(file) = cursor.secret_file() {
            if self.purpose == Purpose::Read {
                cursor.mark_read(name);
            }
            return self.contents(shown, file, depth).map(Some);
        }
        let sources = match cursor.text() {
            Some(_) => vec![(name.to_owned(), cursor)],
            None if cursor.is_list() => {
                let items = cursor.items().indexed.into_iter();
                // A list may be too long to expand, which shows only after this work.
                self.lookup.spend(items.len() * 256)?;
                items
                    .take(limits::EXPANSIONS)
                    .map(|(index, item)| (key::join(name, &index.to_string()), item))
                    .collect()
            }
            None => return Ok(None),
        };
        let mut values = Vec::new();
        for (key, cursor) in sources {
            cursor.check_unambiguous()?;
            let Some(mut leaf) = cursor.text() else {
                let message = format!("`${{{shown}}}` is a nested list, which has no form as text");
                return Err(self.fault(ErrorKind::Conversion, message));
            };
            self.secret |= leaf.is_secret();
            if let Some((_, reader)) = self.open.last().filter(|(_, reader)| reader.in_dotenv) {
                match shell::value_for(reader, &cursor) {
                    Some(visible) => leaf = visible,
                    None => return Ok(None),
                }
            }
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
            return self.lookup.spend(0);
        };
        Err(self.fault(ErrorKind::Limit, passed))
    }

    /// A fault in the innermost value being expanded.
    fn fault(&self, kind: ErrorKind, message: impl Into<String>) -> Fault {
        Fault::new(kind, message).with_origin(self.open.last().map(|(_, leaf)| leaf.origin.clone()))
    }
}

const ESCAPE: &str = "if `${` is meant as text, write `\\${`";
