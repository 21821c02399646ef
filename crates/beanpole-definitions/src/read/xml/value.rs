//! Reads the elements and attributes that give a value.
//!
//! Invariant: where no value is returned, a fault has been reported.

use super::bean;
use super::element::Element;
use crate::read::document::{Context, Defaults};
use crate::{Collection, Name, Value, ValueKind};

/// The value elements, between the two others that can stand beside one.
const TAGS: &[&str] = &[
    "meta", "value", "ref", "idref", "bean", "null", "list", "set", "array", "map", "props", "key",
];
const IN_SETTING: &[&str] = TAGS.split_at(TAGS.len() - 1).0;
const IN_ENTRY: &[&str] = TAGS.split_at(1).1;
const VALUES: &[&str] = IN_SETTING.split_at(1).1;

/// The value of a `<property>` or a `<constructor-arg>`.
pub(super) fn of_setting(
    setting: &Element<'_>,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<Value> {
    let mut given = in_attributes(setting, "value", "ref", None, cx);
    setting.each_child(IN_SETTING, cx, |child, cx| {
        if child.tag() != "meta" {
            given.push(element(&child, None, defaults, cx));
        }
    });
    // An element that was refused has been reported, and need not be missed as well.
    if given.is_empty() && setting.has_content() {
        return None;
    }
    only(given, setting, "`value`, `ref` or a value element", cx)
}

pub(super) fn reference(
    name: Name,
    kind: fn(String) -> ValueKind,
    cx: &mut Context<'_>,
) -> Option<Value> {
    if name.text.trim().is_empty() {
        cx.invalid(&name.location, "a reference needs the name of a bean");
        return None;
    }
    Some(Value::new(kind(name.text.trim().to_owned()), name.location))
}

fn in_attributes(
    element: &Element<'_>,
    text: &str,
    bean: &str,
    type_name: Option<&str>,
    cx: &mut Context<'_>,
) -> Vec<Option<Value>> {
    let text = element
        .raw(text, cx)
        .map(|raw| Some(Value::typed(raw.text, type_name, raw.location)));
    let bean = element
        .raw(bean, cx)
        .map(|name| reference(name, ValueKind::Ref, cx));
    text.into_iter().chain(bean).collect()
}

fn only(
    mut given: Vec<Option<Value>>,
    holder: &Element<'_>,
    ways: &str,
    cx: &mut Context<'_>,
) -> Option<Value> {
    if given.len() == 1 {
        return given.pop().flatten();
    }
    let (tag, count) = (holder.tag(), given.len());
    cx.invalid(
        &holder.location,
        format!("`<{tag}>` needs exactly one of {ways}, but has {count}"),
    );
    None
}

/// Reads a value element. `type_name` is the type that the collection around it gives to text.
fn element(
    e: &Element<'_>,
    type_name: Option<&str>,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<Value> {
    let at = e.location.clone();
    match e.tag() {
        "null" => Some(Value::new(ValueKind::Null, at)),
        "value" => Some(Value::typed(
            e.text(cx),
            e.string("type", cx).as_deref().or(type_name),
            at,
        )),
        "ref" | "idref" => {
            let (local, ways): (fn(_) -> _, _) = match e.tag() {
                "ref" => (ValueKind::Ref, "`bean` or `parent`"),
                _ => (ValueKind::IdRef, "`bean` or `local`"),
            };
            let kinds = [
                ("bean", local),
                ("local", local),
                ("parent", ValueKind::ParentRef),
            ];
            let given = kinds
                .into_iter()
                .filter_map(|(name, kind)| Some(reference(e.raw(name, cx)?, kind, cx)));
            only(given.collect(), e, ways, cx)
        }
        _ => {
            let mut value = Value::new(cx.nested(&at, |cx| Some(container(e, defaults, cx)))?, at);
            value.drop_repeats();
            Some(value)
        }
    }
}

fn container(e: &Element<'_>, defaults: &Defaults, cx: &mut Context<'_>) -> ValueKind {
    if e.tag() == "bean" {
        let (name, _) = e.names(cx);
        let inner = bean::definition(e, name, defaults, cx);
        return inner.map_or(ValueKind::Null, |inner| ValueKind::Bean(Box::new(inner)));
    }
    let merge = e.flag("merge", cx).unwrap_or(defaults.merge);
    let (key_type, value_type) = (e.string("key-type", cx), e.string("value-type", cx));
    let (key_type, value_type) = (key_type.as_deref(), value_type.as_deref());
    match e.tag() {
        "map" => {
            let mut items = Vec::new();
            e.each_child(&["entry"], cx, |child, cx| {
                items.extend(entry(&child, key_type, value_type, defaults, cx))
            });
            ValueKind::Map(Collection { items, merge })
        }
        "props" => {
            let mut items = Vec::new();
            e.each_child(&["prop"], cx, |child, cx| items.extend(prop(&child, cx)));
            ValueKind::Props(Collection { items, merge })
        }
        tag => {
            let mut items = Vec::new();
            e.each_child(VALUES, cx, |child, cx| {
                items.extend(element(&child, value_type, defaults, cx))
            });
            let kind = match tag {
                "set" => ValueKind::Set,
                "array" => ValueKind::Array,
                _ => ValueKind::List,
            };
            kind(Collection { items, merge })
        }
    }
}

fn entry(
    e: &Element<'_>,
    key_type: Option<&str>,
    value_type: Option<&str>,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<(Value, Value)> {
    let own_type = e.name("value-type", cx);
    if let (Some(own_type), None) = (&own_type, e.raw("value", cx)) {
        cx.invalid(
            &own_type.location,
            "`value-type` on an `<entry>` goes only with its `value` attribute",
        );
    }
    let text_type = own_type
        .as_ref()
        .map(|name| name.text.as_str())
        .or(value_type);
    let mut keys = in_attributes(e, "key", "key-ref", key_type, cx);
    let mut values = in_attributes(e, "value", "value-ref", text_type, cx);
    e.each_child(IN_ENTRY, cx, |child, cx| {
        if child.tag() == "key" {
            let mut inside = Vec::new();
            child.each_child(VALUES, cx, |key, cx| {
                inside.push(element(&key, key_type, defaults, cx))
            });
            keys.push(only(inside, &child, "the value elements", cx));
        } else {
            values.push(element(&child, value_type, defaults, cx));
        }
    });
    let key = only(keys, e, "`key`, `key-ref` or `<key>`", cx);
    if values.is_empty() && e.has_content() {
        return None;
    }
    key.zip(only(
        values,
        e,
        "`value`, `value-ref` or a value element",
        cx,
    ))
}

fn prop(e: &Element<'_>, cx: &mut Context<'_>) -> Option<(Value, Value)> {
    let key = e.raw("key", cx).or_else(|| e.required("key", cx))?;
    Some((
        Value::text(key.text, key.location),
        Value::text(e.text(cx).trim(), e.location.clone()),
    ))
}
