//! Turns a file's bytes into text, for every format.
//!
//! Invariant: the text has no byte-order mark, its lines end in `\n`, and no byte of a key or
//! value was replaced.

use super::File;
use crate::error::{ErrorKind, Fault};

pub(super) fn text(bytes: &[u8], is_properties: bool, file: &mut File) -> Result<String, Fault> {
    let decoded = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] => Err((0, "the file is in UTF-32, or is not text")),
        // Without a mark, the zero half of an ASCII character shows the byte order.
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => match str::from_utf8(bytes) {
            Ok(text) => Ok(text.to_owned()),
            Err(_) if is_properties => {
                let bytes = with_ascii_comments(bytes);
                String::from_utf8(bytes).or_else(|error| {
                    file.is_latin1 = true;
                    latin1(error.as_bytes(), error.utf8_error().valid_up_to())
                })
            }
            Err(error) => Err((
                breaks(&bytes[..error.valid_up_to()]),
                "the file is not UTF-8, and nothing names its encoding",
            )),
        },
    };
    let text = decoded.map_err(|(line, message)| {
        let fault = file.fault(ErrorKind::Ambiguous, Some(line + 1), message);
        fault.with_help("save the file as UTF-8")
    })?;
    let text = text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches('\u{1A}');
    // Files that were joined end to end keep the marks at their starts.
    let text = text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace("\n\u{FEFF}", "\n");
    match text.find('\0') {
        Some(at) => Err(file.syntax(
            breaks(&text.as_bytes()[..at]) + 1,
            "the file holds a zero byte",
        )),
        None => Ok(text),
    }
}

/// The number of lines before the fault, and its cause.
type Undecodable = (usize, &'static str);

fn breaks(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
    for c in characters.chain(odd.iter().map(|_| None)) {
        text.push(c.ok_or_else(|| (breaks(text.as_bytes()), "the file is not valid UTF-16"))?);
    }
    Ok(text)
}

/// A `.properties` file with `?` for what is not ASCII in its comments, whose encoding is then moot.
fn with_ascii_comments(bytes: &[u8]) -> Vec<u8> {
    let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    let mut result = Vec::with_capacity(bytes.len());
    let mut continued = false;
    for line in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
        if line == b"\n" && result.ends_with(b"\r") {
            result.push(b'\n');
        } else if !continued && matches!(line.trim_ascii_start(), [b'#' | b'!', ..]) {
            result.extend(line.iter().map(|&it| if it.is_ascii() { it } else { b'?' }));
        } else {
            let end = line.iter().rev().skip(1);
            continued = end.take_while(|&&byte| byte == b'\\').count() % 2 == 1;
            result.extend(line);
        }
    }
    result
}

/// Reads bytes of which only the first `valid` are UTF-8.
fn latin1(bytes: &[u8], valid: usize) -> Result<String, Undecodable> {
    let valid = &bytes[..valid];
    if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        return Err((breaks(valid), "the file mixes UTF-8 with another encoding"));
    }
    // Latin-1 has only control codes at 0x80, and its languages do not put four accented letters
    // in a row, as Cyrillic, Greek and East Asian code pages do all the time.
    let control = bytes.iter().position(|byte| (0x80..0xA0).contains(byte));
    let run = || {
        bytes
            .windows(4)
            .position(|run| !run.iter().any(u8::is_ascii))
    };
    match control.or_else(run) {
        Some(at) => Err((
            breaks(&bytes[..at]),
            "the file is neither UTF-8 nor Latin-1",
        )),
        None => Ok(bytes.iter().copied().map(char::from).collect()),
    }
}
