//! Reads `key=value` lines, which is how text becomes a map of strings.
//!
//! The rules are those of Java's `.properties`, except that no text is refused: an escape that
//! means nothing stands for its letter.

pub(super) fn parse(text: &str) -> Vec<(String, String)> {
    let mut entries = Vec::new();
    let mut lines = text.lines().map(str::trim_start);
    while let Some(line) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        // Each character, and whether it was written without a backslash.
        let mut letters = Vec::new();
        let mut rest = line.chars();
        while let Some(letter) = rest.next() {
            match (letter, (letter == '\\').then(|| rest.next())) {
                (_, None) => letters.push((letter, true)),
                (_, Some(None)) => rest = lines.next().unwrap_or_default().chars(),
                (_, Some(Some(escape))) => letters.push((unescape(escape, &mut rest), false)),
            }
        }
        let is_space = |&(letter, plain): &(char, bool)| plain && letter.is_whitespace();
        let is_sign = |&(letter, plain): &(char, bool)| plain && matches!(letter, '=' | ':');
        let mut letters = letters.into_iter().peekable();
        let key = std::iter::from_fn(|| letters.next_if(|it| !is_space(it) && !is_sign(it)));
        let key = key.map(|(letter, _)| letter).collect();
        while letters.next_if(is_space).is_some() {}
        letters.next_if(is_sign);
        let value = letters.skip_while(is_space).map(|(letter, _)| letter);
        entries.push((key, value.collect()));
    }
    entries
}

fn unescape(escape: char, rest: &mut std::str::Chars<'_>) -> char {
    let unit = |text: &str| u16::from_str_radix(text.get(..4)?, 16).ok();
    // A character beyond 16 bits takes two escapes.
    let coded = || {
        let text = rest.as_str();
        let second = text.get(4..)?.strip_prefix("\\u").and_then(unit);
        let letter = char::decode_utf16([unit(text)?].into_iter().chain(second))
            .next()?
            .ok()?;
        Some((letter, &text[6 * letter.len_utf16() - 2..]))
    };
    match escape {
        't' => '\t',
        'n' => '\n',
        'r' => '\r',
        'f' => '\u{C}',
        'u' if let Some((letter, after)) = coded() => {
            *rest = after.chars();
            letter
        }
        other => other,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn lines_have_comments_separators_escapes_and_continuations() {
        let entries = super::parse("# no\n a = 1\nb:2\nc 3=4\nd\\=e=\\u0041\\\n   f\ng");
        let entries: Vec<_> = entries.iter().map(|(k, v)| (&**k, &**v)).collect();
        let expected = [
            ("a", "1"),
            ("b", "2"),
            ("c", "3=4"),
            ("d=e", "Af"),
            ("g", ""),
        ];
        assert_eq!(entries, expected);
    }
}
