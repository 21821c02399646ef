//! A cron pattern in a time zone.

use std::fmt;
use std::time::{Duration, SystemTime};

use croner::parser::{CronParser, FixedTimeRule};
use jiff::Timestamp;
use jiff::tz::TimeZone;

#[derive(Debug)]
pub(super) struct Cron {
    pattern: croner::Cron,
    zone: TimeZone,
    text: String,
}

impl Cron {
    pub(super) fn new(pattern: &str, zone: &str) -> Result<Self, String> {
        let (pattern, zone) = (pattern.trim(), zone.trim());
        // By default a list of hours would be skipped in a gap, and run twice in an overlap.
        let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard);
        let cron = Self {
            pattern: (parser.build().parse(pattern))
                .map_err(|error| format!("`{pattern}` is not a cron pattern: {error}"))?,
            zone: TimeZone::get(zone).map_err(|_| {
                format!("`{zone}` is not a time zone: use a name such as `Europe/Berlin` or `UTC`")
            })?,
            text: format!("{pattern} in {zone}"),
        };
        match cron.next_after(SystemTime::UNIX_EPOCH) {
            Some(_) => Ok(cron),
            None => Err(format!("the cron pattern `{pattern}` matches no date")),
        }
    }

    pub(super) fn next_after(&self, time: SystemTime) -> Option<SystemTime> {
        // Every replica must arrive at the same tick, so the fraction of a second is dropped.
        let second = Timestamp::try_from(time).ok()?.as_second();
        let time = Timestamp::from_second(second).ok()?;
        let next =
            (self.pattern).find_next_occurrence(&time.to_zoned_datetime(self.zone.clone()), false);
        let second = next.ok()?.timestamp().as_second().try_into().ok()?;
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(second))
    }
}

impl fmt::Display for Cron {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
