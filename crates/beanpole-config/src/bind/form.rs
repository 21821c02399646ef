//! The forms in which a text can be offered to serde, and how serde's complaints name them.
//!
//! Everything that rests on serde's wording or on its private types' names is here, with a test.

use std::any::type_name;

use super::failure::Found;
use crate::placeholder::Text;
use crate::{key, scalar};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Text,
    Boolean,
    Number,
    Duration,
    List,
    Null,
    /// The name of an enum's variant, as the enum spells it.
    Variant(&'static str),
}

impl Form {
    /// What a text looks like.
    pub(super) fn of(text: &Text) -> Self {
        let value = text.value.as_str();
        let whole = value
            .parse::<i64>()
            .is_ok_and(|number| number.to_string() == value);
        let fraction =
            value.contains('.') && value.parse::<f64>().is_ok_and(|n| n.to_string() == value);
        match value {
            _ if text.quoted => Self::Text,
            "true" | "false" => Self::Boolean,
            _ if whole || fraction => Self::Number,
            _ => Self::Text,
        }
    }

    /// Reads the wording of serde's own visitors; a type with other words takes text.
    pub(super) fn expected(words: &str) -> Self {
        const LISTS: [&str; 4] = ["a sequence", "a tuple of", "an array of", "tuple struct "];
        let primitive = words.strip_prefix(['u', 'i', 'f']);
        match words {
            "a boolean" => Self::Boolean,
            "struct Duration" => Self::Duration,
            _ if LISTS.iter().any(|start| words.starts_with(start)) => Self::List,
            _ if words.starts_with("a nonzero") => Self::Number,
            _ if primitive.is_some_and(|bits| bits == "size" || bits.parse::<u8>().is_ok()) => {
                Self::Number
            }
            _ => Self::Text,
        }
    }

    /// The variant that `written` is a spelling of. If there is none, only an empty text has a
    /// form left to try.
    pub(super) fn variant(written: &str, names: &[&'static str]) -> Self {
        let mut names = names.iter();
        let name = names.find(|name| Self::Variant(name).fits(written));
        name.map_or(Self::Null, |name| Self::Variant(name))
    }

    pub(super) fn fits(self, value: &str) -> bool {
        match self {
            Self::Text | Self::List => true,
            Self::Boolean => scalar::boolean(value).is_some(),
            Self::Number => {
                scalar::integer::<i64>(value).is_some() || scalar::float::<f64>(value).is_some()
            }
            Self::Duration => scalar::duration(value).is_some(),
            Self::Null => value.trim().is_empty(),
            Self::Variant(name) => key::canonical(name) == key::canonical(value.trim()),
        }
    }

    /// Whether serde would say that it `found` this, when it is offered `value` in this form.
    pub(super) fn arrives_as(self, value: &str, found: &Found) -> bool {
        match (self, found) {
            (Self::Text, Found::Text(found)) => found == value,
            (Self::Variant(name), Found::Text(found)) => found == name,
            (Self::Boolean, Found::Scalar(found)) => scalar::boolean(value) == found.parse().ok(),
            (Self::Number, Found::Scalar(found)) => {
                let whole = scalar::integer::<i128>(value).map(|number| number.to_string());
                let float = || scalar::float::<f64>(value).map(|number| number.to_string());
                whole.as_ref() == Some(found) || float().as_ref() == Some(found)
            }
            (Self::Duration | Self::List, Found::List) | (Self::Null, Found::Null) => true,
            _ => false,
        }
    }
}

/// Whether this visitor, or the value that it makes, is serde's buffer for a value whose type it
/// will tell only later.
pub(super) fn is_buffer<T>() -> bool {
    let name = type_name::<T>();
    name.starts_with("serde") && name.contains("::Content") || name.contains("ContentVisitor")
}

/// Whether a visitor that asks for a map, and expects this, is a struct with a flattened field.
pub(super) fn is_flattened_struct(expected: &str) -> bool {
    expected.starts_with("struct ")
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::collections::BTreeSet;
    use std::num::NonZeroU16;
    use std::time::Duration;

    use serde::Deserialize;
    use serde::de::value::{BytesDeserializer, MapDeserializer};
    use serde::de::{DeserializeOwned, Deserializer, IntoDeserializer, Visitor};

    use super::super::failure::{Cause, Failure};
    use super::*;

    #[derive(Deserialize)]
    struct Pair(#[expect(dead_code)] u8, #[expect(dead_code)] u8);

    #[derive(Deserialize)]
    struct Flat {
        #[serde(flatten)]
        _rest: std::collections::BTreeMap<String, ()>,
    }

    fn words<T: DeserializeOwned>() -> String {
        let failure = T::deserialize(BytesDeserializer::<Failure>::new(&[0xFF])).err();
        match failure.map(|failure| *failure.cause) {
            Some(Cause::Mismatch { expected, .. }) => expected,
            _ => panic!("{} took bytes", type_name::<T>()),
        }
    }

    #[test]
    fn serde_still_words_what_it_expects_as_we_read_it() {
        for (words, form) in [
            (words::<bool>(), Form::Boolean),
            (words::<u16>(), Form::Number),
            (words::<isize>(), Form::Number),
            (words::<f32>(), Form::Number),
            (words::<NonZeroU16>(), Form::Number),
            (words::<Duration>(), Form::Duration),
            (words::<Vec<u8>>(), Form::List),
            (words::<BTreeSet<u8>>(), Form::List),
            (words::<(u8, u8)>(), Form::List),
            (words::<[u8; 2]>(), Form::List),
            (words::<Pair>(), Form::List),
            (words::<String>(), Form::Text),
            (words::<char>(), Form::Text),
        ] {
            assert_eq!(Form::expected(&words), form, "{words}");
        }
        assert!(is_flattened_struct(&words::<Flat>()));
        assert!(!is_flattened_struct(&words::<
            std::collections::BTreeMap<u8, u8>,
        >()));
    }

    struct Spy<'a>(&'a Cell<(bool, bool)>);

    impl<'de> Deserializer<'de> for Spy<'_> {
        type Error = Failure;

        fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
            self.0.set((is_buffer::<V>(), is_buffer::<V::Value>()));
            visitor.visit_unit()
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
        }
    }

    impl IntoDeserializer<'_, Failure> for Spy<'_> {
        type Deserializer = Self;

        fn into_deserializer(self) -> Self {
            self
        }
    }

    #[test]
    fn serde_still_names_its_buffer_as_we_read_it() {
        let seen = Cell::new((false, false));
        Flat::deserialize(MapDeserializer::new([("key", Spy(&seen))].into_iter())).unwrap();
        assert_eq!(seen.get(), (true, true));
        serde_json::Value::deserialize(Spy(&seen)).unwrap();
        assert_eq!(seen.get(), (false, false));
    }
}
