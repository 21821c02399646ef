//! Turns a file into layers, one for each of its documents. Each format has a module.
//!
//! Invariant: no fault quotes a file's text, since any line may hold a secret.

mod decode;
mod dotenv;
mod properties;
mod toml;
#[cfg(feature = "yaml")]
mod yaml;

use std::path::Path;
use std::sync::Arc;

use crate::error::{ErrorKind, Fault, Origin};
use crate::store::{Layer, Leaf, Naming, Shape, Totals};
use crate::warning::Warning;
use crate::{limits, template};

/// The extensions of `application.*`, lowest layer first.
pub(crate) const EXTENSIONS: [&str; 4] = ["toml", "yaml", "yml", "properties"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Toml,
    Yaml,
    Properties,
    Dotenv,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        match name.rsplit_once('.')?.1 {
            "toml" => Some(Self::Toml),
            "yaml" | "yml" => Some(Self::Yaml),
            "properties" => Some(Self::Properties),
            "env" => Some(Self::Dotenv),
            _ => name.starts_with(".env.").then_some(Self::Dotenv),
        }
    }
}

/// What could be read of a file, and what is wrong with it.
#[derive(Default)]
pub(crate) struct Parsed {
    /// Those that have a value, in their order.
    pub(crate) documents: Vec<Layer>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) warnings: Vec<Warning>,
}

/// Reads a file's bytes, and adds what it stores to `totals`.
pub(crate) fn parse(
    path: &Path,
    format: Option<Format>,
    bytes: &[u8],
    totals: &mut Totals,
) -> Parsed {
    let naming = if format == Some(Format::Dotenv) {
        Naming::Variables
    } else {
        Naming::Keys
    };
    totals.values = 0;
    let mut file = File {
        path: path.into(),
        layer: Layer::new(naming, *totals),
        is_latin1: false,
        parsed: Parsed::default(),
    };
    let outcome = read(format, bytes, &mut file).and_then(|()| file.end_document());
    *totals = file.layer.totals;
    file.parsed.faults.extend(outcome.err());
    file.parsed
}

fn read(format: Option<Format>, bytes: &[u8], file: &mut File) -> Result<(), Fault> {
    let Some(format) = format else {
        return Err(file
            .fault(
                ErrorKind::Unreadable,
                None,
                "the file's name does not tell its format",
            )
            .with_help("end it in .toml, .yaml, .yml, .properties or .env"));
    };
    if bytes.len() > limits::FILE_BYTES {
        return Err(limits::too_large().with_origin(file.origin(None)));
    }
    let text = decode::text(bytes, format == Format::Properties, file)?;
    let outcome = match format {
        Format::Toml => toml::read(&text, file),
        Format::Properties => properties::read(&text, file),
        Format::Dotenv => dotenv::read(&text, file),
        #[cfg(feature = "yaml")]
        Format::Yaml => yaml::read(&text, file),
        #[cfg(not(feature = "yaml"))]
        Format::Yaml => Err(file
            .fault(
                ErrorKind::Unreadable,
                None,
                "this program was built without YAML",
            )
            .with_help("turn on the feature `yaml` of beanpole-config")),
    };
    outcome.map_err(|fault| with_cause(fault, &text, file))
}

/// Names what a template or copying from a page leaves behind. A parser's own words do not, and it
/// may stumble only a line or two later.
fn with_cause(fault: Fault, text: &str, file: &File) -> Fault {
    let (
        ErrorKind::Syntax,
        Some(&Origin::File {
            line: Some(line), ..
        }),
    ) = (fault.kind(), fault.origin())
    else {
        return fault;
    };
    let lines = (1..).zip(text.lines()).take(line);
    let causes = lines.filter_map(|(number, text)| {
        let is_comment = text.trim_start().starts_with('#');
        let is_indented_oddly = || {
            let indent = &text[..text.len() - text.trim_start().len()];
            indent.contains('\u{A0}') || text.contains(":\u{A0}") || text.contains("-\u{A0}")
        };
        // A template in quotes may be meant, so an earlier line counts only if it has none.
        let counts =
            number == line || !is_comment && number + 2 >= line && !text.contains(['"', '\'']);
        let help = match template::within(text).filter(|_| counts) {
            _ if number == line && text.starts_with("```") => {
                "remove the Markdown code fence".into()
            }
            Some(what) => format!("the line holds {what}"),
            None if number == line && text.contains('\u{A0}')
                || !is_comment && is_indented_oddly() =>
            {
                format!("the line holds {}", template::NO_BREAK_SPACE)
            }
            None => return None,
        };
        Some((number, help))
    });
    match causes.last() {
        Some((number, help)) => fault.with_origin(file.origin(Some(number))).with_help(help),
        None => fault,
    }
}

/// Whether the last character is a backslash that no other escapes.
fn ends_in_escape(text: &str) -> bool {
    (text.len() - text.trim_end_matches('\\').len()) % 2 == 1
}

/// A file being read. An `Err` from a reader ends the file.
struct File {
    path: Arc<Path>,
    /// The document being read.
    layer: Layer,
    is_latin1: bool,
    parsed: Parsed,
}

impl File {
    fn end_document(&mut self) -> Result<(), Fault> {
        if self.layer.is_empty() {
            return Ok(());
        }
        if self.parsed.documents.len() == limits::DOCUMENTS {
            let fault = limits::too_many(limits::DOCUMENTS, "documents");
            return Err(fault.with_origin(self.origin(None)));
        }
        let next = Layer::new(Naming::Keys, self.layer.totals);
        (self.parsed.documents).push(std::mem::replace(&mut self.layer, next));
        Ok(())
    }

    fn warn(&mut self, warning: Warning) {
        if self.parsed.warnings.len() < limits::FAULTS {
            self.parsed.warnings.push(warning);
        }
    }

    fn origin(&self, line: Option<usize>) -> Origin {
        Origin::File {
            path: Arc::clone(&self.path),
            line,
        }
    }

    fn leaf(&self, shape: Shape, text: impl Into<Arc<str>>, line: usize) -> Leaf {
        Leaf::new(shape, text, self.origin(Some(line)))
    }

    fn fault(&self, kind: ErrorKind, line: Option<usize>, message: impl Into<String>) -> Fault {
        Fault::new(kind, message).with_origin(self.origin(line))
    }

    fn syntax(&self, line: usize, message: impl Into<String>) -> Fault {
        self.fault(ErrorKind::Syntax, Some(line), message)
    }

    /// Notes a line's fault and goes on, unless that is futile.
    fn recover(&mut self, outcome: Result<(), Fault>) -> Result<(), Fault> {
        match outcome {
            Err(fault)
                if fault.kind() != ErrorKind::Limit
                    && self.parsed.faults.len() + 1 < limits::FAULTS =>
            {
                self.parsed.faults.push(fault);
                Ok(())
            }
            outcome => outcome,
        }
    }
}
