//! Says where in a file a part of a definition was written.
//!
//! Invariant: after one pass over a text, any offset is located without scanning its line, so a
//! large file on a single line costs no more than a formatted one.

use std::fmt;
use std::sync::Arc;

/// A place in a definition file. Displays as `file:line:column`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    file: Arc<str>,
    line: u32,
    column: u32,
}

impl Location {
    pub(crate) fn new(file: impl Into<Arc<str>>, line: u32, column: u32) -> Self {
        let file = file.into();
        Self { file, line, column }
    }

    pub(crate) fn site(&self) -> beanpole::Site {
        beanpole::Site::new(Arc::clone(&self.file), self.line, self.column)
    }

    /// The file's path, or the name that was given to a text.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> u32 {
        self.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> u32 {
        self.column
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

const BLOCK: usize = 64;

/// Turns byte offsets in one text into locations.
pub(crate) struct Locator<'t> {
    file: Arc<str>,
    text: &'t [u8],
    /// The line and column of every `BLOCK`th byte.
    marks: Vec<(u32, u32)>,
}

impl<'t> Locator<'t> {
    pub(crate) fn new(file: &str, text: &'t str) -> Self {
        let text = text.as_bytes();
        let mut marks = vec![(1, 1)];
        for block in 0..text.len() / BLOCK {
            marks.push(advance(
                text,
                marks[block],
                block * BLOCK..(block + 1) * BLOCK,
            ));
        }
        Self {
            file: file.into(),
            text,
            marks,
        }
    }

    pub(crate) fn at(&self, offset: usize) -> Location {
        let offset = offset.min(self.text.len());
        let block = offset / BLOCK;
        let (line, column) = advance(self.text, self.marks[block], block * BLOCK..offset);
        Location::new(Arc::clone(&self.file), line, column)
    }
}

fn advance(text: &[u8], from: (u32, u32), over: std::ops::Range<usize>) -> (u32, u32) {
    let (mut line, mut column) = from;
    for at in over {
        match text[at] {
            b'\r' if text.get(at + 1) == Some(&b'\n') => {}
            b'\r' | b'\n' => (line, column) = (line + 1, 1),
            // The later bytes of a UTF-8 character.
            0x80..=0xBF => {}
            _ => column += 1,
        }
    }
    (line, column)
}
