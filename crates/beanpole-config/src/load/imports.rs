//! Follows `spring.config.import`.
//!
//! Invariant: only local files are read, and an import reads no file that the load has read.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::{Loader, Position, Rank};
use crate::error::{ErrorKind, Fault, Origin};
use crate::formats::{self, Format};
use crate::placeholder::{Purpose, Resolver};
use crate::store::Cursor;
use crate::warning::{Warning, WarningKind};
use crate::{disk, limits, scalar, secret};

pub(super) const KEY: &str = "spring.config.import";

/// A file that an import names, found or not. Each active profile may have a file beside it.
pub(super) struct Imported {
    path: PathBuf,
    format: Option<Format>,
    /// That of the document which imports it.
    importer: Position,
    number: usize,
}

impl Imported {
    /// The profiles' files lie above all the plain ones, which are in round 0.
    fn position(&self, round: usize) -> Position {
        self.importer.child(round).child(self.number)
    }
}

/// One item of the key: `optional:file:secrets[.yaml]`.
struct Location<'t> {
    is_optional: bool,
    scheme: Option<&'t str>,
    path: &'t str,
    format: Option<Format>,
}

impl<'t> Location<'t> {
    fn parse(text: &'t str) -> Self {
        let optional = text.trim().strip_prefix("optional:");
        let text = optional.unwrap_or(text.trim());
        // One letter before a colon is a drive.
        let is_scheme = |name: &str| {
            name.len() > 1
                && name
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "+-*".contains(c))
        };
        let (scheme, path) = match text.split_once(':') {
            Some(("file", path)) if path.starts_with("///") => (Some("file"), &path[2..]),
            Some((scheme, path)) if is_scheme(scheme) => (Some(scheme), path),
            _ => (None, text),
        };
        let hinted = path
            .strip_suffix(']')
            .and_then(|path| path.rsplit_once('['));
        let format = hinted.and_then(|(_, extension)| Format::of(extension.as_ref()));
        Self {
            is_optional: optional.is_some(),
            scheme,
            path: hinted
                .filter(|_| format.is_some())
                .map_or(path, |(path, _)| path),
            format,
        }
    }

    fn is_local(&self) -> bool {
        match self.scheme {
            None | Some("configtree") => true,
            // `file://host/path` is on another machine.
            Some(scheme) => scheme == "file" && !self.path.starts_with("//"),
        }
    }
}

impl Loader<'_> {
    /// Follows the imports of every new layer. The highest goes first, so that a file which is
    /// imported twice takes the higher place.
    pub(super) fn follow_imports(&mut self) {
        while let Some((position, layer)) = self.unvisited.pop_last() {
            let cursor = Cursor::new(std::slice::from_ref(&layer)).find(KEY);
            let Some(leaf) = cursor.any_leaf().filter(|_| !self.is_over_limit()) else {
                continue;
            };
            // What a variable imports must not override the variables.
            let position = match position.rank > Rank::Source {
                true => Position {
                    rank: Rank::File,
                    path: vec![usize::MAX, position.rank as usize, position.path[0]],
                },
                false => position,
            };
            let (locations, is_secret) = self.locations(&cursor);
            let locations = locations.iter().filter(|text| !text.is_empty());
            let (local, foreign): (Vec<_>, Vec<_>) =
                (locations.map(|it| Location::parse(it))).partition(Location::is_local);
            for location in foreign {
                let scheme = location
                    .scheme
                    .filter(|_| !is_secret)
                    .unwrap_or(secret::MASK);
                let problem =
                    format!("names `{scheme}:`, which is skipped: only local files are read");
                self.warn(Warning::new(
                    WarningKind::Ignored,
                    KEY,
                    &leaf.origin,
                    &problem,
                ));
            }
            let mut number = usize::MAX;
            for location in local.iter().rev() {
                let path = self.base(location, &leaf.origin).join(location.path);
                match self.import(location, &path, &position, &mut number) {
                    Ok(()) => {}
                    Err(error) if location.is_optional && disk::is_absent(&error) => {}
                    Err(error) => {
                        let shown = secret::mask(&path.to_string_lossy(), is_secret);
                        let message = format!("cannot read `{shown}`: {error}");
                        let fault = Fault::new(ErrorKind::Unreadable, message).with_key(KEY);
                        let fault = fault.with_origin(leaf.origin.clone());
                        self.faults.push(match disk::is_absent(&error) {
                            true => {
                                fault.with_help("if it may be missing, put `optional:` before it")
                            }
                            false => fault,
                        });
                    }
                }
                if self.is_over_limit() {
                    break;
                }
            }
            if self.has_profiles {
                for imported in std::mem::take(&mut self.imported) {
                    self.import_profile_files(imported);
                }
            }
        }
    }

    /// The locations that a layer lists, and whether a secret went into them.
    fn locations(&mut self, cursor: &Cursor<'_>) -> (Vec<String>, bool) {
        let stack = self.stack();
        let lookup = stack.lookup();
        let (mut written, mut is_secret) = (Vec::new(), false);
        cursor.walk(|_, leaf| {
            written.extend(scalar::items(&leaf.text).into_iter().take(limits::FILES));
            leaf.read_as.get_or_init(|| KEY.to_owned());
        });
        // What is skipped anyway may name a variable that is not set.
        if (written.iter()).all(|text| !Location::parse(text).is_local()) {
            return (
                written
                    .into_iter()
                    .take(limits::FILES)
                    .map(str::to_owned)
                    .collect(),
                false,
            );
        }
        cursor.walk(|_, leaf| {
            let text = Resolver::new(&lookup, Purpose::Show).leaf(KEY, leaf);
            is_secret |= text.is_ok_and(|text| text.secret);
        });
        (self.list(&stack, KEY, cursor.clone()), is_secret)
    }

    /// What a relative path starts from. As in Spring, a bare path is beside the file that names
    /// it, and one with a scheme is in the working directory, for which `Sources::directory` stands.
    fn base(&self, location: &Location<'_>, origin: &Origin) -> PathBuf {
        let beside = match origin {
            Origin::File { path, .. } => path.parent().filter(|it| *it != Path::new("")),
            _ => None,
        };
        let directory = self.sources.directory.as_deref();
        let base = match location.scheme {
            None => beside.or(directory),
            Some(_) => directory.or(beside),
        };
        base.map(Path::to_owned).unwrap_or_default()
    }

    /// Reads the files of one location, the last first. `number` counts down from file to file.
    fn import(
        &mut self,
        location: &Location<'_>,
        path: &Path,
        importer: &Position,
        number: &mut usize,
    ) -> io::Result<()> {
        let mut is_found = false;
        for path in self.expand(path)?.into_iter().rev() {
            let is_tree = location.scheme == Some("configtree");
            let paths = match !is_tree && (location.path.ends_with('/') || path.is_dir()) {
                true => formats::EXTENSIONS
                    .map(|it| path.join(format!("application.{it}")))
                    .into(),
                false => vec![path.clone()],
            };
            is_found |= path.is_dir();
            for path in paths.into_iter().rev() {
                *number -= 1;
                let imported = Imported {
                    format: location.format.or(Format::of(&path)),
                    path,
                    importer: importer.clone(),
                    number: *number,
                };
                let (path, position) = (&imported.path, imported.position(0));
                let outcome = match self.admit(path, 0) && !self.has_read(path) {
                    true if is_tree => self.secret_directory(path, &position),
                    true => self.imported_file(path, imported.format, &position),
                    false => Ok(()),
                };
                match outcome {
                    Err(error) if disk::is_absent(&error) && !is_tree => {}
                    outcome => is_found |= outcome.map(|()| true)?,
                }
                self.imported.extend((!is_tree).then_some(imported));
            }
        }
        match is_found {
            true => Ok(()),
            false => Err(io::Error::new(io::ErrorKind::NotFound, "it does not exist")),
        }
    }

    fn imported_file(
        &mut self,
        path: &Path,
        format: Option<Format>,
        position: &Position,
    ) -> io::Result<()> {
        // A pipe or a device could block for ever.
        if path.exists() && !path.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        self.file(path, format, position)
    }

    /// Replaces a `*` in a path with each directory that is there.
    fn expand(&self, path: &Path) -> io::Result<Vec<PathBuf>> {
        let is_wildcard = |part: &Component<'_>| part.as_os_str() == "*";
        let mut parts = path.components();
        if !parts.clone().any(|part| is_wildcard(&part)) {
            return Ok(vec![path.to_owned()]);
        }
        let parent: PathBuf = parts.by_ref().take_while(|it| !is_wildcard(it)).collect();
        let entries = self.disk.list(&parent)?.into_iter();
        let directories = entries
            .map(|name| parent.join(name))
            .filter(|it| it.is_dir());
        let paths = directories.map(|it| it.components().chain(parts.clone()).collect());
        Ok(paths.collect())
    }

    /// Reads `extra-PROFILE.yml` beside an imported `extra.yml`, for each active profile.
    pub(super) fn import_profile_files(&mut self, imported: Imported) {
        for (round, profile) in (1..).zip(self.profiles.active.clone()) {
            let mut name = imported.path.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{profile}"));
            if let Some(extension) = imported.path.extension() {
                name.push(".");
                name.push(extension);
            }
            let path = imported.path.with_file_name(name);
            if !self.admit(&path, 0) {
                return;
            }
            let outcome = match self.has_read(&path) {
                true => Ok(()),
                false => self.imported_file(&path, imported.format, &imported.position(round)),
            };
            match outcome {
                Ok(()) => _ = self.profiles.mentioned.insert(profile),
                Err(error) if disk::is_absent(&error) => {}
                Err(error) => self
                    .faults
                    .push(super::files::unreadable("file", &path, &error)),
            }
        }
    }
}
