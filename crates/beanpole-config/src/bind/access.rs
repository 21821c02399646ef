//! Hands a node's items, entries and variants to serde.

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};

use super::failure::{Cause, Failure};
use super::node::{Entries, Node};
use crate::placeholder::Text;
use crate::store::Spread;

pub(super) fn visit_items<'de, V: Visitor<'de>>(
    items: Vec<Node<'_>>,
    visitor: V,
) -> Result<V::Value, Failure> {
    visitor.visit_seq(Items(items.into_iter()))
}

pub(super) fn visit_entries<'de, V: Visitor<'de>>(
    entries: Entries<'_>,
    visitor: V,
) -> Result<V::Value, Failure> {
    visitor.visit_map(Table {
        rest: entries.into_iter(),
        value: None,
    })
}

struct Items<'a>(std::vec::IntoIter<Node<'a>>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        self.0
            .find(Node::is_offered)
            .map(|item| item.feed(seed))
            .transpose()
    }
}

struct Table<'a> {
    rest: std::vec::IntoIter<(String, Node<'a>)>,
    value: Option<Node<'a>>,
}

impl<'de> de::MapAccess<'de> for Table<'_> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        let Some((name, node)) = self.rest.find(|(_, node)| node.is_offered()) else {
            return Ok(None);
        };
        let node = self.value.insert(node);
        let text = Text {
            value: node.run.spellings.of(&node.key).unwrap_or(name),
            quoted: true,
            ..Text::default()
        };
        let name = Node::of_text(node.run, node.key.clone(), text);
        seed.deserialize(&name).map(Some).or_else(|failure| {
            // The key may be only the start of one, as `10` is of `10.0.0.1`.
            node.widen_map(Spread::UpToIndex)?;
            node.widen_map(Spread::WholeKey)?;
            Err(node.locate(Cause::BadKey(failure.cause).into()))
        })
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Failure> {
        match self.value.take() {
            Some(node) => node.feed(seed),
            None => Err(de::Error::custom(
                "the type asked for a value before its key",
            )),
        }
    }
}

/// An enum's variant, with the node that holds its content.
pub(super) struct Variant<'a> {
    pub(super) name: &'static str,
    pub(super) content: Node<'a>,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Failure;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Failure> {
        Ok((
            seed.deserialize(StrDeserializer::<Failure>::new(self.name))?,
            self,
        ))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Failure;

    fn unit_variant(self) -> Result<(), Failure> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Failure> {
        self.content.feed(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.content.feed(Tuple(length, visitor))
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.content.feed(Struct(fields, visitor))
    }
}

struct Tuple<V>(usize, V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for Tuple<V> {
    type Value = V::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<V::Value, D::Error> {
        deserializer.deserialize_tuple(self.0, self.1)
    }
}

struct Struct<V>(&'static [&'static str], V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for Struct<V> {
    type Value = V::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<V::Value, D::Error> {
        deserializer.deserialize_struct("", self.0, self.1)
    }
}
