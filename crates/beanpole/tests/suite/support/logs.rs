//! Captures the spans and warnings of the calling thread.
//!
//! One subscriber serves the whole process, because tracing caches across threads whether anyone
//! wants a span.

use std::cell::RefCell;
use std::fmt::{Debug, Write};
use std::sync::Once;

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber};

thread_local!(static CAPTURED: RefCell<Option<Captured>> = const { RefCell::new(None) });

#[derive(Default)]
struct Captured {
    spans: Vec<String>,
    entered: Vec<usize>,
    warnings: Vec<String>,
}

fn captured<R>(read: impl FnOnce(&mut Captured) -> R) -> Option<R> {
    CAPTURED.with_borrow_mut(|captured| captured.as_mut().map(read))
}

/// Captures for as long as it lives.
pub(crate) struct Logs(());

impl Logs {
    pub(crate) fn capture() -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| tracing::subscriber::set_global_default(Recorder).unwrap());
        CAPTURED.set(Some(Captured::default()));
        Self(())
    }

    /// Each span's name and fields, in the order they were opened.
    pub(crate) fn spans(&self) -> Vec<String> {
        captured(|captured| captured.spans.clone()).unwrap()
    }

    /// Each event of level `WARN` or `ERROR`, after the span that it happened in.
    pub(crate) fn warnings(&self) -> Vec<String> {
        captured(|captured| captured.warnings.clone()).unwrap()
    }
}

impl Drop for Logs {
    fn drop(&mut self) {
        CAPTURED.set(None);
    }
}

struct Recorder;

impl Subscriber for Recorder {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        (metadata.is_span() || *metadata.level() <= Level::WARN) && captured(|_| ()).is_some()
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut text = span.metadata().name().to_owned();
        span.record(&mut |field: &Field, value: &dyn Debug| {
            write!(text, " {field}={value:?}").unwrap();
        });
        let number = captured(|captured| {
            captured.spans.push(text);
            captured.spans.len() as u64
        });
        Id::from_u64(number.unwrap_or(u64::MAX))
    }

    fn event(&self, event: &Event<'_>) {
        let span = captured(|captured| captured.spans.get(*captured.entered.last()?).cloned());
        let mut text = span.flatten().map_or(String::new(), |span| span + ": ");
        event.record(&mut |_: &Field, value: &dyn Debug| write!(text, "{value:?}").unwrap());
        captured(|captured| captured.warnings.push(text));
    }

    fn enter(&self, span: &Id) {
        captured(|captured| captured.entered.push(span.into_u64() as usize - 1));
    }

    fn exit(&self, _: &Id) {
        captured(|captured| captured.entered.pop());
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}
}
