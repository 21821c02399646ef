//! The values that a definition gives to arguments and properties.
//!
//! Invariant: as read or merged, a set holds no repeats and a map no repeated key.

use std::collections::HashSet;
use std::collections::hash_map::{Entry, HashMap};
use std::fmt;

use crate::fault::MASK;
use crate::{Definition, Location};

/// A value as written, not yet converted to any type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// What it is.
    pub kind: ValueKind,
    /// Where it was written.
    pub location: Location,
}

/// The forms of a [`Value`].
///
/// `Debug` masks every text, since a value does not know whether it is a secret.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum ValueKind {
    /// No value.
    Null,
    /// Text, which may hold `${...}` and `#{...}`.
    #[non_exhaustive]
    Text {
        /// The text, untrimmed.
        text: String,
        /// The type to read it as: its own, or the one that the collection around it gives.
        type_name: Option<String>,
    },
    /// The bean of this name.
    Ref(String),
    /// The bean of this name in the parent context.
    ParentRef(String),
    /// This name as text, checked to be a bean's.
    IdRef(String),
    /// A bean that exists only here.
    Bean(Box<Definition>),
    /// A list.
    List(Collection<Value>),
    /// An array.
    Array(Collection<Value>),
    /// A set, in the order written.
    Set(Collection<Value>),
    /// Keys with their values, in the order written.
    Map(Collection<(Value, Value)>),
    /// A map whose keys and values are all text.
    Props(Collection<(Value, Value)>),
}

impl fmt::Debug for ValueKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, content): (_, &dyn fmt::Debug) = match self {
            Self::Null => return f.write_str("Null"),
            Self::Text { type_name, .. } => {
                let mut text = f.debug_struct("Text");
                return text
                    .field("text", &MASK)
                    .field("type_name", type_name)
                    .finish();
            }
            Self::Ref(name) => ("Ref", name),
            Self::ParentRef(name) => ("ParentRef", name),
            Self::IdRef(name) => ("IdRef", name),
            Self::Bean(definition) => ("Bean", definition),
            Self::List(items) => ("List", items),
            Self::Array(items) => ("Array", items),
            Self::Set(items) => ("Set", items),
            Self::Map(entries) => ("Map", entries),
            Self::Props(entries) => ("Props", entries),
        };
        f.debug_tuple(name).field(content).finish()
    }
}

/// The contents of a list, array, set, map or props.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Collection<T> {
    /// The elements or entries.
    pub items: Vec<T>,
    /// Whether they add to those of the parent definition instead of replacing them.
    pub merge: bool,
}

/// A collection that replaces the parent definition's.
impl<T> FromIterator<T> for Collection<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self {
            items: items.into_iter().collect(),
            merge: false,
        }
    }
}

impl Value {
    /// A value that faults will report at `location`.
    pub fn new(kind: ValueKind, location: Location) -> Self {
        Self { kind, location }
    }

    /// Text, to be converted to the type of whatever receives it.
    pub fn text(text: impl Into<String>, location: Location) -> Self {
        Self::typed(text, None, location)
    }

    pub(crate) fn typed(text: impl Into<String>, type_name: Option<&str>, at: Location) -> Self {
        let (text, type_name) = (text.into(), type_name.map(str::to_owned));
        Self::new(ValueKind::Text { text, type_name }, at)
    }

    /// The elements, or the keys and values, directly inside a collection.
    pub(crate) fn children(&self) -> impl Iterator<Item = &Value> {
        let (items, entries): (&[_], &[_]) = match &self.kind {
            ValueKind::List(c) | ValueKind::Array(c) | ValueKind::Set(c) => (&c.items, &[]),
            ValueKind::Map(c) | ValueKind::Props(c) => (&[], &c.items),
            _ => (&[], &[]),
        };
        items.iter().chain(entries.iter().flat_map(|(k, v)| [k, v]))
    }

    pub(crate) fn children_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let (items, entries): (&mut [_], &mut [_]) = match &mut self.kind {
            ValueKind::List(c) | ValueKind::Array(c) | ValueKind::Set(c) => (&mut c.items, &mut []),
            ValueKind::Map(c) | ValueKind::Props(c) => (&mut [], &mut c.items),
            _ => (&mut [], &mut []),
        };
        items
            .iter_mut()
            .chain(entries.iter_mut().flat_map(|(k, v)| [k, v]))
    }

    /// Drops the repeats of a set. A repeated key of a map keeps its place and takes the later value.
    pub(crate) fn drop_repeats(&mut self) {
        match &mut self.kind {
            ValueKind::Set(set) => {
                let mut seen = HashSet::new();
                set.items
                    .retain(|item| item.identity().is_none_or(|id| seen.insert(id)));
            }
            ValueKind::Map(map) | ValueKind::Props(map) => {
                let mut places = HashMap::<_, usize>::new();
                for (key, value) in std::mem::take(&mut map.items) {
                    match key.identity().map(|id| places.entry(id)) {
                        Some(Entry::Occupied(place)) => map.items[*place.get()].1 = value,
                        new => {
                            new.map(|place| place.or_insert(map.items.len()));
                            map.items.push((key, value));
                        }
                    }
                }
            }
            _ => {}
        }
    }

    /// The value without its locations. An inner bean equals nothing else, so it has none.
    fn identity(&self) -> Option<Identity> {
        let (text, type_name) = match &self.kind {
            ValueKind::Bean(_) => return None,
            ValueKind::Text { text, type_name } => (text.clone(), type_name.clone()),
            ValueKind::Ref(name) | ValueKind::ParentRef(name) | ValueKind::IdRef(name) => {
                (name.clone(), None)
            }
            _ => Default::default(),
        };
        let inside = self.children().map(Self::identity).collect::<Option<_>>()?;
        Some(Identity(
            std::mem::discriminant(&self.kind),
            text,
            type_name,
            inside,
        ))
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Identity(
    std::mem::Discriminant<ValueKind>,
    String,
    Option<String>,
    Vec<Identity>,
);

impl ValueKind {
    /// What a message calls this form.
    pub(crate) fn noun(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Text { .. } => "text",
            Self::Ref(_) | Self::ParentRef(_) => "a reference",
            Self::IdRef(_) => "a bean name",
            Self::Bean(_) => "an inner bean",
            Self::List(_) => "a list",
            Self::Array(_) => "an array",
            Self::Set(_) => "a set",
            Self::Map(_) => "a map",
            Self::Props(_) => "props",
        }
    }
}
