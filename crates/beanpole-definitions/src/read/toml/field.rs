//! A TOML value with the key it stands under, read as the type that the format expects there.
//!
//! Invariant: a value of another type is reported, and yields nothing or a default.

use toml::Spanned;
use toml::de::DeValue;

use crate::read::document::Context;
use crate::{Location, Name};

#[derive(Clone, Copy)]
pub(super) struct Field<'d> {
    /// The elements of an array have the array's key.
    pub(super) key: &'d str,
    key_offset: usize,
    value: &'d Spanned<DeValue<'d>>,
}

impl<'d> Field<'d> {
    pub(super) fn new(key: &'d str, key_offset: usize, value: &'d Spanned<DeValue<'d>>) -> Self {
        Self {
            key,
            key_offset,
            value,
        }
    }

    pub(super) fn value(self) -> &'d DeValue<'d> {
        self.value.get_ref()
    }

    pub(super) fn location(self, cx: &Context<'_>) -> Location {
        cx.at(self.value.span().start)
    }

    pub(super) fn key_location(self, cx: &Context<'_>) -> Location {
        cx.at(self.key_offset)
    }

    /// The key, where it is itself the name of something.
    pub(super) fn key_name(self, cx: &mut Context<'_>) -> Option<Name> {
        not_blank(cx.name(self.key, self.key_location(cx)), cx)
    }

    fn expect<T>(self, found: Option<T>, expected: &str, cx: &mut Context<'_>) -> Option<T> {
        if found.is_none() {
            let (key, actual) = (self.key, self.value().type_str());
            let article = if actual.starts_with(['a', 'i']) {
                "an"
            } else {
                "a"
            };
            cx.invalid(
                &self.location(cx),
                format!("`{key}` must be {expected}, not {article} {actual}"),
            );
        }
        found
    }

    pub(super) fn get(self, key: &str) -> Option<Self> {
        let (key, value) = self.value().as_table()?.get_key_value(key)?;
        Some(Self::new(key.get_ref(), key.span().start, value))
    }

    /// The entries of the table at `key`. If it is no table, there are none, and no fault.
    pub(super) fn entries_if_any(self, key: &str) -> impl Iterator<Item = Self> {
        let table = self.get(key).and_then(|it| it.value().as_table());
        (table.into_iter().flatten())
            .map(|(key, value)| Self::new(key.get_ref(), key.span().start, value))
    }

    /// The entries of a table, in the order written.
    pub(super) fn entries(self, cx: &mut Context<'_>) -> Vec<Self> {
        let table = self
            .expect(self.value().as_table(), "a table", cx)
            .into_iter()
            .flatten();
        let mut entries: Vec<_> = table
            .map(|(key, value)| Self::new(key.get_ref(), key.span().start, value))
            .collect();
        entries.sort_by_key(|entry| entry.key_offset);
        entries
    }

    pub(super) fn entries_at(self, key: &str, cx: &mut Context<'_>) -> Vec<Self> {
        self.get(key)
            .map(|table| table.entries(cx))
            .unwrap_or_default()
    }

    /// Reports the keys that are not `known`. Yields nothing if this is no table.
    pub(super) fn allow(self, known: &[&str], cx: &mut Context<'_>) -> Option<()> {
        for entry in self
            .entries(cx)
            .into_iter()
            .filter(|entry| !known.contains(&entry.key))
        {
            cx.report.unknown(
                &entry.key_location(cx),
                format!("unknown key `{}`", entry.key),
                entry.key,
                known,
            );
        }
        self.value().is_table().then_some(())
    }

    pub(super) fn elements(self, cx: &mut Context<'_>) -> Vec<Self> {
        let array = self
            .expect(self.value().as_array(), "an array", cx)
            .into_iter()
            .flatten();
        array
            .map(|value| Self::new(self.key, value.span().start, value))
            .collect()
    }

    /// The elements of an array, or else this value alone.
    pub(super) fn one_or_many(self, cx: &mut Context<'_>) -> Vec<Self> {
        if self.value().is_array() {
            self.elements(cx)
        } else {
            vec![self]
        }
    }

    pub(super) fn flag(self, cx: &mut Context<'_>) -> bool {
        self.expect(self.value().as_bool(), "true or false", cx)
            .unwrap_or_default()
    }

    pub(super) fn text(self, cx: &mut Context<'_>) -> Option<Name> {
        let text = self.expect(self.value().as_str(), "a string", cx)?;
        Some(cx.name(text.trim(), self.location(cx)))
    }

    pub(super) fn name(self, cx: &mut Context<'_>) -> Option<Name> {
        not_blank(self.text(cx)?, cx)
    }

    pub(super) fn string_at(self, key: &str, cx: &mut Context<'_>) -> Option<String> {
        Some(self.get(key)?.name(cx)?.text)
    }

    pub(super) fn names(self, cx: &mut Context<'_>) -> Vec<Name> {
        self.one_or_many(cx)
            .into_iter()
            .filter_map(|name| name.name(cx))
            .collect()
    }

    pub(super) fn names_at(self, key: &str, cx: &mut Context<'_>) -> Vec<Name> {
        self.get(key)
            .map(|names| names.names(cx))
            .unwrap_or_default()
    }

    pub(super) fn strings(self, cx: &mut Context<'_>) -> Vec<String> {
        self.names(cx).into_iter().map(|name| name.text).collect()
    }

    pub(super) fn choice<T: Copy + Default>(
        self,
        choices: &[(&str, T)],
        cx: &mut Context<'_>,
    ) -> T {
        let chosen = self.text(cx).and_then(|word| {
            cx.report
                .choose(&word.location, self.key, &word.text, choices)
        });
        chosen.unwrap_or_default()
    }

    /// Any value but an array or a table, as text.
    pub(super) fn scalar(self, cx: &mut Context<'_>) -> Option<String> {
        let text = match self.value() {
            DeValue::String(text) => Some(text.to_string()),
            DeValue::Integer(number) => {
                let decimal = i128::from_str_radix(number.as_str(), number.radix());
                Some(decimal.map_or_else(|_| number.to_string(), |decimal| decimal.to_string()))
            }
            DeValue::Float(number) => Some(number.as_str().to_owned()),
            DeValue::Boolean(truth) => Some(truth.to_string()),
            DeValue::Datetime(moment) => Some(moment.to_string()),
            DeValue::Array(_) | DeValue::Table(_) => None,
        };
        self.expect(text, "a string, a number or a boolean", cx)
    }
}

fn not_blank(name: Name, cx: &mut Context<'_>) -> Option<Name> {
    if name.text.trim().is_empty() {
        cx.invalid(&name.location, "a name cannot be empty");
        return None;
    }
    Some(name)
}
