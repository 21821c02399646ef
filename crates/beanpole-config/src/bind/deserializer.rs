//! Answers each request of serde from a node.
//!
//! Invariant: the target type alone decides how a text is read.

use std::any::type_name;

use serde::de::value::SeqDeserializer;
use serde::de::{Deserializer, Expected, Visitor};

use super::access::{Variant, visit_entries, visit_items};
use super::failure::{Cause, Failure, one_of};
use super::form;
use super::node::Node;
use super::run::Patch;
use super::untyped;
use crate::store::{Cursor, Shape, Spread};
use crate::{key, scalar};

impl<'a> Node<'a> {
    fn parse<T>(
        &self,
        parse: fn(&str) -> Option<T>,
        expected: &dyn Fn() -> String,
    ) -> Result<T, Failure> {
        parse(&self.scalar(expected)?.value).ok_or_else(|| Failure::expected(expected()))
    }

    /// The variant that the text names, or else the one that has keys below this one.
    fn variant(&self, names: &'static [&'static str]) -> Result<Option<Variant<'a>>, Failure> {
        let outranks_text = |name: &&str| {
            let rank = self.cursor.rank_of(&self.cursor.child(name));
            rank.is_some() && rank < self.cursor.rank_of_leaf()
        };
        if !names.iter().any(outranks_text)
            && let Some(text) = self.own_text()?
        {
            self.widen_map(Spread::WholeKey)?;
            let written = text.value.trim();
            let relaxed = |name: &&&str| key::canonical(name) == key::canonical(written);
            let name = names
                .iter()
                .find(|name| **name == written)
                .or_else(|| names.iter().find(relaxed));
            return Ok(name.map(|name| {
                let content = self.child(name, self.cursor.child(name));
                Variant { name, content }
            }));
        }
        let mut set: Vec<(&str, Cursor<'a>)> = Vec::new();
        for name in names {
            let cursor = self.cursor.child(name);
            if !cursor.is_empty()
                && !set
                    .iter()
                    .any(|(n, _)| key::canonical(n) == key::canonical(name))
            {
                set.push((name, cursor));
            }
        }
        // A higher layer may choose another variant, but one layer may not choose two.
        set.sort_by_key(|(_, cursor)| self.cursor.rank_of(cursor));
        match &set[..] {
            [] => {
                self.widen_map(Spread::WholeKey)?;
                Err(self.lacking(one_of(names)))
            }
            [(_, first), (_, second), ..]
                if self.cursor.rank_of(first) == self.cursor.rank_of(second) =>
            {
                Err(Failure::expected(format!("only {}", one_of(names))))
            }
            [(name, cursor), ..] => Ok(Some(Variant {
                name,
                content: self.child(name, cursor.clone()),
            })),
        }
    }
}

macro_rules! integers {
    ($($method:ident $visit:ident $type:ty,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
            let expected = || format!(
                "a whole number from {} to {} ({})", <$type>::MIN, <$type>::MAX, stringify!($type)
            );
            visitor.$visit(self.parse(scalar::integer::<$type>, &expected)?)
        }
    )*};
}

macro_rules! scalars {
    ($($method:ident $visit:ident $parse:expr, $expected:expr;)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
            visitor.$visit(self.parse($parse, &|| $expected.to_owned())?)
        }
    )*};
}

macro_rules! strings {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
            let text = self.scalar(&|| (&visitor as &dyn Expected).to_string())?;
            visitor.visit_string(text.value)
        }
    )*};
}

impl<'de> Deserializer<'de> for &Node<'_> {
    type Error = Failure;

    integers! {
        deserialize_i8 visit_i8 i8,
        deserialize_i16 visit_i16 i16,
        deserialize_i32 visit_i32 i32,
        deserialize_i64 visit_i64 i64,
        deserialize_i128 visit_i128 i128,
        deserialize_u8 visit_u8 u8,
        deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64,
        deserialize_u128 visit_u128 u128,
    }

    scalars! {
        deserialize_bool visit_bool scalar::boolean, scalar::BOOLEAN;
        deserialize_f32 visit_f32 scalar::float, "a number such as `0.5` (f32)";
        deserialize_f64 visit_f64 scalar::float, "a number such as `0.5` (f64)";
        deserialize_char visit_char scalar::character, "one character";
    }

    strings! {
        deserialize_str deserialize_string deserialize_bytes deserialize_byte_buf
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        let text = self.scalar(&|| (&visitor as &dyn Expected).to_string())?;
        match self.given {
            Some(_) => visitor.visit_string(text.value),
            None => untyped::visit_tag(self, text, visitor),
        }
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        let buffered = self.map.is_some() && form::is_buffer::<V>();
        if buffered && self.run.spellings.spoils(&self.key, self.cursor.text()) {
            return visitor.visit_bytes(untyped::MARKER);
        }
        let keys = self.cursor.keys_only();
        if self.cursor.is_null() {
            self.cursor.mark_read(&self.key);
            return visitor.visit_unit();
        }
        if keys.is_list() && self.cursor.text().is_none() {
            return visit_items(self.items()?, visitor);
        }
        if keys.has_children()
            || keys
                .leaf()
                .is_some_and(|leaf| leaf.shape == Shape::EmptyTable)
        {
            return self.deserialize_map(visitor);
        }
        self.widen_map(Spread::WholeVariable)?;
        // Where no table names the key, `NAME_FILE` may be meant for a variant `{ file }`.
        let text = match self.map.is_some() || self.cursor.text().is_some() {
            true => self.text()?,
            false => self.own_text()?,
        };
        match text {
            Some(text) => untyped::visit(self, text, visitor),
            None if self.cursor.is_list() => visit_items(self.items()?, visitor),
            None if self.cursor.has_children() => self.deserialize_map(visitor),
            None => Err(self.lacking("a value".to_owned())),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        let unset = self.given.is_none() && self.cursor.is_empty();
        if unset || self.cursor.is_null() || self.patch() == Some(Patch::Blank) {
            self.cursor.mark_read(&self.key);
            return visitor.visit_none();
        }
        let is_empty =
            !self.cursor.has_children() && self.cursor.text().is_some_and(|it| it.text.is_empty());
        if is_empty && self.run.never_empty.borrow().contains(type_name::<V>()) {
            self.text()?;
            return visitor.visit_none();
        }
        visitor.visit_some(self).map_err(|failure| {
            // `PORT=` turns an optional number off, while an optional string can be empty.
            let blank = self
                .place()
                .text
                .is_some_and(|text| text.value.trim().is_empty());
            let unrelated =
                matches!(*failure.cause, Cause::Missing { .. }) && failure.place.is_none();
            if (blank && !self.cursor.has_children() || unrelated) && !self.run.has_learned() {
                self.run.patch(&self.key, Patch::Blank);
                if is_empty && !matches!(*failure.cause, Cause::Fault(_)) {
                    self.run.never_empty.borrow_mut().insert(type_name::<V>());
                }
            }
            failure
        })
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_unit()
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visit_items(self.items()?, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        let items = self.items()?;
        // Without an omitted item, the others would meet the wrong types.
        if items.len() != length || !items.iter().all(Node::is_offered) {
            return Err(Failure::expected(format!(
                "a list of {length} items, not {}",
                items.len()
            )));
        }
        visit_items(items, visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visit_entries(self.entries(type_name::<V>())?, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        let is_duration = name == "Duration" && fields == ["secs", "nanos"];
        if is_duration && (self.cursor.text().is_some() || self.cursor.child("secs").is_empty()) {
            let duration = self.parse(scalar::duration, &|| scalar::DURATION.to_owned())?;
            let parts = [duration.as_secs(), duration.subsec_nanos().into()];
            return visitor.visit_seq(SeqDeserializer::new(parts.into_iter()));
        }
        visit_entries(self.fields(fields)?, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        let Some(variant) = self.variant(variants)? else {
            return Err(Failure::expected(one_of(variants)));
        };
        visitor.visit_enum(variant)
    }
}
