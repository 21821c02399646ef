//! Words the way from one bean to another, for the paths of faults.

use super::{Plan, is_needed};
use crate::definition::{BeanId, DependencyKind, Edge};
use crate::error::{BoxError, Error, ErrorKind, Fault, Hop, user};
use crate::graph;

/// How far a fault of the check is traced back through dependents.
const CONTEXT_HOPS: usize = 6;

impl Plan {
    pub(super) fn hop_for_param(&self, bean: BeanId, index: usize) -> Hop {
        let definition = self.definition(bean);
        let param = &definition.params.0[index];
        let ty = param
            .wanted()
            .map(|wanted| format!("`{}` ", wanted.ty))
            .unwrap_or_default();
        let named = param
            .qualifier
            .as_ref()
            .map(|name| format!("named `{name}` "))
            .unwrap_or_default();
        let label = match definition.decorator_param(index) {
            Some(index) => format!("{} of a decorator", param.label(index)),
            None => param.label(index),
        };
        definition
            .hop()
            .because(format!("needs {ty}{named}({label})"))
    }

    pub(super) fn hop_for_edge(&self, bean: BeanId, edge: &Edge) -> Hop {
        let (hop, name) = (
            self.definition(bean).hop(),
            self.node_of(&edge.target).definition.name(),
        );
        match edge.kind {
            DependencyKind::DependsOn => hop.depending_on(name),
            DependencyKind::Processor => hop.because(format!("is processed by `{name}`")),
            _ => self.hop_for_param(bean, edge.param as usize),
        }
    }

    /// The step from one bean to another: by an edge that it needs, or else by a lookup.
    pub(crate) fn hop_between(&self, from: BeanId, to: BeanId) -> Hop {
        let leads_there = |edge: &&Edge| edge.target.up == 0 && edge.target.bean == to;
        let mut edges = self.node(from).edges.iter().filter(leads_there);
        match edges.find(|edge| is_needed(edge)) {
            Some(edge) => self.hop_for_edge(from, edge),
            None => self
                .definition(from)
                .hop()
                .because(format!("looks up `{}`", self.definition(to).name)),
        }
    }

    fn hops_along(&self, path: &[BeanId]) -> Vec<Hop> {
        path.windows(2)
            .map(|step| self.hop_between(step[0], step[1]))
            .collect()
    }

    /// A way to `bean` from something that needs it, without `bean` itself.
    pub(super) fn hops_down_to(&self, bean: BeanId) -> Vec<Hop> {
        let mut path = vec![bean];
        while path.len() <= CONTEXT_HOPS
            && let Some(&next) = self
                .dependents(path[path.len() - 1])
                .iter()
                .find(|from| !path.contains(from))
        {
            path.push(next);
        }
        path.reverse();
        self.hops_along(&path)
    }

    /// The error for user code that failed while making `bean`.
    #[cold]
    pub(crate) fn failure(&self, bean: BeanId, step: &str, cause: BoxError) -> Error {
        let definition = self.definition(bean);
        let message = format!("`{}` could not be created", definition.name);
        user::fault(message, cause)
            .via([definition.hop().because(format!("failed in {step}"))])
            .into()
    }

    /// Each of `beans` waits for the next, and the last for the first.
    #[cold]
    pub(crate) fn circular(&self, beans: &[BeanId]) -> Error {
        let next = beans.iter().cycle().skip(1);
        let hops = (beans.iter().zip(next)).map(|(&from, &to)| self.hop_between(from, to));
        Self::circular_via(hops.collect())
    }

    #[cold]
    pub(crate) fn circular_via(hops: Vec<Hop>) -> Error {
        let message = "a lookup leads back to a bean that cannot be constructed without it";
        Fault::new(ErrorKind::Circular, message)
            .via(hops)
            .help("make the lookup later: in an init hook of a shared bean, or on first use")
            .into()
    }

    /// Adds to a failure the way to it from the bean that was asked for; at start, from whatever
    /// needs it. A failure travels up as it is, so this is done once and not at every level.
    #[cold]
    pub(crate) fn traced(&self, asked: Option<BeanId>, error: Error) -> Error {
        let trace = |fault: &Fault| {
            let [origin] = fault.path() else { return None };
            let origin = self
                .named(origin.bean())
                .filter(|found| found.up == 0)?
                .bean;
            let hops = match asked {
                None => self.hops_down_to(origin),
                Some(asked) if asked == origin => return None,
                Some(asked) => self.hops_along(&graph::shortest_path(
                    asked,
                    |bean| self.needs(bean),
                    |bean| bean == origin,
                )?),
            };
            Some(fault.clone().reached_from(hops))
        };
        let traced = error
            .faults()
            .iter()
            .map(|fault| trace(fault).unwrap_or_else(|| fault.clone()));
        Error::from_faults(traced).unwrap_or(error)
    }
}
