//! Runs completion and destroy hooks.
//!
//! Invariant: a hook that fails, panics or hangs stops no other, and is logged and reported.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tracing::Instrument;

use super::frame::{Creation, Setting};
use super::home::Home;
use super::store::{Attempt, Owned, Stage, Ticket, Work};
use crate::definition::{BeanId, Hook, Object, Outcome};
use crate::error::{ErrorKind, Fault, user};
use crate::plan::Schedule;

/// What a hook still gets once a close is told to hurry.
const HURRIED: Duration = Duration::from_secs(1);

/// For hooks of a published bean, which no attempt is making.
fn no_attempt(bean: BeanId) -> Ticket {
    Ticket {
        attempt: Attempt::MAX,
        bean,
    }
}

async fn run_hook<Input>(
    home: &Home<'_>,
    ticket: Ticket,
    what: &str,
    hook: &Hook<Input>,
    object: &Object,
    input: Input,
) -> Option<Fault> {
    let (engine, definition) = (home.engine(), home.engine().plan.definition(ticket.bean));
    let creation = Creation {
        store: home.store().id(),
        ticket,
        blocks: Stage::Published,
    };
    let setting = Setting::default().detached(engine, home.scope());
    let call = setting.run(
        Some(creation),
        user::run(async { hook(object.clone(), input).await }),
    );
    let name = definition.name();
    let fault = match engine.patiently(HURRIED, call).await {
        Some(Ok(())) => return None,
        Some(Err(cause)) => user::fault(format!("a {what} hook of `{name}` failed"), cause),
        None => Fault::new(
            ErrorKind::Timeout,
            format!("a {what} hook of `{name}` did not finish in time, and was dropped"),
        )
        .help(format!(
            "`shutdown_timeout` is {:?}",
            engine.options.shutdown_timeout
        )),
    };
    let fault = fault.via([definition.hop()]);
    tracing::error!("{fault}");
    Some(fault)
}

async fn complete_one(
    home: &Home<'_>,
    ticket: Ticket,
    object: &Object,
    outcome: &mut Outcome,
    faults: &mut Vec<Fault>,
) {
    let definition = home.engine().plan.definition(ticket.bean);
    for hook in &definition.lifecycle().complete {
        let span = tracing::debug_span!("complete", bean = definition.name(), outcome = ?outcome);
        let fault = run_hook(home, ticket, "completion", hook, object, *outcome)
            .instrument(span)
            .await;
        if fault.is_some() && *outcome == Outcome::Success {
            *outcome = Outcome::Failure;
        }
        faults.extend(fault);
    }
}

async fn destroy_one(home: &Home<'_>, ticket: Ticket, object: &Object, faults: &mut Vec<Fault>) {
    let definition = home.engine().plan.definition(ticket.bean);
    let span = tracing::debug_span!(
        "destroy",
        bean = definition.name(),
        scope = definition.scope().as_str()
    );
    for hook in &definition.lifecycle().destroy {
        faults.extend(
            run_hook(home, ticket, "destroy", hook, object, ())
                .instrument(span.clone())
                .await,
        );
    }
}

fn schedule(
    home: &Home<'_>,
    (owned, looked_up): &Work,
    due: impl Fn(&Owned) -> bool,
) -> Schedule<Owned> {
    let work = owned
        .iter()
        .filter(|owned| due(owned))
        .map(|owned| (owned.bean, owned.clone()));
    home.engine().plan.schedule(home.kind(), work, looked_up)
}

/// Tells beans the outcome one at a time, dependents first. After a failure, the rest are told
/// that, so that nothing commits once something could not.
pub(super) async fn complete(home: &Home<'_>, work: &Work, outcome: &mut Outcome) -> Vec<Fault> {
    let due = |owned: &Owned| {
        !owned.completed
            && !home
                .engine()
                .plan
                .definition(owned.bean)
                .lifecycle()
                .complete
                .is_empty()
    };
    let (mut schedule, mut faults) = (schedule(home, work, due), Vec::new());
    while let Some((unit, beans)) = schedule.next() {
        for Owned { bean, object, .. } in beans {
            complete_one(home, no_attempt(bean), &object, outcome, &mut faults).await;
        }
        schedule.finish(unit);
    }
    faults
}

/// Destroys each bean the moment its dependents are gone, and then the store is closed.
pub(super) async fn destroy(home: &Home<'_>, work: Work) -> Vec<Fault> {
    let has_hooks = |owned: &Owned| {
        !home
            .engine()
            .plan
            .definition(owned.bean)
            .lifecycle()
            .destroy
            .is_empty()
    };
    let (mut schedule, mut faults) = (schedule(home, &work, has_hooks), Vec::new());
    let mut running = FuturesUnordered::new();
    loop {
        while let Some((unit, beans)) = schedule.next() {
            if beans.is_empty() {
                schedule.finish(unit);
                continue;
            }
            running.push(async move {
                let mut faults = Vec::new();
                for Owned { bean, object, .. } in beans {
                    home.store().mark_destroyed(bean);
                    destroy_one(home, no_attempt(bean), &object, &mut faults).await;
                }
                (unit, faults)
            });
        }
        let Some((unit, more)) = running.next().await else {
            home.store().mark_closed();
            return faults;
        };
        faults.extend(more);
        schedule.finish(unit);
    }
}

/// Ends, in the given order, beans that were initialised and will never be published.
pub(super) async fn discard(home: &Home<'_>, beans: Vec<(Ticket, Object)>) -> Vec<Fault> {
    let mut faults = Vec::new();
    for (ticket, object) in &beans {
        complete_one(home, *ticket, object, &mut Outcome::Failure, &mut faults).await;
    }
    for (ticket, object) in beans {
        destroy_one(home, ticket, &object, &mut faults).await;
    }
    faults
}
