//! Writes any string as plain text of a format.
//!
//! Invariant: whatever goes in, what comes out is one line that its format reads as text alone.

use std::fmt::{self, Display, Formatter, Write};

/// Characters that end a line, command a terminal, or reorder the text around them.
fn is_unruly(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// For people to read: unruly characters are spelled out, as in `\n` and `\u{1b}`.
pub(super) fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_unruly(letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// A JSON string, which can stand inside an HTML `script` element too.
pub(super) fn json(text: &str) -> impl Display {
    quoted(text.chars(), |f, letter| match letter {
        '"' | '\\' => write!(f, "\\{letter}"),
        // All of these are in the basic plane, so four digits do.
        _ if letter == '<' || is_unruly(letter) => write!(f, "\\u{:04x}", u32::from(letter)),
        _ => f.write_char(letter),
    })
}

/// A DOT label, in which Graphviz would read both backslash escapes and HTML entities.
pub(super) fn dot(text: &str) -> String {
    let label = visible(text);
    let label = quoted(label.chars(), |f, letter| match letter {
        '"' | '\\' => write!(f, "\\{letter}"),
        '&' => f.write_str("&amp;"),
        _ => f.write_char(letter),
    });
    label.to_string()
}

/// A Mermaid label. Mermaid finds HTML, Markdown and its own keywords even within quotes, so all
/// but letters, digits and the underscores between them is written as a character code.
pub(super) fn mermaid(text: &str) -> String {
    let letters: Vec<_> = visible(text).chars().collect();
    let is_word = |at: usize| {
        letters
            .get(at)
            .is_some_and(|letter| letter.is_alphanumeric())
    };
    let label = quoted(0..letters.len(), |f, at| {
        let joins_words = letters[at] == '_' && is_word(at.wrapping_sub(1)) && is_word(at + 1);
        if is_word(at) || joins_words {
            f.write_char(letters[at])
        } else {
            write!(f, "#{};", u32::from(letters[at]))
        }
    });
    label.to_string()
}

fn quoted<I: Iterator + Clone>(
    letters: I,
    write: impl Fn(&mut Formatter<'_>, I::Item) -> fmt::Result,
) -> impl Display {
    fmt::from_fn(move |f| {
        f.write_char('"')?;
        letters.clone().try_for_each(|letter| write(f, letter))?;
        f.write_char('"')
    })
}
