//! Parses property paths such as `pool.size`, `ports[0]` and `limits['a.b'].burst`.
//!
//! Invariant: a parsed path begins with a property and has at most `PATH_STEPS` steps.

use crate::fault::Problem;
use crate::{ErrorKind, limits, spelling};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Property(String),
    /// What stood in brackets, unquoted. The type it is applied to makes it an index or a map key.
    Key(String),
}

pub(crate) fn parse(path: &str) -> Result<Vec<Step>, Problem> {
    let malformed = |why: &str| {
        let message = format!("`{path}` is not a property path: {why}");
        Problem::new(ErrorKind::NoSuchProperty, message)
    };
    let mut steps = Vec::new();
    let mut rest = path;
    loop {
        let (name, after) = rest.split_at(rest.find(['.', '[', ']']).unwrap_or(rest.len()));
        if name.is_empty() {
            return Err(malformed("a property name is missing"));
        }
        push(&mut steps, Step::Property(name.to_owned()))?;
        rest = after;
        while let Some(inside) = rest.strip_prefix('[') {
            let (key, after) = split_key(inside).ok_or_else(|| malformed("a `[` is not closed"))?;
            if inside.starts_with(']') {
                return Err(malformed("`[]` needs an index or a key"));
            }
            push(&mut steps, Step::Key(key.to_owned()))?;
            rest = after;
        }
        if rest.is_empty() {
            return Ok(steps);
        }
        rest = rest
            .strip_prefix('.')
            .ok_or_else(|| malformed("expected `.` or `[`"))?;
    }
}

/// What the paths to one place have in common, however their names are spelt. A malformed path
/// equals only itself.
pub(crate) fn place(path: &str) -> Vec<Step> {
    let mut steps = parse(path).unwrap_or_else(|_| vec![Step::Key(path.to_owned())]);
    for step in &mut steps {
        if let Step::Property(name) = step {
            *name = spelling::canonical(name);
        }
    }
    steps
}

pub(crate) fn push(steps: &mut Vec<Step>, step: Step) -> Result<(), Problem> {
    if steps.len() == limits::PATH_STEPS {
        return Err(Problem::limit(
            limits::PATH_STEPS,
            "steps in a property path",
        ));
    }
    steps.push(step);
    Ok(())
}

/// Splits what follows a `[` into the key and what follows its `]`.
fn split_key(text: &str) -> Option<(&str, &str)> {
    for (open, close) in [('\'', "']"), ('"', "\"]")] {
        if let Some(quoted) = text.strip_prefix(open) {
            return quoted.split_once(close);
        }
    }
    let mut depth = 1_usize;
    let end = text.find(|c| {
        depth = depth + usize::from(c == '[') - usize::from(c == ']');
        depth == 0
    })?;
    Some((&text[..end], &text[end + 1..]))
}

/// Reads `key` as an index into a list of `len` elements, which may grow to reach it.
pub(crate) fn index(key: &str, len: usize) -> Result<usize, Problem> {
    if key.is_empty() || !key.bytes().all(|b| b.is_ascii_digit()) {
        let message = format!("`{key}` is not an index: expected a whole number from 0");
        return Err(Problem::new(ErrorKind::NoSuchProperty, message));
    }
    let index = key
        .parse()
        .ok()
        .filter(|&index| index < len.max(limits::INDEX_GROWTH));
    index
        .ok_or_else(|| Problem::limit(limits::INDEX_GROWTH, "elements in a list grown by an index"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_mixes_properties_indexes_and_keys() {
        let property = |name: &str| Step::Property(name.into());
        let key = |key: &str| Step::Key(key.into());
        assert_eq!(
            parse("a.b[0]['x.]y'][k[1].z].c[\"\"]").unwrap(),
            [
                property("a"),
                property("b"),
                key("0"),
                key("x.]y"),
                key("k[1].z"),
                property("c"),
                key("")
            ]
        );
    }

    #[test]
    fn a_malformed_path_is_refused() {
        for path in [
            "", ".a", "a.", "a..b", "[0]", "a[", "a[]", "a]", "a[0]b", "a['k]",
        ] {
            assert_eq!(
                parse(path).unwrap_err().kind,
                ErrorKind::NoSuchProperty,
                "{path}"
            );
        }
    }

    #[test]
    fn an_index_grows_a_list_only_up_to_the_limit() {
        assert_eq!(index("1023", 0), Ok(1023));
        assert_eq!(index("4999", 5000), Ok(4999));
        for key in ["1024", "99999999999999999999999"] {
            assert_eq!(index(key, 3).unwrap_err().kind, ErrorKind::Limit);
        }
        assert_eq!(index("-1", 3).unwrap_err().kind, ErrorKind::NoSuchProperty);
    }
}
