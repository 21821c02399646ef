//! Finds the methods that a definition names: for init and destroy, and to override.

use super::values::every;
use super::{Lowering, Site};
use crate::class::erased::{Addition, Outline};
use crate::fault::Problem;
use crate::{Callback, Definition, ErrorKind, Fault, MethodOverride, Name};

impl Lowering<'_> {
    /// The numbers of the class's own methods and then of the file's, each once.
    pub(super) fn hooks(
        &mut self,
        class: &Outline,
        own: &[String],
        written: Option<&Callback>,
    ) -> Option<Vec<usize>> {
        let number = |name: &str| class.methods.get(name).copied();
        let mut hooks: Vec<_> = own.iter().filter_map(|name| number(name)).collect();
        let Some(Callback { method, required }) = written else {
            return Some(hooks);
        };
        let Name { text, location } = method;
        let found = if text == "(inferred)" {
            number("close").or_else(|| number("shutdown"))
        } else if self.report.was_unfilled(text, location) {
            return None;
        } else if *required {
            let missing = || format!("`{}` has no method `{text}`", class.name);
            let found = (class.methods).require(text, ErrorKind::NoSuchMethod, missing, location);
            Some(*self.check(found)?)
        } else {
            number(text)
        };
        hooks.extend(found.filter(|found| !hooks.contains(found)));
        Some(hooks)
    }

    pub(super) fn overrides(
        &mut self,
        class: &Outline,
        definition: &Definition,
        site: &Site<'_>,
    ) -> Option<Vec<Addition>> {
        every(definition.overrides.iter().map(|change| {
            let (method, other) = match change {
                MethodOverride::Lookup { method, bean } => (method, bean.as_ref()),
                MethodOverride::Replace {
                    method, replacer, ..
                } => (method, Some(replacer)),
            };
            let at = &method.location;
            if self.early {
                let message = "an editor is made before all other beans, so no method can use one";
                return self.check(Err(Fault::invalid(at, message)));
            }
            let other = match other.filter(|name| !name.text.is_empty()) {
                Some(name) => self.target(&name.text, false, &name.location)?.name,
                None => String::new(),
            };
            let mut reasons = Vec::new();
            for overridable in &class.overridable {
                match overridable(change, &other, site.name) {
                    Ok(addition) => return Some(addition),
                    Err(reason) => reasons.push(reason),
                }
            }
            let (class, method) = (&class.name, &method.text);
            let message = format!("`{class}` has no method `{method}` to override in this way");
            if reasons.is_empty() {
                reasons.push("the class must offer a trait with `overridable`".to_owned());
            }
            let fault = Problem::new(ErrorKind::NoSuchMethod, message).at(at);
            self.check(Err(fault.with_help(reasons.join("; "))))
        }))
    }
}
