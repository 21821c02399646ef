//! Warns of a `--key=value` that nothing reads.
//!
//! A file may hold keys for other profiles or programs, so only a near miss is reported there. An
//! argument was written for this very run.

use beanpole_config::{Environment, Origin, Warning};

use super::Plan;
use crate::definition::{Subject, is_within, plain_key};
use crate::error::{ErrorKind, Fault};

/// What the loader reads before anything is recorded.
const OF_LOADER: [&str; 3] = ["profiles", "spring.profiles", "spring.config"];

impl Plan {
    /// Call it once every value is bound. What `reported` names is left out.
    pub(super) fn unread_arguments(
        &self,
        environment: &Environment,
        reported: &[Warning],
    ) -> Vec<Fault> {
        let params = self.nodes.iter().flat_map(|node| &node.definition.params.0);
        let mut subjects = params.filter_map(|param| Some(&param.binding()?.subject));
        // A bean that has the whole environment may read any key later.
        if !self.configuration.has_command_line
            || subjects.any(|it| matches!(it, Subject::Environment | Subject::Prefix("")))
        {
            return Vec::new();
        }
        let read = environment.keys_read();
        let known = read.iter().chain(reported.iter().map(|it| &it.key));
        let known = known.map(|key| plain_key(key));
        let known = Vec::from_iter(known.chain(OF_LOADER.map(str::to_owned)));
        let mut warnings = Vec::new();
        for property in environment.properties() {
            let key = plain_key(&property.key);
            if property.origin != Origin::Argument || known.iter().any(|it| is_within(&key, it)) {
                continue;
            }
            let message = format!("nothing reads the argument `--{}`", property.key);
            let ending = format!(".{key}");
            let help = match read.iter().find(|it| plain_key(it).ends_with(&ending)) {
                Some(meant) => format!("did you mean `--{meant}`?"),
                None => "`--help` lists the keys".to_owned(),
            };
            warnings.push(Fault::new(ErrorKind::Config, message).help(help));
        }
        warnings
    }
}
