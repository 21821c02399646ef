//! When a job's ticks fall, and the text form of that.

use std::fmt;
use std::time::{Duration, SystemTime};

#[cfg(feature = "cron")]
use super::cron::Cron;

/// The shortest period. It is also the precision of tokio's timers, and of a stored tick.
pub(super) const MILLISECOND: Duration = Duration::from_millis(1);

#[derive(Clone, Debug)]
pub(super) enum Timing {
    Off,
    Every(Duration),
    Delay(Duration),
    #[cfg(feature = "cron")]
    Cron(std::sync::Arc<Cron>),
}

impl Timing {
    pub(super) fn checked(self) -> Result<Self, String> {
        match self {
            Self::Every(period) | Self::Delay(period) if period < MILLISECOND => Err(format!(
                "a period of {period:?} is too short: the least is 1ms"
            )),
            timing => Ok(timing),
        }
    }

    /// Whether its ticks are times of day, and not counted from a run.
    pub(super) fn follows_calendar(&self) -> bool {
        !matches!(self, Self::Off | Self::Every(_) | Self::Delay(_))
    }

    /// The tick that follows `tick`, whose run ended at `ended`. Those in between are skipped.
    pub(super) fn next(&self, tick: SystemTime, ended: SystemTime) -> Option<SystemTime> {
        let ended = ended.max(tick);
        match self {
            Self::Off => None,
            Self::Every(period) => {
                let taken = ended.duration_since(tick).ok()?.as_nanos();
                let wait = taken.div_ceil(period.as_nanos()).max(1) * period.as_nanos();
                tick.checked_add(Duration::from_nanos(wait.try_into().ok()?))
            }
            Self::Delay(delay) => ended.checked_add(*delay),
            #[cfg(feature = "cron")]
            Self::Cron(cron) => cron.next_after(ended),
        }
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Off => f.write_str("off"),
            Self::Every(period) => write!(f, "every {}", in_largest_unit(*period)),
            Self::Delay(delay) => write!(f, "delay {}", in_largest_unit(*delay)),
            #[cfg(feature = "cron")]
            Self::Cron(cron) => write!(f, "cron {cron}"),
        }
    }
}

fn in_largest_unit(period: Duration) -> String {
    let millis = period.as_millis();
    let units = [
        (86_400_000, "d"),
        (3_600_000, "h"),
        (60_000, "m"),
        (1000, "s"),
    ];
    let whole = (units.into_iter()).find(|(size, _)| millis.is_multiple_of(*size));
    let (size, unit) = whole.unwrap_or((1, "ms"));
    format!("{}{unit}", millis / size)
}

#[cfg(feature = "config")]
impl Timing {
    fn parse(text: &str) -> Result<Self, String> {
        let duration = |text: &str| {
            let converted = beanpole_config::Environment::default().convert(text);
            converted.map_err(|_| {
                "expected a schedule such as `10m`, `every 10m`, `delay 10m`, \
                 `cron 0 3 * * * in Europe/Berlin` or `off`"
                    .to_owned()
            })
        };
        let text = text.trim();
        let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        match (&*word.to_ascii_lowercase(), rest.trim()) {
            // A tool that rewrites YAML may turn `off` into `false`.
            ("off" | "false", "") => Ok(Self::Off),
            ("every", period) => Self::Every(duration(period)?).checked(),
            ("delay", delay) => Self::Delay(duration(delay)?).checked(),
            #[cfg(feature = "cron")]
            ("cron", rest) => {
                let (pattern, zone) = rest.rsplit_once(" in ").unwrap_or((rest, "UTC"));
                Ok(Self::Cron(Cron::new(pattern, zone)?.into()))
            }
            #[cfg(not(feature = "cron"))]
            ("cron", _) => Err("a cron schedule needs beanpole's feature `cron`".to_owned()),
            _ => Self::Every(duration(text)?).checked(),
        }
    }
}

#[cfg(feature = "config")]
impl<'de> serde::Deserialize<'de> for Timing {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
