//! Warns of parameters that get a bean which their author probably did not mean.

use crate::definition::{Arity, BeanId, Edge, Param, Wanted};
use crate::error::{ErrorKind, Fault};
use crate::plan::{Plan, Report};

impl Plan {
    pub(super) fn lint_injections(&self, bean: BeanId, report: &mut Report) {
        let params = &self.definition(bean).params.0;
        for edge in &self.node(bean).edges {
            if let Some(param) = params.get(edge.param as usize)
                && let Some(wanted) = param.wanted()
                && wanted.arity != Arity::All
                && param.qualifier.is_none()
            {
                let overruled = self.overruled_name(bean, edge, param, wanted);
                report.warnings.extend(overruled);
                report.warnings.extend(self.own_proxy(bean, edge, wanted));
            }
        }
    }

    /// The parameter is named like one candidate, and gets another because that one is primary.
    fn overruled_name(
        &self,
        bean: BeanId,
        edge: &Edge,
        param: &Param,
        wanted: Wanted,
    ) -> Option<Fault> {
        let (given, home) = (edge.target.bean, self.ancestor(edge.target.up));
        let primary = Some(home.definition(given)).filter(|given| given.primary)?;
        let name = param.name.as_deref()?;
        let namesake = home.named(name).filter(|it| it.up == 0)?.bean;
        let passed_over = home.definition(namesake);
        let is_candidate = passed_over.view(wanted.ty).is_some()
            && passed_over.autowire_candidate
            && !(passed_over.hidden || passed_over.fallback);
        if namesake == given || !is_candidate || edge.target.up == 0 && self.is_own(bean, namesake)
        {
            return None;
        }
        let qualify = |name| self.how_to_qualify(bean, edge.param as usize, name);
        let (asker, other) = (&self.definition(bean).name, &primary.name);
        let message =
            format!("`{name}` of `{asker}` gets the bean `{other}`, not the bean `{name}`");
        let fault = Fault::new(ErrorKind::Ambiguous, message)
            .via([self.hop_for_edge(bean, edge)])
            .note(format!(
                "{} is primary, which counts for more than a matching name",
                primary.cite()
            ))
            .help(format!("to get `{name}`, add {}", qualify(name)))
            .help(format!("to keep `{other}`, add {}", qualify(other)));
        Some(fault)
    }

    /// A bean gets its own proxy only if there is no other candidate. A wrapper never means that.
    fn own_proxy(&self, bean: BeanId, edge: &Edge, wanted: Wanted) -> Option<Fault> {
        let (definition, proxy) = (self.definition(bean), edge.target.bean);
        let is_proxy = definition.is_proxied_as(wanted.ty) && edge.target.up == 0 && proxy != bean;
        if !(is_proxy && wanted.strong && self.is_own(bean, proxy)) {
            return None;
        }
        let (name, ty) = (&self.definition(proxy).name, wanted.ty);
        let qualify = self.how_to_qualify(bean, edge.param as usize, name);
        let message = format!("`{name}` gets its own proxy, because no other bean provides `{ty}`");
        let fault = Fault::new(ErrorKind::Circular, message)
            .via([self.hop_for_edge(bean, edge)])
            .note("a method that calls the same method on it overflows the stack")
            .help(format!(
                "add the bean that it should get, or if it should call itself, add {qualify}"
            ));
        Some(fault)
    }
}
