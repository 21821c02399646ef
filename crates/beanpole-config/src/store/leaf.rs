//! One value of a layer, and the marks that reading leaves on it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::Origin;
use crate::{key, secret};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Plain,
    /// Written as a string, which matters only where the target has no type.
    Quoted,
    /// Taken as written: it has no placeholders.
    Literal,
    /// A variable whose value is not Unicode. That is a fault only if it is read.
    Unreadable,
    Null,
    /// The head of a list, whose items are its children.
    List,
    EmptyTable,
}

pub(crate) struct Leaf {
    pub(crate) shape: Shape,
    pub(crate) text: Arc<str>,
    pub(crate) origin: Origin,
    /// Whether it is a line of a `.env` file, whose placeholders have a shell's operators.
    pub(crate) in_dotenv: bool,
    /// The lines of that file that set the same variable before it, in their order.
    pub(crate) earlier: Vec<Leaf>,
    /// Whether it is a variable whose name ends in the word `FILE`.
    pub(super) ends_in_file: bool,
    /// Whether its own key is secret, by name or by the program's choice.
    secret_key: AtomicBool,
    secret: AtomicBool,
    /// The key under which the program first read it.
    pub(crate) read_as: OnceLock<String>,
    /// Its key and a suggestion, if a bound type had no field for it.
    pub(crate) unknown_as: OnceLock<(String, Option<String>)>,
}

impl Leaf {
    pub(crate) fn new(shape: Shape, text: impl Into<Arc<str>>, origin: Origin) -> Self {
        Self {
            shape,
            text: text.into(),
            origin,
            in_dotenv: false,
            earlier: Vec::new(),
            ends_in_file: false,
            secret_key: AtomicBool::new(false),
            secret: AtomicBool::new(false),
            read_as: OnceLock::new(),
            unknown_as: OnceLock::new(),
        }
    }

    /// Notes that nothing knows its key. A typo in the key of a secret holds that secret.
    pub(crate) fn note_unknown(&self, key: String, meant: Option<String>) {
        if (meant.as_deref()).is_some_and(|meant| secret::is_secret(key::parts(meant))) {
            self.make_secret();
        }
        self.unknown_as.get_or_init(|| (key, meant));
    }

    /// The help for a key that is not set, if this value's key is a typo for it.
    pub(crate) fn did_you_mean(&self, written: &str, meant: &str) -> String {
        match &self.origin {
            origin @ Origin::Variable(_) => {
                format!("{origin} is set; did you mean {}?", key::variable(meant))
            }
            origin => {
                let written = self.mask_key(written);
                format!("{origin} sets `{written}`; did you mean `{meant}`?")
            }
        }
    }

    /// Its key as it may be shown. YAML reads `password: {hunter2}` as a key without a value.
    pub(crate) fn mask_key(&self, key: &str) -> String {
        if self.shape == Shape::Null {
            // A map's key may have several parts in one pair of brackets.
            let parts: Vec<_> = key::parts(key).flat_map(key::parts).collect();
            let mut tables = (1..parts.len()).map(|length| &parts[..length]);
            if let Some(table) = tables.find(|table| secret::is_secret(table.iter().copied())) {
                return secret::mask_key(&key::join(&key::of_parts(table), secret::MASK));
            }
        }
        secret::mask_key(key)
    }

    pub(crate) fn line(&self) -> Option<usize> {
        match self.origin {
            Origin::File { line, .. } => line,
            _ => None,
        }
    }

    /// Whether one reading of one file gave both.
    pub(crate) fn is_in_file_of(&self, other: &Self) -> bool {
        match (&self.origin, &other.origin) {
            (Origin::File { path: a, .. }, Origin::File { path: b, .. }) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Whether it is `NAME_FILE` for a secret `NAME`, and holds a path.
    pub(crate) fn names_secret_file(&self) -> bool {
        self.ends_in_file && self.secret_key.load(Ordering::Relaxed) && !self.text.is_empty()
    }

    pub(crate) fn make_key_secret(&self) {
        self.secret_key.store(true, Ordering::Relaxed);
        self.make_secret();
    }

    pub(crate) fn is_text(&self) -> bool {
        !matches!(self.shape, Shape::List | Shape::EmptyTable)
    }

    pub(crate) fn is_secret(&self) -> bool {
        self.secret.load(Ordering::Relaxed)
    }

    pub(crate) fn make_secret(&self) {
        self.secret.store(true, Ordering::Relaxed);
    }
}
