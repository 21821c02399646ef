//! The warnings that depend on what the program has read.
//!
//! Invariant: a variable of the process is named only if it touches a key of this program.

use std::collections::{BTreeMap, HashMap};
use std::ptr;

use super::near_misses;
use crate::error::Origin;
use crate::lookup::Extent;
use crate::store::{Cursor, Leaf};
use crate::warning::{Warning, WarningKind};
use crate::{key, template};

/// What a login, a shell or a container sets without being asked to.
const LOGIN_VARIABLES: [&str; 14] = [
    "USER", "USERNAME", "LOGNAME", "HOME", "SHELL", "PATH", "PWD", "MAIL", "LANG", "LANGUAGE",
    "TERM", "HOSTNAME", "EDITOR", "DISPLAY",
];

pub(crate) fn warnings(root: &Cursor<'_>, asked: &BTreeMap<String, Extent>) -> Vec<Warning> {
    let mut warnings = unknown_keys(root, asked);
    warnings.extend(service_links(root, asked));
    warnings.extend(LOGIN_VARIABLES.iter().filter_map(|name| login(root, name)));
    root.walk(|words, leaf| {
        warnings.extend(unrendered(root, leaf));
        warnings.extend(unused_secret_file(root, words, leaf));
    });
    warnings
}

fn unknown_keys(root: &Cursor<'_>, asked: &BTreeMap<String, Extent>) -> Vec<Warning> {
    let misses = near_misses(root, asked).into_iter();
    let mut misses: HashMap<_, _> = misses.map(|it| (ptr::from_ref(it.leaf), it)).collect();
    let mut warnings = Vec::new();
    root.walk(|_, leaf| {
        if leaf.read_as.get().is_some() || !leaf.is_text() {
            return;
        }
        let (key, meant) = match (leaf.unknown_as.get(), misses.remove(&ptr::from_ref(leaf))) {
            (None | Some((_, None)), Some(miss)) => (miss.written, Some(miss.meant)),
            (Some(unknown), _) => unknown.clone(),
            (None, None) => return,
        };
        let (key, meant) = (leaf.mask_key(&key), meant.map(|key| leaf.mask_key(&key)));
        let message = match &leaf.origin {
            Origin::Variable(name) if **name == key => format!("nothing reads the variable {name}"),
            origin => format!("unknown key `{key}` from {origin}"),
        };
        let warning = Warning::worded(WarningKind::UnknownKey, key, &leaf.origin, message);
        warnings.push(warning.suggesting(meant));
    });
    warnings.sort_by(|a, b| a.key.cmp(&b.key));
    warnings
}

fn service_links(root: &Cursor<'_>, asked: &BTreeMap<String, Extent>) -> Vec<Warning> {
    let mut links = BTreeMap::new();
    root.service_links().walk(|words, leaf| {
        links.insert(key::letters(&words.concat()), leaf);
    });
    let mut warnings = Vec::new();
    let mut check = |key: &str| {
        if let Some(link) = links.remove(&key::letters(key))
            && (link.read_as.get().is_none() || !key::is_shouted(key))
        {
            let message = format!(
                "{} is a Kubernetes service link, so it does not set `{key}`; \
                 to remove it, set `enableServiceLinks: false` in the pod",
                link.origin
            );
            let kind = WarningKind::SystemVariable;
            warnings.push(Warning::worded(kind, key.into(), &link.origin, message));
        }
    };
    // A link that `${REDIS_PORT}` has read does set the key that holds this placeholder.
    asked.keys().for_each(|key| check(key));
    (root.keys_only()).walk(|parts, _| check(&key::of_parts(parts)));
    warnings
}

fn login(root: &Cursor<'_>, name: &str) -> Option<Warning> {
    let cursor = root.child(name);
    let variable = cursor.leaf()?;
    let is_variable = |leaf: &Leaf| matches!(leaf.origin, Origin::Variable(_));
    let hidden = cursor.leaves().find(|leaf| !is_variable(leaf))?;
    // `user: ${USER}` asks for just this.
    let is_meant = hidden.text == variable.text || hidden.text.contains(&format!("${{{name}"));
    (variable.origin == Origin::Variable(name.into()) && !is_meant).then(|| {
        let key = name.to_lowercase();
        let message = format!(
            "the variable {name}, which the system sets, overrides `{key}` from {}; \
             move the key under a prefix, such as `app.{key}`",
            hidden.origin
        );
        Warning::worded(WarningKind::SystemVariable, key, &variable.origin, message)
    })
}

fn unrendered(root: &Cursor<'_>, leaf: &Leaf) -> Option<Warning> {
    let key = leaf.read_as.get()?;
    // The loader has said what it makes of its own keys.
    let what = template::whole(&leaf.text).filter(|_| !key.contains("profiles."))?;
    let problem = format!("looks like {what}");
    (root.find(key).leaf())
        .is_some_and(|effective| ptr::eq(effective, leaf))
        .then(|| Warning::new(WarningKind::Template, key, &leaf.origin, &problem))
}

/// `DB_PASSWORD_FILE` loses to a `DB_PASSWORD` beside it.
fn unused_secret_file(root: &Cursor<'_>, words: &[&str], file: &Leaf) -> Option<Warning> {
    if !file.names_secret_file() || file.read_as.get().is_some() {
        return None;
    }
    let name = words[..words.len() - 1].join("_");
    let winner = root.child(&name).leaf()?;
    let is_beside = winner.is_in_file_of(file)
        || matches!(
            (&winner.origin, &file.origin),
            (Origin::Variable(_), Origin::Variable(_))
        );
    let key = winner.read_as.get().filter(|_| is_beside)?;
    let message = format!("{name} and {name}_FILE are both set, so the file is not read");
    let kind = WarningKind::Ignored;
    Some(Warning::worded(kind, key.clone(), &file.origin, message))
}
