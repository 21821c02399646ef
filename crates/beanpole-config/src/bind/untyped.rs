//! Offers text where serde does not tell the type: under `flatten`, and in tagged enums.
//!
//! A text is first offered as what it looks like. serde's complaint then names the value and the
//! type that it wanted, but not the key. If several keys hold that value, each is offered in turn as
//! a marker that no type takes, until the same complaint is made of the marker.
//!
//! Invariant: a guess loses nothing. `0012` is offered as a number only once one was asked for.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use serde::de::Visitor;
use serde::de::value::SeqDeserializer;

use super::access::visit_items;
use super::failure::{Cause, Failure, Found, ONE_OF, Place};
use super::form::Form;
use super::node::Node;
use crate::placeholder::Text;
use crate::{key, scalar};

/// After this many items of a list have needed one form for a field, the others start with it.
/// Each item would otherwise cost an attempt, which binds all those before it again.
const ALIKE: usize = 8;

/// A field's name, and the tag of the enum that it is in.
type Field = (String, Option<Rc<str>>);

/// Not UTF-8, so not even a `String` takes it.
pub(super) const MARKER: &[u8] = &[0xFF];
/// An enum says which variants it expects only to a text.
const TEXT_MARKER: &str = "\0";

#[derive(Clone)]
pub(super) struct Offer {
    key: String,
    tag: Option<Rc<str>>,
    text: Text,
    form: Form,
}

impl Offer {
    pub(super) fn place(self) -> Place {
        Place {
            shown_key: self.key.clone(),
            key: self.key,
            origin: self.text.origin.clone(),
            text: Some(self.text),
        }
    }
}

#[derive(Default)]
pub(super) struct Guesses {
    /// What this attempt has offered, in order.
    offered: Vec<Offer>,
    /// The forms that each key has been given, of which the last counts.
    chosen: BTreeMap<String, Vec<Form>>,
    /// The form that a field was last given, and how many times in a row.
    usual: BTreeMap<Field, (Form, usize)>,
    /// The empty values that were made null although nothing showed that they need to be.
    doubtful: Vec<String>,
    /// The key to offer as a marker, and whether that is a text.
    marked: Option<(String, bool)>,
}

/// The offer under `table` of which serde complains. `attempt` binds again.
pub(super) fn culprit(
    guesses: &RefCell<Guesses>,
    table: &str,
    (found, expected): (&Found, &str),
    attempt: &dyn Fn() -> Option<Failure>,
) -> Option<Offer> {
    let suspects: Vec<_> = guesses.borrow().suspects(table, found).cloned().collect();
    // A list or a null may be the user's own, and none of our offers.
    let likeliest = suspects
        .first()
        .filter(|_| matches!(found, Found::Text(_) | Found::Scalar(_)));
    if likeliest.is_some() && suspects.len() == 1 {
        return likeliest.cloned();
    }
    let is_culprit = |offer: &&Offer| {
        guesses.borrow_mut().marked = Some((offer.key.clone(), expected.starts_with(ONE_OF)));
        match attempt().map(|failure| *failure.cause) {
            Some(Cause::Mismatch {
                expected: words,
                found: Some((found, _)),
            }) if words == expected => match found {
                Found::Text(text) => text == TEXT_MARKER,
                found => matches!(found, Found::Bytes),
            },
            _ => false,
        }
    };
    let culprit = suspects.iter().find(is_culprit).or(likeliest).cloned();
    guesses.borrow_mut().marked = None;
    culprit
}

impl Guesses {
    pub(super) fn begin(&mut self) {
        self.offered.clear();
    }

    fn suspects(&self, table: &str, found: &Found) -> impl Iterator<Item = &Offer> {
        self.offered.iter().filter(move |offer| {
            (offer.key == table || key::is_under(&offer.key, table))
                && offer.form.arrives_as(&offer.text.value, found)
        })
    }

    /// Gives a value the form that serde wanted, or else null if it is empty. Says whether either
    /// was left to try.
    pub(super) fn revise(&mut self, offer: &Offer, wanted: Form) -> bool {
        let tried = self.chosen.entry(offer.key.clone()).or_default();
        let form = [wanted, Form::Null]
            .into_iter()
            .find(|form| form.fits(&offer.text.value));
        let Some(form) = form.filter(|form| *form != offer.form && !tried.contains(form)) else {
            return false;
        };
        tried.push(form);
        if wanted != Form::Null {
            let usual = self
                .usual
                .entry(field(&offer.key, &offer.tag))
                .or_insert((form, 0));
            *usual = (form, if usual.0 == form { usual.1 + 1 } else { 1 });
        }
        true
    }

    /// Tries an empty value as null, after a failure that names no value: an `Option<SocketAddr>`
    /// refuses an empty text in words of its own.
    pub(super) fn revise_blank(&mut self, table: &str) -> bool {
        let blank = Found::Text(String::new());
        let blanks: Vec<_> = self.suspects(table, &blank).cloned().collect();
        let revised = blanks.into_iter().find(|it| self.revise(it, Form::Null));
        revised.map(|offer| self.doubtful.push(offer.key)).is_some()
    }

    /// The doubtful nulls that still stand. Each is returned once.
    pub(super) fn take_doubtful(&mut self) -> Vec<String> {
        let mut doubtful = std::mem::take(&mut self.doubtful);
        doubtful.retain(|key| self.form_of(key) == Some(Form::Null));
        doubtful
    }

    pub(super) fn choose(&mut self, key: &str, form: Form) {
        self.chosen.entry(key.to_owned()).or_default().push(form);
    }

    fn form_of(&self, key: &str) -> Option<Form> {
        self.chosen.get(key)?.last().copied()
    }

    /// Whether this key is to be offered as a marker, and if so, as a text.
    fn marker(&self, key: &str) -> Option<bool> {
        let (marked, is_text) = self.marked.as_ref()?;
        (marked == key).then_some(*is_text)
    }

    fn offer(&mut self, node: &Node<'_>, text: &Text, looks: Form) -> Form {
        let usual = || {
            let (form, count) = self.usual.get(&field(&node.key, &node.tag))?;
            (*count >= ALIKE && form.fits(&text.value)).then_some(*form)
        };
        let form = (self.form_of(&node.key).or_else(usual)).unwrap_or(looks);
        self.offered.push(Offer {
            key: node.key.clone(),
            tag: node.tag.clone(),
            text: text.clone(),
            form,
        });
        form
    }
}

fn field(key: &str, tag: &Option<Rc<str>>) -> Field {
    let parts: Vec<_> = key::parts(key).collect();
    let named = parts.iter().rposition(|part| key::index(part).is_none());
    // The items of a field are alike among themselves, and unlike the field.
    let name = named.map_or(String::new(), |at| {
        parts[at].to_owned() + &"[]".repeat(parts.len() - 1 - at)
    });
    (name, tag.clone())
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
    let marker = node.run.guesses.borrow().marker(&node.key);
    match marker {
        Some(true) => return visitor.visit_str(TEXT_MARKER),
        Some(false) => return visitor.visit_bytes(MARKER),
        None => {}
    }
    let form = (node.run.guesses.borrow_mut()).offer(node, &text, Form::of(&text));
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
        Form::Null => visitor.visit_unit(),
        Form::Variant(name) => visitor.visit_str(name),
        _ => visitor.visit_str(value),
    }
}

/// Offers the tag of an enum, which may be spelt as freely as any variant's name.
pub(super) fn visit_tag<'de, V: Visitor<'de>>(
    node: &Node<'_>,
    text: Text,
    visitor: V,
) -> Result<V::Value, Failure> {
    node.run.note_tag(&node.key);
    let form = (node.run.guesses.borrow_mut()).offer(node, &text, Form::Text);
    match form {
        Form::Variant(name) => visitor.visit_str(name),
        _ => visitor.visit_string(text.value),
    }
}
