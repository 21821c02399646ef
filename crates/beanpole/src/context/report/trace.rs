//! The report in Chrome's trace event format.
//!
//! Invariant: slices of one track nest or follow each other, and never overlap in part.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::{self, Formatter};
use std::ops::Range;
use std::time::Duration;

use super::StartupReport;
use super::escape::json;
use super::json::micros;

impl StartupReport {
    /// The report as a trace that Perfetto and `chrome://tracing` open. Each bean is a slice, on
    /// as few tracks as hold them; those of the critical path have the category `critical`.
    pub fn to_chrome_trace(&self) -> String {
        fmt::from_fn(|f| self.write_trace(f)).to_string()
    }

    fn write_trace(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(r#"{"displayTimeUnit":"ms","traceEvents":["#)?;
        f.write_str(r#"{"ph":"M","pid":1,"name":"process_name","args":{"name":"start"}}"#)?;
        name_track(f, CONTEXT, "context")?;
        slice(f, CONTEXT, "context", "check", Duration::ZERO..self.check)?;
        slice(
            f,
            CONTEXT,
            "context",
            "singletons",
            self.check..self.singletons,
        )?;
        slice(
            f,
            CONTEXT,
            "context",
            "callbacks",
            self.singletons..self.total,
        )?;

        let mut free_from = BinaryHeap::<Reverse<(Duration, usize)>>::new();
        for bean in &self.beans {
            let track = match free_from.peek() {
                Some(&Reverse((free, track))) if free <= bean.began => {
                    free_from.pop();
                    track
                }
                _ => {
                    let track = CONTEXT + 1 + free_from.len();
                    name_track(f, track, "beans")?;
                    track
                }
            };
            free_from.push(Reverse((bean.finished, track)));
            let category = if bean.critical { "critical" } else { "bean" };
            slice(f, track, category, &bean.name, bean.began..bean.finished)?;
            let steps = [
                ("construct", bean.began..bean.constructed),
                ("wait", bean.constructed..bean.init_began),
                ("init", bean.init_began..bean.finished),
            ];
            for (step, time) in steps.into_iter().filter(|(_, time)| !time.is_empty()) {
                slice(f, track, "step", step, time)?;
            }
        }
        f.write_str("]}")
    }
}

/// The first track. Viewers take thread 0 for the idle thread.
const CONTEXT: usize = 1;

fn name_track(f: &mut Formatter<'_>, track: usize, name: &str) -> fmt::Result {
    f.write_str(",\n")?;
    write!(
        f,
        r#"{{"ph":"M","pid":1,"tid":{track},"name":"thread_name","args":{{"name":"{name}"}}}}"#
    )
}

fn slice(
    f: &mut Formatter<'_>,
    track: usize,
    category: &str,
    name: &str,
    time: Range<Duration>,
) -> fmt::Result {
    let (name, at, length) = (
        json(name),
        micros(time.start),
        micros(time.end.saturating_sub(time.start)),
    );
    f.write_str(",\n")?;
    write!(
        f,
        r#"{{"ph":"X","pid":1,"tid":{track},"cat":"{category}","name":{name},"ts":{at},"dur":{length}}}"#
    )
}
