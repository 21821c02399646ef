//! Recognises text that a template engine or a build tool should have replaced.

pub(crate) const TEMPLATE: &str = "a template that was not rendered";
pub(crate) const BUILD_TOKEN: &str = "a build token (`@name@`) that was not replaced";
pub(crate) const NO_BREAK_SPACE: &str = "a no-break space (U+00A0); use a plain space";

/// The marks of Helm, Jinja and Go templates, and of ERB.
const DELIMITERS: [(&str, &str); 3] = [("{{", "}}"), ("{%", "%}"), ("<%", "%>")];

/// What a text is, if it is nothing but one tag or token.
pub(crate) fn whole(text: &str) -> Option<&'static str> {
    let text = text.trim();
    let inside = |open: &str, close: &str| {
        let inside = text.strip_prefix(open)?.strip_suffix(close)?;
        (!inside.is_empty() && !inside.contains(open)).then_some(inside)
    };
    let is_name = |name: &str| {
        name.chars()
            .all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
    };
    if (DELIMITERS.iter()).any(|(open, close)| inside(open, close).is_some()) {
        Some(TEMPLATE)
    } else {
        inside("@", "@").is_some_and(is_name).then_some(BUILD_TOKEN)
    }
}

/// What a text holds, if a tag or token is anywhere in it.
pub(crate) fn within(text: &str) -> Option<&'static str> {
    let has_tag = |(open, close): &(&str, &str)| {
        (text.split_once(open)).is_some_and(|(_, rest)| rest.contains(close))
    };
    if DELIMITERS.iter().any(has_tag) {
        return Some(TEMPLATE);
    }
    text.split([' ', '\t', '=', ':', ',', '"', '\'', '[', ']'])
        .find_map(whole)
}

/// Whether a line starts with a tag, as `{{- if .Values.debug }}` does.
pub(crate) fn starts(line: &str) -> bool {
    DELIMITERS.iter().any(|(open, _)| line.starts_with(open))
}
