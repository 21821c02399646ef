//! A resolved value, and where it came from.

use crate::error::{Fault, Origin};
use crate::{secret, template};

/// A value with its placeholders replaced.
#[derive(Clone, Default)]
pub(crate) struct Text {
    pub(crate) value: String,
    pub(crate) secret: bool,
    pub(crate) quoted: bool,
    pub(crate) origin: Option<Origin>,
    /// The key and origin of the last value that a placeholder brought in.
    pub(crate) through: Option<(String, Origin)>,
}

impl Text {
    pub(crate) fn plain(value: &str) -> Self {
        Self {
            value: value.to_owned(),
            ..Self::default()
        }
    }

    pub(crate) fn masked(&self) -> String {
        secret::mask(&self.value, self.secret)
    }

    /// The parts of the value that must not be shown.
    pub(crate) fn secrets(&self) -> impl Iterator<Item = String> {
        let spans = secret::spans(&self.value, self.secret);
        spans.into_iter().map(|span| self.value[span].to_owned())
    }

    /// Adds this value, and where it came from, to a fault.
    pub(crate) fn blame(&self, fault: Fault) -> Fault {
        let no_break = self.value.contains('\u{A0}');
        let cause = template::within(&self.value).or(no_break.then_some(template::NO_BREAK_SPACE));
        let note = cause.map(|cause| format!("the value holds {cause}"));
        let fault = fault.with_value(self.masked()).with_note(note);
        match (&self.origin, &self.through) {
            (Some(own), Some((name, origin))) => fault
                .with_origin(own.clone())
                .with_help(format!("`${{{name}}}` in it comes from {origin}")),
            (None, Some((_, origin))) => fault.with_origin(origin.clone()),
            (own, None) => fault.with_origin(own.clone()),
        }
    }
}
