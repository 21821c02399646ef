//! Lets config beans go with the beans that needed them.
//!
//! Invariant: only one that cannot be bound goes, and only if some dropped bean asks for it and no
//! other does. A config bean that nobody ever asked for is checked like any bean.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Naming, Verdicts};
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
    let naming = Naming::of(definitions);
    let present: FxHashSet<_> = definitions.iter().flat_map(Definition::selectors).collect();
    let left_out: FxHashMap<_, _> = dropped
        .iter()
        .flat_map(|bean| bean.selectors().map(move |own| (own, bean)))
        .collect();
    let mut needed: FxHashSet<_> = definitions.iter().flat_map(needs).collect();
    let mut missed: FxHashMap<_, _> = dropped
        .iter()
        .flat_map(|bean| needs(bean).map(move |need| (need, bean)))
        .collect();
    for decorator in &definitions.decorators {
        // What a decorator needs is needed by the beans that it wraps.
        let (aim, wants) = (
            naming.resolve(&decorator.selector()),
            wants(&decorator.params.0),
        );
        match left_out.get(&aim).filter(|_| !present.contains(&aim)) {
            Some(&bean) => missed.extend(wants.map(|need| (need, bean))),
            None => needed.extend(wants),
        }
    }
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
