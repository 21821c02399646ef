//! Turns the bytes of a file into text.
//!
//! Invariant: the encoding is the one that the byte-order mark shows, else the one that the XML
//! declaration names, else UTF-8. It is never guessed, and no byte is replaced.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::location::Locator;
use crate::{Fault, Location};

pub(super) fn decode<'b>(file: &str, bytes: &'b [u8]) -> Result<Cow<'b, str>, Fault> {
    let unsupported = |name: &str| {
        let message = format!("the encoding `{name}` is not supported");
        Fault::invalid(&Location::new(file, 1, 1), message).with_help("save the file as UTF-8")
    };
    let (encoding, mark) = match (bytes, Encoding::for_bom(bytes)) {
        ([0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..], _) => return Err(unsupported("UTF-32")),
        (_, Some(marked)) => marked,
        ([1..0x80, 0, ..], _) => (UTF_16LE, 0),
        ([0, 1..0x80, ..], _) => (UTF_16BE, 0),
        _ => match declared(bytes) {
            None => (UTF_8, 0),
            Some(label) => {
                let named = Encoding::for_label_no_replacement(label.as_bytes());
                // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
                (
                    named.ok_or_else(|| unsupported(&label))?.output_encoding(),
                    0,
                )
            }
        },
    };
    let bytes = &bytes[mark..];
    encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .ok_or_else(|| {
            let valid = valid_start(encoding, bytes);
            let at = Locator::new(file, &valid).at(valid.len());
            Fault::invalid(
                &at,
                format!("the bytes here are not valid {}", encoding.name()),
            )
            .with_help("save the file as UTF-8, or in XML declare the encoding that it has")
        })
}

/// The text without a byte-order mark, and with `\n` at the end of every line.
pub(super) fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    match text.contains('\r') {
        true => text.replace("\r\n", "\n").replace('\r', "\n").into(),
        false => text.into(),
    }
}

/// The offset of the fence that copying from a page left at the top, if it did.
pub(super) fn code_fence(text: &str) -> Option<usize> {
    let rest = text.trim_start();
    rest.starts_with("```").then_some(text.len() - rest.len())
}

/// The `encoding` of an XML declaration.
fn declared(bytes: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(512)]);
    let (declaration, _) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, after) = declaration.split_once("encoding")?;
    after.split(['"', '\'']).nth(1).map(str::to_owned)
}

fn valid_start(encoding: &'static Encoding, mut bytes: &[u8]) -> String {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    loop {
        text.reserve(4096);
        let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        if result != DecoderResult::OutputFull {
            return text;
        }
        bytes = &bytes[read..];
    }
}
