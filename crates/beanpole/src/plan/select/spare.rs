//! Lets config beans go with the beans that needed them.
//!
//! Invariant: only one that cannot be bound goes, and only if some dropped bean asks for it and no
//! other does. A config bean that nobody ever asked for is checked like any bean.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Naming, Verdicts};
use crate::definition::{Definition, Definitions, Param, Selector, Subject};

fn wants(params: &[Param]) -> Vec<Selector> {
    let mut types = Vec::new();
    for param in params {
        if let Some(wanted) = param.wanted() {
            types.push(Selector::Type(wanted.ty));
        }
    }
    types
}

fn needs(bean: &Definition) -> Vec<Selector> {
    let mut needs = wants(&bean.params.0);
    for name in &bean.details().depends_on {
        needs.push(Selector::Name(name.clone()));
    }
    needs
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
    let (mut present, mut needed) = (FxHashSet::default(), FxHashSet::default());
    for bean in &definitions.beans {
        present.extend(bean.selectors());
        needed.extend(needs(bean));
    }
    let (mut left_out, mut missed) = (FxHashMap::default(), FxHashMap::default());
    for bean in dropped {
        for own in bean.selectors() {
            left_out.insert(own, bean);
        }
        for need in needs(bean) {
            missed.insert(need, bean);
        }
    }
    for decorator in &definitions.decorators {
        // What a decorator needs is needed by the beans that it wraps.
        let (aim, wants) = (
            naming.resolve(&decorator.selector()),
            wants(&decorator.params.0),
        );
        match left_out.get(&aim).filter(|_| !present.contains(&aim)) {
            Some(&bean) => {
                for need in wants {
                    missed.insert(need, bean);
                }
            }
            None => needed.extend(wants),
        }
    }
    let mut verdicts = Verdicts::new();
    for bean in &mut definitions.beans {
        let is_spare =
            is_passive_config(bean) && !bean.selectors().iter().any(|own| needed.contains(own));
        let user = is_spare
            .then(|| bean.selectors().iter().find_map(|own| missed.get(own)))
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
