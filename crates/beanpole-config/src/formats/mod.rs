//! Turns files into layers, one module a format.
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
use crate::limits;
use crate::store::{Layer, Leaf, Naming, Shape};

/// The extensions of `application.*`, lowest layer first.
pub(crate) const EXTENSIONS: [&str; 4] = ["toml", "yaml", "yml", "properties"];

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Toml,
    Yaml,
    Properties,
    Dotenv,
}

impl Format {
    fn of(path: &Path) -> Option<Self> {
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

/// Reads a file's bytes in the format that its name gives. What is wrong goes to `faults`.
pub(crate) fn parse(path: &Path, bytes: &[u8], faults: &mut Vec<Fault>) -> Layer {
    let format = Format::of(path);
    let naming = if format == Some(Format::Dotenv) {
        Naming::Variables
    } else {
        Naming::Keys
    };
    let mut file = File {
        path: path.into(),
        layer: Layer::new(naming),
        faults: Vec::new(),
    };
    let outcome = read(format, bytes, &mut file);
    faults.extend(file.faults.into_iter().chain(outcome.err()));
    file.layer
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
        let message = format!("the file is larger than {} MiB", limits::FILE_BYTES >> 20);
        return Err(file.fault(ErrorKind::Limit, None, message));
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
    outcome.map_err(|fault| with_paste_hint(fault, &text))
}

/// Names what copying from a page leaves behind, which a parser's own words do not point to.
fn with_paste_hint(fault: Fault, text: &str) -> Fault {
    let (
        ErrorKind::Syntax,
        Some(&Origin::File {
            line: Some(line), ..
        }),
    ) = (fault.kind(), fault.origin())
    else {
        return fault;
    };
    match text.lines().nth(line.saturating_sub(1)) {
        Some(line) if line.starts_with("```") => fault.with_help("remove the Markdown code fence"),
        Some(line) if line.contains('\u{A0}') => {
            fault.with_help("the line holds a no-break space (U+00A0); use a plain space")
        }
        _ => fault,
    }
}

/// Whether the last character is a backslash that no other escapes.
fn ends_in_escape(text: &str) -> bool {
    (text.len() - text.trim_end_matches('\\').len()) % 2 == 1
}

/// A file being read. An `Err` from a reader ends the file; `faults` are those it got past.
struct File {
    path: Arc<Path>,
    layer: Layer,
    faults: Vec<Fault>,
}

impl File {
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
                if fault.kind() != ErrorKind::Limit && self.faults.len() + 1 < limits::FAULTS =>
            {
                self.faults.push(fault);
                Ok(())
            }
            outcome => outcome,
        }
    }
}
