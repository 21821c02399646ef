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
use tracing_core::span::Current;

thread_local!(static CAPTURED: RefCell<Option<Captured>> = const { RefCell::new(None) });

struct Captured {
    /// The most verbose spans that are wanted.
    level: Level,
    spans: Vec<Span>,
    entered: Vec<usize>,
    /// Each with the span that it happened in.
    warnings: Vec<(String, Option<usize>)>,
}

struct Span {
    text: String,
    metadata: &'static Metadata<'static>,
    parent: Option<usize>,
}

fn captured<R>(read: impl FnOnce(&mut Captured) -> R) -> Option<R> {
    CAPTURED.with_borrow_mut(|captured| captured.as_mut().map(read))
}

/// Reads the span that was entered last, given its index.
fn innermost<R>(read: impl FnOnce(usize, &Span) -> R) -> Option<R> {
    captured(|captured| {
        let index = *captured.entered.last()?;
        Some(read(index, captured.spans.get(index)?))
    })?
}

fn index(span: &Id) -> usize {
    span.into_u64() as usize - 1
}

/// Captures for as long as it lives.
pub(crate) struct Logs(());

impl Logs {
    pub(crate) fn capture() -> Self {
        Self::capture_down_to(Level::TRACE)
    }

    /// Spans that are more verbose than `level` are disabled.
    pub(crate) fn capture_down_to(level: Level) -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| tracing::subscriber::set_global_default(Recorder).unwrap());
        CAPTURED.set(Some(Captured {
            level,
            spans: Vec::new(),
            entered: Vec::new(),
            warnings: Vec::new(),
        }));
        Self(())
    }

    /// Each span's name and fields, in the order they were opened.
    pub(crate) fn spans(&self) -> Vec<String> {
        captured(|captured| {
            captured
                .spans
                .iter()
                .map(|span| span.text.clone())
                .collect()
        })
        .unwrap()
    }

    /// Each event of level `WARN` or `ERROR`, after the span that it happened in.
    pub(crate) fn warnings(&self) -> Vec<String> {
        captured(|captured| captured.warnings.iter().map(|it| it.0.clone()).collect()).unwrap()
    }

    /// Those warnings that happened in a span of this name, or in a span within it.
    pub(crate) fn warnings_inside(&self, name: &str) -> Vec<String> {
        let select = |Captured {
                          spans, warnings, ..
                      }: &mut Captured| {
            let is_inside = |span| {
                let mut outwards = std::iter::successors(span, |&span: &usize| spans[span].parent);
                outwards.any(|span| spans[span].metadata.name() == name)
            };
            let inside = warnings.iter().filter(|(_, span)| is_inside(*span));
            inside.map(|(text, _)| text.clone()).collect()
        };
        captured(select).unwrap()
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
        let wanted = captured(|captured| {
            if metadata.is_span() {
                captured.level
            } else {
                Level::WARN
            }
        });
        wanted.is_some_and(|level| *metadata.level() <= level)
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut text = span.metadata().name().to_owned();
        span.record(&mut |field: &Field, value: &dyn Debug| {
            write!(text, " {field}={value:?}").unwrap();
        });
        let number = captured(|captured| {
            let current = captured.entered.last().filter(|_| span.is_contextual());
            let parent = span.parent().map(index).or(current.copied());
            let metadata = span.metadata();
            captured.spans.push(Span {
                text,
                metadata,
                parent,
            });
            captured.spans.len() as u64
        });
        Id::from_u64(number.unwrap_or(u64::MAX))
    }

    fn event(&self, event: &Event<'_>) {
        let span = innermost(|index, span| (index, span.text.clone()));
        let (span, mut text) = span.map_or((None, String::new()), |it| (Some(it.0), it.1 + ": "));
        event.record(&mut |_: &Field, value: &dyn Debug| write!(text, "{value:?}").unwrap());
        captured(|captured| captured.warnings.push((text, span)));
    }

    fn current_span(&self) -> Current {
        let current =
            |index, span: &Span| Current::new(Id::from_u64(index as u64 + 1), span.metadata);
        innermost(current).unwrap_or_else(Current::none)
    }

    fn enter(&self, span: &Id) {
        captured(|captured| captured.entered.push(index(span)));
    }

    fn exit(&self, _: &Id) {
        captured(|captured| captured.entered.pop());
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}
}
