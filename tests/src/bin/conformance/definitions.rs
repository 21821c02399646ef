//! Summarises the definitions of one file as they are written: unmerged, and with no class loaded.

use std::path::Path;

use beanpole_config::Environment;
use beanpole_definitions::{Autowire, Collection, Definition, Name, Reader, Value, ValueKind};
use serde_json::{Map, Value as Json, json};

/// The named beans of `file`, or that it is invalid. Faults go to standard error.
pub(crate) fn summarise(file: &Path) -> Json {
    let reader = Reader::new().allow_overriding(true).file(file);
    let registry = match reader.read(&Environment::default()) {
        Ok(registry) => registry,
        Err(faults) => {
            eprintln!("{faults}");
            return json!({ "invalid": true });
        }
    };
    let named = registry.iter().filter(|(_, d)| d.name.is_some());
    let beans = named.map(|(name, d)| {
        let mut aliases: Vec<_> = registry.aliases_of(name).collect();
        aliases.sort_unstable();
        let top_level = [
            ("aliases", json!(aliases)),
            ("scope", text(d.scope.as_ref())),
            ("lazy", json!(d.lazy)),
        ];
        (
            name.to_owned(),
            Json::Object(present(fields(d).into_iter().chain(top_level))),
        )
    });
    json!({ "beans": beans.collect::<Map<_, _>>() })
}

/// The fields that inner beans show too.
fn fields(d: &Definition) -> Vec<(&'static str, Json)> {
    let autowire = match d.autowire {
        Autowire::ByName => "byName",
        Autowire::ByType => "byType",
        Autowire::Constructor => "constructor",
        Autowire::Autodetect => "autodetect",
        _ => "",
    };
    let mut arguments: Vec<_> = d.arguments.iter().collect();
    arguments.sort_by_key(|argument| argument.index.unwrap_or(usize::MAX));
    let arguments = arguments.into_iter().map(|a| {
        let mut summary = present([
            ("index", json!(a.index)),
            ("name", json!(a.name)),
            ("type", json!(a.type_name)),
        ]);
        summary.insert("value".into(), value(&a.value));
        summary
    });
    vec![
        ("class", text(d.class.as_ref())),
        ("parent", text(d.parent.as_ref())),
        ("factory_bean", text(d.factory_bean.as_ref())),
        ("factory_method", text(d.factory_method.as_ref())),
        ("abstract", json!(d.is_abstract)),
        ("autowire", json!(autowire)),
        (
            "depends_on",
            d.depends_on.iter().map(|name| text(Some(name))).collect(),
        ),
        (
            "init",
            text(d.init.as_ref().map(|callback| &callback.method)),
        ),
        (
            "destroy",
            text(d.destroy.as_ref().map(|callback| &callback.method)),
        ),
        ("args", arguments.collect()),
        (
            "properties",
            d.properties
                .iter()
                .map(|p| (&p.path.text, value(&p.value)))
                .collect(),
        ),
    ]
}

fn value(written: &Value) -> Json {
    let elements = |c: &Collection<Value>| c.items.iter().map(value).collect::<Json>();
    let (form, content, merge) = match &written.kind {
        ValueKind::Null => return Json::Null,
        ValueKind::Text {
            text,
            type_name: None,
            ..
        } => return json!(text),
        ValueKind::Text {
            text, type_name, ..
        } => return json!({ "text": text, "type": type_name }),
        ValueKind::Ref(name) => ("ref", json!(name), false),
        ValueKind::ParentRef(name) => ("parent_ref", json!(name), false),
        ValueKind::IdRef(name) => ("idref", json!(name), false),
        ValueKind::Bean(inner) => ("bean", Json::Object(present(fields(inner))), false),
        ValueKind::List(c) => ("list", elements(c), c.merge),
        ValueKind::Array(c) => ("array", elements(c), c.merge),
        ValueKind::Set(c) => ("set", elements(c), c.merge),
        ValueKind::Map(c) => (
            "map",
            c.items
                .iter()
                .map(|(k, v)| json!([value(k), value(v)]))
                .collect(),
            c.merge,
        ),
        ValueKind::Props(c) => {
            let key = |key| {
                value(key)
                    .as_str()
                    .expect("the keys of props are text")
                    .to_owned()
            };
            (
                "props",
                c.items.iter().map(|(k, v)| (key(k), value(v))).collect(),
                c.merge,
            )
        }
        other => unreachable!("the summary has no form for {other:?}"),
    };
    let mut summary = present([("merge", json!(merge))]);
    summary.insert(form.into(), content);
    Json::Object(summary)
}

fn text(name: Option<&Name>) -> Json {
    json!(name.map(|name| &name.text))
}

/// Leaves out what is absent, false or empty.
fn present(fields: impl IntoIterator<Item = (&'static str, Json)>) -> Map<String, Json> {
    let empty = [json!(null), json!(false), json!(""), json!([]), json!({})];
    let kept = fields
        .into_iter()
        .filter(|(_, value)| !empty.contains(value));
    kept.map(|(key, value)| (key.to_owned(), value)).collect()
}
