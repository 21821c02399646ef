//! What is wrong with a set of definitions, as data, and its wording.
//!
//! Invariant: a report takes bounded time and memory, however many faults the input has.

use std::fmt;

use crate::{Location, limits};

/// The cause of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// A file cannot be opened or read.
    Unreadable,
    /// Malformed input, clashing names, aliases or properties, or an impossible merge.
    InvalidDefinition,
    /// The input goes beyond one of the [`limits`].
    Limit,
    /// No bean has the name.
    NoSuchBean,
    /// A property path is malformed or leads nowhere.
    NoSuchProperty,
    /// A `${...}` is missing or circular.
    UnresolvedPlaceholder,
    /// A `#{...}` does not parse or cannot be evaluated.
    Expression,
}

/// One mistake in a definition file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    problem: Problem,
    location: Location,
    bean: Option<String>,
    suggestion: Option<String>,
    help: Option<String>,
}

/// A fault that does not know its place yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Problem {
    pub(crate) kind: FaultKind,
    pub(crate) message: String,
}

impl Problem {
    pub(crate) fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        const KEPT: usize = 400;
        let mut message = message.into();
        // Messages quote the input, which may be of any length.
        if message.len() > 2 * KEPT {
            let tail = message.ceil_char_boundary(message.len() - KEPT);
            let head = message.floor_char_boundary(KEPT);
            message = format!("{}...{}", &message[..head], &message[tail..]);
        }
        Self { kind, message }
    }

    /// There are more of `what` than `limit` allows.
    pub(crate) fn limit(limit: usize, what: &str) -> Self {
        Self::new(
            FaultKind::Limit,
            format!("over the limit of {limit} {what}"),
        )
    }

    pub(crate) fn too_deep() -> Self {
        Self::limit(limits::NESTING, "levels of nesting")
    }

    pub(crate) fn at(self, location: &Location) -> Fault {
        Fault(Box::new(Details {
            problem: self,
            location: location.clone(),
            bean: None,
            suggestion: None,
            help: None,
        }))
    }
}

impl Fault {
    pub(crate) fn invalid(location: &Location, message: impl Into<String>) -> Self {
        Problem::new(FaultKind::InvalidDefinition, message).at(location)
    }

    pub(crate) fn with_suggestion(mut self, suggestion: Option<String>) -> Self {
        self.0.suggestion = suggestion;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// The cause.
    pub fn kind(&self) -> FaultKind {
        self.0.problem.kind
    }

    /// What is wrong, in words that may change between releases.
    pub fn message(&self) -> &str {
        &self.0.problem.message
    }

    /// Where the mistake was written.
    pub fn location(&self) -> &Location {
        &self.0.location
    }

    /// The top-level bean whose definition holds the mistake.
    pub fn bean(&self) -> Option<&str> {
        self.0.bean.as_deref()
    }

    /// The known name that is nearest to a misspelt one.
    pub fn suggestion(&self) -> Option<&str> {
        self.0.suggestion.as_deref()
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  at {}", self.message(), self.location())?;
        if let Some(bean) = self.bean() {
            write!(f, ", in the bean `{bean}`")?;
        }
        if let Some(suggestion) = self.suggestion() {
            write!(f, "\n  help: did you mean `{suggestion}`?")?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Fault {}

/// Every fault that was found, in the order found. Never empty.
#[derive(Clone)]
pub struct Faults {
    kept: Vec<Fault>,
    omitted: usize,
}

impl Faults {
    /// The faults, up to [`limits::FAULTS`] of them.
    pub fn iter(&self) -> std::slice::Iter<'_, Fault> {
        self.kept.iter()
    }

    /// How many more were found than [`iter`](Self::iter) yields.
    pub fn omitted(&self) -> usize {
        self.omitted
    }
}

impl<'a> IntoIterator for &'a Faults {
    type Item = &'a Fault;
    type IntoIter = std::slice::Iter<'a, Fault>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [only] = &self.kept[..] {
            return only.fmt(f);
        }
        write!(
            f,
            "{} faults in the definitions",
            self.kept.len() + self.omitted
        )?;
        for (number, fault) in (1..).zip(self) {
            write!(f, "\n\n{number}) {fault}")?;
        }
        if self.omitted > 0 {
            write!(f, "\n\nand {} more", self.omitted)?;
        }
        Ok(())
    }
}

// `main` prints a returned error with `Debug`.
impl fmt::Debug for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Faults {}

/// Collects faults while the work goes on.
#[derive(Default)]
pub(crate) struct Report {
    kept: Vec<Fault>,
    omitted: usize,
    bean: Option<String>,
    /// Work spent on suggestions, each of which looks at every known name.
    effort: usize,
}

impl Report {
    /// Names the bean to which the following faults belong.
    pub(crate) fn about(&mut self, bean: Option<&str>) {
        self.bean = bean.map(|name| name[..name.floor_char_boundary(400)].to_owned());
    }

    pub(crate) fn push(&mut self, mut fault: Fault) {
        if self.kept.len() < limits::FAULTS {
            fault.0.bean.clone_from(&self.bean);
            self.kept.push(fault);
        } else {
            self.omitted += 1;
        }
    }

    /// Whether `text` kept a placeholder that has been reported, so that judging it would only
    /// repeat that fault.
    pub(crate) fn was_unfilled(&self, text: &str, at: &Location) -> bool {
        text.contains("${") && (self.omitted > 0 || self.kept.iter().any(|f| f.location() == at))
    }

    /// Records the fault of `result`, if it has one.
    pub(crate) fn check<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.push(fault)).ok()
    }

    /// The nearest of `known`, if it is near enough for `word` to be a misspelling of it.
    pub(crate) fn suggest<'k>(
        &mut self,
        word: &str,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Option<String> {
        const EFFORT: usize = 50_000_000;
        if self.effort > EFFORT || word.len() > 200 {
            return None;
        }
        let reach = (word.len() / 3).clamp(1, 4);
        let lower = word.to_lowercase();
        let near = known.into_iter().filter_map(|name| {
            self.effort += 1;
            if name == word || name.len().abs_diff(word.len()) > reach {
                return None;
            }
            self.effort += name.len() * word.len();
            let distance = strsim::osa_distance(&lower, &name.to_lowercase());
            (distance <= reach).then_some((distance, name))
        });
        near.min().map(|(_, name)| name.to_owned())
    }

    /// Records that `word` is none of `known`, with the nearest of them or else with all.
    pub(crate) fn unknown(&mut self, at: &Location, message: String, word: &str, known: &[&str]) {
        let fault = Fault::invalid(at, message);
        let fault = match self.suggest(word, known.iter().copied()) {
            None if !known.is_empty() => fault.with_help(format!("expected: {}", known.join(", "))),
            suggestion => fault.with_suggestion(suggestion),
        };
        self.push(fault);
    }

    /// The meaning of `word` among `choices`, which are the values that `setting` can have.
    pub(crate) fn choose<T: Copy>(
        &mut self,
        at: &Location,
        setting: &str,
        word: &str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let found = choices.iter().find(|(name, _)| *name == word);
        if found.is_none() {
            let known: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            self.unknown(at, format!("`{setting}` cannot be `{word}`"), word, &known);
        }
        found.map(|(_, meaning)| *meaning)
    }

    pub(crate) fn finish<T>(self, value: T) -> Result<T, Faults> {
        let Self { kept, omitted, .. } = self;
        if kept.is_empty() {
            Ok(value)
        } else {
            Err(Faults { kept, omitted })
        }
    }
}
