use beanpole_config::{Environment, Sources};
use beanpole_definitions::{Error, Fault, Name, Reader, Registry, Value, ValueKind};
use futures::FutureExt;

/// A reader of `body` inside `<beans>`, starting at line 2 of `app.xml`.
pub(crate) fn xml(body: &str) -> Reader {
    let spring = "http://www.springframework.org/schema";
    let root = format!("<beans xmlns='{spring}/beans' xmlns:p='{spring}/p' xmlns:c='{spring}/c'>");
    Reader::new().xml("app.xml", format!("{root}\n{body}\n</beans>"))
}

pub(crate) fn toml(text: &str) -> Reader {
    Reader::new().toml("app.toml", text)
}

pub(crate) fn environment(profiles: &[&str], properties: &[(&str, &str)]) -> Environment {
    let sources = Sources::empty().profiles(profiles.iter().copied());
    let sources = properties
        .iter()
        .fold(sources, |all, (key, value)| all.set(*key, value));
    sources
        .load()
        .now_or_never()
        .expect("no source waits")
        .unwrap()
}

pub(crate) fn read(reader: Reader) -> Result<Registry, Error> {
    reader.read(&Environment::default())
}

pub(crate) fn resolve(reader: Reader) -> Result<Registry, Error> {
    read(reader)?.resolve(&Environment::default(), &[])
}

/// The one fault that reading and resolving finds.
#[track_caller]
pub(crate) fn fault(reader: Reader) -> Fault {
    let faults = resolve(reader).map(drop).unwrap_err();
    assert_eq!(faults.faults().len(), 1, "{faults}");
    faults.faults()[0].clone()
}

pub(crate) fn names(registry: &Registry) -> Vec<&str> {
    registry.iter().map(|(name, _)| name).collect()
}

pub(crate) fn text(name: &Option<Name>) -> &str {
    name.as_ref().map_or("", |name| &name.text)
}

/// A bean's properties on one line.
pub(crate) fn properties(registry: &Registry, bean: &str) -> String {
    let properties = &registry.get(bean).unwrap().properties;
    join(
        properties
            .iter()
            .map(|p| format!("{}={}", p.path.text, show(&p.value))),
    )
}

pub(crate) fn show(value: &Value) -> String {
    match &value.kind {
        ValueKind::Text {
            text,
            type_name: None,
            ..
        } => text.clone(),
        ValueKind::Text {
            text,
            type_name: Some(name),
            ..
        } => format!("{text}:{name}"),
        ValueKind::Bean(inner) => format!("<{}>", text(&inner.class)),
        ValueKind::List(c) | ValueKind::Array(c) | ValueKind::Set(c) => {
            format!("[{}]", join(c.items.iter().map(show)))
        }
        ValueKind::Map(c) | ValueKind::Props(c) => {
            format!(
                "{{{}}}",
                join(
                    c.items
                        .iter()
                        .map(|(k, v)| format!("{}={}", show(k), show(v)))
                )
            )
        }
        other => format!("{other:?}").replace('"', ""),
    }
}

fn join(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(" ")
}
