//! Finds placeholders in a text, and splits them into key and default.

/// The key and the default of a text that is one placeholder and nothing else.
pub(crate) fn sole_key(text: &str) -> Option<(&str, Option<&str>)> {
    let after = text.strip_prefix("${")?;
    let end = outside_braces(after, '}').filter(|end| end + 1 == after.len())?;
    let (name, default) = split_default(&after[..end]);
    Some((name.trim(), default)).filter(|(name, _)| !name.is_empty() && !name.contains("${"))
}

/// The key and the default of each placeholder that no other encloses, as they are written.
pub(crate) fn outermost(mut text: &str) -> Vec<(&str, Option<&str>)> {
    let mut found = Vec::new();
    while let Some((before, after)) = text.split_once("${") {
        text = after;
        if (before.len() - before.trim_end_matches('\\').len()) % 2 == 1 {
            continue;
        }
        let Some(end) = outside_braces(after, '}') else {
            break;
        };
        found.push(split_default(&after[..end]));
        text = &after[end + 1..];
    }
    found
}

pub(super) fn split_default(body: &str) -> (&str, Option<&str>) {
    match outside_braces(body, ':') {
        Some(colon) => (&body[..colon], Some(&body[colon + 1..])),
        None => (body, None),
    }
}

/// The position of the first `wanted` that no pair of braces encloses.
pub(super) fn outside_braces(text: &str, wanted: char) -> Option<usize> {
    let mut open = 0_usize;
    text.find(|c| {
        let found = c == wanted && open == 0;
        match c {
            '{' => open += 1,
            '}' => open = open.saturating_sub(1),
            _ => {}
        }
        found
    })
}
