//! Lists the keys that a type or a text reads, for a program's `--help`.
//!
//! Invariant: nothing is loaded, so the list is the same whether the configuration is sound or not.

use serde::de::DeserializeOwned;

use crate::bind::shape::{Kind, Shape, Step, Target};
use crate::sources::Sources;
use crate::{key, limits, placeholder, secret};

/// A key that a program reads, as [`Sources::keys`] lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Key {
    /// The key. `servers[N].host` is in each item of a list, `pools.<name>.size` in each entry of a
    /// map, and `app.*` stands for keys that serde does not tell.
    pub name: String,
    /// The environment variable that sets it.
    pub variable: String,
    /// Its Rust type, without paths or an outer `Option`, such as `Vec<String>`.
    pub type_name: String,
    /// The names that it accepts, if it is an enum or a list of them.
    pub choices: Vec<&'static str>,
    /// Whether binding fails if nothing sets it.
    pub required: bool,
    /// Its default from [`Sources::default_value`] or a placeholder, with secrets masked. serde
    /// does not tell the value of a `#[serde(default)]`.
    pub default: Option<String>,
    /// Whether its value is masked.
    pub secret: bool,
}

impl Sources {
    /// The keys that [binding](crate::Environment::bind) a `T` from `prefix` reads, in the order of
    /// its fields. No file is read.
    ///
    /// ```
    /// # use beanpole_config::Sources;
    /// #[derive(serde::Deserialize)]
    /// struct Pool { url: String, max_size: u32 }
    ///
    /// let keys = Sources::empty().default_value("pool.max-size", 8).keys::<Pool>("pool");
    /// assert_eq!((&*keys[0].name, keys[0].required), ("pool.url", true));
    /// assert_eq!((&*keys[1].variable, keys[1].default.as_deref()), ("POOL_MAX_SIZE", Some("8")));
    /// ```
    pub fn keys<T: DeserializeOwned>(&self, prefix: &str) -> Vec<Key> {
        let mut listing = Listing {
            sources: self,
            target: Target::of::<T>(&self.converters),
            path: Vec::new(),
            open: Vec::new(),
            keys: Vec::new(),
        };
        listing.add(prefix, None);
        listing.keys
    }

    /// The keys that [resolving](crate::Environment::resolve_as) a text such as `${port:8080}` to a
    /// `T` reads. No file is read.
    pub fn keys_in<T: DeserializeOwned>(&self, text: &str) -> Vec<Key> {
        let mut keys = Vec::new();
        self.add_placeholders(text, Self::keys::<T>, true, 0, &mut keys);
        keys
    }

    fn add_placeholders(
        &self,
        text: &str,
        keys_of: fn(&Self, &str) -> Vec<Key>,
        required: bool,
        depth: usize,
        into: &mut Vec<Key>,
    ) {
        if depth > limits::DEPTH {
            return;
        }
        // Only a placeholder that is the whole text has the type of the whole.
        let keys_of = match placeholder::sole_key(text) {
            Some(_) => keys_of,
            None => Self::keys::<String>,
        };
        for (name, default) in placeholder::outermost(text) {
            if name.contains("${") {
                self.add_placeholders(name, Self::keys::<String>, required, depth + 1, into);
            } else {
                let name = name.trim();
                into.extend(keys_of(self, name).into_iter().map(|mut key| {
                    if key.name == name {
                        let own = default.map(|default| secret::mask(default, key.secret));
                        key.default = key.default.or(own);
                        key.required = key.default.is_none();
                    }
                    key.required &= required && default.is_none();
                    key
                }));
            }
            self.add_placeholders(default.unwrap_or_default(), keys_of, false, depth + 1, into);
        }
    }
}

struct Listing<'s> {
    sources: &'s Sources,
    target: Target<'s>,
    path: Vec<Step>,
    /// The types around this place, so that one that holds itself is listed once.
    open: Vec<&'static str>,
    keys: Vec<Key>,
}

impl Listing<'_> {
    /// Lists the place at the end of the path. If `required` is unknown, its type decides.
    fn add(&mut self, name: &str, required: Option<bool>) {
        let shape = self.target.shape(&self.path);
        let required = required.unwrap_or(true) && !shape.is_optional;
        let wrappers = ["core::option::Option<", "alloc::boxed::Box<"];
        let identity = (wrappers.iter()).fold(shape.type_name, |name, wrapper| {
            let inner = name
                .strip_prefix(wrapper)
                .and_then(|it| it.strip_suffix('>'));
            inner.unwrap_or(name)
        });
        let is_named = !shape.type_name.starts_with("a ");
        if is_named && self.open.contains(&identity) || self.path.len() > limits::DEPTH {
            return self.push(name, &shape, Vec::new(), false);
        }
        self.open.push(identity);
        match shape.kind {
            Kind::Value | Kind::Unit => self.push(name, &shape, Vec::new(), required),
            Kind::Flattened => self.push(&key::join(name, "*"), &shape, Vec::new(), false),
            Kind::Struct(names) => {
                for field in self.target.fields(&self.path, names) {
                    let required = if required {
                        field.is_required
                    } else {
                        Some(false)
                    };
                    self.below(
                        Step::Field(field.name),
                        &key::join(name, field.name),
                        required,
                    );
                }
            }
            Kind::Enum(variants) => {
                let (units, tables): (Vec<_>, Vec<_>) = variants.iter().partition(|variant| {
                    matches!(self.shape_at(Step::Variant(variant)).kind, Kind::Unit)
                });
                if !units.is_empty() {
                    self.push(name, &shape, units, required && tables.is_empty());
                }
                for variant in tables {
                    self.below(
                        Step::Variant(variant),
                        &key::join(name, variant),
                        Some(false),
                    );
                }
            }
            Kind::Map => self.below(Step::Entry, &key::join(name, "<name>"), Some(false)),
            Kind::List => {
                let (item, first) = (format!("{name}[N]"), self.keys.len());
                self.below(Step::Item, &item, Some(false));
                // A list of plain values is set as one text.
                if let [only] = &self.keys[first..]
                    && only.name == item
                {
                    let choices = self.keys.remove(first).choices;
                    self.push(name, &shape, choices, required);
                }
            }
        }
        self.open.pop();
    }

    fn shape_at(&self, step: Step) -> Shape {
        self.target.shape(&[&self.path[..], &[step]].concat())
    }

    fn below(&mut self, step: Step, name: &str, required: Option<bool>) {
        self.path.push(step);
        self.add(name, required);
        self.path.pop();
    }

    fn push(&mut self, name: &str, shape: &Shape, choices: Vec<&'static str>, required: bool) {
        let canonical = |key: &str| key::parts(key).map(key::canonical).collect::<Vec<_>>();
        let parts = canonical(name);
        let Sources {
            defaults, secrets, ..
        } = self.sources;
        let secret = secret::is_secret(key::parts(name))
            || (secrets.iter()).any(|secret| parts.starts_with(&canonical(secret)));
        let default = defaults.iter().rfind(|(key, _)| canonical(key) == parts);
        self.keys.push(Key {
            name: name.to_owned(),
            variable: key::variable(name),
            type_name: short(shape.type_name),
            choices,
            required: required && default.is_none(),
            default: default.map(|(_, value)| secret::mask(value, secret)),
            secret,
        });
    }
}

/// `Vec<String>` for `core::option::Option<alloc::vec::Vec<alloc::string::String>>`.
fn short(type_name: &str) -> String {
    // serde wraps a field that has `deserialize_with` in a type of its own.
    if type_name.is_empty() || type_name.contains("__DeserializeWith") {
        return "a value".to_owned();
    }
    let mut short = String::new();
    let mut pieces = type_name.split("::").peekable();
    while let Some(piece) = pieces.next() {
        short.push_str(match pieces.peek() {
            Some(_) => piece.trim_end_matches(|c: char| c.is_alphanumeric() || "_{}".contains(c)),
            None => piece,
        });
    }
    let inner = short.strip_prefix("Option<");
    (inner.and_then(|inner| inner.strip_suffix('>'))).map_or_else(|| short.clone(), str::to_owned)
}
