//! Collects faults, and keeps secrets and what placeholders brought in out of them.
//!
//! Invariant: a fault at a value that a placeholder filled quotes only what the file itself says,
//! and one at a secret quotes nothing.

use std::collections::{HashMap, HashSet};

use super::{Error, Fault};
use crate::{Location, limits};

pub(crate) const MASK: &str = "******";

const SECRET_HELP: &str =
    "the value has a `${` or `#{`; if that is part of the secret, use a config bean";

/// `message` without `secret`, be it plain or quoted by `{:?}`.
pub(crate) fn mask(message: &str, secret: &str) -> String {
    let quoted = format!("{secret:?}");
    let masked = message.replace(&quoted[1..quoted.len() - 1], MASK);
    masked.replace(secret, MASK)
}

/// Whether a value of this name is a secret, by the configuration's rules.
pub(crate) fn is_secret_name(name: &str) -> bool {
    beanpole_config::masked(name, "") == MASK
}

/// Adds the nearest of a few `known` names to a fault about `word`, or else all of them.
pub(crate) fn offering(fault: Fault, word: &str, known: &[&str]) -> Fault {
    Report::default().offer(fault, word, known)
}

/// Collects faults while the work goes on.
#[derive(Default)]
pub(crate) struct Report {
    kept: Vec<Fault>,
    omitted: usize,
    bean: Option<String>,
    /// Work spent on suggestions, each of which looks at every known name.
    effort: usize,
    /// The values that placeholders changed: as written, and as filled.
    filled: HashMap<Location, Vec<(String, String)>>,
    /// The secrets that have `${` or `#{` in them, perhaps by chance.
    secrets: HashSet<Location>,
}

impl Report {
    /// Names the bean to which the following faults belong.
    pub(crate) fn about(&mut self, bean: Option<&str>) {
        self.bean = bean.map(|name| name[..name.floor_char_boundary(400)].to_owned());
    }

    pub(crate) fn push(&mut self, mut fault: Fault) {
        if self.kept.len() < limits::FAULTS {
            fault.0.bean.clone_from(&self.bean);
            self.censor(&mut fault);
            self.kept.push(fault);
        } else {
            self.omitted += 1;
        }
    }

    /// Like `push`, unless the same has been said of the same place.
    pub(crate) fn push_once(&mut self, mut fault: Fault) {
        if self.kept.len() < limits::FAULTS {
            self.censor(&mut fault);
            let same =
                |it: &Fault| it.location() == fault.location() && it.0.problem == fault.0.problem;
            if self.kept.iter().any(same) {
                return;
            }
        }
        self.push(fault);
    }

    /// Notes that placeholders turned `written` into `filled`, any part of which may be a secret.
    pub(crate) fn conceal(&mut self, at: &Location, written: String, filled: &str) {
        if written != filled {
            let texts = self.filled.entry(at.clone()).or_default();
            texts.push((written, filled.to_owned()));
        }
    }

    /// Notes a value that is written under the name `key`. If it is a secret that would be taken
    /// apart as a placeholder or an expression, faults about it must not quote the pieces.
    pub(crate) fn conceal_secret(&mut self, at: &Location, key: &str, text: &str) {
        let has_braces = |text: &str| text.contains("${") || text.contains("#{");
        if !has_braces(text) {
            return;
        }
        let masked = beanpole_config::masked(key, text);
        let (Some((before, _)), Some((_, after))) =
            (masked.split_once(MASK), masked.rsplit_once(MASK))
        else {
            return;
        };
        let secret = text
            .get(before.len()..text.len().saturating_sub(after.len()))
            .unwrap_or(text);
        // `${db.password}` is meant as a placeholder, and its fault must name the key.
        let is_reference = secret.get(..2).is_some_and(has_braces) && secret.ends_with('}');
        if has_braces(secret) && !is_reference {
            self.secrets.insert(at.clone());
        }
    }

    /// Messages put what they quote in backticks.
    pub(crate) fn censor(&self, fault: &mut Fault) {
        if self.secrets.contains(fault.location()) {
            let message = &mut fault.0.problem.message;
            if let Some((before, _)) = message.split_once('`') {
                *message = format!("{before}`{MASK}` (the rest may quote a secret)");
            }
            fault.0.suggestion = None;
            fault.0.help = Some(SECRET_HELP.to_owned());
        }
        for (written, filled) in self.filled.get(fault.location()).into_iter().flatten() {
            // A long message has lost its middle to `...`.
            let is_secret = |part: &str| {
                (part.split("...")).any(|it| filled.contains(it) && !written.contains(it))
            };
            let message = &mut fault.0.problem.message;
            let parts = message.split('`').enumerate();
            // A backtick in the secret makes it impossible to tell what is inside a quote.
            let quoted = |number: usize| number % 2 == 1 || number > 0 && filled.contains('`');
            let parts = parts.map(|(n, part)| {
                if quoted(n) && is_secret(part) {
                    MASK
                } else {
                    part
                }
            });
            let censored = parts.collect::<Vec<_>>().join("`");
            if censored != *message {
                *message = censored;
                fault.0.suggestion = None;
            }
        }
    }

    /// Whether the bean named by `about` has a fault already.
    pub(crate) fn has_blamed_this_bean(&self) -> bool {
        self.omitted == 0 && self.kept.iter().any(|fault| fault.0.bean == self.bean)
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
        let fault = self.offer(Fault::invalid(at, message), word, known);
        self.push(fault);
    }

    fn offer(&mut self, fault: Fault, word: &str, known: &[&str]) -> Fault {
        match self.suggest(word, known.iter().copied()) {
            None if !known.is_empty() => fault.with_help(format!("expected: {}", known.join(", "))),
            suggestion => fault.with_suggestion(suggestion),
        }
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

    pub(crate) fn finish<T>(self, value: T) -> Result<T, Error> {
        let Self { kept, omitted, .. } = self;
        if kept.is_empty() {
            Ok(value)
        } else {
            Err(Error { kept, omitted })
        }
    }
}
