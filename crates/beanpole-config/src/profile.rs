//! Profile names, and expressions over them.
//!
//! Invariant: an expression is no deeper than the stated limit, so nothing here can overflow.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use crate::error::{Error, ErrorKind, Fault, Origin};
use crate::limits;

/// The profile that is active when no other is.
pub(crate) const DEFAULT: &str = "default";

/// The profiles of one load.
#[derive(Clone)]
pub(crate) struct Profiles {
    /// Lowest first.
    pub(crate) active: Vec<String>,
    /// Those that the layers choose, which a reload does not activate.
    pub(crate) chosen: Vec<String>,
    /// Where the active ones were chosen.
    pub(crate) origins: Vec<(String, Origin)>,
    /// Those that have a file, a document or a group, whether active or not.
    pub(crate) mentioned: BTreeSet<String>,
}

impl Default for Profiles {
    fn default() -> Self {
        Self {
            active: vec![DEFAULT.to_owned()],
            chosen: vec![DEFAULT.to_owned()],
            origins: Vec::new(),
            mentioned: BTreeSet::new(),
        }
    }
}

/// Whether a character may be part of a profile's name, which is also part of a file's.
pub(crate) fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '-' | '_' | '.' | '+' | '@')
}

/// A condition on the active profiles, such as `prod & !(eu | us)`.
///
/// Mixing `&` and `|` takes parentheses.
///
/// ```
/// # use beanpole_config::ProfileExpression;
/// let expression: ProfileExpression = "prod & !(eu | us)".parse()?;
/// assert!(expression.matches(&["prod", "asia"]));
/// assert!(!expression.matches(&["prod", "eu"]));
/// # Ok::<(), beanpole_config::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProfileExpression {
    text: String,
    root: Term,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Term {
    Name(String),
    Not(Box<Term>),
    All(Vec<Term>),
    Any(Vec<Term>),
}

impl ProfileExpression {
    /// Whether it holds for these profiles, which are usually
    /// [`Environment::profiles`](crate::Environment::profiles).
    pub fn matches(&self, active: &[impl AsRef<str>]) -> bool {
        self.root
            .holds(&|name| active.iter().any(|profile| profile.as_ref() == name))
    }

    /// The profiles that it names, in the order written.
    pub fn names(&self) -> Vec<&str> {
        let names = self.text.split(|c| !is_name_char(c));
        names.filter(|name| !name.is_empty()).collect()
    }
}

impl Term {
    fn holds(&self, is_active: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::Name(name) => is_active(name),
            Self::Not(term) => !term.holds(is_active),
            Self::All(terms) => terms.iter().all(|term| term.holds(is_active)),
            Self::Any(terms) => terms.iter().any(|term| term.holds(is_active)),
        }
    }
}

impl fmt::Display for ProfileExpression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl FromStr for ProfileExpression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut parser = Parser {
            text,
            rest: text.trim_start(),
        };
        let root = parser.chain(0)?;
        if !parser.rest.is_empty() {
            return Err(parser
                .fault(ErrorKind::Profile, "needs `&`, `|` or its end")
                .into());
        }
        Ok(Self {
            text: text.trim().to_owned(),
            root,
        })
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl Parser<'_> {
    fn chain(&mut self, depth: usize) -> Result<Term, Fault> {
        let first = self.term(depth)?;
        let operator = if self.rest.starts_with('&') { '&' } else { '|' };
        let mut terms = vec![first];
        while self.take(operator) {
            terms.push(self.term(depth)?);
        }
        if self.rest.starts_with(['&', '|']) {
            let fault = self.fault(ErrorKind::Profile, "mixes `&` and `|`");
            return Err(fault.with_help("group them with parentheses, as in `(a & b) | c`"));
        }
        Ok(if operator == '&' {
            Term::All(terms)
        } else {
            Term::Any(terms)
        })
    }

    fn term(&mut self, depth: usize) -> Result<Term, Fault> {
        if depth > limits::DEPTH {
            let problem = format!("nests deeper than {} levels", limits::DEPTH);
            return Err(self.fault(ErrorKind::Limit, &problem));
        }
        if self.take('!') {
            return Ok(Term::Not(Box::new(self.term(depth + 1)?)));
        }
        if self.take('(') {
            let inner = self.chain(depth + 1)?;
            if !self.take(')') {
                return Err(self.fault(ErrorKind::Profile, "needs `)`"));
            }
            return Ok(inner);
        }
        let end = self.rest.find(|c| !is_name_char(c));
        let (name, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        if name.is_empty() {
            return Err(self.fault(ErrorKind::Profile, "needs a profile's name"));
        }
        self.rest = rest.trim_start();
        Ok(Term::Name(name.to_owned()))
    }

    fn take(&mut self, symbol: char) -> bool {
        let rest = self.rest.strip_prefix(symbol);
        self.rest = rest.map_or(self.rest, str::trim_start);
        rest.is_some()
    }

    fn fault(&self, kind: ErrorKind, problem: &str) -> Fault {
        let column = self.text.chars().count() - self.rest.chars().count() + 1;
        Fault::new(
            kind,
            format!("the profile expression {problem} at column {column}"),
        )
        .with_value(self.text.to_owned())
    }
}
