//! Lets config beans go with the beans that needed them.
//!
//! Invariant: only one that cannot be bound goes, and only if some dropped bean asks for it and no
//! other does. A config bean that nobody ever asked for is checked like any bean.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Verdicts;
use crate::definition::{Definition, Definitions, Param, Selector, Subject};

fn wants(params: &[Param]) -> impl Iterator<Item = Selector> + '_ {
    params
        .iter()
        .filter_map(|param| Some(Selector::Type(param.wanted()?.ty)))
}

fn needs(bean: &Definition) -> impl Iterator<Item = Selector> + '_ {
    let names = bean.details().depends_on.iter().cloned();
    wants(&bean.params.0).chain(names.map(Selector::Name))
}

/// Whether it is a config bean that does nothing of its own accord.
fn is_passive_config(bean: &Definition) -> bool {
    let binding = bean.params.0.first().and_then(Param::binding);
    binding.is_some_and(|binding| matches!(binding.subject, Subject::Prefix(_)))
        && !bean.lifecycle().has_steps()
        && !bean.details().singleton_only
}

pub(super) async fn unbindable(definitions: &mut Definitions, dropped: &[Definition]) -> Verdicts {
    let decorators = definitions
        .decorators
        .iter()
        .flat_map(|decorator| wants(&decorator.params.0));
    let needed: FxHashSet<_> = definitions
        .iter()
        .flat_map(needs)
        .chain(decorators)
        .collect();
    let missed: FxHashMap<_, _> = dropped
        .iter()
        .flat_map(|bean| needs(bean).map(move |need| (need, bean)))
        .collect();
    let mut verdicts = Verdicts::new();
    for bean in &mut definitions.beans {
        let is_spare =
            is_passive_config(bean) && !bean.selectors().any(|own| needed.contains(&own));
        let user = is_spare
            .then(|| bean.selectors().find_map(|own| missed.get(&own)))
            .flatten();
        let mut verdict = None;
        if let Some(user) = user
            && let Ok(environment) = definitions.configuration.load().await
            && let Some(binding) = bean.params.0[0].binding_mut()
            && let Err(error) = binding.bind(&environment)
        {
            let reason = format!(
                "it cannot be bound, and `{}`, which needed it, is left out",
                user.expected_name()
            );
            verdict = Some(bean.excluded(reason).caused_by(error));
        }
        verdicts.push(verdict);
    }
    verdicts
}
