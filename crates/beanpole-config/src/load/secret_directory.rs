//! Reads a directory that has a file for each key, as Docker and Kubernetes mount secrets.
//!
//! Invariant: every value is secret and literal, and those of one Kubernetes mount are of one
//! version.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Loader, Position, files};
use crate::store::{Layer, Leaf, Naming, Shape};
use crate::{disk, key, limits};

/// The link by which Kubernetes swaps all the files of a mount at once.
const DATA_LINK: &str = "..data";

/// The files that have been read, each with its key.
type Entries = Vec<(String, Leaf)>;

impl Loader<'_> {
    /// An `Err` is about the directory itself; what is wrong inside it becomes a fault.
    pub(super) fn secret_directory(&mut self, path: &Path, position: &Position) -> io::Result<()> {
        let mut entries = Entries::new();
        self.read_entries(path, path, "", &mut Vec::new(), &mut entries)?;
        self.note_read(path);
        // `db_password` cannot say where its dots are, so it is matched as a variable is.
        let is_like_variable = |name: &str| {
            !name.contains(['.', '[']) && (name.contains(['_', '-']) || key::is_shouted(name))
        };
        let (words, keys) = entries
            .into_iter()
            .partition(|(name, _)| is_like_variable(name));
        let layers: [(Naming, Entries); 2] = [(Naming::FileNames, words), (Naming::Keys, keys)];
        self.totals.values = 0;
        for (number, (naming, entries)) in layers.into_iter().enumerate() {
            let mut layer = Layer::new(naming, self.totals);
            let mut outcomes = entries
                .into_iter()
                .map(|(name, leaf)| layer.set(&name, leaf));
            self.faults.extend(outcomes.find_map(Result::err));
            self.totals = layer.totals;
            if !layer.is_empty() && self.admit_document(path) {
                self.push(Arc::new(layer), position.child(number));
            }
        }
        Ok(())
    }

    /// Reads `directory`, whose links have led to `target`.
    fn read_entries(
        &mut self,
        directory: &Path,
        target: &Path,
        prefix: &str,
        ancestors: &mut Vec<PathBuf>,
        into: &mut Entries,
    ) -> io::Result<()> {
        let names = self.disk.list(directory)?;
        let real = Path::new(".").join(target).canonicalize()?;
        if ancestors.contains(&real) {
            return Ok(());
        }
        if ancestors.len() > limits::DEPTH {
            self.faults
                .push(limits::too_deep().with_origin(files::origin(directory)));
            return Ok(());
        }
        let version = real.join(DATA_LINK).canonicalize().ok();
        ancestors.push(real);
        for name in names {
            let path = directory.join(&name);
            let in_version = version.as_ref().map(|version| version.join(&name));
            let target = in_version
                .filter(|it| it.exists())
                .unwrap_or(target.join(&name));
            let key = format!("{prefix}{}", name.to_string_lossy());
            let outcome = match std::fs::metadata(&target) {
                _ if self.is_over_limit() => break,
                Ok(it) if it.is_dir() && self.admit(&path, 0) => {
                    self.read_entries(&path, &target, &format!("{key}."), ancestors, into)
                }
                // A socket or a pipe is no value.
                Ok(it) if !it.is_file() => Ok(()),
                _ => (self.disk.read_from(&path, &target))
                    .map(|bytes| into.extend(self.secret(&path, &bytes).map(|leaf| (key, leaf)))),
            };
            if let Err(error) = outcome {
                self.faults.push(files::unreadable("file", &path, &error));
            }
        }
        ancestors.pop();
        Ok(())
    }

    fn secret(&mut self, path: &Path, bytes: &[u8]) -> Option<Leaf> {
        if bytes.len() > limits::FILE_BYTES {
            self.faults
                .push(limits::too_large().with_origin(files::origin(path)));
            return None;
        }
        let leaf = match disk::secret_text(bytes) {
            Some(text) => Leaf::new(Shape::Literal, text, files::origin(path)),
            // A key store may lie among the secrets. It is a fault only if it is read as text.
            None => Leaf::new(Shape::Unreadable, "", files::origin(path)),
        };
        leaf.make_secret();
        self.admit(path, bytes.len()).then_some(leaf)
    }
}
