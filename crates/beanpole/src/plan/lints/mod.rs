//! Checks of one definition at a time: what contradicts itself, and what is probably a mistake.

mod injections;
mod waiting;

use std::cell::LazyCell;

use super::{Plan, Report, ScopeId, is_needed};
use crate::definition::{BeanId, Need, Origin, Syntax};
use crate::error::{ErrorKind, Fault};

impl Plan {
    pub(super) fn lint(&self, report: &mut Report) {
        let made_at_start = LazyCell::new(|| self.made_at_start());
        let mut take_arguments = Vec::new();
        for bean in self.ids() {
            self.lint_lifecycle(bean, report);
            self.lint_injections(bean, report);
            let definition = self.definition(bean);
            for (index, param) in definition.params.0.iter().enumerate() {
                let mut misplaced = |what: &str, fit: &str| {
                    let why = format!("{} {what}", param.label(index));
                    let counting = definition.syntax.pick("; they count from 0", "");
                    let help = format!("give it to a parameter that is {fit}{counting}");
                    report.fault(|| self.invalid(bean, &why, &help));
                };
                if param.qualifier.is_some() && param.wanted().is_none() {
                    misplaced("has a qualifier, but is not a bean", "a bean");
                }
                if param.stray_text {
                    misplaced(
                        "is given a placeholder, but is not a `Value<T>`",
                        "a `Value<T>`",
                    );
                }
                if let Need::Argument(ty) = param.need {
                    take_arguments.push((bean, ty));
                }
            }
            let ty = definition.bean_type().full_name();
            if ty.starts_with("core::result::Result<") {
                let message = format!(
                    "`{}` is a `Result`, so a failure would go unnoticed",
                    definition.name
                );
                report.warnings.push(
                    Fault::new(ErrorKind::InvalidDefinition, message)
                        .via([definition.hop()])
                        .help(super::hints::make_fallible(definition.syntax)),
                );
            }
        }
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
            } else if node.scope == ScopeId::SINGLETON && made_at_start.contains(&(0, bean))
                || node.scope == ScopeId::PROTOTYPE
                    && self.dependents(bean).iter().any(|from| injects(&from))
            {
                report.fault_at(bean, || {
                    fault("and is injected").help("take a `Provider` and call `get_with`")
                });
            }
        }
        self.lint_sync_methods(report);
    }

    fn lint_lifecycle(&self, bean: BeanId, report: &mut Report) {
        let node = self.node(bean);
        let (definition, lifecycle) = (&node.definition, node.definition.lifecycle());
        let shared = definition.origin == Origin::Shared;
        let seed = definition.origin == Origin::Seed;
        let scoped = !matches!(node.scope, ScopeId::SINGLETON | ScopeId::PROTOTYPE);
        let known_scope = self.scopes.name(node.scope) == &definition.scope;
        let syntax = definition.syntax;
        let rules = [
            (
                definition.details().singleton_only && node.scope != ScopeId::SINGLETON,
                "only a singleton can have a service, a job, a health check or `after_singletons`",
                syntax.pick(
                    "make it a singleton, or move that to a singleton",
                    "remove its `request`, `prototype` or `scope` option, or move that method to a singleton",
                ),
            ),
            (
                shared && !lifecycle.properties.is_empty(),
                "an instance is shared already, so it takes setters and not properties",
                "use `setter`, or make the bean with `Bean::from_fn`",
            ),
            (
                shared && node.scope != ScopeId::SINGLETON,
                "an instance is one value, so it can only be a singleton",
                "make the bean with `Bean::from_fn`, or leave its scope out",
            ),
            (
                seed && (lifecycle.has_steps() || lifecycle.has_ending() || !node.edges.is_empty()),
                "a seed is given from outside, so it cannot have hooks or dependencies",
                "put them on a bean that takes the seed as a parameter",
            ),
            (
                seed && !scoped && known_scope,
                "a seed belongs to the request scope or a custom one",
                "leave its scope out, or name a custom one",
            ),
            (
                !lifecycle.complete.is_empty() && !scoped && known_scope,
                "`on_complete` is only for a bean of the request scope or a custom scope",
                match syntax {
                    Syntax::Builder => "add `.request()`, or use `.destroy(..)` instead",
                    Syntax::Bean => "add `#[bean(request)]`, or use a `destroy` hook instead",
                    Syntax::Component => "add `#[component(request)]`, or use `#[destroy]` instead",
                    Syntax::Config => "use `#[destroy]` instead",
                },
            ),
        ];
        let broken = rules.into_iter().filter(|(broken, ..)| *broken);
        let mistakes = definition.details().mistakes.iter();
        let mistakes = mistakes.map(|mistake| (&*mistake.why, &*mistake.help));
        for (why, help) in mistakes.chain(broken.map(|(_, rule, help)| (rule, help))) {
            report.fault(|| self.invalid(bean, why, help));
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

    fn invalid(&self, bean: BeanId, why: &str, help: &str) -> Fault {
        let definition = self.definition(bean);
        let message = format!("the definition of `{}` is invalid: {why}", definition.name);
        Fault::new(ErrorKind::InvalidDefinition, message)
            .via([definition.hop()])
            .help(help)
    }
}
