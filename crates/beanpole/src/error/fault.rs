//! One thing that is wrong: its cause, the path to it, and the fix.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

use super::{BoxError, ErrorKind, Site};

/// A longer path is printed as its two ends.
const PRINTED_HOPS: usize = 20;

/// One thing that is wrong, or in a list of warnings, probably wrong.
#[derive(Clone)]
pub struct Fault {
    kind: ErrorKind,
    message: String,
    path: Vec<Hop>,
    site: Option<Box<Site>>,
    remarks: Vec<(&'static str, String)>,
    source: Option<Arc<dyn StdError + Send + Sync>>,
}

impl Fault {
    /// A fault with a one-line message.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            path: Vec::new(),
            site: None,
            remarks: Vec::new(),
            source: None,
        }
    }

    /// Adds beans to the end of the path.
    #[must_use]
    pub fn via(mut self, hops: impl IntoIterator<Item = Hop>) -> Self {
        for hop in hops {
            self.path.push(hop);
        }
        self
    }

    /// Says where an editor should show the fault, if not at a bean on its path. It is not printed.
    #[must_use]
    pub fn at(mut self, site: Site) -> Self {
        self.site = Some(Box::new(site));
        self
    }

    /// Adds a fact that helps to understand the fault.
    #[must_use]
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.remarks.push(("note", note.into()));
        self
    }

    /// Adds a way to fix the fault.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.remarks.push(("help", help.into()));
        self
    }

    /// Sets the error behind the fault. It is printed, and is the [`source`](StdError::source).
    #[must_use]
    pub fn caused_by(mut self, source: impl Into<BoxError>) -> Self {
        self.source = Some(source.into().into());
        self
    }

    /// Takes `source` as its own, unless it has one.
    pub(crate) fn or_caused_by(mut self, source: Option<&Arc<dyn StdError + Send + Sync>>) -> Self {
        self.source = self.source.or_else(|| source.cloned());
        self
    }

    /// What kind of fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The first line of the report.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The beans that lead to the fault, outermost first.
    pub fn path(&self) -> &[Hop] {
        &self.path
    }

    /// The place to look at first: the one given to [`at`](Self::at), or else the last bean on the
    /// path. Where a bean holds one that it would outlive, it is the holder.
    pub fn site(&self) -> Option<&Site> {
        let hop = match self.kind {
            ErrorKind::ScopeMismatch => self.path.first(),
            _ => self.path.last(),
        };
        self.site.as_deref().or(hop.map(Hop::site))
    }

    /// The notes and helps, each with that word.
    pub(crate) fn remarks(&self) -> &[(&'static str, String)] {
        &self.remarks
    }

    /// Adds beans to the front of the path.
    pub(crate) fn reached_from(mut self, mut hops: Vec<Hop>) -> Self {
        hops.append(&mut self.path);
        self.path = hops;
        self
    }

    fn write_path(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let skipped = self.path.len().saturating_sub(PRINTED_HOPS);
        let gap = PRINTED_HOPS / 2..PRINTED_HOPS / 2 + skipped;
        let (mut rows, mut names, mut sites) = (Vec::new(), 0, 0);
        for (index, hop) in self.path.iter().enumerate() {
            if gap.contains(&index) {
                continue;
            }
            let arrow = if index == 0 { "" } else { "-> " };
            let (name, site) = (format!("{arrow}{}", hop.bean), hop.site.to_string());
            names = names.max(name.chars().count());
            sites = sites.max(site.chars().count());
            rows.push((name, site, &hop.need));
        }
        for (index, (name, site, need)) in rows.iter().enumerate() {
            if skipped > 0 && index == gap.start {
                write!(f, "\n  ... {skipped} more")?;
            }
            let padded = |text: &str, width: usize| {
                format!("{text}{}", " ".repeat(width - text.chars().count()))
            };
            let row = format!("{}   {}   {need}", padded(name, names), padded(site, sites));
            write!(f, "\n  {}", row.trim_end())?;
        }
        Ok(())
    }

    /// The texts of its sources, outermost first.
    pub(crate) fn causes(&self) -> Vec<String> {
        let mut causes = Vec::<String>::new();
        for cause in std::iter::successors(self.source(), |&cause| cause.source()) {
            // Many errors quote their source, and that need not be read twice.
            let text = cause.to_string();
            if !quotes(causes.last().unwrap_or(&self.message), &text) {
                causes.push(text);
            }
            if cause.is::<super::Error>() {
                break;
            }
        }
        causes
    }
}

/// A word or two can occur in a message by chance, and so count only where a cause would stand.
fn quotes(message: &str, cause: &str) -> bool {
    let is_sentence = cause.split_whitespace().nth(2).is_some();
    let before = message.strip_suffix(cause);
    is_sentence && message.contains(cause)
        || before.is_some_and(|before| before.is_empty() || before.ends_with(": "))
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.write_path(f)?;
        for cause in self.causes() {
            write!(f, "\n  cause: {}", cause.replace('\n', "\n    "))?;
        }
        (self.remarks().iter()).try_for_each(|(label, text)| write!(f, "\n  {label}: {text}"))
    }
}

impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl StdError for Fault {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

/// One bean on the path to a [`Fault`].
#[derive(Clone, Debug)]
pub struct Hop {
    bean: String,
    site: Site,
    need: String,
    depends_on: bool,
}

impl Hop {
    /// A bean and the place where it was declared.
    pub fn new(bean: impl Into<String>, site: Site) -> Self {
        Self {
            bean: bean.into(),
            site,
            need: String::new(),
            depends_on: false,
        }
    }

    /// Says what takes the path on from this bean, such as "needs `Pool`".
    #[must_use]
    pub fn because(mut self, need: impl Into<String>) -> Self {
        self.need = need.into();
        self
    }

    pub(crate) fn depending_on(mut self, name: &str) -> Self {
        self.depends_on = true;
        self.because(format!("depends on `{name}`"))
    }

    /// The bean's name.
    pub fn bean(&self) -> &str {
        &self.bean
    }

    /// Where the bean was declared.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// What takes the path on from this bean, as given to [`because`](Self::because).
    pub fn need(&self) -> &str {
        &self.need
    }

    /// Whether the path goes on through `depends_on` and not through an injection.
    pub fn is_depends_on(&self) -> bool {
        self.depends_on
    }
}
