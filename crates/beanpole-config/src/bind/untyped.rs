//! Offers text where serde does not tell the type: under `flatten`, and in tagged enums.
//!
//! A text is first offered as what it looks like. serde's complaint then names the value and the
//! type that it wanted, but not the key, so the keys that hold this value are tried in turn.
//!
//! Invariant: a guess loses nothing. `0012` is offered as a number only once one was asked for.

use std::collections::BTreeMap;

use serde::de::Visitor;
use serde::de::value::SeqDeserializer;

use super::access::visit_items;
use super::failure::{Failure, Place};
use super::node::Node;
use crate::placeholder::Text;
use crate::{key, scalar};

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Text,
    Boolean,
    Number,
    Duration,
    List,
}

/// The most combinations of forms that are tried for one value.
const COMBINATIONS: usize = 256;

#[derive(Default)]
pub(super) struct Guesses {
    /// What this attempt has offered, in order.
    offered: Vec<(String, Text)>,
    /// By value: the forms that serde has asked for, and the number of the combination to try.
    revised: BTreeMap<String, (Vec<Form>, usize)>,
    chosen: BTreeMap<String, Form>,
}

impl Guesses {
    pub(super) fn begin(&mut self) {
        self.offered.clear();
    }

    fn holders(&self, table: &str, value: &str) -> impl Iterator<Item = &(String, Text)> {
        self.offered.iter().filter(move |(key, text)| {
            text.value == value && (key == table || key::is_under(key, table))
        })
    }

    /// Chooses other forms for the keys under `table` that hold `value`, if any are left to try.
    pub(super) fn revise(&mut self, table: &str, value: &str, expected: &str) -> bool {
        let holders: Vec<_> = self.holders(table, value).cloned().collect();
        let wanted = form_for(expected);
        let Some((_, text)) = holders.first().filter(|_| fits(value, wanted)) else {
            return false;
        };
        let id = key::join(table, value);
        let (forms, tried) = self
            .revised
            .entry(id)
            .or_insert_with(|| (vec![looks(text)], 0));
        if !forms.contains(&wanted) {
            forms.push(wanted);
            *tried = 0;
        }
        *tried += 1;
        let all = forms
            .len()
            .saturating_pow(holders.len().try_into().unwrap_or(u32::MAX));
        if *tried >= all.min(COMBINATIONS) {
            return false;
        }
        // The first try gives every holder the newest form, which is most often right.
        let mut digits = *tried - 1;
        for (key, _) in holders {
            self.chosen
                .insert(key, forms[forms.len() - 1 - digits % forms.len()]);
            digits /= forms.len();
        }
        true
    }

    /// The first key under `table` that holds a value which no form could fit.
    pub(super) fn culprit(&self, table: &str, value: &str) -> Option<Place> {
        let (key, text) = self.holders(table, value).next()?.clone();
        Some(Place {
            key,
            origin: text.origin.clone(),
            text: Some(text),
        })
    }
}

/// Reads the wording of serde's own visitors; a type with other words takes text.
fn form_for(expected: &str) -> Form {
    let primitive = expected.strip_prefix(['u', 'i', 'f']);
    match expected {
        "a boolean" => Form::Boolean,
        "struct Duration" => Form::Duration,
        "a sequence" => Form::List,
        _ if expected.starts_with("a nonzero") => Form::Number,
        _ if primitive.is_some_and(|bits| bits == "size" || bits.parse::<u8>().is_ok()) => {
            Form::Number
        }
        _ => Form::Text,
    }
}

fn fits(value: &str, form: Form) -> bool {
    match form {
        Form::Text | Form::List => true,
        Form::Boolean => scalar::boolean(value).is_some(),
        Form::Number => {
            scalar::integer::<i64>(value).is_some() || scalar::float::<f64>(value).is_some()
        }
        Form::Duration => scalar::duration(value).is_some(),
    }
}

fn looks(text: &Text) -> Form {
    let value = text.value.as_str();
    let whole = value
        .parse::<i64>()
        .is_ok_and(|number| number.to_string() == value);
    let fraction =
        value.contains('.') && value.parse::<f64>().is_ok_and(|n| n.to_string() == value);
    match value {
        _ if text.quoted => Form::Text,
        "true" | "false" => Form::Boolean,
        _ if whole || fraction => Form::Number,
        _ => Form::Text,
    }
}

pub(super) fn visit<'de, V: Visitor<'de>>(
    node: &Node<'_>,
    text: Text,
    visitor: V,
) -> Result<V::Value, Failure> {
    // A map's key shares its entry's name, and is always text.
    if node.given.is_some() && text.quoted {
        return visitor.visit_string(text.value);
    }
    let form = {
        let mut guesses = node.run.guesses.borrow_mut();
        guesses.offered.push((node.key.clone(), text.clone()));
        guesses
            .chosen
            .get(&node.key)
            .copied()
            .unwrap_or_else(|| looks(&text))
    };
    let value = text.value.as_str();
    match form {
        Form::Boolean if let Some(boolean) = scalar::boolean(value) => visitor.visit_bool(boolean),
        Form::Number if let Some(number) = scalar::integer(value) => visitor.visit_u64(number),
        Form::Number if let Some(number) = scalar::integer(value) => visitor.visit_i64(number),
        Form::Number if let Some(number) = scalar::float(value) => visitor.visit_f64(number),
        Form::Duration if let Some(duration) = scalar::duration(value) => {
            let parts = [duration.as_secs(), duration.subsec_nanos().into()];
            visitor.visit_seq(SeqDeserializer::new(parts.into_iter()))
        }
        Form::List => visit_items(node.items()?, visitor),
        _ => visitor.visit_str(value),
    }
}
