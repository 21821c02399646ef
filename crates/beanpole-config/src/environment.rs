//! The loaded configuration, as users read it.
//!
//! Invariant: values never change after loading. Reading only marks what was used, for the listing
//! and the warnings.

use std::fmt;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::bind::{Converters, Run};
use crate::config::{Config, Validation};
use crate::error::{Error, ErrorKind, Fault};
use crate::placeholder::{self, Purpose, Resolver, Text};
use crate::report::{self, Property, Warning};
use crate::store::{Cursor, Layer};
use crate::{key, profile};

/// Configuration that has been loaded from [`Sources`](crate::Sources): immutable, and cheap to
/// clone. The default one has no values.
#[derive(Clone)]
pub struct Environment(Arc<Loaded>);

struct Loaded {
    /// Lowest first.
    layers: Vec<Arc<Layer>>,
    profiles: Vec<String>,
    converters: Converters,
}

impl Environment {
    pub(crate) fn new(
        layers: Vec<Arc<Layer>>,
        profiles: Vec<String>,
        converters: Converters,
    ) -> Self {
        Self(Arc::new(Loaded {
            layers,
            profiles,
            converters,
        }))
    }

    pub(crate) fn root(&self) -> Cursor<'_> {
        Cursor::new(&self.0.layers)
    }

    fn run<'a>(&'a self, key: &'a str) -> Run<'a> {
        Run::new(self.root(), &self.0.converters, key)
    }

    /// The active profiles, lowest first; `default` if none was chosen.
    pub fn profiles(&self) -> &[String] {
        &self.0.profiles
    }

    /// Whether a key has a value or a list, or a file, default or override has keys below it.
    pub fn contains(&self, key: &str) -> bool {
        let cursor = self.root().find(key);
        cursor.mark_read(key);
        let set = cursor.leaf().is_some() || cursor.is_list() || !cursor.keys_only().is_empty();
        set && !cursor.is_null()
    }

    /// The value of a key as a `T`, or `None` if it is not set, or is empty and no `T` is.
    ///
    /// # Errors
    ///
    /// If the value does not fit the type, or has a placeholder that cannot be resolved.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        self.run(key).optional()
    }

    /// Builds a `T` from the keys under `prefix`, or from the value of that key. An empty prefix
    /// is the top level. Keys that `T` has no field for go to [`warnings`](Self::warnings).
    ///
    /// # Errors
    ///
    /// Every field that is missing or does not fit its type, at once.
    pub fn bind<T: DeserializeOwned>(&self, prefix: &str) -> Result<T, Error> {
        self.run(prefix).required()
    }

    /// Binds a [`Config`] from its prefix, and validates it.
    ///
    /// # Errors
    ///
    /// Those of [`bind`](Self::bind), or else all that [`Config::validate`] rejects.
    pub fn config<T: Config>(&self) -> Result<T, Error> {
        let run = self.run(T::PREFIX);
        let config: T = run.required()?;
        let mut validation = Validation {
            rejected: Vec::new(),
        };
        config.validate(&mut validation);
        let root = self.root();
        let faults = validation.rejected.iter().map(|(field, reason)| {
            let key =
                key::parts(field).fold(T::PREFIX.to_owned(), |key, part| key::join(&key, part));
            let fault = Fault::new(ErrorKind::Validation, run.scrub(reason)).with_key(&key);
            let leaf = root.find(&key).text();
            match leaf.map(|leaf| Resolver::new(&root, Purpose::Show).leaf(&key, leaf)) {
                Some(Ok(text)) => text.blame(fault),
                _ => fault,
            }
        });
        Error::check(faults.collect()).map(|()| config)
    }

    /// Replaces each `${key}` and `${key:default}` in a text.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::MissingPlaceholder`] and [`ErrorKind::CircularPlaceholder`], or if a
    /// placeholder is malformed or passes a limit.
    pub fn resolve(&self, text: &str) -> Result<String, Error> {
        Ok(Resolver::new(&self.root(), Purpose::Read).text(text)?.value)
    }

    /// Resolves a text such as `${server.port:8080}`, and converts it to a `T`. A text that is one
    /// placeholder may also name a list or a table.
    ///
    /// # Errors
    ///
    /// Those of [`resolve`](Self::resolve), or if the result does not fit the type.
    pub fn resolve_as<T: DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        let root = self.root();
        let sole = placeholder::sole_key(text);
        // A value that is empty must not give way to the default, as it would through `get`.
        if let Some(key) = sole.filter(|key| root.find(key).text().is_some()) {
            return self.bind(key);
        }
        if let Some(value) = sole.map(|key| self.get(key)).transpose()?.flatten() {
            return Ok(value);
        }
        let text = Resolver::new(&root, Purpose::Read).text(text)?;
        self.run(sole.unwrap_or_default()).text(text)
    }

    /// Converts a text to a `T` by the rules that values follow. Placeholders are left alone.
    ///
    /// ```
    /// # let environment = beanpole_config::Environment::default();
    /// assert_eq!(environment.convert::<Vec<bool>>("yes, OFF")?, [true, false]);
    /// # Ok::<(), beanpole_config::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the text does not fit the type.
    pub fn convert<T: DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        self.run("").text(Text::plain(text))
    }

    /// The effective values by key, with their origins and with secrets masked. A variable of the
    /// process is listed only if it overrides a listed key, or has been read.
    pub fn properties(&self) -> Vec<Property> {
        report::properties(&self.root())
    }

    /// The keys under the prefixes bound so far that nothing has read. Ask once everything is
    /// bound, since one type may know a key that another does not.
    pub fn warnings(&self) -> Vec<Warning> {
        report::warnings(&self.root())
    }
}

impl Default for Environment {
    fn default() -> Self {
        Self::new(
            Vec::new(),
            vec![profile::DEFAULT.to_owned()],
            Converters::default(),
        )
    }
}

impl fmt::Debug for Environment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Environment")
            .field("profiles", &self.profiles())
            .finish_non_exhaustive()
    }
}
