//! Reads files, and the files they import, into a registry.
//!
//! Invariant: only the files named here or by an import are opened. A format's reader sees one
//! text and opens nothing.

mod decode;
mod document;
mod toml;
mod xml;

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use beanpole_config::Environment;

use self::document::{Context, Item, Totals};
use crate::fault::{Problem, Report};
use crate::location::Locator;
use crate::registry::names::Registrar;
use crate::registry::{InactiveBean, placeholders};
use crate::{Error, ErrorKind, Fault, Location, Name, Registry, limits};

/// A list of definition files, to be read in order into one [`Registry`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    sources: Vec<Source>,
    allow_overriding: bool,
}

#[derive(Clone)]
enum Source {
    File(PathBuf),
    Text(PathBuf, Format, Arc<str>),
}

/// Without the text, which may hold a secret.
impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::File(path) | Self::Text(path, ..)) = self;
        path.fmt(f)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Xml,
    Toml,
}

impl Reader {
    /// A reader with no files, which refuses a name that is defined twice.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file. Its format is told by `.xml` or `.toml`, or else by whether it begins with `<`.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(Source::File(path.into()));
        self
    }

    /// Adds XML text, as if it were the file `name`: faults name it, and imports are relative to it.
    pub fn xml(mut self, name: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        self.sources
            .push(Source::Text(name.into(), Format::Xml, text.into().into()));
        self
    }

    /// Adds TOML text, as if it were the file `name`: faults name it, and imports are relative to it.
    pub fn toml(mut self, name: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        self.sources
            .push(Source::Text(name.into(), Format::Toml, text.into().into()));
        self
    }

    /// Lets a later definition or alias replace an earlier one of the same name, as Spring does.
    pub fn allow_overriding(mut self, allow: bool) -> Self {
        self.allow_overriding = allow;
        self
    }

    /// Reads the definitions as they are written; [`Registry::resolve`] is the next step.
    ///
    /// `environment` gives the active profiles, and fills the placeholders in import paths. Files
    /// are read with blocking calls.
    ///
    /// # Errors
    ///
    /// Returns every fault in every file that could be reached.
    pub fn read(&self, environment: &Environment) -> Result<Registry, Error> {
        let mut report = Report::default();
        let registry = self.read_past_faults(environment, false, &mut report);
        report.finish(registry)
    }

    /// Returns what could be read, so that later checks can add their faults to the same report.
    pub(crate) fn read_past_faults(
        &self,
        environment: &Environment,
        context_overrides: bool,
        report: &mut Report,
    ) -> Registry {
        let allow_overriding = self.allow_overriding || context_overrides;
        let mut load = Load {
            environment,
            report,
            registrar: Registrar::new(allow_overriding),
            rereads: allow_overriding,
            open: Vec::new(),
            seen: Vec::new(),
            inactive: Vec::new(),
            bytes: 0,
            totals: Totals::default(),
        };
        for source in &self.sources {
            let (Source::File(path) | Source::Text(path, ..)) = source;
            let start = Location::new(path.display().to_string(), 1, 1);
            let outcome = match source {
                Source::File(path) => load.file(path, &start),
                Source::Text(path, format, text) => load
                    .charge(text.len(), &start)
                    .map(|()| load.text(path, *format, text)),
            };
            load.report.check(outcome);
        }
        let mut registry = load.registrar.finish(load.report);
        registry.inactive = load.inactive;
        registry
    }
}

struct Load<'a> {
    environment: &'a Environment,
    report: &'a mut Report,
    inactive: Vec<InactiveBean>,
    registrar: Registrar,
    /// Whether a file that is reached twice is read twice. Without overriding, that could only fail.
    rereads: bool,
    /// The chain of imports being read: each file's real path, and the path it was named by.
    open: Vec<(PathBuf, PathBuf)>,
    /// The real path of each file that was read.
    seen: Vec<PathBuf>,
    bytes: usize,
    totals: Totals,
}

impl Load<'_> {
    fn file(&mut self, path: &Path, at: &Location) -> Result<(), Fault> {
        // Passing either limit has been reported once, and ends the load.
        if self.bytes > limits::BYTES || self.seen.len() > limits::FILES {
            return Ok(());
        }
        let unreadable = |error: io::Error| {
            let message = format!("cannot read `{}`: {error}", path.display());
            Problem::new(ErrorKind::Unreadable, message).at(at)
        };
        let real = fs::canonicalize(path).map_err(unreadable)?;
        if let Some(first) = self.open.iter().position(|(open, _)| *open == real) {
            let ring = self.open[first..]
                .iter()
                .map(|(_, named)| named.as_path())
                .chain([path]);
            let ring: Vec<_> = ring.map(|path| path.display().to_string()).collect();
            return Err(Fault::invalid(
                at,
                format!("imports form a loop: {}", ring.join(" -> ")),
            ));
        }
        if !self.rereads
            && self
                .seen
                .iter()
                .any(|seen| seen.as_os_str() == real.as_os_str())
        {
            return Ok(());
        }
        if self.open.len() == limits::IMPORT_DEPTH {
            return Err(Problem::limit(limits::IMPORT_DEPTH, "files in a chain of imports").at(at));
        }
        self.seen.push(real.clone());
        if self.seen.len() > limits::FILES {
            return Err(Problem::limit(limits::FILES, "files").at(at));
        }

        // A pipe or a device could block or never end.
        let metadata = fs::metadata(&real).map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(unreadable(io::Error::other("not a regular file")));
        }
        self.charge(usize::try_from(metadata.len()).unwrap_or(usize::MAX), at)?;
        let mut bytes = Vec::new();
        let file = File::open(&real).map_err(unreadable)?;
        file.take(metadata.len())
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;

        let text = decode::decode(&path.display().to_string(), &bytes)?;
        let format = match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("xml") => Format::Xml,
            Some(extension) if extension.eq_ignore_ascii_case("toml") => Format::Toml,
            _ if text.trim_start().starts_with('<') => Format::Xml,
            _ => Format::Toml,
        };
        self.open.push((real, path.to_owned()));
        self.text(path, format, &text);
        self.open.pop();
        Ok(())
    }

    fn charge(&mut self, bytes: usize, at: &Location) -> Result<(), Fault> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > limits::BYTES {
            return Err(Problem::limit(limits::BYTES, "bytes of definition files").at(at));
        }
        Ok(())
    }

    fn text(&mut self, path: &Path, format: Format, text: &str) {
        let text = &*decode::tidy(text);
        let locator = Locator::new(&path.display().to_string(), text);
        let mut context = Context::new(locator, self.environment, self.report, &mut self.totals);
        match format {
            _ if let Some(fence) = decode::code_fence(text) => {
                let fault =
                    Fault::invalid(&context.at(fence), "the file begins with three backticks");
                context
                    .report
                    .push(fault.with_help("remove the Markdown code fence"));
            }
            Format::Xml => xml::read(text, &mut context),
            Format::Toml => toml::read(text, &mut context),
        }
        for item in context.items {
            self.report.about(None);
            let outcome = match item {
                Item::Bean(definition, aliases) => {
                    self.report.about(definition.name.as_deref());
                    self.registrar.define(*definition, aliases)
                }
                Item::Inactive(bean) => {
                    self.inactive.push(*bean);
                    Ok(())
                }
                Item::Alias(alias, target) => self.registrar.alias(alias, target),
                Item::Import(resource) => self.import(path, format, &resource),
            };
            self.report.check(outcome);
        }
        self.report.about(None);
    }

    fn import(&mut self, from: &Path, format: Format, resource: &Name) -> Result<(), Fault> {
        let at = &resource.location;
        let written =
            placeholders::resolve(self.environment, &resource.text).map_err(|p| p.at(at))?;
        // One letter before a colon is a drive.
        let is_scheme =
            |s: &str| s.len() > 1 && s.chars().all(|c| c.is_ascii_alphanumeric() || c == '*');
        let path = match written.split_once(':') {
            Some(("file", path)) if path.starts_with("///") => &path[2..],
            Some(("file", path)) if !path.starts_with("//") => path,
            Some((scheme, _)) if is_scheme(scheme) => {
                // As it was written, since a placeholder may have put a credential in it.
                let url = match resource.text.contains("${") {
                    true => resource.text.clone(),
                    false => beanpole_config::masked("", &resource.text),
                };
                let message = format!("cannot import `{url}`: only local files are read");
                return Err(
                    Fault::invalid(at, message).with_help("give a path relative to this file")
                );
            }
            // Spring reads a path with a leading slash as relative too.
            _ if format == Format::Xml && resource.text.starts_with('/') => {
                written.trim_start_matches('/')
            }
            _ => &written,
        };
        self.file(&from.parent().unwrap_or(from).join(path), at)
    }
}
