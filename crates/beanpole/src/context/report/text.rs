//! The report as one line, and as a table.

use std::cmp::Reverse;
use std::fmt;
use std::time::Duration;

use super::StartupReport;
use super::escape::visible;
use crate::sort;

/// The most beans of the critical path that the line names.
const NAMED: usize = 10;

fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds < 1.0 => format!("{:.1}ms", seconds * 1e3),
        seconds => format!("{seconds:.2}s"),
    }
}

impl StartupReport {
    /// The line that a start logs: the total time, the sum of all beans' time, and the critical
    /// path. Of a longer path it names the ten slowest beans.
    pub fn summary(&self) -> String {
        let (count, total, sum) = (self.beans.len(), time(self.total), time(self.sum()));
        let plural = if count == 1 { "" } else { "s" };
        let line = format!("started {count} bean{plural} in {total} ({sum} in sum)");

        let path: Vec<_> = self.critical_path().collect();
        let mut named: Vec<_> = (0..path.len()).collect();
        if named.len() > NAMED {
            sort::by_key(&mut named, |&at| Reverse(path[at].own_time()));
            named.truncate(NAMED);
            sort::by_key(&mut named, |&at| at);
        }
        let (mut hops, mut next) = (Vec::new(), 0);
        for at in named.into_iter().chain([path.len()]) {
            hops.extend((at > next).then(|| format!("({} more)", at - next)));
            let bean = path.get(at);
            hops.extend(
                bean.map(|bean| format!("{} {}", visible(&bean.name), time(bean.own_time()))),
            );
            next = at + 1;
        }
        if hops.is_empty() {
            return line;
        }
        format!("{line}; critical path: {}", hops.join(" -> "))
    }
}

/// The summary, and a row for each bean. The name comes last, so that none can upset the columns.
impl fmt::Display for StartupReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.summary())?;
        for title in ["ready", "waited", "construct", "init", "finished"] {
            write!(f, "{title:>10}")?;
        }
        write!(f, "    bean (* on the critical path)")?;
        for bean in &self.beans {
            writeln!(f)?;
            for cell in [
                bean.ready,
                bean.waited(),
                bean.construct_time(),
                bean.init_time(),
                bean.finished,
            ] {
                write!(f, " {:>9}", time(cell))?;
            }
            let mark = if bean.critical { '*' } else { ' ' };
            write!(f, "  {mark} {}", visible(&bean.name))?;
        }
        Ok(())
    }
}
