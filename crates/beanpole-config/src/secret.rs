//! Decides what is secret, and masks it.
//!
//! Invariant: in doubt, it masks. A hidden timeout costs less than a printed password.

use std::ops::Range;

use crate::key;

pub(crate) const MASK: &str = "******";

/// These make a key secret wherever its letters hold them.
const ANYWHERE: [&str; 9] = [
    "password",
    "passwd",
    "passphrase",
    "secret",
    "token",
    "credential",
    "authorization",
    "apikey",
    "privatekey",
];
/// These do at the end of any word, as in `accesskey` and `key-live`.
const ENDINGS: [&str; 6] = ["key", "keys", "pass", "pwd", "pw", "salt"];
/// These do as a word of the last part, so `redis.auth` is secret and `auth.enabled` is not.
const LAST_WORDS: [&str; 7] = [
    "auth",
    "sig",
    "signature",
    "pepper",
    "creds",
    "bearer",
    "jwt",
];

/// Whether a key, given by its parts, names a secret.
pub(crate) fn is_secret<'a>(parts: impl IntoIterator<Item = &'a str>) -> bool {
    let has_ending = |word: &str| {
        let word = word.trim_end_matches(|c: char| c.is_ascii_digit());
        ENDINGS.iter().any(|ending| word.ends_with(ending))
    };
    let mut whole = String::new();
    let mut ends_in_secret = false;
    for part in parts {
        let canonical = key::canonical(part);
        let words = key::variable(part).to_lowercase();
        if has_ending(&canonical) || words.split('_').any(has_ending) {
            return true;
        }
        if key::index(part).is_none() {
            ends_in_secret = words.split('_').any(|word| LAST_WORDS.contains(&word));
        }
        whole.push_str(&canonical);
    }
    ends_in_secret || ANYWHERE.iter().any(|word| whole.contains(word))
}

/// Whether a key names the file of a secret or a certificate. A program does not write to those,
/// as it does to a `log_file`.
pub(crate) fn names_secret_file(key: &str) -> bool {
    const CERTIFICATES: [&str; 6] = ["cert", "certs", "certificate", "ca", "chain", "pem"];
    if !(key.get(key.len().saturating_sub(4)..)).is_some_and(|it| it.eq_ignore_ascii_case("file")) {
        return false;
    }
    let name = key::variable(&key[..key.len() - 4]).to_lowercase();
    let last = name.rsplit('_').next().unwrap_or_default();
    CERTIFICATES.contains(&last) || is_secret([last]) || last == "url"
}

/// A key as it may be shown. A missing space or colon can make a value part of its key, as in
/// `{password:hunter2}`.
pub(crate) fn mask_key(key: &str) -> String {
    let is_separator = |c: char| matches!(c, ':' | '=') || c.is_whitespace();
    match key.char_indices().find(|(_, c)| is_separator(*c)) {
        Some((at, c)) if is_secret(key::parts(&key[..at])) => format!("{}{c}{MASK}", &key[..at]),
        Some(_) => mask(key, false),
        None => key.to_owned(),
    }
}

/// A value as errors and listings show it: `******` if its key names a secret, and otherwise with
/// the password of a URL and any secret parameter masked.
///
/// ```
/// # use beanpole_config::masked;
/// assert_eq!(masked("db.password", "hunter2"), "******");
/// assert_eq!(masked("db.url", "postgres://shop:hunter2@db"), "postgres://shop:******@db");
/// ```
pub fn masked(key: &str, value: &str) -> String {
    mask(value, is_secret(key::parts(key)))
}

/// The text as it may be shown.
pub(crate) fn mask(text: &str, secret: bool) -> String {
    let mut masked = String::new();
    let mut shown = 0;
    for span in spans(text, secret) {
        if span.start >= shown {
            masked.push_str(&text[shown..span.start]);
            masked.push_str(MASK);
        }
        shown = shown.max(span.end);
    }
    masked + &text[shown..]
}

/// The stretches of a text that must not be shown, by their start.
pub(crate) fn spans(text: &str, secret: bool) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    if secret {
        spans.push(0..text.len());
    } else {
        spans.extend(url_password(text));
        spans.extend(parameters(text));
        spans.sort_by_key(|span| span.start);
    }
    spans
}

/// Finds the password of `scheme://user:password@host` or `user:password@host`.
fn url_password(text: &str) -> Option<Range<usize>> {
    // People leave `@`, `/` and `,` unescaped in passwords, so it runs to the last `@`.
    let before_host = &text[..text.rfind('@')?];
    let user = before_host.find("://").map(|scheme| scheme + 3);
    let start = match before_host[user.unwrap_or(0)..].find(':') {
        Some(colon) => user.unwrap_or(0) + colon + 1,
        // A lone name, as in `https://token@host`, is itself the credential.
        None => user.filter(|&user| !before_host[user..].contains('/'))?,
    };
    Some(start..before_host.len())
}

/// Finds the values of `?password=...`, `Server=a;Password=...` and `"password": ...`.
fn parameters(text: &str) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    // Finding one character is many times faster than finding either of two.
    if !text.contains('=') && !text.contains(':') {
        return spans;
    }
    let mut from = 0;
    while let Some(found) = text[from..].find(['=', ':']) {
        let before = text[from..from + found].trim_end_matches([' ', '"', '\'']);
        let mut names = before.rsplit(|c: char| !c.is_alphanumeric() && !"_-".contains(c));
        from += found + 1;
        if is_secret(names.next()) {
            let value = &text[from..];
            let quoted = value.trim_start().starts_with(['"', '\'', '{']);
            let length = value.find(['&', ';']).filter(|_| !quoted);
            let end = from + length.unwrap_or(value.len());
            spans.push(from..end);
            from = end;
        }
    }
    spans
}

/// Masks each of `secrets` in a message that someone else worded, plain or quoted by `{:?}`.
pub(crate) fn scrub(message: &str, secrets: &[String]) -> String {
    let mut secrets: Vec<&str> = secrets.iter().map(|secret| secret.trim()).collect();
    secrets.retain(|secret| !secret.is_empty());
    // A secret may hold a shorter one, whose mask would leave the rest of it showing.
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    let mut message = message.to_owned();
    for secret in secrets {
        let quoted = format!("{secret:?}");
        message = message
            .replace(&quoted[1..quoted.len() - 1], MASK)
            .replace(secret, MASK);
    }
    message
}
