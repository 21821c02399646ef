//! Explains a start: when each bean was made, and which chain of them decided its length.
//!
//! `timeline` works that out from the engine's times, and the other modules each write a format.
//!
//! Invariant: nothing is worked out until it is asked for, and nothing recurses. A bean's name
//! reaches a format only through `escape`.

mod diagram;
mod escape;
mod html;
mod json;
mod text;
mod timeline;
mod trace;

use std::time::Duration;

use super::ApplicationContext;
use crate::definition::{BeanId, DependencyKind};
use crate::plan::{BeanInfo, Dependency, Wiring};
use crate::sync::Instant;

/// Where the time of a start went. `Display` gives a table.
///
/// ```
/// # use std::{sync::Arc, time::Duration};
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), BoxError> {
/// let takes = |millis| Bean::new(move || tokio::time::sleep(Duration::from_millis(millis)));
/// let ctx = ApplicationContext::builder()
///     .bean(takes(300).name("pool"))
///     .bean(takes(200).name("cache"))
///     .bean(takes(100).name("orders").depends_on("pool").depends_on("cache"))
///     .start()
///     .await?;
/// assert_eq!(
///     ctx.startup_report().summary(),
///     "started 3 beans in 400.0ms (600.0ms in sum); critical path: pool 300.0ms -> orders 100.0ms",
/// );
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct StartupReport {
    wiring: Wiring,
    check: Duration,
    /// When the last of the singletons that the start set out to make was finished.
    singletons: Duration,
    total: Duration,
    beans: Vec<BeanTiming>,
    /// Indices into `beans`.
    critical_path: Vec<usize>,
}

impl StartupReport {
    /// The whole start, from before the check until ready.
    pub fn total(&self) -> Duration {
        self.total
    }

    /// The part of it that the check took, definition processors included.
    pub fn check(&self) -> Duration {
        self.check
    }

    /// The [own time](BeanTiming::own_time) of all beans: about what making them one at a time
    /// would take.
    pub fn sum(&self) -> Duration {
        let times = self.beans.iter().map(BeanTiming::own_time);
        times.fold(Duration::ZERO, Duration::saturating_add)
    }

    /// The singletons that were made during the start, in the order they began.
    pub fn beans(&self) -> &[BeanTiming] {
        &self.beans
    }

    /// The chain of beans, first to last, that each held up the next and ended last. Making any
    /// other bean quicker does not shorten the start.
    pub fn critical_path(&self) -> impl ExactSizeIterator<Item = &BeanTiming> {
        self.critical_path.iter().map(|&index| &self.beans[index])
    }
}

/// One singleton's part in a start. Moments count from the beginning of the start.
#[derive(Clone, Debug)]
pub struct BeanTiming {
    bean: BeanId,
    name: String,
    ready: Duration,
    began: Duration,
    constructed: Duration,
    init_began: Duration,
    finished: Duration,
    critical: bool,
}

impl BeanTiming {
    /// The bean's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// When the last thing that its constructor needs was there.
    pub fn ready_at(&self) -> Duration {
        self.ready
    }

    /// When its construction began.
    pub fn began_at(&self) -> Duration {
        self.began
    }

    /// When it was finished.
    pub fn finished_at(&self) -> Duration {
        self.finished
    }

    /// How long it stood still once it was ready: for a worker before construction, and for
    /// setter dependencies and its cycle after.
    pub fn waited(&self) -> Duration {
        (self.began - self.ready) + (self.init_began - self.constructed)
    }

    /// How long its prototypes, factory, properties and decorators took.
    pub fn construct_time(&self) -> Duration {
        self.constructed - self.began
    }

    /// How long its init hooks, and the processors around them, took.
    pub fn init_time(&self) -> Duration {
        self.finished - self.init_began
    }

    /// Its construction and its init together.
    pub fn own_time(&self) -> Duration {
        self.construct_time() + self.init_time()
    }

    /// Whether it is on the [critical path](StartupReport::critical_path).
    pub fn is_critical(&self) -> bool {
        self.critical
    }
}

impl ApplicationContext {
    /// Works out where the time of the start went. During the start it covers what is finished so
    /// far; lazy beans that were made afterwards are not part of it.
    pub fn startup_report(&self) -> StartupReport {
        let engine = self.factory.engine();
        let (began, ended) = {
            let running = self.shared.running.lock();
            (running.start_began, running.ready_at)
        };
        let (began, ended) = (
            began.unwrap_or(engine.began),
            ended.unwrap_or_else(Instant::now),
        );
        let (check, total) = (engine.began - began, ended - began);
        let laps = |bean| Some(engine.timings(bean)?.map(|lap| check + lap));
        timeline::report(self.wiring(), check, total, engine.options.sequential, laps)
    }
}

/// What a bean asked for. Every bean needs the processors, which would bury the rest.
fn declared(bean: BeanInfo<'_>) -> impl Iterator<Item = Dependency<'_>> {
    let dependencies = bean.dependencies();
    dependencies.filter(|dependency| dependency.kind != DependencyKind::Processor)
}

fn kind_name(kind: DependencyKind) -> &'static str {
    match kind {
        DependencyKind::Constructor => "constructor",
        DependencyKind::Setter => "setter",
        DependencyKind::Provider => "provider",
        DependencyKind::DependsOn => "depends_on",
        DependencyKind::Processor => "processor",
    }
}
