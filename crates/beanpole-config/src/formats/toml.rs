//! Reads TOML.
//!
//! Invariant: a number, boolean or date becomes the text that was written, so `1.10` keeps its zero.

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use toml_parser::lexer::TokenKind;

use super::File;
use crate::error::Fault;
use crate::limits;
use crate::store::Shape;

pub(super) fn read(text: &str, file: &mut File) -> Result<(), Fault> {
    check_size(text).map_err(|fault| fault.with_origin(file.origin(None)))?;
    let breaks = text.match_indices('\n').map(|(at, _)| at).collect();
    let mut reader = Reader { text, breaks, file };
    match DeTable::parse(text) {
        Ok(table) => reader.table(table.get_ref(), &[]),
        Err(error) => {
            let line = reader.line(error.span().map_or(0, |span| span.start));
            Err(reader
                .file
                .syntax(line, format!("this is not valid TOML: {}", error.message())))
        }
    }
}

/// The parser builds the whole tree first, at a kilobyte a table, so the tokens are counted before.
fn check_size(text: &str) -> Result<(), Fault> {
    let (mut tables, mut values) = (0, 0);
    for token in toml_parser::Source::new(text).lex() {
        match token.kind() {
            TokenKind::Dot | TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => {
                tables += 1
            }
            TokenKind::Equals | TokenKind::Comma => values += 1,
            _ => {}
        }
        // A value may have both marks, and a table's name one; the layer applies the exact limit.
        if values > 4 * limits::VALUES {
            return Err(limits::too_many_values());
        }
        if tables > limits::LOAD_PARTS {
            return Err(limits::too_many(limits::LOAD_PARTS, "dots and brackets"));
        }
    }
    Ok(())
}

struct Reader<'a> {
    text: &'a str,
    breaks: Vec<usize>,
    file: &'a mut File,
}

impl Reader<'_> {
    fn line(&self, offset: usize) -> usize {
        self.breaks.partition_point(|&at| at < offset) + 1
    }

    fn table(&mut self, table: &DeTable<'_>, path: &[&str]) -> Result<(), Fault> {
        table
            .iter()
            .try_for_each(|(name, value)| self.value(value, path, name.get_ref()))
    }

    fn value(
        &mut self,
        value: &Spanned<DeValue<'_>>,
        path: &[&str],
        name: &str,
    ) -> Result<(), Fault> {
        let path = [path, &[name]].concat();
        let (shape, text) = match value.get_ref() {
            // Past the limit a table counts as a value, which the layer then refuses.
            DeValue::Table(table) if !table.is_empty() && path.len() <= limits::DEPTH => {
                return self.table(table, &path);
            }
            DeValue::Table(_) => (Shape::EmptyTable, ""),
            DeValue::Array(_) => (Shape::List, ""),
            DeValue::String(text) => (Shape::Quoted, &**text),
            _ => (Shape::Plain, &self.text[value.span()]),
        };
        let leaf = self.file.leaf(shape, text, self.line(value.span().start));
        self.file.layer.insert(&path, leaf)?;
        if let DeValue::Array(items) = value.get_ref() {
            for (index, item) in items.iter().enumerate() {
                self.value(item, &path, &index.to_string())?;
            }
        }
        Ok(())
    }
}
