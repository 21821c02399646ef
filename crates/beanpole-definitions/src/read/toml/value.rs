//! Reads a TOML value as the value of an argument or a property.
//!
//! A scalar is text, an array a list and a table a map, unless the table has one of the keys in
//! `FORMS`. Invariant: where no value is returned, a fault has been reported.

use toml::de::DeValue;

use super::bean;
use super::field::Field;
use crate::read::document::{Context, Defaults};
use crate::{Collection, Fault, Value, ValueKind};

/// The keys that make a table something other than a map, each with the keys that may go with it.
const FORMS: &[(&str, &[&str])] = &[
    ("ref", &[]),
    ("parent-ref", &[]),
    ("idref", &[]),
    ("bean", &[]),
    ("null", &[]),
    ("value", &["type"]),
    ("list", &["merge"]),
    ("array", &["merge"]),
    ("set", &["merge"]),
    ("map", &["merge"]),
    ("props", &["merge"]),
];

pub(super) fn form(table: Field<'_>) -> Option<(Field<'_>, &'static [&'static str])> {
    FORMS
        .iter()
        .find_map(|&(key, options)| Some((table.get(key)?, options)))
}

/// `also` are further keys that may go with any form in this place.
pub(super) fn read(
    field: Field<'_>,
    also: &[&str],
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<Value> {
    let at = field.location(cx);
    let (form, content, merge) = match (form(field), field.value()) {
        (Some((content, options)), _) => {
            check_keys(field, content.key, &[options, also].concat(), cx)?;
            (
                content.key,
                content,
                field
                    .get("merge")
                    .map_or(defaults.merge, |merge| merge.flag(cx)),
            )
        }
        (None, DeValue::Array(_)) => ("list", field, defaults.merge),
        (None, DeValue::Table(_)) => ("map", field, defaults.merge),
        (None, _) => ("value", field, false),
    };
    let kind = match form {
        "value" => ValueKind::Text {
            text: content.scalar(cx)?,
            type_name: field.string_at("type", cx),
        },
        "ref" => ValueKind::Ref(content.name(cx)?.text),
        "parent-ref" => ValueKind::ParentRef(content.name(cx)?.text),
        "idref" => ValueKind::IdRef(content.name(cx)?.text),
        "null" if content.value().as_bool() == Some(true) => ValueKind::Null,
        "null" => {
            cx.invalid(&content.location(cx), "`null` can only be true");
            return None;
        }
        _ => cx.nested(&at, |cx| container(form, content, merge, defaults, cx))?,
    };
    let mut value = Value::new(kind, at);
    value.drop_repeats();
    Some(value)
}

fn check_keys(table: Field<'_>, form: &str, options: &[&str], cx: &mut Context<'_>) -> Option<()> {
    let stray = table
        .entries(cx)
        .into_iter()
        .find(|entry| entry.key != form && !options.contains(&entry.key));
    let Some(stray) = stray else {
        return table
            .get("type")
            .map_or(Some(()), |type_name| type_name.name(cx).map(drop));
    };
    let fault = Fault::invalid(
        &stray.key_location(cx),
        format!("`{}` cannot stand beside `{form}`", stray.key),
    )
    .with_suggestion(cx.report.suggest(stray.key, options.iter().copied()))
    .with_help(format!(
        "for a map that has the key `{form}`, write `{{ map = {{ {form} = ... }} }}`"
    ));
    cx.report.push(fault);
    None
}

fn container(
    form: &str,
    content: Field<'_>,
    merge: bool,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<ValueKind> {
    let key = |entry: Field<'_>, cx: &Context<'_>| Value::text(entry.key, entry.key_location(cx));
    Some(match form {
        "bean" => ValueKind::Bean(Box::new(bean::definition(content, None, defaults, cx)?)),
        "map" if content.value().is_array() => {
            let items = content
                .elements(cx)
                .into_iter()
                .filter_map(|entry| pair(entry, defaults, cx));
            ValueKind::Map(Collection {
                items: items.collect(),
                merge,
            })
        }
        "map" => {
            let entries = content.entries(cx).into_iter();
            let items =
                entries.filter_map(|entry| Some((key(entry, cx), read(entry, &[], defaults, cx)?)));
            ValueKind::Map(Collection {
                items: items.collect(),
                merge,
            })
        }
        "props" => {
            let entries = content.entries(cx).into_iter();
            let items = entries
                .filter_map(|e| Some((key(e, cx), Value::text(e.scalar(cx)?, e.location(cx)))));
            ValueKind::Props(Collection {
                items: items.collect(),
                merge,
            })
        }
        _ => {
            let items = content
                .elements(cx)
                .into_iter()
                .filter_map(|item| read(item, &[], defaults, cx));
            let collection = Collection {
                items: items.collect(),
                merge,
            };
            match form {
                "set" => ValueKind::Set(collection),
                "array" => ValueKind::Array(collection),
                _ => ValueKind::List(collection),
            }
        }
    })
}

fn pair(entry: Field<'_>, defaults: &Defaults, cx: &mut Context<'_>) -> Option<(Value, Value)> {
    let [key, value] = entry.one_or_many(cx)[..] else {
        cx.invalid(
            &entry.location(cx),
            "each entry of a `map` array must be `[key, value]`",
        );
        return None;
    };
    read(key, &[], defaults, cx).zip(read(value, &[], defaults, cx))
}
