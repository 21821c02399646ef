//! Reads and decides the condition that a document sets on itself.
//!
//! Invariant: a document with a condition that is not understood is left out, never let in.

use std::sync::Arc;

use super::Loader;
use crate::store::{Cursor, Layer, Leaf};
use crate::warning::{Warning, WarningKind};
use crate::{ProfileExpression, key, scalar};

const ACTIVATE: &str = "spring.config.activate";
pub(super) const ON_PROFILE: &str = "spring.config.activate.on-profile";
/// What Spring Boot had for `on-profile` before 2.4.
const LEGACY: &str = "spring.profiles";

#[derive(Default)]
pub(super) struct Activation {
    /// One of these must hold, if there are any.
    any: Vec<ProfileExpression>,
    all: Vec<ProfileExpression>,
    needs_kubernetes: bool,
    is_never_met: bool,
}

impl Loader<'_> {
    /// The condition of a document, if it has one.
    pub(super) fn activation(
        &mut self,
        layer: &Arc<Layer>,
        is_one_of_several: bool,
    ) -> Option<Activation> {
        let root = Cursor::new(std::slice::from_ref(layer)).keys_only();
        let mut activation = Activation::default();
        for (name, condition) in root.find(ACTIVATE).named_children() {
            let key = key::join(ACTIVATE, name);
            let is_kubernetes = |leaf: &Leaf| leaf.text.eq_ignore_ascii_case("kubernetes");
            let is_table = condition.has_children() && !condition.is_list();
            match key::canonical(name).as_str() {
                "onprofile" if !is_table => {
                    activation.any = self.expressions(&key, &condition, &mut activation)
                }
                "oncloudplatform" if condition.text().is_some_and(is_kubernetes) => {
                    activation.needs_kubernetes = true;
                }
                _ => {
                    activation.is_never_met = true;
                    let problem = "is not a known condition, so its document is left out";
                    let meant = key::nearest(name, &["on-profile"]).map(|_| ON_PROFILE.to_owned());
                    let origin = &condition.any_leaf()?.origin;
                    self.warn(
                        Warning::new(WarningKind::Ignored, &key, origin, problem).suggesting(meant),
                    );
                }
            }
            condition.walk(|_, leaf| drop(leaf.read_as.set(key.clone())));
        }
        let legacy = root.find(LEGACY);
        if is_one_of_several && (legacy.text().is_some() || legacy.is_list()) {
            for expression in self.expressions(LEGACY, &legacy, &mut activation) {
                // There, `a, !b` means `a & !b`.
                match expression.to_string().starts_with('!') {
                    true => activation.all.push(expression),
                    false => activation.any.push(expression),
                }
            }
        }
        let has_profiles = !activation.any.is_empty() || !activation.all.is_empty();
        (has_profiles || activation.needs_kubernetes || activation.is_never_met)
            .then_some(activation)
    }

    /// Reads a list of expressions, or a text with commas between them.
    fn expressions(
        &mut self,
        key: &str,
        list: &Cursor<'_>,
        activation: &mut Activation,
    ) -> Vec<ProfileExpression> {
        let items = list.items().indexed;
        let leaves = items.values().chain([list]).filter_map(Cursor::text);
        let mut expressions = Vec::new();
        for leaf in leaves {
            leaf.read_as.get_or_init(|| key.to_owned());
            for text in scalar::items(&leaf.text)
                .into_iter()
                .filter(|it| !it.is_empty())
            {
                let parsed = match expressions.len() < crate::limits::PROFILES {
                    true => text.parse::<ProfileExpression>(),
                    false => {
                        Err(crate::limits::too_many(crate::limits::PROFILES, "profiles").into())
                    }
                };
                match parsed {
                    Ok(expression) => {
                        let names = expression.names().into_iter().map(str::to_owned);
                        self.profiles.mentioned.extend(names);
                        expressions.push(expression);
                    }
                    Err(error) => {
                        activation.is_never_met = true;
                        let fault = error.faults()[0].clone().with_key(key);
                        self.faults.push(fault.with_origin(leaf.origin.clone()));
                        return expressions;
                    }
                }
            }
        }
        expressions
    }

    pub(super) fn is_active(&self, activation: &Activation) -> bool {
        let holds = |expression: &ProfileExpression| expression.matches(&self.profiles.active);
        let is_in_kubernetes = || {
            self.stack()
                .root()
                .find("KUBERNETES_SERVICE_HOST")
                .text()
                .is_some()
        };
        !activation.is_never_met
            && (activation.any.is_empty() || activation.any.iter().any(holds))
            && activation.all.iter().all(holds)
            && (!activation.needs_kubernetes || is_in_kubernetes())
    }
}
