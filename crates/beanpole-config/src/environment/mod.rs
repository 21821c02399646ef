//! The loaded configuration, as users read it.
//!
//! Invariant: values never change after loading. Reading only notes what was used, for the listing,
//! the warnings and a recording.

mod diagnostics;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};

use serde::de::DeserializeOwned;

use crate::bind::{Converters, Run};
use crate::config::{Config, Validation};
use crate::disk::{Disk, Fingerprint, lock};
use crate::error::{Error, ErrorKind, Fault};
use crate::lookup::{Asked, Extent, Lookup};
use crate::placeholder::{self, Purpose, Resolver, Text};
use crate::profile::Profiles;
use crate::store::{Cursor, Layer};
use crate::warning::Warning;
use crate::{key, limits};

/// Configuration that has been loaded from [`Sources`](crate::Sources): immutable, and cheap to
/// clone. The default one has no values.
#[derive(Clone, Default)]
pub struct Environment {
    loaded: Arc<Loaded>,
    usage: Arc<Usage>,
    recording: Option<Arc<Mutex<Asked>>>,
}

/// The result of a load.
#[derive(Default)]
pub(crate) struct Loaded {
    /// Lowest first.
    pub(crate) layers: Vec<Arc<Layer>>,
    pub(crate) profiles: Profiles,
    pub(crate) converters: Converters,
    pub(crate) disk: Arc<Disk>,
    pub(crate) files: Vec<PathBuf>,
    /// The directory in which `application.*` was looked for.
    pub(crate) directory: Option<PathBuf>,
    pub(crate) warnings: Vec<Warning>,
    /// The keys that the loader reads. A typo in one of them is as silent as any other.
    pub(crate) own_keys: Vec<&'static str>,
}

/// What the program has done with the configuration.
#[derive(Default)]
struct Usage {
    asked: Mutex<BTreeMap<String, Extent>>,
    mentioned_profiles: Mutex<BTreeSet<String>>,
    /// The keys that were searched for typos to explain errors.
    searched: AtomicUsize,
}

impl Environment {
    pub(crate) fn new(loaded: Loaded) -> Self {
        Self {
            loaded: Arc::new(loaded),
            ..Self::default()
        }
    }

    pub(crate) fn recording_into(&self, recording: Option<Arc<Mutex<Asked>>>) -> Self {
        Self {
            recording,
            ..self.clone()
        }
    }

    pub(crate) fn root(&self) -> Cursor<'_> {
        Cursor::new(&self.loaded.layers)
    }

    pub(crate) fn lookup(&self) -> Lookup<'_> {
        Lookup::new(self.root(), &self.loaded.disk)
    }

    pub(crate) fn run<'a>(&'a self, lookup: &'a Lookup<'a>, key: &'a str) -> Run<'a> {
        Run::new(lookup, &self.loaded.converters, key)
    }

    /// Reads on the program's behalf, and notes what was asked for.
    pub(crate) fn read<T>(
        &self,
        read: impl FnOnce(&Lookup<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let lookup = self.lookup();
        let outcome = read(&lookup);
        self.note(lookup.asked.into_inner());
        outcome.map_err(|error| self.explain(error))
    }

    fn note(&self, asked: Asked) {
        // A program may compute keys from its input, so both records are bounded.
        let mut known = lock(&self.usage.asked);
        for (key, extent) in &asked.keys {
            if known.len() < limits::RECORDED_KEYS && key::is_within_limits(key) {
                let known = known.entry(key.clone()).or_insert(*extent);
                *known = (*extent).max(*known);
            }
        }
        drop(known);
        let Some(recording) = &self.recording else {
            return;
        };
        for (_, path) in &asked.files {
            self.loaded.disk.watch(path);
        }
        let mut recording = lock(recording);
        recording.files.extend(asked.files);
        if recording.keys.len() + recording.secret_keys.len() > limits::RECORDED_KEYS {
            return recording.add_key("", Extent::Tree);
        }
        recording.secret_keys.extend(asked.secret_keys);
        for (key, extent) in asked.keys {
            recording.add_key(&key, extent);
        }
    }

    /// The active profiles, lowest first; `default` if none was chosen.
    pub fn profiles(&self) -> &[String] {
        &self.loaded.profiles.active
    }

    /// The profiles that a new start would have. They differ from [`profiles`](Self::profiles) only
    /// if a [reload](crate::Sources::reload) found that the choice has changed.
    pub fn profiles_after_restart(&self) -> &[String] {
        &self.loaded.profiles.chosen
    }

    /// Whether a key has a value or a list, or a file, default or override has keys below it.
    pub fn contains(&self, key: &str) -> bool {
        let set = self.read(|lookup| {
            lookup.ask(key, Extent::Tree);
            let cursor = lookup.root.find(key);
            cursor.mark_read(key);
            let has_value = cursor.leaf().is_some() || cursor.secret_file().is_some();
            let set = has_value || cursor.is_list() || !cursor.keys_only().is_empty();
            Ok(set && !cursor.is_null())
        });
        set == Ok(true)
    }

    /// The value of a key as a `T`, or `None` if it is not set, or is empty and no `T` is.
    ///
    /// # Errors
    ///
    /// If the value does not fit the type, or has a placeholder that cannot be resolved.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        self.read(|lookup| self.run(lookup, key).optional())
    }

    /// Builds a `T` from the keys under `prefix`, or from the value of that key. An empty prefix
    /// is the top level. Keys that `T` has no field for go to [`warnings`](Self::warnings).
    ///
    /// # Errors
    ///
    /// Every field that is missing or does not fit its type, at once.
    pub fn bind<T: DeserializeOwned>(&self, prefix: &str) -> Result<T, Error> {
        self.read(|lookup| self.run(lookup, prefix).required())
    }

    /// Binds a [`Config`] from its prefix, and validates it.
    ///
    /// # Errors
    ///
    /// Those of [`bind`](Self::bind), or else all that [`Config::validate`] rejects.
    pub fn config<T: Config>(&self) -> Result<T, Error> {
        let below = |field: &str| {
            key::parts(field).fold(T::PREFIX.to_owned(), |key, part| key::join(&key, part))
        };
        self.read(|lookup| {
            let run = self.run(lookup, T::PREFIX);
            let config: T = run.required()?;
            (T::FILES.iter()).for_each(|field| self.watch_file(&below(field)));
            let mut validation = Validation {
                rejected: Vec::new(),
            };
            config.validate(&mut validation);
            let faults = validation.rejected.iter().map(|(field, reason)| {
                let key = below(field);
                let fault = Fault::new(ErrorKind::Validation, run.scrub(reason)).with_key(&key);
                let shown = Resolver::new(lookup, Purpose::Show).key(&key, &lookup.root.find(&key));
                match shown {
                    Ok(Some(text)) => text.blame(fault),
                    _ => fault,
                }
            });
            Error::check(faults.collect()).map(|()| config)
        })
    }

    /// Replaces each `${key}` and `${key:default}` in a text.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::MissingPlaceholder`] and [`ErrorKind::CircularPlaceholder`], or if a
    /// placeholder is malformed or passes a limit.
    pub fn resolve(&self, text: &str) -> Result<String, Error> {
        self.read(|lookup| Ok(Resolver::new(lookup, Purpose::Read).text(text)?.value))
    }

    /// Resolves a text such as `${server.port:8080}`, and converts it to a `T`. A text that is one
    /// placeholder may also name a list or a table.
    ///
    /// # Errors
    ///
    /// Those of [`resolve`](Self::resolve), or if the result does not fit the type.
    pub fn resolve_as<T: DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        self.read(|lookup| {
            let sole = placeholder::sole_key(text);
            if let Some((key, default)) = sole {
                let cursor = lookup.placeholder(key, default);
                // A value that is empty must not give way to the default, as it would in `optional`.
                if cursor.text().is_some() {
                    return self.run(lookup, key).required();
                }
                if let Some(value) = self.run(lookup, key).optional_at(cursor)? {
                    return Ok(value);
                }
            }
            let text = Resolver::new(lookup, Purpose::Read).text(text)?;
            self.run(lookup, sole.map_or("", |(key, _)| key)).text(text)
        })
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
        self.run(&self.lookup(), "").text(Text::plain(text))
    }

    /// Tells a [recording](Self::recording) that the value of `key` is a path, or a list of paths,
    /// and that the key changes when the contents of those files do.
    ///
    /// A key that is named for a secret or a certificate and ends in `file` needs no such call.
    pub fn watch_file(&self, key: &str) {
        // A value that is no path is a fault only for whoever binds it.
        _ = self.read(|lookup| {
            let paths = match lookup.root.find(key).is_list() {
                true => self.run(lookup, key).optional::<Vec<String>>()?,
                false => self.run(lookup, key).optional()?.map(|path| vec![path]),
            };
            (paths.iter().flatten()).for_each(|path| lookup.ask_file(key, path));
            Ok(())
        });
    }

    /// Reads, with blocking calls, every file and directory that the load read or looked for, and
    /// every file that a value was read from or is [watched](Self::watch_file). Links are followed
    /// anew. Your own sources are not asked.
    pub fn fingerprint(&self) -> Fingerprint {
        self.loaded.disk.fingerprint_now()
    }

    /// The [fingerprint](Self::fingerprint) of the same files as they were when they were read.
    pub fn fingerprint_when_read(&self) -> Fingerprint {
        self.loaded.disk.fingerprint_when_read()
    }
}

impl fmt::Debug for Environment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Environment")
            .field("profiles", &self.profiles())
            .finish_non_exhaustive()
    }
}
