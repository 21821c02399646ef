//! What `#[derive(Config)]` calls to describe its fields. No part of the API.
//!
//! A derive cannot know which traits a field's type has. So it calls each method here on
//! `&&&Field<T>`, and method resolution takes the first implementation whose bounds hold.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{Debug, Display};

use beanpole_config::Sources;
use serde::de::DeserializeOwned;

use crate::definition::{FlattenedField, KeyDocs, ListKeys};

/// A type whose derive knows its doc comments and defaults.
pub trait Describe {
    /// `defaults` is the value that stands in when none of its keys is set, if an outer type has one.
    fn describe(keys: &mut KeyDocs, defaults: Option<&Self>);
}

impl<T: Describe> Describe for Option<T> {
    fn describe(keys: &mut KeyDocs, defaults: Option<&Self>) {
        T::describe(keys, defaults.and_then(Option::as_ref));
    }
}

impl<T: Describe> Describe for Box<T> {
    fn describe(keys: &mut KeyDocs, defaults: Option<&Self>) {
        T::describe(keys, defaults.map(|it| &**it));
    }
}

impl<T: Describe> Describe for Vec<T> {
    fn describe(keys: &mut KeyDocs, _: Option<&Self>) {
        T::describe(keys, None);
    }
}

impl<K, T: Describe, S> Describe for HashMap<K, T, S> {
    fn describe(keys: &mut KeyDocs, _: Option<&Self>) {
        T::describe(keys, None);
    }
}

impl<K, T: Describe> Describe for BTreeMap<K, T> {
    fn describe(keys: &mut KeyDocs, _: Option<&Self>) {
        T::describe(keys, None);
    }
}

/// One field of type `T`.
#[derive(Debug)]
pub struct Field<'a, T> {
    /// Its key; empty if it is flattened.
    pub name: &'static str,
    /// What it is if nothing sets it.
    pub default: Option<&'a T>,
}

impl<T> Field<'_, T> {
    fn list_with(&self, keys: &mut KeyDocs, list: ListKeys, has_default: bool) {
        keys.flattened.push(FlattenedField {
            owner: keys.path(""),
            field: keys.path(self.name),
            has_default,
            keys: list,
        });
    }
}

/// For a type that can be displayed.
pub trait ByDisplay {
    /// Records the default.
    fn show(&self, keys: &mut KeyDocs);
}

impl<T: Display> ByDisplay for &&Field<'_, T> {
    fn show(&self, keys: &mut KeyDocs) {
        if let Some(default) = self.default {
            keys.default_value(self.name, default);
        }
    }
}

/// For a type that has only `Debug`, as `Duration`, `PathBuf` and `Option` do.
pub trait ByDebug {
    /// Records the default.
    fn show(&self, keys: &mut KeyDocs);
}

impl<T: Debug> ByDebug for &Field<'_, T> {
    fn show(&self, keys: &mut KeyDocs) {
        fn inside<'a>(text: &'a str, open: &str, close: char) -> &'a str {
            let inner = text
                .strip_prefix(open)
                .and_then(|it| it.strip_suffix(close));
            inner.unwrap_or(text)
        }
        let text = self.default.map(|default| format!("{default:?}"));
        let is_option = std::any::type_name::<T>().starts_with("core::option::Option<");
        if let Some(text) = text.filter(|text| !(is_option && text == "None")) {
            keys.default_value(self.name, inside(inside(&text, "Some(", ')'), "\"", '"'));
        }
    }
}

/// For a type that has the derive too.
pub trait ByDerive {
    /// Describes the fields below this one.
    fn descend(&self, keys: &mut KeyDocs);
}

impl<T: Describe> ByDerive for &Field<'_, T> {
    fn descend(&self, keys: &mut KeyDocs) {
        // A type can hold itself.
        let ty = std::any::type_name::<T>();
        if keys.nesting.iter().all(|(_, open)| *open != ty) {
            keys.nesting.push((self.name.to_owned(), ty));
            T::describe(keys, self.default);
            keys.nesting.pop();
        }
    }
}

/// For a type that serde can read by itself.
pub trait ByDeserialize {
    /// Lists the field's keys, where its struct has a flattened field and so hides them.
    fn list(&self, keys: &mut KeyDocs);
}

impl<T: DeserializeOwned> ByDeserialize for &Field<'_, T> {
    fn list(&self, keys: &mut KeyDocs) {
        self.list_with(keys, Sources::keys::<T>, self.default.is_some());
    }
}

/// For any other type.
pub trait Otherwise {
    /// The default cannot be shown.
    fn show(&self, _: &mut KeyDocs) {}

    /// Nothing is known of the fields below.
    fn descend(&self, _: &mut KeyDocs) {}

    /// Lists the field as one text.
    fn list(&self, keys: &mut KeyDocs);
}

impl<T> Otherwise for Field<'_, T> {
    fn list(&self, keys: &mut KeyDocs) {
        self.list_with(keys, Sources::keys::<String>, self.default.is_some());
    }
}
