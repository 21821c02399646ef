//! Binds the layers to a type with serde, and finds every fault instead of only the first.
//!
//! serde stops at the first error, and tells a key's type only after the key was offered. So a
//! binding is a series of attempts: each failure teaches the [`Run`] one fact (this key is at
//! fault, that one is not really there, this map holds plain values), and the next attempt gets
//! further. Sound configuration usually takes one.
//!
//! Invariant: every attempt but the last learns something new, and no value is returned from an
//! attempt that used a stand-in.

mod access;
mod converters;
mod deserializer;
mod failure;
mod form;
mod node;
mod run;
pub(crate) mod shape;
mod spelling;
mod stand_in;
mod untyped;

use std::marker::PhantomData;

use serde::de::DeserializeOwned;

pub(crate) use converters::Converters;
use failure::{Cause, Failure};
use form::Form;
use node::Node;
use run::Patch;
pub(crate) use run::Run;

use crate::error::{Error, ErrorKind, Fault};
use crate::placeholder::Text;
use crate::store::Cursor;
use crate::{key, limits};

impl<'a> Run<'a> {
    /// Binds the key, which may be absent.
    pub(crate) fn optional<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        self.optional_at(self.lookup.root.find(self.key))
    }

    /// As `optional`, from only these layers.
    pub(crate) fn optional_at<T: DeserializeOwned>(
        &self,
        cursor: Cursor<'a>,
    ) -> Result<Option<T>, Error> {
        self.depend_on(self.key);
        if cursor.is_empty() || cursor.is_null() {
            self.finish();
            cursor.mark_read(self.key);
            return Ok(None);
        }
        let node = Node::new(self, self.key.to_owned(), cursor);
        Ok(self.attempts::<Option<T>>(&node)?.flatten())
    }

    /// Binds the key, of which a table may be absent but a value may not.
    pub(crate) fn required<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.depend_on(self.key);
        self.insist(Node::new(
            self,
            self.key.to_owned(),
            self.lookup.root.find(self.key),
        ))
    }

    /// Converts a text that belongs to no layer.
    pub(crate) fn text<T: DeserializeOwned>(&self, text: Text) -> Result<T, Error> {
        self.insist(Node::of_text(self, self.key.to_owned(), text))
    }

    fn insist<T: DeserializeOwned>(&self, node: Node<'_>) -> Result<T, Error> {
        self.patch(self.key, Patch::Required);
        self.attempts(&node)?
            .ok_or_else(|| missing(self.key, None).into())
    }

    fn attempts<T: DeserializeOwned>(&self, node: &Node<'_>) -> Result<Option<T>, Error> {
        let mut value = None;
        let is_bound = self.repeat(
            &mut || node.feed(PhantomData::<T>).map(|it| value = Some(it)),
            &|| node.feed(PhantomData::<T>).err(),
        )?;
        Ok(if is_bound { value } else { None })
    }

    /// Repeats `bind` until an attempt teaches nothing, and says whether the last gave the value.
    /// `trial` is the same, and keeps no value. Being `dyn`, they spare each type a copy of this.
    fn repeat(
        &self,
        bind: &mut dyn FnMut() -> Result<(), Failure>,
        trial: &dyn Fn() -> Option<Failure>,
    ) -> Result<bool, Error> {
        let mut faults = Vec::new();
        let is_bound = loop {
            self.begin();
            let outcome = bind();
            // Asked first, since a type's own `Deserialize` may swallow or reword our errors.
            if !self.has_learned() {
                let attempt = || {
                    self.begin_trial();
                    match self.is_exhausted() {
                        true => Some(Cause::Learned.into()),
                        false => trial(),
                    }
                };
                let binds = || attempt().is_none();
                match outcome {
                    Ok(()) if self.undo_needless_nulls(&binds) || self.spellings.revise(&binds) => {
                        continue;
                    }
                    Ok(()) if !self.is_exhausted() => break true,
                    Ok(()) => {}
                    Err(failure) => faults.extend(self.diagnose(failure, &attempt)),
                }
            }
            if self.is_exhausted() && faults.is_empty() {
                let message = format!("binding takes more than {} steps", limits::VISITS);
                faults.push(Fault::new(ErrorKind::Limit, message).with_key(self.key));
            }
            let exhausted = self.is_exhausted() || self.lookup.is_exhausted();
            let given_up = matches!(
                self.patch_of(self.key),
                Some(Patch::Absent | Patch::StandIn(_) | Patch::Omitted)
            );
            if given_up || exhausted || !self.has_learned() || faults.len() >= limits::FAULTS {
                break false;
            }
        };
        self.finish();
        Error::check(faults).map(|()| is_bound)
    }

    /// An empty `Option<String>` does not complain if it is made null for another key's sake, so
    /// each such key gets its text back on trial. Says whether any keeps it.
    fn undo_needless_nulls(&self, binds: &dyn Fn() -> bool) -> bool {
        let doubtful = self.guesses.borrow_mut().take_doubtful();
        let mut changed = false;
        for key in doubtful {
            let choose = |form| self.guesses.borrow_mut().choose(&key, form);
            let takes = |form| {
                choose(form);
                binds()
            };
            match [Form::Text, Form::List].into_iter().any(takes) {
                true => changed = true,
                false => choose(Form::Null),
            }
        }
        changed
    }
}

fn missing(key: &str, expected: Option<&str>) -> Fault {
    let fault = match expected {
        Some(expected) => Fault::new(ErrorKind::Missing, format!("not set; expected {expected}"))
            .with_expected(expected),
        None => Fault::new(ErrorKind::Missing, "not set"),
    };
    if key.is_empty() {
        return fault;
    }
    let help = format!(
        "set it in a file, or with the variable {}",
        key::variable(key)
    );
    fault.with_key(key).with_unset_key(key).with_help(help)
}
