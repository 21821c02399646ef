//! A value of any shape that takes the place of a faulty one, so that serde goes on to the rest.
//!
//! Invariant: it ends on a recursive type, and never reaches the user.

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{Deserializer, IntoDeserializer, Visitor};

use super::failure::{Cause, Failure};

/// Between them these satisfy most types that parse a string.
const TEXTS: [&str; 5] = ["1", "a", "127.0.0.1", "127.0.0.1:1", "http://a"];
pub(super) const COUNT: usize = TEXTS.len();
const DEPTH: usize = 6;

#[derive(Clone, Copy)]
pub(super) struct StandIn {
    text: &'static str,
    depth: usize,
}

impl StandIn {
    pub(super) fn new(number: usize) -> Self {
        Self {
            text: TEXTS[number],
            depth: 0,
        }
    }

    fn deeper(self) -> Result<Self, Failure> {
        if self.depth == DEPTH {
            return Err(Cause::StandInRefused.into());
        }
        Ok(Self {
            depth: self.depth + 1,
            ..self
        })
    }
}

impl IntoDeserializer<'_, Failure> for StandIn {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! answer {
    ($($($method:ident)+ => $visit:ident($($value:expr)?);)*) => {$(
        answer!(@each [$($method)+] $visit ($($value)?));
    )*};
    (@each [$($method:ident)+] $visit:ident $arguments:tt) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
            visitor.$visit $arguments
        }
    )+};
}

impl<'de> Deserializer<'de> for StandIn {
    type Error = Failure;

    answer! {
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_f32 deserialize_f64 => visit_u8(1);
        deserialize_bool => visit_bool(false);
        deserialize_char => visit_char('a');
        deserialize_option => visit_none();
        deserialize_unit deserialize_ignored_any => visit_unit();
        deserialize_seq => visit_seq(SeqDeserializer::new(std::iter::empty::<()>()));
        deserialize_map => visit_map(MapDeserializer::new(std::iter::empty::<((), ())>()));
    }

    serde::forward_to_deserialize_any!(bytes byte_buf identifier);

    /// serde would judge an untyped stand-in later, where the failure could not be traced to it.
    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Failure> {
        Err(Cause::StandInRefused.into())
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visitor.visit_str(self.text)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        self.deserialize_str(visitor)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_newtype_struct(self.deeper()?)
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_seq(SeqDeserializer::new(std::iter::repeat_n(
            self.deeper()?,
            length,
        )))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        // As a list, since `fields` holds aliases too, which a map would give twice.
        self.deserialize_tuple(fields.len(), visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        let content = self.deeper()?;
        let first = variants.iter().take(1).map(|name| (*name, content));
        visitor.visit_enum(MapAccessDeserializer::new(MapDeserializer::new(first)))
    }
}
