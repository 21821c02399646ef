//! The stated limits, each far above real use. `docs/configuration.md` lists the same figures.

use crate::error::{ErrorKind, Fault};

/// Bytes in one file.
pub(crate) const FILE_BYTES: usize = 8 << 20;
/// Values in one file, after YAML aliases are expanded.
pub(crate) const VALUES: usize = 100_000;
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
    Fault::new(
        ErrorKind::Limit,
        format!("there are more than {VALUES} values"),
    )
}
