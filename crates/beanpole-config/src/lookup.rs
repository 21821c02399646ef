//! One call that reads the configuration: what it can see, what it asked for, and what it spent.
//!
//! Invariant: the text that one call builds is bounded, however many values it reads.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::disk::Disk;
use crate::error::{ErrorKind, Fault};
use crate::store::Cursor;
use crate::{limits, scalar};

/// How much of the configuration a read depends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    /// The key's own text or list.
    Value,
    /// That, and every key below it.
    Tree,
}

/// What was asked for, whether or not it was set.
#[derive(Clone, Default)]
pub(crate) struct Asked {
    pub(crate) keys: BTreeMap<String, Extent>,
    /// Keys whose names were computed from a secret, and so must not be shown.
    pub(crate) secret_keys: BTreeSet<String>,
    /// The files whose contents are part of a key's value.
    pub(crate) files: BTreeSet<(String, PathBuf)>,
}

impl Asked {
    pub(crate) fn add_key(&mut self, key: &str, extent: Extent) {
        match self.keys.get_mut(key) {
            Some(known) => *known = extent.max(*known),
            None => drop(self.keys.insert(key.to_owned(), extent)),
        }
    }
}

pub(crate) struct Lookup<'a> {
    pub(crate) root: Cursor<'a>,
    pub(crate) disk: &'a Disk,
    pub(crate) asked: RefCell<Asked>,
    bytes: Cell<usize>,
}

impl<'a> Lookup<'a> {
    pub(crate) fn new(root: Cursor<'a>, disk: &'a Disk) -> Self {
        Self {
            root,
            disk,
            asked: RefCell::default(),
            bytes: Cell::new(0),
        }
    }

    pub(crate) fn ask(&self, key: &str, extent: Extent) {
        self.asked.borrow_mut().add_key(key, extent);
    }

    pub(crate) fn ask_file(&self, key: &str, path: &str) {
        if !path.is_empty() {
            (self.asked.borrow_mut().files).insert((key.to_owned(), path.into()));
        }
    }

    /// What `${name:default}` refers to.
    pub(crate) fn placeholder(&self, name: &str, default: Option<&str>) -> Cursor<'a> {
        let cursor = self.root.find(name);
        // `${REDIS_PORT:6379}` wants a number, and not a service link's `tcp://..`.
        match default.and_then(scalar::integer::<u16>) {
            Some(_) => cursor.without_service_links(),
            None => cursor,
        }
    }

    /// Counts text that is about to be copied.
    pub(crate) fn spend(&self, bytes: usize) -> Result<(), Fault> {
        // Even an empty text takes time and memory.
        const OVERHEAD: usize = 64;
        self.bytes
            .set(self.bytes.get().saturating_add(bytes + OVERHEAD));
        if self.is_exhausted() {
            let most = limits::READ_BYTES >> 20;
            let message = format!("the values expand to more than {most} MiB in all");
            return Err(Fault::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.bytes.get() > limits::READ_BYTES
    }

    /// Starts the count again, once the text built so far is dropped. Returns the count.
    pub(crate) fn take_spent(&self) -> usize {
        self.bytes.take()
    }
}
