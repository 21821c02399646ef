//! What an environment tells people: the effective values, the warnings, and why a key is not set.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::Environment;
use crate::disk::lock;
use crate::error::Error;
use crate::lookup::Extent;
use crate::profile::{self, ProfileExpression, Profiles};
use crate::report::{self, NearMiss, Property};
use crate::warning::{Warning, WarningKind};
use crate::{key, limits};

impl Environment {
    /// The effective values by key, with their origins and with secrets masked. A variable of the
    /// process is listed only if it overrides a listed key, or has been read.
    pub fn properties(&self) -> Vec<Property> {
        self.mark_misspelt_secrets();
        report::properties(&self.lookup())
    }

    /// The value of one key as the [listing](Self::properties) shows it, unless it is unset, a
    /// table or a list with items. This does not count as reading the key.
    pub fn property(&self, key: &str) -> Option<Property> {
        self.mark_misspelt_secrets();
        report::property(&self.lookup(), key)
    }

    /// The keys that the program has asked for so far, set or not, sorted. They include a bound
    /// prefix and its fields, but not the keys inside a list, a map or an enum.
    pub fn keys_read(&self) -> Vec<String> {
        let asked = lock(&self.usage.asked);
        asked
            .keys()
            .filter(|key| !key.is_empty())
            .cloned()
            .collect()
    }

    /// What is probably a mistake: all that loading found, the keys under a bound prefix that
    /// nothing has read, and likely typos of any key that was asked for.
    ///
    /// Ask once everything is bound, since one type may know a key that another does not.
    pub fn warnings(&self) -> Vec<Warning> {
        let asked = self.known_keys();
        let mut warnings = self.loaded.warnings.clone();
        warnings.extend(report::warnings(&self.root(), &asked));
        warnings
    }

    /// Tells [`profile_warnings`](Self::profile_warnings) that the program knows the profiles which
    /// this expression names.
    pub fn mention_profiles(&self, expression: &ProfileExpression) {
        let names = expression.names().into_iter().map(str::to_owned);
        lock(&self.usage.mentioned_profiles).extend(names);
    }

    /// A warning for each active profile that has no file, no document and no group, and was not
    /// [mentioned](Self::mention_profiles).
    pub fn profile_warnings(&self) -> Vec<Warning> {
        let Profiles {
            origins, mentioned, ..
        } = &self.loaded.profiles;
        let also = lock(&self.usage.mentioned_profiles);
        let known: Vec<&str> = mentioned.union(&also).map(String::as_str).collect();
        let unknown = (origins.iter())
            .filter(|(name, _)| name != profile::DEFAULT && !known.contains(&name.as_str()));
        let warnings = unknown.map(|(name, origin)| {
            let message = format!(
                "the profile `{name}` from {origin} is active, \
                 but no file, document or condition mentions it"
            );
            Warning::worded(WarningKind::UnknownProfile, String::new(), origin, message)
                .suggesting(key::nearest(name, &known).map(str::to_owned))
        });
        warnings.collect()
    }

    /// The files and secret directories that were read from disk, in the order of reading.
    pub fn files(&self) -> &[PathBuf] {
        &self.loaded.files
    }

    /// A sentence that says where files were looked for, if none was found.
    pub fn missing_files_note(&self) -> Option<String> {
        let directory = (self.loaded.directory.as_ref()).filter(|_| self.files().is_empty())?;
        let absolute = std::path::absolute(directory.join("."));
        let directory: PathBuf = (absolute.as_ref().unwrap_or(directory).components()).collect();
        Some(format!(
            "no configuration file was found in {} \
             (looked for application.toml, .yaml, .yml, .properties and .env)",
            directory.display()
        ))
    }

    /// A typo in the key of a secret makes its value secret.
    fn mark_misspelt_secrets(&self) {
        report::near_misses(&self.root(), &self.known_keys());
    }

    /// The keys that were asked for, by the program or by the loader.
    fn known_keys(&self) -> BTreeMap<String, Extent> {
        let mut keys = lock(&self.usage.asked).clone();
        let own = self.loaded.own_keys.iter();
        keys.extend(own.map(|key| ((*key).to_owned(), Extent::Tree)));
        keys
    }

    /// Adds to each fault about a key that is not set why that may be.
    pub(super) fn explain(&self, error: Error) -> Error {
        if (error.faults().iter()).all(|fault| fault.unset_key().is_none()) {
            return error;
        }
        let asked = self.known_keys();
        let values: usize = self.loaded.layers.iter().map(|it| it.len()).sum();
        let relaxed = std::sync::atomic::Ordering::Relaxed;
        let searched = self.usage.searched.fetch_add(asked.len() + values, relaxed);
        let misses = match searched < limits::SEARCHED_KEYS {
            true => report::near_misses(&self.root(), &asked),
            false => Vec::new(),
        };
        error.map(|fault| {
            let Some(unset) = fault.unset_key().map(key::letters) else {
                return fault;
            };
            let is_for_it = |miss: &&NearMiss<'_>| key::letters(&miss.meant) == unset;
            let fault = match misses.iter().find(is_for_it) {
                Some(miss) => fault.with_help(miss.leaf.did_you_mean(&miss.written, &miss.meant)),
                None => fault,
            };
            fault.with_note(self.missing_files_note())
        })
    }
}
