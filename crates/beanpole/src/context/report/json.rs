//! The report as JSON, which the HTML page reads too.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use super::escape::json;
use super::{BeanTiming, StartupReport, declared, kind_name};
use crate::plan::BeanInfo;

/// Microseconds, exact to the nanosecond.
pub(super) fn micros(time: Duration) -> impl Display {
    fmt::from_fn(move |f| match time.subsec_nanos() % 1000 {
        0 => write!(f, "{}", time.as_micros()),
        nanos => write!(f, "{}.{nanos:03}", time.as_micros()),
    })
}

fn array<T>(
    f: &mut Formatter<'_>,
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut Formatter<'_>, T) -> fmt::Result,
) -> fmt::Result {
    f.write_str("[")?;
    for (index, item) in items.enumerate() {
        f.write_str(if index == 0 { "" } else { "," })?;
        write(f, item)?;
    }
    f.write_str("]")
}

impl StartupReport {
    /// The report as one JSON object, with every bean of the context and its dependencies. Times
    /// are in microseconds, and a bean that the start did not make has a `timing` of `null`.
    pub fn to_json(&self) -> String {
        fmt::from_fn(|f| self.write_json(f)).to_string()
    }

    fn write_json(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut timings = vec![None; self.wiring.beans().len()];
        for timing in &self.beans {
            timings[timing.bean.index()] = Some(timing);
        }
        let [total, check, singletons, sum] =
            [self.total, self.check, self.singletons, self.sum()].map(micros);
        write!(
            f,
            r#"{{"total_us":{total},"check_us":{check},"singletons_finished_at_us":{singletons},"#
        )?;
        write!(f, r#""sum_us":{sum},"critical_path":"#)?;
        array(f, self.critical_path(), |f, bean| json(&bean.name).fmt(f))?;
        f.write_str(r#","beans":"#)?;
        array(f, self.wiring.beans().zip(timings), write_bean)?;
        f.write_str("}")
    }
}

fn write_bean(
    f: &mut Formatter<'_>,
    (bean, timing): (BeanInfo<'_>, Option<&BeanTiming>),
) -> fmt::Result {
    let definition = bean.definition();
    write!(
        f,
        "\n{{\"name\":{},\"type\":{},\"scope\":{},\"site\":{},\"dependencies\":",
        json(bean.name()),
        json(&definition.bean_type().to_string()),
        json(definition.scope().as_str()),
        json(&definition.site().to_string()),
    )?;
    array(f, declared(bean), |f, needed| {
        let (name, kind) = (json(needed.bean.name()), kind_name(needed.kind));
        let inherited = needed.bean.is_inherited();
        write!(
            f,
            r#"{{"name":{name},"kind":"{kind}","inherited":{inherited}}}"#
        )
    })?;
    let Some(timing) = timing else {
        return f.write_str(r#","timing":null}"#);
    };
    write!(f, r#","timing":{{"critical":{}"#, timing.critical)?;
    for (key, time) in [
        ("ready_at", timing.ready),
        ("began_at", timing.began),
        ("finished_at", timing.finished),
        ("waited", timing.waited()),
        ("construct", timing.construct_time()),
        ("init", timing.init_time()),
    ] {
        write!(f, r#","{key}_us":{}"#, micros(time))?;
    }
    f.write_str("}}")
}
