//! Reads the table of one bean.

use super::field::Field;
use super::value;
use crate::read::document::{CHECKS, Context, Defaults};
use crate::{Argument, Autowire, Callback, Definition, MethodOverride, Name, Property, Qualifier};

pub(super) const AUTOWIRE: &[(&str, Autowire)] = &[
    ("no", Autowire::No),
    ("by-name", Autowire::ByName),
    ("by-type", Autowire::ByType),
    ("constructor", Autowire::Constructor),
    ("autodetect", Autowire::Autodetect),
];

/// The keys of a bean. An inner bean has all but the first.
#[rustfmt::skip]
const KEYS: &[&str] = &[
    "aliases", "class", "args", "properties", "parent", "abstract", "scope", "lazy", "depends-on", "primary",
    "autowire", "autowire-candidate", "dependency-check", "init", "destroy", "factory-method", "factory-bean",
    "lookup-methods", "replaced-methods", "qualifiers",
];

pub(super) fn definition(
    table: Field<'_>,
    name: Option<Name>,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<Definition> {
    cx.count_bean(&table.key_location(cx))?;
    table.allow(&KEYS[usize::from(name.is_none())..], cx)?;
    let mut d = defaults.definition(name.map(|name| name.text), table.key_location(cx));
    let callback = |method| Callback {
        method,
        required: true,
    };
    for field in table.entries(cx) {
        match field.key {
            "class" => d.class = field.name(cx),
            "parent" => d.parent = field.name(cx),
            "scope" => d.scope = field.name(cx),
            "factory-bean" => d.factory_bean = field.name(cx),
            "factory-method" => d.factory_method = field.name(cx),
            "depends-on" => d.depends_on = field.names(cx),
            "abstract" => d.is_abstract = field.flag(cx),
            "lazy" => d.lazy = field.flag(cx),
            "primary" => d.primary = field.flag(cx),
            "autowire-candidate" => d.autowire_candidate = field.flag(cx),
            "autowire" => d.autowire = field.choice(AUTOWIRE, cx),
            "dependency-check" => d.dependency_check = field.choice(CHECKS, cx),
            "init" => d.init = field.text(cx).map(callback),
            "destroy" => d.destroy = field.text(cx).map(callback),
            "args" => d.arguments = arguments(field, defaults, cx),
            "properties" => d
                .properties
                .extend(field.entries(cx).into_iter().filter_map(|entry| {
                    Some(Property {
                        path: entry.key_name(cx)?,
                        value: value::read(entry, &[], defaults, cx)?,
                    })
                })),
            "lookup-methods" => d
                .overrides
                .extend(field.entries(cx).into_iter().filter_map(|f| lookup(f, cx))),
            "replaced-methods" => d.overrides.extend(
                field
                    .entries(cx)
                    .into_iter()
                    .filter_map(|f| replacement(f, cx)),
            ),
            "qualifiers" => d.qualifiers.extend(
                field
                    .one_or_many(cx)
                    .into_iter()
                    .filter_map(|f| qualifier(f, cx)),
            ),
            _ => {}
        }
    }
    cx.check(&d);
    Some(d)
}

/// An array gives arguments by position; a table by name, or by position where the key is a number.
fn arguments(args: Field<'_>, defaults: &Defaults, cx: &mut Context<'_>) -> Vec<Argument> {
    let keyed: Vec<_> = if args.value().is_table() {
        args.entries(cx)
            .into_iter()
            .map(|field| (field.key.to_owned(), field))
            .collect()
    } else {
        (0_usize..)
            .map(|index| index.to_string())
            .zip(args.elements(cx))
            .collect()
    };
    let argument = |(key, field): (String, Field<'_>)| {
        let mut argument = Argument::new(
            field.key_location(cx),
            value::read(field, &["type"], defaults, cx)?,
        );
        if value::form(field).is_some() {
            argument.type_name = field
                .get("type")
                .and_then(|t| t.value().as_str())
                .map(|t| t.trim().to_owned());
        }
        if key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            argument.name = Some(key);
        } else {
            argument.index = Some(cx.argument_index(&key, &argument.location)?);
        }
        Some(argument)
    };
    keyed.into_iter().filter_map(argument).collect()
}

fn lookup(field: Field<'_>, cx: &mut Context<'_>) -> Option<MethodOverride> {
    let bean = Some(field.text(cx)?).filter(|bean| !bean.text.is_empty());
    Some(MethodOverride::Lookup {
        method: field.key_name(cx)?,
        bean,
    })
}

fn replacement(field: Field<'_>, cx: &mut Context<'_>) -> Option<MethodOverride> {
    if field.value().is_table() {
        field.allow(&["replacer", "arg-types"], cx);
    }
    let replacer = field.get("replacer").unwrap_or(field).name(cx)?;
    let argument_types = field
        .get("arg-types")
        .map(|types| types.strings(cx))
        .unwrap_or_default();
    Some(MethodOverride::Replace {
        method: field.key_name(cx)?,
        replacer,
        argument_types,
    })
}

fn qualifier(field: Field<'_>, cx: &mut Context<'_>) -> Option<Qualifier> {
    let value = if field.value().is_table() {
        field.allow(&["type", "value", "attributes"], cx);
        field.string_at("value", cx)
    } else {
        Some(field.name(cx)?.text)
    };
    let attributes = field.entries_at("attributes", cx).into_iter();
    let attributes = attributes
        .filter_map(|entry| Some((entry.key.to_owned(), entry.scalar(cx)?)))
        .collect();
    Some(Qualifier {
        location: field.location(cx),
        type_name: field.string_at("type", cx),
        value,
        attributes,
    })
}
