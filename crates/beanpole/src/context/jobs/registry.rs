//! Names a context's jobs, checks them, and finds them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::run::{Job, JobRole};
use super::schedule::{Name, Schedule};
use crate::context::application::ApplicationContext;
use crate::context::job_state::JobState;
use crate::context::role::options_of;
use crate::definition::{Definition, ScopeName, TypeKey};
use crate::error::{Error, ErrorKind, Fault};
use crate::plan::Plan;

/// Each job with its name and bean, in the order of their roles.
fn declared(plan: &Plan) -> Vec<(String, &Schedule, &Definition)> {
    let targets = plan.providers(TypeKey::of::<JobRole>());
    let mut jobs = Vec::new();
    for of_bean in targets.chunk_by(|one, other| one.bean == other.bean) {
        let definition = plan.definition(of_bean[0].bean);
        let (bean, mut unnamed) = (definition.name(), 0);
        for schedule in options_of::<Schedule>(definition) {
            let name = match &schedule.name {
                Name::Given(name) => name.clone(),
                Name::OfMethod(method) => format!("{bean}.{method}"),
                Name::OfBean => {
                    unnamed += 1;
                    match unnamed {
                        1 => bean.to_owned(),
                        number => format!("{bean}#{number}"),
                    }
                }
            };
            jobs.push((name, schedule, definition));
        }
    }
    jobs
}

/// The part of the check that needs the beans' final names and scopes.
pub(in crate::context) fn check_jobs(plan: &Plan) -> Result<(), Error> {
    let (mut seen, mut faults) = (FxHashMap::default(), Vec::new());
    let jobs = declared(plan);
    for (index, (name, _, bean)) in jobs.iter().enumerate() {
        let fault = |message| Fault::new(ErrorKind::InvalidDefinition, message).via([bean.hop()]);
        if let ScopeName::Custom(scope) = bean.scope() {
            faults.push(
                fault(format!("the job `{name}` has a bean of the {scope} scope"))
                    .note("a run is a request, and belongs to no instance of that scope")
                    .help("move the job to a singleton or a request bean"),
            );
        }
        if let Some(first) = seen.insert(&**name, index) {
            let (_, _, first) = jobs[first];
            faults.push(
                fault(format!("two jobs are named `{name}`"))
                    .note(format!("the other is a job of {}", first.cite()))
                    .help("give one of them another `name`"),
            );
        }
    }
    Error::check(faults)
}

impl ApplicationContext {
    pub(super) fn all_jobs(&self) -> impl Iterator<Item = Job<'_>> {
        let states = self.shared.jobs.get_or_init(|| {
            let jobs = declared(&self.factory.engine().plan).into_iter();
            jobs.map(|(name, schedule, bean)| JobState::new(name, bean.name(), schedule.exclusive))
                .map(Arc::new)
                .collect()
        });
        self.roles().zip(states).map(|(role, state)| Job {
            context: self,
            role,
            state,
        })
    }

    pub(super) fn job_named(&self, name: &str) -> Result<Job<'_>, Error> {
        let found = self.all_jobs().find(|job| job.state.name == name);
        found.ok_or_else(|| {
            let names = self.all_jobs().map(|job| format!("`{}`", job.state.name));
            let note = match names.collect::<Vec<_>>().join(", ") {
                names if names.is_empty() => "this context has no jobs".to_owned(),
                names => format!("this context's jobs are {names}"),
            };
            let message = format!("no job is named `{name}`");
            Fault::new(ErrorKind::NoSuchBean, message).note(note).into()
        })
    }
}
