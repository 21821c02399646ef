//! Writes a check as rustc's JSON diagnostics, inside the messages that cargo wraps them in.
//!
//! Invariant: no line of a file is quoted, since a configuration file holds secrets.

use serde_json::{Value, json};

use super::Check;
use crate::error::{Fault, Site};

/// Editors drop a diagnostic that has no place, so one without is shown at `fallback`.
pub(super) fn messages(check: &Check, fallback: &Site) -> String {
    let message = |(level, fault)| {
        json!({
            "reason": "compiler-message",
            // A running program does not know its package, and readers need these to be present.
            "package_id": "beanpole-check",
            "manifest_path": "",
            "target": {
                "name": "beanpole-check",
                "kind": ["bin"],
                "crate_types": ["bin"],
                "src_path": fallback.file(),
            },
            "message": diagnostic(level, fault, fallback),
        })
    };
    let verdict = json!({ "reason": "build-finished", "success": check.passed() });
    let messages = check.findings().map(message).chain([verdict]);
    messages.map(|message| message.to_string() + "\n").collect()
}

fn diagnostic(level: &str, fault: &Fault, fallback: &Site) -> Value {
    let primary = fault.site().unwrap_or(fallback);
    let on_path = fault.path().iter().rposition(|hop| hop.site() == primary);
    let mut spans = Vec::new();
    if on_path.is_none() {
        spans.push(span(primary, true, None));
    }
    for (index, hop) in fault.path().iter().enumerate() {
        let label = format!("`{}` {}", hop.bean(), hop.need());
        spans.push(span(hop.site(), Some(index) == on_path, Some(label.trim())));
    }
    let causes = fault.causes().into_iter().map(|cause| ("note", cause));
    let child = |(level, message): (&str, String)| {
        json!({
            "message": message,
            "code": null,
            "level": level,
            "spans": [],
            "children": [],
            "rendered": null,
        })
    };
    let children = causes.chain(fault.remarks().iter().cloned()).map(child);
    json!({
        "$message_type": "diagnostic",
        "message": fault.message(),
        "code": { "code": format!("beanpole::{:?}", fault.kind()), "explanation": null },
        "level": level,
        "spans": spans,
        "children": Vec::from_iter(children),
        "rendered": format!("{level}: {fault}\n\n"),
    })
}

fn span(site: &Site, is_primary: bool, label: Option<&str>) -> Value {
    let (start, word) = word_at(site).unwrap_or_default();
    let (line, column) = (site.line().max(1), site.column().max(1) as usize);
    json!({
        "file_name": site.file(),
        "byte_start": start,
        "byte_end": start + word.len(),
        "line_start": line,
        "line_end": line,
        "column_start": column,
        "column_end": column + word.chars().count().max(1),
        "is_primary": is_primary,
        "text": [],
        "label": label,
        "suggested_replacement": null,
        "suggestion_applicability": null,
        "expansion": null,
    })
}

/// The offset of a site and the first word there, with any space before it, if the file is at hand.
fn word_at(site: &Site) -> Option<(usize, String)> {
    // A pipe cannot be read a second time.
    let file = Some(std::path::Path::new(site.file())).filter(|path| path.is_file())?;
    let text = std::fs::read_to_string(file).ok()?;
    let mut lines = text.split_inclusive('\n');
    let before = lines.by_ref().take(site.line().checked_sub(1)? as usize);
    let line_start: usize = before.map(str::len).sum();
    let line = lines.next()?.trim_end();
    let (offset, _) = line
        .char_indices()
        .nth(site.column().checked_sub(1)? as usize)?;
    let rest = &line[offset..];
    let in_word = |letter: char| letter.is_alphanumeric() || "_-.<".contains(letter);
    let after = rest.trim_start().trim_start_matches(in_word);
    let word = &rest[..rest.len() - after.len()];
    Some((line_start + offset, word.to_owned()))
}
