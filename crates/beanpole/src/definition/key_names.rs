//! Compares the names of keys, however they are spelt.

/// The form in which `max_size`, `max-size` and `maxSize` are equal.
pub(crate) fn canonical_key(key: &str) -> String {
    key.replace(['-', '_'], "").to_lowercase()
}

/// The canonical form, without the steps into lists and maps that a field's path does not have.
pub(crate) fn plain_key(key: &str) -> String {
    canonical_key(&key.replace("[N]", "").replace(".<name>", ""))
}

/// Whether `key` is `section`, or lies below it.
pub(crate) fn is_within(key: &str, section: &str) -> bool {
    let rest = key.strip_prefix(section);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}
