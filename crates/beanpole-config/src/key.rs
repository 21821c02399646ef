//! The spelling of keys: how one splits into parts, and which spellings are the same.
//!
//! Invariant: `parts(&join(key, part))` is `parts(key)` followed by `part`.

use crate::limits;

/// The form in which `max_size`, `max-size` and `maxSize` are equal.
pub(crate) fn canonical(part: &str) -> String {
    // A leading minus is a sign, not a separator.
    let sign = part.starts_with('-').then_some('-');
    let letters = part.chars().filter(|c| !matches!(c, '-' | '_'));
    sign.into_iter()
        .chain(letters.flat_map(char::to_lowercase))
        .collect()
}

/// Splits `a.b[0].c[x.y]` into `a`, `b`, `0`, `c` and `x.y`.
pub(crate) fn parts(mut key: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        key = key.trim_start_matches('.');
        let bracketed = key.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let (part, rest) = match bracketed {
            Some(split) => split,
            None => {
                let first = key.chars().next()?.len_utf8();
                let end = key[first..].find(['.', '[']);
                key.split_at(end.map_or(key.len(), |end| first + end))
            }
        };
        key = rest;
        Some(part)
    })
}

/// Splits a variable's name into its words.
pub(crate) fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(['_', '-', '.', '[', ']'])
        .filter(|word| !word.is_empty())
}

/// Appends one part to a key.
pub(crate) fn join(key: &str, part: &str) -> String {
    if part.is_empty() || index(part).is_some() || part.contains(['.', '[']) {
        format!("{key}[{part}]")
    } else if key.is_empty() {
        part.to_owned()
    } else {
        format!("{key}.{part}")
    }
}

/// The key that has these parts.
pub(crate) fn of_parts(parts: &[&str]) -> String {
    (parts.iter()).fold(String::new(), |key, part| join(&key, part))
}

/// The form in which a key and the variable that sets it are equal.
pub(crate) fn letters(key: &str) -> String {
    let letters = words(key).flat_map(str::chars);
    letters.flat_map(char::to_lowercase).collect()
}

/// Whether a layer could hold this key.
pub(crate) fn is_within_limits(key: &str) -> bool {
    key.len() <= 2 * limits::KEY_BYTES && parts(key).count() <= limits::DEPTH
}

/// The position that a part names in a list, if it is a number in its shortest form.
pub(crate) fn index(part: &str) -> Option<usize> {
    let padded = part.starts_with(['0', '+']) && part.len() > 1;
    part.parse().ok().filter(|_| !padded)
}

/// Whether `key` lies strictly under `prefix`, both written by [`join`].
pub(crate) fn is_under(key: &str, prefix: &str) -> bool {
    key.strip_prefix(prefix)
        .is_some_and(|rest| rest.starts_with(['.', '[']) || prefix.is_empty() && !rest.is_empty())
}

/// The variable that sets a key.
pub(crate) fn variable(key: &str) -> String {
    let mut name = String::new();
    let mut after_lowercase = false;
    for c in words(key).collect::<Vec<_>>().join("_").chars() {
        if after_lowercase && c.is_uppercase() {
            name.push('_');
        }
        after_lowercase = c.is_lowercase();
        name.extend(c.to_uppercase());
    }
    name
}

/// Whether a name is written as variables are: `DATABASE_URL`.
pub(crate) fn is_shouted(name: &str) -> bool {
    name.contains(|c: char| c.is_ascii_uppercase())
        && name
            .chars()
            .all(|c| matches!(c, 'A'..='Z' | '0'..='9' | '_'))
}

/// How many edits away from a known name this one is still a likely typo.
pub(crate) fn allowed_edits(name: &str) -> usize {
    (name.len() / 4).clamp(1, 3)
}

/// The candidate that `name` is most likely a typo for.
pub(crate) fn nearest<'a>(name: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let name = canonical(name);
    let allowed = allowed_edits(&name);
    candidates
        .iter()
        .map(|candidate| {
            (
                strsim::osa_distance(&name, &canonical(candidate)),
                *candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}
