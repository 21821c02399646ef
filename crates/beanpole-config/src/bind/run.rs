//! What one binding has learned so far, and how a failure becomes a fault and a lesson.
//!
//! Invariant: a key's patch only moves forward, and a failure that only follows from an earlier
//! fault is not reported.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::converters::Converters;
use super::failure::{Cause, Failure, Place};
use super::spelling::Spellings;
use super::untyped::{self, Guesses};
use super::{missing, stand_in};
use crate::error::{ErrorKind, Fault};
use crate::lookup::{Extent, Lookup};
use crate::store::{Cursor, Spread};
use crate::{key, limits, secret};

/// How a key is treated from the next attempt on.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Patch {
    /// Only unrelated variables start with its name.
    Absent,
    /// Its type asked for it, so it is offered even if nothing sets it.
    Required,
    /// It is empty, and its `Option` takes that for `None`.
    Blank,
    /// It is at fault, and the stand-in of this number takes its place.
    StandIn(usize),
    /// It is at fault, and its type takes no stand-in.
    Omitted,
}

pub(crate) struct Run<'a> {
    pub(super) lookup: &'a Lookup<'a>,
    pub(super) converters: &'a Converters,
    /// The key being bound.
    pub(super) key: &'a str,
    pub(super) guesses: RefCell<Guesses>,
    pub(super) spellings: Spellings,
    patches: RefCell<BTreeMap<String, Patch>>,
    /// The fields that serde reported missing, by their table.
    required: RefCell<BTreeMap<String, Vec<&'static str>>>,
    /// By the type of the map's visitor, since all maps of one type behave alike.
    spreads: RefCell<BTreeMap<&'static str, Spread>>,
    pub(super) secrets: RefCell<BTreeSet<String>>,
    /// The keys that the result depends on. Below a list, a map or an enum, none is noted.
    extents: RefCell<BTreeMap<String, Extent>>,
    /// The names of the fields that are an enum's tag.
    tags: RefCell<BTreeSet<String>>,
    /// The types of `Option` that have refused an empty text, so that no other key need try it.
    pub(super) never_empty: RefCell<BTreeSet<&'static str>>,
    /// The work of all attempts so far.
    visits: Cell<usize>,
    learned: Cell<bool>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(lookup: &'a Lookup<'a>, converters: &'a Converters, key: &'a str) -> Self {
        Self {
            lookup,
            converters,
            key,
            guesses: RefCell::default(),
            spellings: Spellings::default(),
            patches: RefCell::default(),
            required: RefCell::default(),
            spreads: RefCell::default(),
            secrets: RefCell::default(),
            extents: RefCell::default(),
            tags: RefCell::default(),
            never_empty: RefCell::default(),
            visits: Cell::new(0),
            learned: Cell::new(false),
        }
    }

    /// Masks the secrets that this binding read, in a message worded elsewhere.
    pub(crate) fn scrub(&self, message: &str) -> String {
        secret::scrub(
            message,
            &Vec::from_iter(self.secrets.borrow().iter().cloned()),
        )
    }

    pub(super) fn begin(&self) {
        self.learned.set(false);
        self.secrets.borrow_mut().clear();
        self.spellings.begin();
        self.begin_trial();
    }

    /// Drops the text that the last attempt built, and counts it as work.
    pub(super) fn begin_trial(&self) {
        self.guesses.borrow_mut().begin();
        self.visit(self.lookup.take_spent() / 256);
    }

    pub(super) fn visit(&self, keys: usize) {
        self.visits.set(self.visits.get() + keys);
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.visits.get() > limits::VISITS
    }

    pub(super) fn depend_on(&self, key: &str) {
        (self.extents.borrow_mut().entry(key.to_owned())).or_insert(Extent::Tree);
    }

    /// Notes that not all that is below a key matters, if it was noted; and says whether it was.
    pub(super) fn narrow(&self, key: &str) -> bool {
        let mut extents = self.extents.borrow_mut();
        (extents.get_mut(key).map(|it| *it = Extent::Value)).is_some()
    }

    /// Tells the lookup what the result depends on.
    pub(super) fn finish(&self) {
        for (key, extent) in self.extents.take() {
            self.lookup.ask(&key, extent);
        }
    }

    pub(super) fn note_tag(&self, key: &str) {
        (self.tags.borrow_mut()).extend(key::parts(key).last().map(str::to_owned));
    }

    /// The text of a table's tag, once some enum has shown which field that is.
    pub(super) fn tag_of(&self, table: &Cursor<'_>) -> Option<Rc<str>> {
        let tags = self.tags.borrow();
        let tag = tags.iter().find_map(|name| table.child(name).text())?;
        Some(tag.text[..tag.text.floor_char_boundary(limits::KEY_BYTES)].into())
    }

    pub(super) fn has_learned(&self) -> bool {
        self.learned.get()
    }

    pub(super) fn patch_of(&self, key: &str) -> Option<Patch> {
        self.patches.borrow().get(key).copied()
    }

    pub(super) fn patch(&self, key: &str, patch: Patch) {
        if self.patch_of(key) < Some(patch) {
            self.patches.borrow_mut().insert(key.to_owned(), patch);
            self.learned.set(true);
        }
    }

    pub(super) fn required_in(&self, key: &str) -> Vec<&'static str> {
        self.required.borrow().get(key).cloned().unwrap_or_default()
    }

    pub(super) fn spread_of(&self, map: &str) -> Spread {
        self.spreads.borrow().get(map).copied().unwrap_or_default()
    }

    /// Learns that a map's keys take more of a name; the `Err` ends the attempt if that is news.
    pub(super) fn widen(&self, map: &'static str, spread: Spread) -> Result<(), Failure> {
        if self.spread_of(map) >= spread {
            return Ok(());
        }
        self.spreads.borrow_mut().insert(map, spread);
        self.learned.set(true);
        Err(Cause::Learned.into())
    }

    /// Learns from a failure, and words it if it is a fault of its own. `attempt` binds again.
    pub(super) fn diagnose(
        &self,
        failure: Failure,
        attempt: &dyn Fn() -> Option<Failure>,
    ) -> Option<Fault> {
        let mut place = *failure.place?;
        let fault = match *failure.cause {
            Cause::Learned => return None,
            Cause::StandInRefused => {
                let next = match self.patch_of(&place.key) {
                    Some(Patch::StandIn(n)) if n + 1 < stand_in::COUNT => Patch::StandIn(n + 1),
                    _ => Patch::Omitted,
                };
                self.patch(&place.key, next);
                return None;
            }
            Cause::MissingField(field) => return self.require(&place.key, field),
            Cause::UnknownField => self.unless_caused_below(&place, bad_key(Cause::UnknownField)),
            Cause::BadKey(cause) => {
                self.patch(&place.key, Patch::Omitted);
                return Some(
                    bad_key(*cause)
                        .with_key(&place.shown_key)
                        .with_origin(place.origin),
                );
            }
            Cause::Fault(fault) => Some(fault.with_key(&place.shown_key)),
            Cause::Missing { expected } => {
                Some(self.with_near_miss(missing(&place.key, Some(&expected))))
            }
            Cause::Mismatch { expected, found } => {
                if let Some((found, wanted)) = found
                    && let Some(offer) =
                        untyped::culprit(&self.guesses, &place.key, (&found, &expected), attempt)
                {
                    if self.guesses.borrow_mut().revise(&offer, wanted) || self.is_exhausted() {
                        self.learned.set(true);
                        return None;
                    }
                    place = offer.place();
                }
                let fault = Fault::new(ErrorKind::Conversion, format!("expected {expected}"));
                self.unless_caused_below(&place, fault.with_expected(&expected))
            }
            Cause::Custom(_) if self.guesses.borrow_mut().revise_blank(&place.key) => {
                self.learned.set(true);
                return None;
            }
            Cause::Custom(message) => {
                // A type may quote its input in any form, or just a part of it.
                let message = match &place.text {
                    Some(text) if text.secrets().next().is_some() => {
                        "the value does not fit its type (the reason may quote a secret)".to_owned()
                    }
                    _ => self.scrub(&message),
                };
                self.unless_caused_below(&place, Fault::new(ErrorKind::Conversion, message))
            }
        };
        self.patch(&place.key, Patch::StandIn(0));
        fault
    }

    fn require(&self, table: &str, field: &'static str) -> Option<Fault> {
        let key = key::join(table, field);
        let patch = self.patch_of(&key);
        if patch < Some(Patch::Required) {
            self.required
                .borrow_mut()
                .entry(table.to_owned())
                .or_default()
                .push(field);
            self.patch(&key, Patch::Required);
            return None;
        }
        self.patch(table, Patch::StandIn(0));
        // Offering the field did not help, so it belongs to a table that serde read untyped.
        (!self.has_fault_below(table)).then(|| missing(&key, None))
    }

    /// Points at the unknown key that was probably meant to set a missing one.
    fn with_near_miss(&self, fault: Fault) -> Fault {
        let mut help = None;
        self.lookup.root.walk(|_, leaf| {
            if let Some((key, Some(meant))) = leaf.unknown_as.get()
                && Some(&**meant) == fault.key()
            {
                help = Some(leaf.did_you_mean(key, meant));
            }
        });
        help.into_iter().fold(fault, Fault::with_help)
    }

    fn has_fault_below(&self, table: &str) -> bool {
        let patches = self.patches.borrow();
        patches
            .iter()
            .any(|(key, patch)| *patch > Patch::Blank && key::is_under(key, table))
    }

    fn unless_caused_below(&self, place: &Place, fault: Fault) -> Option<Fault> {
        let fault = fault.with_key(&place.shown_key);
        (!self.has_fault_below(&place.key)).then(|| match &place.text {
            Some(text) => text.blame(fault),
            None => fault.with_origin(place.origin.clone()),
        })
    }
}

fn bad_key(cause: Cause) -> Fault {
    match cause {
        Cause::Mismatch { expected, .. } => Fault::new(
            ErrorKind::Conversion,
            format!("expected a key that is {expected}"),
        )
        .with_expected(&expected),
        Cause::Custom(message) => Fault::new(
            ErrorKind::Conversion,
            format!("the key does not fit: {message}"),
        ),
        _ => Fault::new(ErrorKind::UnknownKey, "there is no such key"),
    }
}
