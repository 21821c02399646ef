//! Checks of one definition at a time: what contradicts itself, and what is probably a slip.

use super::{Plan, Report, ScopeId, is_needed};
use crate::definition::{BeanId, Need, Origin};
use crate::error::{ErrorKind, Fault};
use crate::graph;

impl Plan {
    pub(super) fn lint(&self, report: &mut Report) {
        let mut take_arguments = Vec::new();
        for bean in self.ids() {
            self.lint_lifecycle(bean, report);
            let definition = self.definition(bean);
            for (index, param) in definition.params.0.iter().enumerate() {
                if param.qualifier.is_some() && param.wanted().is_none() {
                    report.fault(|| {
                        self.invalid(
                            bean,
                            &format!("{} is qualified, and is no bean", param.label(index)),
                        )
                    });
                }
                if let Some(mistake) = param.mistake {
                    report
                        .fault(|| self.invalid(bean, &format!("{} {mistake}", param.label(index))));
                }
                if let Need::Argument(ty) = param.need {
                    take_arguments.push((bean, ty));
                }
            }
            if definition
                .bean_type()
                .full_name()
                .starts_with("core::result::Result<")
            {
                let message = format!(
                    "`{}` is a `Result`, so a failure would go unnoticed",
                    definition.name
                );
                report.warnings.push(
                    Fault::new(ErrorKind::InvalidDefinition, message)
                        .via([definition.hop()])
                        .help(super::hints::FALLIBLE),
                );
            }
        }
        let made_at_start = std::cell::LazyCell::new(|| {
            let eager = self.ids().filter(|&bean| {
                self.node(bean).scope == ScopeId::SINGLETON && !self.definition(bean).lazy
            });
            graph::reachable(eager, |bean| self.needs(bean))
        });
        for (bean, ty) in take_arguments {
            let node = self.node(bean);
            let fault = |why: &str| {
                let message = format!(
                    "`{}` needs an argument of type `{ty}`, {why}",
                    node.definition.name
                );
                Fault::new(ErrorKind::Arguments, message).via([node.definition.hop()])
            };
            let injects = |from: &&BeanId| {
                self.node(**from)
                    .edges
                    .iter()
                    .any(|edge| is_needed(edge) && edge.target.bean == bean)
            };
            if node.scope == ScopeId::SINGLETON && !node.definition.lazy {
                report.fault(|| fault("and is made at start").help("make it lazy or a prototype"));
            } else if node.scope == ScopeId::SINGLETON && made_at_start.contains(&bean)
                || node.scope == ScopeId::PROTOTYPE
                    && self.dependents(bean).iter().any(|from| injects(&from))
            {
                report.fault_at(bean, || {
                    fault("and is injected").help("take a `Provider` and call `get_with`")
                });
            }
        }
    }

    fn lint_lifecycle(&self, bean: BeanId, report: &mut Report) {
        let node = self.node(bean);
        let (definition, lifecycle) = (&node.definition, node.definition.lifecycle());
        let shared = definition.origin == Origin::Shared;
        let seed = definition.origin == Origin::Seed;
        let scoped = !matches!(node.scope, ScopeId::SINGLETON | ScopeId::PROTOTYPE);
        let known_scope = self.scopes.name(node.scope) == &definition.scope;
        let rules = [
            (
                definition.details().singleton_only && node.scope != ScopeId::SINGLETON,
                "only a singleton can have a service, a health check or `after_singletons`",
            ),
            (
                shared && !lifecycle.properties.is_empty(),
                "an instance is shared already, so it takes setters and not properties",
            ),
            (
                shared && node.scope != ScopeId::SINGLETON,
                "an instance is one value, so it can only be a singleton",
            ),
            (
                seed && (lifecycle.has_steps() || node.has_ending || !node.edges.is_empty()),
                "a seed is taken as it is, and has no hooks or dependencies",
            ),
            (
                seed && !scoped && known_scope,
                "a seed belongs to the request scope or a custom one",
            ),
            (
                !lifecycle.complete.is_empty() && !scoped && known_scope,
                "only a bean of the request scope or a custom one has a completion",
            ),
        ];
        let broken = rules
            .into_iter()
            .filter(|(broken, _)| *broken)
            .map(|(_, rule)| rule);
        for mistake in definition
            .details()
            .mistakes
            .iter()
            .map(String::as_str)
            .chain(broken)
        {
            report.fault(|| self.invalid(bean, mistake));
        }
        if node.scope == ScopeId::PROTOTYPE && !lifecycle.destroy.is_empty() {
            let message = format!(
                "the destroy hook of the prototype `{}` never runs",
                definition.name
            );
            report.warnings.push(
                Fault::new(ErrorKind::InvalidDefinition, message)
                    .via([definition.hop()])
                    .note("a prototype belongs to whoever asked for it")
                    .help("give it the request scope, or implement `Drop`"),
            );
        }
    }

    fn invalid(&self, bean: BeanId, why: &str) -> Fault {
        let definition = self.definition(bean);
        let message = format!("the definition of `{}` is invalid: {why}", definition.name);
        Fault::new(ErrorKind::InvalidDefinition, message).via([definition.hop()])
    }
}
