//! Reads YAML from the parser's events, which keep each scalar as it was written.
//!
//! Invariant: an alias counts as all that it stands for, so a document is refused before it can
//! grow past the limits.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

use super::File;
use crate::error::{ErrorKind, Fault};
use crate::store::Shape;
use crate::{key, limits};

struct Node {
    line: usize,
    /// The nodes in it, and how deep they nest, with aliases expanded.
    size: usize,
    height: usize,
    content: Content,
}

enum Content {
    Scalar(Shape, Arc<str>),
    List(Vec<Rc<Node>>),
    Table(Entries),
}

type Entries = Vec<(Arc<str>, Rc<Node>)>;

pub(super) fn read(text: &str, file: &mut File) -> Result<(), Fault> {
    let parser = Parser::new_from_str(text);
    let mut reader = Reader {
        parser,
        file,
        anchors: HashMap::new(),
        size: 0,
    };
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => break,
            (Event::DocumentStart(_), _) => {}
            _ => continue,
        }
        let Some(node) = reader.node(0)? else {
            continue;
        };
        match &node.content {
            Content::Scalar(Shape::Null, _) => {}
            Content::Table(_) => {
                store(&node, &[], reader.file)?;
                reader.file.end_document()?;
            }
            _ => {
                let message = "expected `key: value` at the top of the file";
                return Err(reader.file.syntax(node.line, message));
            }
        }
    }
    Ok(())
}

fn store(node: &Node, path: &[&str], file: &mut File) -> Result<(), Fault> {
    let (shape, text) = match &node.content {
        Content::Table(entries) if path.is_empty() || !entries.is_empty() => {
            return entries.iter().try_for_each(|(name, value)| {
                let mut path = path.to_vec();
                let before = path.len();
                path.extend(key::parts(name).take(limits::DEPTH + 1));
                if path.len() == before {
                    path.push(name);
                }
                store(value, &path, file)
            });
        }
        Content::Table(_) => (Shape::EmptyTable, Arc::default()),
        Content::List(_) => (Shape::List, Arc::default()),
        Content::Scalar(shape, text) => (*shape, Arc::clone(text)),
    };
    let leaf = file.leaf(shape, text, node.line);
    if let Some(earlier) = file.layer.insert(path, leaf)? {
        let key = key::of_parts(path);
        let fault = file.fault(ErrorKind::Ambiguous, Some(node.line), "set twice");
        let help = format!("remove this one, or the one from {earlier}");
        return file.recover(Err(fault.with_key(&key).with_help(help)));
    }
    if let Content::List(items) = &node.content {
        for (index, item) in items.iter().enumerate() {
            store(item, &[path, &[&index.to_string()]].concat(), file)?;
        }
    }
    Ok(())
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    file: &'a mut File,
    anchors: HashMap<usize, Rc<Node>>,
    size: usize,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, usize), Fault> {
        match self.parser.next_event() {
            None => Ok((Event::StreamEnd, 0)),
            Some(Ok((event, span))) => Ok((event, span.start.line())),
            Some(Err(error)) => {
                let message = format!("this is not valid YAML: {}", error.info());
                Err(self.file.syntax(error.marker().line(), message))
            }
        }
    }

    /// Reads the next node, or the end of the collection around it.
    fn node(&mut self, depth: usize) -> Result<Option<Rc<Node>>, Fault> {
        let (event, line) = self.next()?;
        let before = self.size;
        if let Event::Alias(anchor) = event {
            let Some(node) = self.anchors.get(&anchor).cloned() else {
                return Err(self.file.syntax(line, "an alias is inside its own anchor"));
            };
            self.grow(node.size, depth + node.height, line)?;
            return Ok(Some(node));
        }
        let (Event::Scalar(_, _, anchor, tag)
        | Event::SequenceStart(anchor, tag)
        | Event::MappingStart(anchor, tag)) = &event
        else {
            return Ok(None);
        };
        // Dropping the tag would read `password: !abc` as empty, and `!env HOME` as "HOME".
        if tag.as_ref().is_some_and(|tag| !tag.is_yaml_core_schema()) {
            let fault = self
                .file
                .syntax(line, "a value starts with `!`, which YAML takes for a tag");
            return Err(fault.with_help("put the value in quotes"));
        }
        self.grow(1, depth, line)?;
        let mut children = Vec::new();
        while !matches!(event, Event::Scalar(..))
            && let Some(child) = self.node(depth + 1)?
        {
            children.push(child);
        }
        let height = children
            .iter()
            .map(|child| child.height + 1)
            .max()
            .unwrap_or(0);
        let content = match &event {
            Event::Scalar(text, style, ..) => {
                let as_string = tag.as_ref().is_some_and(|tag| tag.suffix == "str");
                scalar(text, *style != ScalarStyle::Plain || as_string)
            }
            Event::SequenceStart(..) => Content::List(children),
            _ => Content::Table(self.entries(&children)?),
        };
        let node = Rc::new(Node {
            line,
            size: self.size - before,
            height,
            content,
        });
        if *anchor != 0 {
            self.anchors.insert(*anchor, Rc::clone(&node));
        }
        Ok(Some(node))
    }

    /// Pairs keys with values, and applies `<<`, under which the first to give a key wins.
    fn entries(&self, children: &[Rc<Node>]) -> Result<Entries, Fault> {
        let mut entries = Entries::new();
        let mut merged = Vec::new();
        for [name, value] in children.as_chunks().0 {
            match (&name.content, &value.content) {
                (Content::Scalar(Shape::Plain, text), content) if &**text == "<<" => {
                    match content {
                        Content::List(tables) => merged.extend(tables),
                        _ => merged.push(value),
                    }
                }
                (Content::Scalar(Shape::Null, _), _) => {
                    entries.push(("null".into(), value.clone()))
                }
                (Content::Scalar(_, text), _) if text.len() > 2 * limits::KEY_BYTES => {
                    return Err(limits::too_long().with_origin(self.file.origin(Some(name.line))));
                }
                // YAML takes it for a letter, so the key would land in another table.
                (Content::Scalar(Shape::Plain, text), _) if text.starts_with('\u{A0}') => {
                    return Err(self.file.syntax(name.line, "a key is indented wrongly"));
                }
                (Content::Scalar(_, text), _) => entries.push((text.clone(), value.clone())),
                _ => return Err(self.file.syntax(name.line, "a key is a list or a table")),
            }
        }
        let mut names: HashSet<Arc<str>> = entries.iter().map(|(name, _)| name.clone()).collect();
        for table in merged {
            let Content::Table(more) = &table.content else {
                return Err(self.file.syntax(table.line, "`<<` can merge only tables"));
            };
            entries.extend(
                more.iter()
                    .filter(|(name, _)| names.insert(name.clone()))
                    .cloned(),
            );
        }
        Ok(entries)
    }

    fn grow(&mut self, nodes: usize, depth: usize, line: usize) -> Result<(), Fault> {
        self.size += nodes;
        // Keys and tables are nodes too; the layer applies the exact limit on values.
        let passed = if self.size > 4 * limits::VALUES {
            limits::too_many_values()
        } else if depth > limits::DEPTH {
            limits::too_deep()
        } else {
            return Ok(());
        };
        Err(passed.with_origin(self.file.origin(Some(line))))
    }
}

fn scalar(text: &str, quoted: bool) -> Content {
    match text {
        _ if quoted => Content::Scalar(Shape::Quoted, text.into()),
        "" | "~" | "null" | "Null" | "NULL" => Content::Scalar(Shape::Null, Arc::default()),
        _ => Content::Scalar(Shape::Plain, text.into()),
    }
}
