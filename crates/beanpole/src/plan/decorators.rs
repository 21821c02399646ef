//! Attaches each decorator to the beans that it wraps.

use super::candidates::rank;
use super::{Plan, Report};
use crate::definition::{BeanId, Decoration, Origin};
use crate::error::{ErrorKind, Fault, Hop};
use crate::sort;

fn hop(decorator: &Decoration) -> Hop {
    Hop::new("decorator", decorator.site.clone()).because(format!("wraps `{}`", decorator.ty))
}

fn invalid(decorator: &Decoration, message: String) -> Fault {
    Fault::new(ErrorKind::InvalidDefinition, message).via([hop(decorator)])
}

impl Plan {
    pub(super) fn attach_decorators(
        &mut self,
        mut decorators: Vec<Decoration>,
        report: &mut Report,
    ) {
        sort::by_key(&mut decorators, |decorator| rank(decorator.order));
        for decorator in decorators {
            if let Some(mistake) = &decorator.mistake {
                report.fault(|| {
                    invalid(&decorator, format!("a decorator is invalid: {mistake}"))
                        .help("its parameters count from 0, after the bean that it wraps")
                });
            }
            let beans = match &decorator.bean {
                Some(name) => Vec::from_iter(self.wrapped_by_name(&decorator, name, report)),
                None => self.wrapped_by_type(&decorator, report),
            };
            for bean in beans {
                decorator.attach(&mut self.nodes[bean.index()].definition);
            }
        }
    }

    fn wrapped_by_type(&self, decorator: &Decoration, report: &mut Report) -> Vec<BeanId> {
        let ty = decorator.ty;
        let mut beans = Vec::new();
        for target in self.providers(ty) {
            if self.definition(target.bean).origin != Origin::Seed {
                beans.push(target.bean);
            }
        }
        if beans.is_empty() && !decorator.aims_at_conditional(&self.excluded) {
            let message = format!("no bean provides `{ty}`, so its decorator does nothing");
            report.warnings.push(invalid(decorator, message));
        }
        beans
    }

    fn wrapped_by_name(
        &self,
        decorator: &Decoration,
        name: &str,
        report: &mut Report,
    ) -> Option<BeanId> {
        let found = self.named(name);
        let is_here = found.is_some_and(|found| found.up == 0);
        match found {
            // The decorator goes with its bean.
            _ if !is_here && decorator.aims_at_conditional(&self.excluded) => {}
            None => report.fault(|| self.no_such_name(name).via([hop(decorator)])),
            Some(found) if self.view_of(found, decorator.ty).is_none() => {
                report.fault(|| self.wrong_type(found, decorator.ty).via([hop(decorator)]));
            }
            Some(found) if is_here && self.definition(found.bean).origin != Origin::Seed => {
                return Some(found.bean);
            }
            Some(_) => report.fault(|| {
                invalid(decorator, format!("`{name}` cannot be decorated"))
                    .note("it is a seed or a bean of a parent context, so it is not made here")
            }),
        }
        None
    }
}
