//! Finds the files that a load names, and adds their documents.
//!
//! Invariant: the files of one load stay within the stated totals.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::{DOTENV, Loader, Position, Rank};
use crate::error::{ErrorKind, Fault, Origin};
use crate::formats::{self, Format};
use crate::sources::Input;
use crate::{disk, limits};

impl Loader<'_> {
    pub(super) fn application(&mut self, stem: &str, rank: Rank) {
        for extension in formats::EXTENSIONS {
            self.conventional(&format!("{stem}.{extension}"), rank);
        }
    }

    /// Adds the file of this name from the directory, then the texts that were given this name.
    pub(super) fn conventional(&mut self, name: &str, rank: Rank) {
        let sources = self.sources;
        if let Some(directory) = &sources.directory {
            let (path, position) = (directory.join(name), self.top(rank));
            match self.file(&path, Format::of(&path), &position) {
                Ok(()) => {}
                Err(error) if disk::is_absent(&error) => {}
                // `.env` is also a common name for a Python environment.
                Err(_) if rank == Rank::Dotenv && path.is_dir() => {}
                Err(error) => self.faults.push(unreadable("file", &path, &error)),
            }
        }
        for input in &sources.files {
            if let Input::Text(path, text) = input
                && path == Path::new(name)
            {
                let position = self.top(rank);
                self.text(path, text, &position);
            }
        }
    }

    pub(super) fn required_file(&mut self, path: &Path, position: &Position) {
        if let Err(error) = self.file(path, Format::of(path), position) {
            self.faults.push(unreadable("file", path, &error));
        }
    }

    pub(super) fn file(
        &mut self,
        path: &Path,
        format: Option<Format>,
        position: &Position,
    ) -> io::Result<()> {
        let bytes = self.disk.read(path)?;
        self.note_read(path);
        self.parse(path, format, &bytes, position);
        Ok(())
    }

    pub(super) fn text(&mut self, name: &Path, text: &str, position: &Position) {
        self.parse(name, Format::of(name), text.as_bytes(), position);
    }

    pub(super) fn note_read(&mut self, path: &Path) {
        if self
            .real_paths
            .insert(path.canonicalize().unwrap_or_else(|_| path.into()))
        {
            self.files.push(path.into());
        }
    }

    pub(super) fn has_read(&self, path: &Path) -> bool {
        (path.canonicalize()).is_ok_and(|real| self.real_paths.contains(&real))
    }

    /// Counts a file that was opened, and says whether it is within the totals.
    pub(super) fn admit(&mut self, path: &Path, bytes: usize) -> bool {
        self.opened += 1;
        self.file_bytes += bytes;
        let passed = if self.opened > limits::FILES {
            limits::too_many(limits::FILES, "files")
        } else if self.file_bytes > limits::LOAD_BYTES {
            limits::too_much_text()
        } else {
            return true;
        };
        if !self.is_over_limit() {
            self.faults.push(passed.with_origin(origin(path)));
        }
        false
    }

    /// Counts a document, and says whether it is within the total.
    pub(super) fn admit_document(&mut self, path: &Path) -> bool {
        self.documents += 1;
        if self.documents > limits::DOCUMENTS && !self.is_over_limit() {
            let fault = limits::too_many(limits::DOCUMENTS, "documents");
            self.faults.push(fault.with_origin(origin(path)));
        }
        self.documents <= limits::DOCUMENTS
    }

    fn parse(&mut self, path: &Path, format: Option<Format>, bytes: &[u8], position: &Position) {
        if !self.admit(path, bytes.len().min(limits::FILE_BYTES)) {
            return;
        }
        let parsed = formats::parse(path, format, bytes, &mut self.totals);
        self.faults.extend(parsed.faults);
        parsed.warnings.into_iter().for_each(|it| self.warn(it));
        let is_one_of_several = parsed.documents.len() > 1;
        for (number, layer) in parsed.documents.into_iter().enumerate() {
            if !self.admit_document(path) {
                return;
            }
            let (layer, position) = (Arc::new(layer), position.child(number));
            match self.activation(&layer, is_one_of_several) {
                Some(activation) if !self.has_profiles => {
                    self.waiting.push((position, layer, activation))
                }
                Some(activation) if !self.is_active(&activation) => {}
                _ => self.push(layer, position),
            }
        }
    }
}

/// The profile that a file named `application-PROFILE.*` is for.
pub(super) fn profile_of(name: &str) -> Option<&str> {
    let (stem, extension) = name.rsplit_once('.')?;
    (stem.strip_prefix("application-")).filter(|_| formats::EXTENSIONS.contains(&extension))
}

/// Whether a name is one that is looked for in the directory.
pub(super) fn is_conventional(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let extension = name.strip_prefix("application.");
    extension.is_some_and(|extension| formats::EXTENSIONS.contains(&extension))
        || profile_of(&name).is_some()
        || name == DOTENV
}

pub(super) fn origin(path: &Path) -> Origin {
    Origin::File {
        path: path.into(),
        line: None,
    }
}

pub(super) fn unreadable(what: &str, path: &Path, error: &io::Error) -> Fault {
    let message = format!("cannot read the {what}: {error}");
    Fault::new(ErrorKind::Unreadable, message).with_origin(origin(path))
}
