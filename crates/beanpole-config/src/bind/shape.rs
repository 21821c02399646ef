//! Asks a type what it expects at one place inside it, without any configuration.
//!
//! serde reveals a type only by deserializing it. So each question is one run of `Deserialize` that
//! follows a path, notes what is asked for at its end, and fails.
//!
//! Invariant: no value is ever built but from stand-ins, and none is returned.

use std::any::type_name;
use std::cell::RefCell;
use std::marker::PhantomData;

use serde::de::value::{MapDeserializer, StrDeserializer};
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Expected, Visitor,
};

use super::converters::Converters;
use super::failure::{Cause, Failure};
use super::form;
use super::stand_in::{self, StandIn};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    Field(&'static str),
    Variant(&'static str),
    Item,
    Entry,
}

#[derive(Default)]
pub(crate) enum Kind {
    /// One text, or anything else that serde tells no more of.
    #[default]
    Value,
    /// A variant without content.
    Unit,
    Struct(&'static [&'static str]),
    /// A struct with a flattened field, whose keys serde does not tell.
    Flattened,
    Enum(&'static [&'static str]),
    List,
    Map,
}

#[derive(Default)]
pub(crate) struct Shape {
    pub(crate) kind: Kind,
    pub(crate) type_name: &'static str,
    pub(crate) is_optional: bool,
    /// What the struct said to the fields that it was offered.
    refusal: Option<Cause>,
}

/// A field by its own name, without its aliases.
pub(crate) struct Field {
    pub(crate) name: &'static str,
    /// Unknown after a required field that takes no stand-in.
    pub(crate) is_required: Option<bool>,
}

type Run = fn(Probe<'_>);

/// A type that can be asked.
pub(crate) struct Target<'c> {
    run: Run,
    converters: &'c Converters,
}

impl<'c> Target<'c> {
    pub(crate) fn of<T: DeserializeOwned>(converters: &'c Converters) -> Self {
        Self {
            run: |probe| drop(probe.feed(PhantomData::<T>)),
            converters,
        }
    }

    pub(crate) fn shape(&self, path: &[Step]) -> Shape {
        self.offer(path, &[])
    }

    fn offer(&self, path: &[Step], fields: &[(&'static str, usize)]) -> Shape {
        // The key of a map on the way may refuse a stand-in.
        let shapes = (0..stand_in::COUNT).map(|stand_in| {
            let shape = RefCell::default();
            (self.run)(Probe {
                path,
                fields,
                stand_in,
                converters: self.converters,
                shape: &shape,
            });
            shape.into_inner()
        });
        let mut reached = shapes.filter(|shape: &Shape| !shape.type_name.is_empty());
        reached.next().unwrap_or_default()
    }

    /// The fields of the struct at `path`, which lists them and their aliases as `names`.
    pub(crate) fn fields(&self, path: &[Step], names: &'static [&'static str]) -> Vec<Field> {
        let duplicate = |name| match *Failure::duplicate_field(name).cause {
            Cause::Custom(message) => message,
            _ => String::new(),
        };
        // serde refuses a field that is given twice by its own name.
        let own_name = |name, stand_in| match self.offer(path, &[(name, stand_in); 2]).refusal? {
            Cause::Custom(message) => names.iter().find(|own| duplicate(own) == message),
            _ => None,
        };
        let mut fields: Vec<(&str, Option<usize>)> = Vec::new();
        for &name in names {
            let own = (0..stand_in::COUNT).find_map(|n| Some((*own_name(name, n)?, Some(n))));
            let field = own.unwrap_or((name, None));
            if !fields.contains(&field) {
                fields.push(field);
            }
        }
        // serde names the first required field that is missing, so they are offered one by one.
        let mut offered = Vec::new();
        let mut last_known = fields.len();
        let mut required = Vec::new();
        while let Some(Cause::MissingField(name)) = self.offer(path, &offered).refusal
            && !required.contains(&name)
            && let Some(position) = fields.iter().position(|(field, _)| *field == name)
        {
            required.push(name);
            match fields[position].1 {
                Some(stand_in) => offered.push((name, stand_in)),
                None => last_known = position,
            }
        }
        let fields = fields.into_iter().enumerate();
        let fields = fields.map(|(position, (name, _))| Field {
            name,
            is_required: (position <= last_known).then(|| required.contains(&name)),
        });
        fields.collect()
    }
}

#[derive(Clone, Copy)]
struct Probe<'p> {
    path: &'p [Step],
    /// What to offer the struct at the end of the path, each with the number of its stand-in.
    fields: &'p [(&'static str, usize)],
    stand_in: usize,
    converters: &'p Converters,
    shape: &'p RefCell<Shape>,
}

impl Probe<'_> {
    fn feed<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Failure> {
        let name = type_name::<S::Value>();
        if self.path.is_empty() {
            self.shape.borrow_mut().type_name = name;
            if let Some((_, is_optional)) = self.converters.find(name) {
                self.shape.borrow_mut().is_optional = is_optional;
                return self.found(Kind::Value);
            }
        }
        seed.deserialize(self)
    }

    fn found<T>(self, kind: Kind) -> Result<T, Failure> {
        self.shape.borrow_mut().kind = kind;
        Err(Cause::Learned.into())
    }

    fn next(self) -> Self {
        Self {
            path: self.path.get(1..).unwrap_or_default(),
            ..self
        }
    }

    fn name<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Failure> {
        match self.path.first() {
            Some(Step::Field(name) | Step::Variant(name)) => {
                seed.deserialize(StrDeserializer::new(name))
            }
            _ => seed.deserialize(StandIn::new(self.stand_in)),
        }
    }

    /// For a variant's content, which has no type of its own.
    fn unnamed(self) -> Self {
        if self.path.is_empty() {
            self.shape.borrow_mut().type_name = "a table";
        }
        self
    }
}

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Failure;

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct tuple tuple_struct identifier ignored_any
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Failure> {
        self.found(Kind::Value)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        if self.path.is_empty() && std::mem::replace(&mut self.shape.borrow_mut().is_optional, true)
        {
            // `struct Chain(Option<Box<Chain>>)` would go on for ever.
            return self.found(Kind::Value);
        }
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        match self.path {
            [] => self.found(Kind::List),
            _ => visitor.visit_seq(self),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        match self.path {
            [] if form::is_flattened_struct(&(&visitor as &dyn Expected).to_string()) => {
                self.found(Kind::Flattened)
            }
            [] => self.found(Kind::Map),
            _ => visitor.visit_map(self),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        if !self.path.is_empty() {
            return visitor.visit_map(self);
        }
        if name == "Duration" && fields == ["secs", "nanos"] {
            return self.found(Kind::Value);
        }
        let offered = (self.fields.iter()).map(|&(name, number)| (name, StandIn::new(number)));
        let refusal = visitor.visit_map(MapDeserializer::new(offered)).err();
        self.shape.borrow_mut().refusal = refusal.map(|failure: Failure| *failure.cause);
        self.found(Kind::Struct(fields))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        match self.path {
            [] => self.found(Kind::Enum(variants)),
            _ => visitor.visit_enum(self),
        }
    }
}

impl<'de> de::SeqAccess<'de> for Probe<'_> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        self.next().feed(seed).and(Err(Cause::Learned.into()))
    }
}

impl<'de> de::MapAccess<'de> for Probe<'_> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        self.name(seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Failure> {
        // A type that swallows the error would otherwise be offered this key for ever.
        self.next().feed(seed).and(Err(Cause::Learned.into()))
    }
}

impl<'de> de::EnumAccess<'de> for Probe<'_> {
    type Error = Failure;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Failure> {
        Ok((self.name(seed)?, self.next()))
    }
}

impl<'de> de::VariantAccess<'de> for Probe<'_> {
    type Error = Failure;

    fn unit_variant(self) -> Result<(), Failure> {
        self.unnamed().found(Kind::Unit)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Failure> {
        self.feed(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, _: V) -> Result<V::Value, Failure> {
        self.shape.borrow_mut().type_name = "a list";
        self.found(Kind::Value)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.unnamed().deserialize_struct("", fields, visitor)
    }
}
