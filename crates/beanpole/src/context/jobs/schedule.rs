//! When a job runs, and its options.

use std::time::Duration;

use super::timing::Timing;

/// When a [job](crate::Bean::scheduled) runs, and how.
///
/// A schedule that makes no sense never panics: it fails the check.
///
/// ```
/// # use std::time::Duration;
/// # use beanpole::{ApplicationContext, Bean, BoxError, Schedule};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let hourly = Schedule::every(Duration::from_secs(3600))
///     .name("purge")
///     .timeout(Duration::from_secs(60));
/// let links = Bean::instance("links").scheduled(hourly, |_| async { Ok(()) });
/// let ctx = ApplicationContext::builder().bean(links).start().await?;
/// assert_eq!(ctx.jobs()[0].schedule, "every 1h");
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Schedule {
    pub(super) source: Source,
    pub(super) name: Name,
    pub(super) immediately: bool,
    pub(super) timeout: Option<Duration>,
    pub(super) exclusive: bool,
    pub(super) lease: Option<Duration>,
}

#[derive(Clone, Debug)]
pub(super) enum Source {
    /// With what is wrong with it, for the check to report.
    Code(Result<Timing, String>),
    #[cfg(feature = "config")]
    Config(String),
}

#[derive(Clone, Debug)]
pub(super) enum Name {
    OfBean,
    OfMethod(&'static str),
    Given(String),
}

impl Schedule {
    fn new(source: Source) -> Self {
        Self {
            source,
            name: Name::OfBean,
            immediately: false,
            timeout: None,
            exclusive: false,
            lease: None,
        }
    }

    /// Runs once a period, and first one period after the start. Ticks that fall during a run are
    /// skipped.
    pub fn every(period: Duration) -> Self {
        Self::new(Source::Code(Timing::Every(period).checked()))
    }

    /// Runs `delay` after the end of the last run, and first `delay` after the start.
    pub fn delay(delay: Duration) -> Self {
        Self::new(Source::Code(Timing::Delay(delay).checked()))
    }

    /// Runs at the times that a cron pattern matches in a time zone, such as `"0 3 * * MON-FRI"`
    /// in `"Europe/Berlin"`. A pattern of six fields begins with the second.
    ///
    /// When the clocks change, a fixed time that is skipped runs right after the gap, and one that
    /// occurs twice runs once. A pattern with `*` or a step in its time follows the real time.
    #[cfg(feature = "cron")]
    pub fn cron(pattern: &str, zone: &str) -> Self {
        let cron = super::cron::Cron::new(pattern, zone);
        Self::new(Source::Code(cron.map(|cron| Timing::Cron(cron.into()))))
    }

    /// Runs only when [asked to](crate::ApplicationContext::run_job).
    pub fn off() -> Self {
        Self::new(Source::Code(Ok(Timing::Off)))
    }

    /// Takes the schedule from a text with placeholders, such as `"${links.purge_every:1h}"`. A bad
    /// value fails the check, with its key.
    ///
    /// | Value | Means |
    /// | --- | --- |
    /// | `10m`, `every 10m` | [`every`](Self::every) |
    /// | `delay 10m` | [`delay`](Self::delay) |
    /// | `cron 0 3 * * * in Europe/Berlin` | `cron`, with the feature of that name; without `in`, in UTC |
    /// | `off` | [`off`](Self::off) |
    #[cfg(feature = "config")]
    pub fn from_config(text: impl Into<String>) -> Self {
        Self::new(Source::Config(text.into()))
    }

    /// Names the job, for logs, [`run_job`](crate::ApplicationContext::run_job) and the lock.
    /// Without this it is named after its bean: `links`, then `links#2` and so on, or with
    /// `#[scheduled]` after its method too, as `links.purge`.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Name::Given(name.into());
        self
    }

    /// For `#[scheduled]`: the default name.
    #[doc(hidden)]
    pub fn of_method(mut self, method: &'static str) -> Self {
        if let Name::OfBean = self.name {
            self.name = Name::OfMethod(method);
        }
        self
    }

    /// Makes the first run come at the end of the start, unless the job is off. An exclusive job
    /// runs then only if it has never run or has missed a tick.
    pub fn immediately(mut self) -> Self {
        self.immediately = true;
        self
    }

    /// Drops a run that takes longer. It counts as failed, and its request's outcome is `Failure`.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Runs each tick on one replica only. The check fails unless a bean provides
    /// [`dyn JobLock`](crate::JobLock), which says what is promised.
    pub fn exclusive(mut self) -> Self {
        self.exclusive = true;
        self
    }

    /// How long a replica that dies during a run of an [exclusive](Self::exclusive) job blocks the
    /// others. A run renews its lease after each third of it. The default is 10 seconds.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.lease = Some(lease);
        self
    }

    /// What is wrong with it, and how to fix that.
    pub(super) fn mistake(&self) -> Option<(String, &'static str)> {
        if let Source::Code(Err(why)) = &self.source {
            let why = format!("its job's schedule is wrong: {why}");
            return Some((why, "correct the schedule; `Schedule::off()` never runs"));
        }
        let (why, help) = match self.lease {
            Some(_) if !self.exclusive => (
                "its job has a `lease` and is not exclusive",
                "add `.exclusive()` to its schedule",
            ),
            Some(lease) if !LEASES.contains(&lease) => (
                "its job's `lease` is not between 100 ms and a day",
                "a run renews its lease, which need not be as long as the run",
            ),
            _ if self.timeout == Some(Duration::ZERO) => (
                "its job's `timeout` is zero",
                "leave it out to let a run take any time",
            ),
            _ if matches!(&self.name, Name::Given(name) if name.is_empty()) => (
                "its job's name is empty",
                "give it a name, or leave the call out to name it after its bean",
            ),
            _ => return None,
        };
        Some((why.to_owned(), help))
    }
}

const LEASES: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(100)..=Duration::from_secs(86_400);
