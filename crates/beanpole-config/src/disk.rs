//! Reads files and directories, and remembers what they held, so that a change can be noticed.
//!
//! Invariant: every path that is read or looked for is remembered as it was given, so its links are
//! followed anew each time.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, fs};

use crate::limits;

/// A digest of the contents of the files behind an [`Environment`](crate::Environment).
///
/// Compare two to learn whether a file has changed. It means nothing outside this process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fingerprint(u64);

/// Without the digest, against which a secret could be guessed.
impl fmt::Debug for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fingerprint").finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    File,
    Directory,
}

/// The files and directories that one load, and the bindings after it, have looked at.
#[derive(Default)]
pub(crate) struct Disk {
    /// What each held when it was first looked at.
    digests: Mutex<BTreeMap<(PathBuf, Kind), u64>>,
    /// The files that were read after the load. Kept, so that a value never changes.
    contents: Mutex<BTreeMap<PathBuf, Arc<[u8]>>>,
}

/// No code that can panic runs under these locks.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Disk {
    /// A file's bytes, up to one past the limit on its size.
    pub(crate) fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.read_from(path, path)
    }

    /// Reads `target`, to which the link `path` has just led.
    pub(crate) fn read_from(&self, path: &Path, target: &Path) -> io::Result<Vec<u8>> {
        let bytes = read(target);
        let digest = match &bytes {
            Ok(bytes) if target.is_file() => digest(Some(bytes)),
            _ => digest(None::<&Vec<u8>>),
        };
        self.remember(path, Kind::File, digest);
        bytes
    }

    /// As `read`, but every call gives what the first one read.
    pub(crate) fn read_once(&self, path: &Path) -> io::Result<Arc<[u8]>> {
        if let Some(bytes) = lock(&self.contents).get(path) {
            return Ok(Arc::clone(bytes));
        }
        let bytes = self.read(path)?.into();
        let mut contents = lock(&self.contents);
        Ok(Arc::clone(contents.entry(path.into()).or_insert(bytes)))
    }

    /// The secrets in the files that `read_once` has read.
    pub(crate) fn secrets(&self) -> Vec<String> {
        let contents = lock(&self.contents);
        let texts = contents.values().filter_map(|bytes| secret_text(bytes));
        texts.map(str::to_owned).collect()
    }

    /// The names in a directory that do not start with a dot, sorted.
    pub(crate) fn list(&self, path: &Path) -> io::Result<Vec<OsString>> {
        let names = list(path);
        self.remember(path, Kind::Directory, digest(names.as_ref().ok()));
        names
    }

    /// The digest that a file had when it was first looked at, which may be now.
    pub(crate) fn watch(&self, path: &Path) -> u64 {
        let known = lock(&self.digests).get(&(path.into(), Kind::File)).copied();
        known.unwrap_or_else(|| self.remember(path, Kind::File, digest_now(path, Kind::File)))
    }

    fn remember(&self, path: &Path, kind: Kind, digest: u64) -> u64 {
        *(lock(&self.digests).entry((path.into(), kind))).or_insert(digest)
    }

    pub(crate) fn fingerprint_when_read(&self) -> Fingerprint {
        self.fingerprint(|_, _, then| then)
    }

    pub(crate) fn fingerprint_now(&self) -> Fingerprint {
        self.fingerprint(|path, kind, _| digest_now(path, kind))
    }

    fn fingerprint(&self, digest_of: impl Fn(&Path, Kind, u64) -> u64) -> Fingerprint {
        // A copy, so that no binding waits for the disk.
        let digests = lock(&self.digests).clone();
        let mut hasher = DefaultHasher::new();
        for ((path, kind), then) in digests {
            (&path, digest_of(&path, kind, then)).hash(&mut hasher);
        }
        Fingerprint(hasher.finish())
    }
}

fn digest(contents: Option<&impl Hash>) -> u64 {
    let mut hasher = DefaultHasher::new();
    contents.hash(&mut hasher);
    hasher.finish()
}

fn digest_now(path: &Path, kind: Kind) -> u64 {
    match kind {
        Kind::Directory => digest(list(path).ok().as_ref()),
        // A pipe could block, and reading it would take its contents from whoever needs them.
        Kind::File => digest(path.is_file().then(|| read(path).ok()).flatten().as_ref()),
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // One byte past the limit is enough to be refused.
    let most = limits::FILE_BYTES as u64 + 1;
    fs::File::open(path)?.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The names in a directory that do not start with a dot, sorted, up to one past the limit.
pub(crate) fn list(path: &Path) -> io::Result<Vec<OsString>> {
    // The empty path stands for the working directory.
    let entries = fs::read_dir(Path::new(".").join(path))?;
    let names = entries.map(|entry| Ok(entry?.file_name()));
    let is_hidden = |name: &OsString| name.as_encoded_bytes().starts_with(b".");
    let mut names = names
        .filter(|name| !name.as_ref().is_ok_and(is_hidden))
        .take(limits::FILES + 1)
        .collect::<io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

pub(crate) fn is_absent(error: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory)
}

/// The secret in a file: all its text, less a byte-order mark and one final newline.
pub(crate) fn secret_text(bytes: &[u8]) -> Option<&str> {
    let text = str::from_utf8(bytes).ok()?;
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
    let line = text.strip_suffix("\r\n").or(text.strip_suffix('\n'));
    Some(line.unwrap_or(text))
}
