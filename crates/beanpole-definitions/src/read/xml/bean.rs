//! Reads one `<bean>`, with its `p:` and `c:` attributes.

use super::element::{ARGUMENTS, Element, PROPERTIES};
use super::value::{self, reference};
use crate::read::document::{CHECKS, Context, Defaults};
use crate::spelling::camel_case;
use crate::{
    Argument, Autowire, Callback, Definition, MethodOverride, Name, Property, Qualifier, Value,
    ValueKind,
};

pub(super) const AUTOWIRE: &[(&str, Autowire)] = &[
    ("no", Autowire::No),
    ("byName", Autowire::ByName),
    ("byType", Autowire::ByType),
    ("constructor", Autowire::Constructor),
    ("autodetect", Autowire::Autodetect),
];

const CHILDREN: &[&str] = &[
    "property",
    "constructor-arg",
    "lookup-method",
    "replaced-method",
    "qualifier",
    "meta",
];

pub(super) fn definition(
    bean: &Element<'_>,
    name: Option<Name>,
    defaults: &Defaults,
    cx: &mut Context<'_>,
) -> Option<Definition> {
    cx.count_bean(&bean.location)?;
    let mut d = defaults.definition(name.map(|name| name.text), bean.location.clone());
    attributes(bean, &mut d, cx);
    bean.each_child(CHILDREN, cx, |child, cx| match child.tag() {
        "property" => {
            let both = child
                .required("name", cx)
                .zip(value::of_setting(&child, defaults, cx));
            d.properties
                .extend(both.map(|(path, value)| Property { path, value }));
        }
        "constructor-arg" => d.arguments.extend(argument(&child, defaults, cx)),
        "lookup-method" => {
            let (method, bean) = (child.required("name", cx), child.name("bean", cx));
            d.overrides
                .extend(method.map(|method| MethodOverride::Lookup { method, bean }));
        }
        "replaced-method" => d.overrides.extend(replacement(&child, cx)),
        "qualifier" => d.qualifiers.push(qualifier(&child, cx)),
        _ => {}
    });
    shortcuts(bean, &mut d, cx);
    cx.check(&d);
    Some(d)
}

fn attributes(bean: &Element<'_>, d: &mut Definition, cx: &mut Context<'_>) {
    d.class = bean.name("class", cx);
    d.parent = bean.name("parent", cx);
    d.scope = bean.name("scope", cx);
    d.factory_bean = bean.name("factory-bean", cx);
    d.factory_method = bean.name("factory-method", cx);
    d.depends_on = bean.list("depends-on", cx);
    d.is_abstract = bean.flag("abstract", cx).unwrap_or(false);
    d.primary = bean.flag("primary", cx).unwrap_or(false);
    d.lazy = bean.flag("lazy-init", cx).unwrap_or(d.lazy);
    d.autowire_candidate = bean
        .flag("autowire-candidate", cx)
        .unwrap_or(d.autowire_candidate);
    d.autowire = bean.choice("autowire", AUTOWIRE, cx).unwrap_or(d.autowire);
    d.dependency_check = bean
        .choice("dependency-check", CHECKS, cx)
        .unwrap_or(d.dependency_check);
    for (attribute, callback) in [
        ("init-method", &mut d.init),
        ("destroy-method", &mut d.destroy),
    ] {
        if let Some(method) = bean.trimmed(attribute, cx) {
            *callback = Some(Callback {
                method,
                required: true,
            });
        }
    }
}

fn argument(element: &Element<'_>, defaults: &Defaults, cx: &mut Context<'_>) -> Option<Argument> {
    let index = element
        .name("index", cx)
        .and_then(|index| cx.argument_index(&index.text, &index.location));
    Some(Argument {
        index,
        name: element.string("name", cx),
        type_name: element.string("type", cx),
        ..Argument::new(
            element.location.clone(),
            value::of_setting(element, defaults, cx)?,
        )
    })
}

fn replacement(element: &Element<'_>, cx: &mut Context<'_>) -> Option<MethodOverride> {
    let mut argument_types = Vec::new();
    element.each_child(&["arg-type"], cx, |child, cx| {
        let text = child.text(cx);
        let pattern = child
            .string("match", cx)
            .unwrap_or_else(|| text.trim().to_owned());
        argument_types.extend((!pattern.is_empty()).then_some(pattern));
    });
    let (method, replacer) = element
        .required("name", cx)
        .zip(element.required("replacer", cx))?;
    Some(MethodOverride::Replace {
        method,
        replacer,
        argument_types,
    })
}

fn qualifier(element: &Element<'_>, cx: &mut Context<'_>) -> Qualifier {
    let mut attributes = Vec::new();
    element.each_child(&["attribute"], cx, |child, cx| {
        let both = child.required("key", cx).zip(child.required("value", cx));
        attributes.extend(both.map(|(key, value)| (key.text, value.text)));
    });
    Qualifier {
        location: element.location.clone(),
        type_name: element.string("type", cx),
        value: element.string("value", cx),
        attributes,
    }
}

fn shortcuts(bean: &Element<'_>, d: &mut Definition, cx: &mut Context<'_>) {
    for (attribute, written) in bean.attributes_in(PROPERTIES, cx) {
        if let Some((name, value)) = shortcut(attribute, written, cx) {
            d.properties.push(Property {
                path: Name::new(name, value.location.clone()),
                value,
            });
        }
    }
    for (attribute, written) in bean.attributes_in(ARGUMENTS, cx) {
        let Some((name, value)) = shortcut(attribute, written, cx) else {
            continue;
        };
        let mut argument = Argument::new(value.location.clone(), value);
        match name.strip_prefix('_') {
            Some("") => {}
            Some(index) => argument.index = cx.argument_index(index, &argument.location),
            None => argument.name = Some(name),
        }
        d.arguments.push(argument);
    }
}

/// The camel-case name and the value that a `p:` or `c:` attribute gives.
fn shortcut(attribute: &str, written: Name, cx: &mut Context<'_>) -> Option<(String, Value)> {
    let (name, value) = match attribute.strip_suffix("-ref") {
        Some(name) => (name, reference(written, ValueKind::Ref, cx)?),
        None => (attribute, Value::text(written.text, written.location)),
    };
    Some((camel_case(name), value))
}
