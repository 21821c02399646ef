//! Writes beans as JSON, giving each instance an id at its first appearance.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value as Json, json};

pub(crate) type Fields = Vec<(&'static str, Field)>;

pub(crate) trait Dump: Send + Sync {
    /// The class, and the fields in any order.
    fn dump(&self) -> (&'static str, Fields);
}

pub(crate) enum Field {
    Omitted,
    Plain(Json),
    Object(Arc<dyn Dump>),
    List(Vec<Field>),
    Map(BTreeMap<String, Field>),
}

impl Field {
    /// Left out if it is unset.
    pub(crate) fn set(value: Option<impl Into<Json>>) -> Self {
        value.map_or(Self::Omitted, |value| Self::Plain(value.into()))
    }

    /// Left out if it is zero, false or empty.
    pub(crate) fn plain(value: Json) -> Self {
        let defaults = [json!(0), json!(0.0), json!(false), json!([]), json!({})];
        Self::set((!defaults.contains(&value)).then_some(value))
    }

    pub(crate) fn object(bean: Option<Arc<dyn Dump>>) -> Self {
        bean.map_or(Self::Omitted, Self::Object)
    }
}

/// The instances seen so far, kept alive so that no address is used twice.
#[derive(Default)]
pub(crate) struct Dumper(Vec<Arc<dyn Dump>>);

impl Dumper {
    pub(crate) fn write(&mut self, field: Field) -> Json {
        match field {
            Field::Omitted => Json::Null,
            Field::Plain(value) => value,
            Field::List(items) => items.into_iter().map(|item| self.write(item)).collect(),
            Field::Map(entries) => Json::Object(self.entries(entries)),
            Field::Object(bean) => {
                if let Some(seen) = self.0.iter().position(|seen| Arc::ptr_eq(seen, &bean)) {
                    return json!({ "ref": seen + 1 });
                }
                let (class, fields) = bean.dump();
                self.0.push(bean);
                let id = self.0.len();
                let shown = fields.into_iter().filter(|(_, field)| match field {
                    Field::List(items) => !items.is_empty(),
                    Field::Map(entries) => !entries.is_empty(),
                    other => !matches!(other, Field::Omitted),
                });
                let mut object = self.entries(shown.map(|(k, v)| (k.to_owned(), v)).collect());
                object.extend([("id".into(), json!(id)), ("class".into(), json!(class))]);
                Json::Object(object)
            }
        }
    }

    fn entries(&mut self, entries: BTreeMap<String, Field>) -> Map<String, Json> {
        let entries = entries.into_iter();
        entries.map(|(key, it)| (key, self.write(it))).collect()
    }
}
