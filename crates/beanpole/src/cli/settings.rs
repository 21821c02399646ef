//! `--help`: the keys that an application reads.
//!
//! Invariant: no source is loaded, so the list does not depend on the configuration being sound.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt;
use std::time::Duration;

use beanpole_config::{Key, Sources};

use crate::context::ContextBuilder;
use crate::definition::{Binding, Condition, ConfigTest, Configuration, Definitions, KeyDocs};
use crate::definition::{Param, Subject, Test, canonical_key, is_within, plain_key};
use crate::error::user;
use crate::plan::WATCH_INTERVAL;

/// Lists the keys that the application's config beans, values, conditions and definition
/// processors read, under any profile. No source is loaded: the processors are given an empty
/// configuration, and their errors are ignored. The future can be dropped at any time.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, Value, cli};
/// # #[tokio::main] async fn main() {
/// let port = Bean::from_fn(|port: Value<u16>| port.0).value(0, "${http.port:8080}");
/// let settings = cli::settings(ApplicationContext::builder().bean(port)).await;
/// assert!(settings.to_string().contains("http.port <u16>  [env: HTTP_PORT] [default: 8080]"));
/// # }
/// ```
pub async fn settings(mut app: ContextBuilder) -> Settings {
    let (mut definitions, processors) = app.take_definitions();
    let sources = definitions.configuration.sources();
    definitions.configuration = Configuration::new(Sources::empty());
    for processor in processors.chunks(1) {
        _ = definitions.process(processor).await;
    }
    let mut all = declared(&definitions, &sources, |_| true);
    let empty = definitions.environment().await;
    let asked = empty.map(|it| it.keys_read()).unwrap_or_default();
    let mut further = built_in(&definitions, &sources);
    // In reverse, so that a prefix comes after its fields and is dropped for them.
    further.extend(asked.iter().rev().flat_map(|key| untyped(&sources, key)));
    for setting in further {
        let name = plain_key(&setting.key.name);
        if !all
            .iter()
            .any(|it| is_within(&plain_key(&it.key.name), &name))
        {
            all.push(setting);
        }
    }
    all.sort_by(|one, other| one.key.name.cmp(&other.key.name));
    Settings(all)
}

/// The keys that an application reads, sorted. `Display` gives the list that `--help` prints.
#[derive(Clone, Debug)]
pub struct Settings(Vec<Setting>);

impl Settings {
    /// Each key, once.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Setting> {
        self.0.iter()
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|it| write!(f, "\n{it}"))
    }
}

/// One key that an application reads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// Its name, variable, type and default.
    pub key: Key,
    /// Its doc comment.
    pub doc: Option<String>,
    /// When it is needed, such as "only if the profiles match `prod`". `None` means always.
    pub condition: Option<String>,
}

impl Setting {
    fn of(key: Key) -> Self {
        Self {
            key,
            doc: None,
            condition: None,
        }
    }

    /// Whether it is one key, and no pattern for the items of a list or a map.
    pub(super) fn is_single(&self) -> bool {
        !["[N]", "<name>", "*"]
            .iter()
            .any(|it| self.key.name.contains(it))
    }

    /// Takes in what a second reader of the key knows.
    fn merge(&mut self, other: Self) {
        if self.condition != other.condition {
            self.condition = match (self.key.required, other.key.required) {
                (true, false) => self.condition.take(),
                (false, true) => other.condition,
                _ => (self.condition.take().zip(other.condition))
                    .map(|(one, other)| format!("{one}; or {other}")),
            };
        }
        self.key.required |= other.key.required;
        let default = self.key.default.take().or(other.key.default);
        self.key.default = default.filter(|_| !self.key.required);
        self.doc = self.doc.take().or(other.doc);
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = &self.key;
        write!(
            f,
            "  {} <{}>  [env: {}]",
            key.name, key.type_name, key.variable
        )?;
        match &key.default {
            Some(default) if default.is_empty() => f.write_str(" [default: \"\"]")?,
            Some(default) => write!(f, " [default: {default}]")?,
            None if key.required => f.write_str(" [required]")?,
            None => {}
        }
        if !key.choices.is_empty() {
            write!(f, " [one of: {}]", key.choices.join(", "))?;
        }
        writeln!(f)?;
        for line in self.doc.iter().flat_map(|doc| doc.lines()) {
            writeln!(f, "{}", format!("      {line}").trim_end())?;
        }
        (self.condition.iter()).try_for_each(|condition| writeln!(f, "      Used {condition}."))
    }
}

/// The keys that the parameters of the `included` beans, all conditions and the decorators read.
pub(super) fn declared(
    definitions: &Definitions,
    sources: &Sources,
    included: impl Fn(usize) -> bool,
) -> Vec<Setting> {
    let mut found = Vec::new();
    for (_, bean) in (definitions.iter().enumerate()).filter(|(index, _)| included(*index)) {
        let conditions = Vec::from_iter(bean.conditions().iter().map(ToString::to_string));
        let condition = (!conditions.is_empty()).then(|| conditions.join(", and "));
        found.extend(of_params(&bean.params.0, sources).map(|setting| Setting {
            condition: condition.clone(),
            ..setting
        }));
    }
    for decorator in &definitions.decorators {
        found.extend(of_params(&decorator.params.0, sources));
    }
    let conditions = definitions.iter().flat_map(|bean| bean.conditions());
    found.extend(conditions.filter_map(|it| of_condition(it, sources)));

    let mut merged = BTreeMap::new();
    for setting in found {
        match merged.entry(canonical_key(&setting.key.name)) {
            Entry::Vacant(free) => _ = free.insert(setting),
            Entry::Occupied(mut known) => known.get_mut().merge(setting),
        }
    }
    merged.into_values().collect()
}

fn of_params<'a>(params: &'a [Param], sources: &'a Sources) -> impl Iterator<Item = Setting> + 'a {
    let bindings = params.iter().filter_map(Param::binding);
    // A type's `Deserialize` and `Default` are the user's code. The check reports a panic there.
    bindings.flat_map(|it| user::call(|| Ok(of_binding(it, sources))).unwrap_or_default())
}

fn of_binding(binding: &Binding, sources: &Sources) -> Vec<Setting> {
    let (mut keys, prefix) = match &binding.subject {
        Subject::Prefix(prefix) => ((binding.keys)(sources, prefix), *prefix),
        Subject::Text(Some(text)) => {
            let first = text.trim_start_matches("${").split([':', '}']).next();
            ((binding.keys)(sources, text), first.unwrap_or("").trim())
        }
        Subject::Text(None) | Subject::Environment => return Vec::new(),
    };
    let mut docs = KeyDocs::default();
    binding
        .describe
        .iter()
        .for_each(|describe| describe(&mut docs));
    for field in &docs.flattened {
        let placeholder = canonical_key(&join(&join(prefix, &field.owner), "*"));
        keys.retain(|key| canonical_key(&key.name) != placeholder);
        let mut found = (field.keys)(sources, &join(prefix, &field.field));
        for key in &mut found {
            key.required &= !field.has_default;
        }
        keys.extend(found);
    }
    let document = |key| document(key, &docs, prefix, sources);
    keys.into_iter().map(document).collect()
}

fn document(mut key: Key, docs: &KeyDocs, prefix: &str, sources: &Sources) -> Setting {
    let (name, path) = (plain_key(&key.name), |field: &str| {
        plain_key(&join(prefix, field))
    });
    let is_entry = key.name.ends_with(['>', ']', '*']);
    let default = docs.defaults.iter().find(|(field, _)| path(field) == name);
    if let Some((_, default)) = default.filter(|_| key.default.is_none() && !is_entry) {
        // The sources know what is secret, so they mask it.
        let with_default = sources.clone().default_value(&key.name, default);
        key.default = (with_default.keys::<String>(&key.name).pop()).and_then(|it| it.default);
        key.required = false;
    }
    let about = |(field, _): &&(String, _)| field.is_empty() || is_within(&name, &path(field));
    let nearest = docs.docs.iter().filter(about).max_by_key(|it| it.0.len());
    Setting {
        doc: nearest.map(|(_, doc)| doc.clone()),
        ..Setting::of(key)
    }
}

fn of_condition(condition: &Condition, sources: &Sources) -> Option<Setting> {
    let (name, is_flag) = match &condition.test {
        Test::Config(ConfigTest::Property(name)) => (name, true),
        Test::Config(ConfigTest::PropertyIs(name, value)) => (name, value.parse::<bool>().is_ok()),
        _ => return None,
    };
    let mut key = match is_flag {
        true => sources.keys::<Option<bool>>(name).pop()?,
        false => sources.keys::<Option<String>>(name).pop()?,
    };
    key.required = false;
    let doc = Some("Decides which beans are used.".to_owned());
    Some(Setting {
        doc,
        ..Setting::of(key)
    })
}

/// A key that a definition processor asked for. Only its name is known.
fn untyped(sources: &Sources, name: &str) -> Option<Setting> {
    let mut key = sources.keys::<Option<String>>(name).pop()?;
    "a value".clone_into(&mut key.type_name);
    Some(Setting::of(key)).filter(|_| !name.is_empty())
}

/// The keys that the context itself reads.
fn built_in(definitions: &Definitions, sources: &Sources) -> Vec<Setting> {
    let profiles = sources.keys::<Option<Vec<String>>>("profiles.active");
    let mut all = vec![(profiles, "The active profiles, separated by commas.")];
    if definitions.iter().any(|bean| bean.reloadable) {
        let interval = sources.keys::<Option<Duration>>(WATCH_INTERVAL);
        all.push((
            interval,
            "How often to look for changed files, and reload if there are any.",
        ));
    }
    let document = |(mut keys, doc): (Vec<Key>, &str)| {
        Some(Setting {
            doc: Some(doc.to_owned()),
            ..Setting::of(keys.pop()?)
        })
    };
    all.into_iter().filter_map(document).collect()
}

fn join(prefix: &str, field: &str) -> String {
    format!("{prefix}.{field}").trim_matches('.').to_owned()
}
