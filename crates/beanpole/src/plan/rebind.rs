//! Remembers what each bean has read of the configuration, and binds it again for a reload.

use std::time::Duration;

use beanpole_config::{Environment, Reads};
use rustc_hash::FxHashMap;

use super::{Plan, values};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::sort;

/// How often the configuration's files are compared with what was read of them.
pub(crate) const WATCH_INTERVAL: &str = "reload.watch_interval";

/// The configuration that a context's beans were made from.
#[derive(Clone, Default)]
pub(crate) struct InForce {
    /// `None` until a reload has replaced what the check loaded.
    pub(crate) reloaded: Option<Environment>,
    pub(super) of_reloadables: FxHashMap<BeanId, Reads>,
    /// What other beans, conditions and definition processors have read, which no reload changes.
    pub(super) fixed: Vec<Reads>,
    pub(crate) watch_interval: Option<Duration>,
}

/// The values of the beans that a reload rebuilds, by parameter, and what they were read from.
#[derive(Default)]
pub(crate) struct Rebound {
    pub(crate) values: FxHashMap<BeanId, Vec<(u32, Object)>>,
    reads: Vec<(BeanId, Reads)>,
}

impl InForce {
    pub(super) fn read_settings(&mut self, environment: &Environment) -> Result<(), Error> {
        let interval = environment.get::<Duration>(WATCH_INTERVAL)?;
        self.watch_interval = interval.filter(|interval| !interval.is_zero());
        Ok(())
    }

    /// The reloadable beans that have read a value which is another in `newer`, and the sorted keys
    /// of such values that need a restart. It may read files, with blocking calls.
    pub(crate) fn compare(&self, newer: &Environment) -> (Vec<BeanId>, Vec<String>) {
        let mut changed = Vec::new();
        for (&bean, reads) in &self.of_reloadables {
            changed.extend((!reads.changed(newer).is_empty()).then_some(bean));
        }
        let mut keys = Vec::new();
        for reads in &self.fixed {
            keys.extend(reads.changed(newer));
        }
        if newer.profiles() != newer.profiles_after_restart() {
            keys.push("profiles.active".to_owned());
        }
        sort::by(&mut keys, String::cmp);
        keys.dedup();
        (changed, keys)
    }

    pub(crate) fn update(&mut self, environment: Environment, rebound: Rebound) {
        self.reloaded = Some(environment);
        self.of_reloadables.extend(rebound.reads);
    }
}

impl Plan {
    /// Binds every value of `beans` from `environment`, and reports every fault at once.
    pub(crate) fn rebind(
        &self,
        beans: &[BeanId],
        environment: &Environment,
    ) -> Result<Rebound, Error> {
        let (mut rebound, mut faults) = (Rebound::default(), Vec::new());
        for &bean in beans {
            let (definition, (recording, reads)) = (self.definition(bean), environment.recording());
            for (index, param) in definition.params.0.iter().enumerate() {
                match param.binding().map(|binding| binding.convert(&recording)) {
                    Some(Ok(value)) => rebound
                        .values
                        .entry(bean)
                        .or_default()
                        .push((index as u32, value)),
                    Some(Err(error)) => {
                        for fault in error.faults() {
                            faults.push(fault.clone().via([values::hop(definition, index)]));
                        }
                    }
                    None => {}
                }
            }
            if rebound.values.contains_key(&bean) {
                rebound.reads.push((bean, reads));
            }
        }
        Error::check(faults).map(|()| rebound)
    }
}
