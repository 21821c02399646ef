//! The fault for a type that no bean provides.

use rustc_hash::FxHashSet;

use super::lookalike::{self, is_future, unawaited};
use super::{CITED, first_few, left_out, nearest, provides};
use crate::definition::{Syntax, TypeKey};
use crate::error::{ErrorKind, Fault};
use crate::plan::Plan;

impl Plan {
    pub(crate) fn no_such_type(&self, ty: TypeKey) -> Fault {
        self.missing_type(ty, self.syntax_of(None))
    }

    pub(super) fn missing_type(&self, ty: TypeKey, asker: Syntax) -> Fault {
        let mut fault = Fault::new(ErrorKind::NoSuchBean, format!("no bean provides `{ty}`"));
        if let Some(help) = instead_of_a_bean(ty) {
            return fault.help(help);
        }
        let excluded = first_few(&self.exclusions(), &|bean| bean.types.contains(&ty));
        let never_added = self.never_added(ty);
        for bean in excluded.iter().copied().chain(&never_added) {
            fault = left_out(fault, bean, "provides it");
        }
        let mut lookalikes = 0;
        for bean in self.definitions() {
            if lookalikes < CITED
                && let Some(difference) = lookalike::difference(bean, ty, asker)
            {
                let note = format!("{} {}", bean.cite(), difference.what);
                fault = fault.note(note).help(difference.fix);
                lookalikes += 1;
            }
        }
        if lookalikes > 0 || !never_added.is_empty() {
            fault
        } else if excluded.iter().any(|bean| bean.conditional) {
            fault.help(format!(
                "make that condition hold, or add another bean that provides `{ty}`"
            ))
        } else {
            self.guess(fault, ty, asker)
        }
    }

    /// Advice for a type that nothing is known to have been meant for.
    fn guess(&self, mut fault: Fault, ty: TypeKey, asker: Syntax) -> Fault {
        let beans = self.definitions();
        for bean in first_few(&beans, &is_future) {
            fault = unawaited(fault, bean);
        }
        let (mut seen, mut types) = (FxHashSet::default(), Vec::new());
        for bean in &beans {
            for ty in bean.types() {
                if seen.insert(ty.id) {
                    types.push(ty.to_string());
                }
            }
        }
        let (short, types) = (
            ty.to_string(),
            Vec::from_iter(types.iter().map(String::as_str)),
        );
        if let Some(near) = nearest(&short, &types) {
            fault = fault.note(format!("there is a bean of the similar type `{near}`"));
        }
        let Some(bounds) = short.strip_prefix("dyn ") else {
            return fault.help(asker.pick(
                format!("register a bean of type `{ty}`"),
                format!("write a `#[bean]` function that returns `{ty}`, or put `#[derive(Component)]` on the type"),
            ));
        };
        // Who implements a trait is not known at run time, but the name often tells.
        let name = bounds.split([' ', '<']).next().unwrap_or(bounds);
        let likely = first_few(&beans, &|bean| bean.bean_type().to_string().contains(name));
        for bean in &likely {
            let (cited, own) = (bean.cite(), bean.bean_type());
            fault = fault.note(format!("{cited} is a `{own}`, but does not list the trait"));
        }
        let option = provides(likely.first().map_or(asker, |bean| bean.syntax), ty);
        fault.help(format!("add {option} to a bean that implements the trait"))
    }
}

/// The fix for one who takes a handle of ours for a bean. Registering its `default()` would give
/// one that belongs to no context.
fn instead_of_a_bean(ty: TypeKey) -> Option<String> {
    let (krate, _) = ty.full_name().split_once("::")?;
    let name = match (krate, ty.to_string()) {
        ("beanpole", name) if name == "ApplicationContext" => "WeakContext".to_owned(),
        ("beanpole" | "beanpole_config", name) => name,
        _ => return None,
    };
    matches!(&*name, "Events" | "Lifecycle" | "WeakContext" | "Environment").then(|| {
        format!("take a plain `{name}` parameter; where only a bean will do, register `Bean::from_fn(|it: {name}| it)`")
    })
}
