//! The stated limits, each far above real use. `docs/config-files.md` lists the same figures.

use crate::error::{ErrorKind, Fault};

/// Bytes in one file.
pub(crate) const FILE_BYTES: usize = 8 << 20;
/// Values in one file, after YAML aliases are expanded.
pub(crate) const VALUES: usize = 100_000;
/// Bytes in all the files of one load, and in all their values after YAML aliases are expanded.
pub(crate) const LOAD_BYTES: usize = 64 << 20;
/// Parts of keys in all the files of one load. A part that a document's keys share counts once.
pub(crate) const LOAD_PARTS: usize = 400_000;
/// Files in one load, and entries in one directory.
pub(crate) const FILES: usize = 10_000;
/// Documents in one load. Every lookup visits each of them.
pub(crate) const DOCUMENTS: usize = 1000;
/// Active profiles.
pub(crate) const PROFILES: usize = 1000;
/// Spellings of one key in one document.
pub(crate) const SPELLINGS: usize = 100;
/// Bytes of text that one binding or listing may build.
pub(crate) const READ_BYTES: usize = 64 << 20;
/// Keys that one binding may visit, over all its attempts.
pub(crate) const VISITS: usize = 4_000_000;
/// Keys that are remembered as asked for.
pub(crate) const RECORDED_KEYS: usize = 10_000;
/// Keys that may be searched for typos to explain the errors of one environment.
pub(crate) const SEARCHED_KEYS: usize = 1_000_000;
/// Parts in a key, and levels in a placeholder or a profile expression.
pub(crate) const DEPTH: usize = 32;
/// Bytes in a key.
pub(crate) const KEY_BYTES: usize = 1024;
/// Placeholders that one value may expand.
pub(crate) const EXPANSIONS: usize = 10_000;
/// Bytes that the placeholders of one value may read.
pub(crate) const EXPANDED_BYTES: usize = 8 << 20;
/// Keys that one binding may read again to find spellings: enough to try each of 300.
pub(crate) const RESPELLING: usize = 300 * 300;
/// Faults reported for one file or one binding.
pub(crate) const FAULTS: usize = 100;

pub(crate) fn too_deep() -> Fault {
    Fault::new(
        ErrorKind::Limit,
        format!("a key nests deeper than {DEPTH} levels"),
    )
}

pub(crate) fn too_many_values() -> Fault {
    too_many(VALUES, "values")
}

pub(crate) fn too_many(most: usize, what: &str) -> Fault {
    let message = format!("there are more than {most} {what}");
    Fault::new(ErrorKind::Limit, message)
}

pub(crate) fn too_large() -> Fault {
    let message = format!("the file is larger than {} MiB", FILE_BYTES >> 20);
    Fault::new(ErrorKind::Limit, message)
}

pub(crate) fn too_much_text() -> Fault {
    let most = LOAD_BYTES >> 20;
    let message = format!("the files hold more than {most} MiB of text in all");
    Fault::new(ErrorKind::Limit, message)
}

pub(crate) fn too_long() -> Fault {
    let message = format!("a key is longer than {KEY_BYTES} bytes");
    Fault::new(ErrorKind::Limit, message)
}
