//! Says why a bean was not found, with near matches and the likely mistake.
//!
//! Invariant: advice about a bean is spelt as that bean was written, with macros or with the builder.

mod ambiguous;
mod by_name;
mod by_type;
mod lookalike;

use super::Plan;
use super::candidates::{Miss, Query};
use crate::definition::{BeanId, Definition, Excluded, Syntax, Target, TypeKey};
use crate::error::{Error, ErrorKind, Fault};

pub(super) use lookalike::make_fallible;

/// The most beans that one fault cites.
const CITED: usize = 8;

/// Adds the nearest of `known`, if one is near enough to be what was meant.
pub(super) fn suggest_name(fault: Fault, name: &str, known: &[&str]) -> Fault {
    match did_you_mean(name, known) {
        Some(help) => fault.help(help),
        None => fault,
    }
}

fn did_you_mean(name: &str, known: &[&str]) -> Option<String> {
    nearest(name, known).map(|near| format!("did you mean `{near}`?"))
}

/// The one of `known` that `name` is probably a typo of.
pub(crate) fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let (lower, limit) = (name.to_lowercase(), (name.len() / 3).clamp(1, 4));
    let mut best = None;
    for &known in known {
        if known.len().abs_diff(name.len()) <= limit && known != name {
            let distance = strsim::osa_distance(&lower, &known.to_lowercase());
            if distance <= limit && best.is_none_or(|best| (distance, known) < best) {
                best = Some((distance, known));
            }
        }
    }
    best.map(|(_, known)| known)
}

pub(super) fn left_out(fault: Fault, bean: &Excluded, verb: &str) -> Fault {
    let fault = fault.note(format!(
        "`{}` ({}) {verb}, but {}",
        bean.name, bean.site, bean.reason
    ));
    bean.help
        .iter()
        .fold(fault.or_caused_by(bean.source.as_ref()), Fault::help)
}

/// The fault for a scope that is none of `known`.
pub(super) fn no_such_scope(name: &str, known: &[&str], of_parent: &[&str]) -> Fault {
    let fault = Fault::new(
        ErrorKind::NoSuchScope,
        format!("no scope is named `{name}`"),
    );
    if of_parent.contains(&name) {
        return fault
            .note("a parent context has this scope, and a child does not inherit it")
            .help(
                "register it on the child's builder too, with `.scope(..)` or `.keyed_scope(..)`",
            );
    }
    let fault = fault.note(format!("the scopes are `{}`", known.join("`, `")));
    suggest_name(fault, name, &[known, of_parent].concat())
        .help("for a scope of your own, call `.scope(..)` or `.keyed_scope(..)` on the builder")
}

/// The option that offers a bean under a trait.
pub(super) fn provides(syntax: Syntax, ty: TypeKey) -> String {
    let call = format!("provides::<{ty}>(|bean| bean)");
    syntax.spell(&call, &format!("provides = {ty}"))
}

/// The first few that `fit`, as many as a fault cites.
fn first_few<'a, T>(all: &[&'a T], fits: &dyn Fn(&T) -> bool) -> Vec<&'a T> {
    all.iter()
        .copied()
        .filter(|it| fits(it))
        .take(CITED)
        .collect()
}

impl Plan {
    /// The bean that a lookup by type gets, here or in an ancestor.
    pub(crate) fn by_type(&self, ty: TypeKey) -> Result<Option<Target>, Error> {
        let query = Query::lookup(ty);
        match self.choose(&query) {
            Ok(target) => Ok(Some(target)),
            Err(Miss::Nothing) => Ok(None),
            Err(miss) => Err(self.explain(&query, miss, None).into()),
        }
    }

    pub(super) fn explain(&self, query: &Query<'_>, miss: Miss, param: Option<usize>) -> Fault {
        let (searched, asker) = (self.ancestor(query.in_parent.into()), query.asker);
        match (miss, query.qualifier) {
            (Miss::Ambiguous(tied), _) => self.ambiguous(query, &tied, param),
            (Miss::WrongType(found), _) => self.wrong_type(found, query.ty),
            (Miss::Nothing, _) if query.in_parent && self.parent.is_none() => {
                let message = format!(
                    "`{}` should come from the parent context, but this context has no parent",
                    query.ty
                );
                Fault::new(ErrorKind::NoSuchBean, message)
                    .help("give it one with `ContextBuilder::parent`")
            }
            (Miss::Nothing, Some(name)) => {
                searched.no_such_qualifier(name, query.ty, self.syntax_of(asker))
            }
            (Miss::Nothing, None) => searched.missing_type(query.ty, self.syntax_of(asker)),
        }
    }

    /// How the bean that asks was written. For a lookup, macros if this context uses any.
    fn syntax_of(&self, asker: Option<BeanId>) -> Syntax {
        match asker {
            Some(asker) => self.definition(asker).syntax,
            None if self.definitions().iter().any(|bean| bean.syntax.is_macro()) => Syntax::Bean,
            None => Syntax::Builder,
        }
    }

    fn definitions(&self) -> Vec<&Definition> {
        let mut all = Vec::new();
        for (_, plan) in self.lineage() {
            all.extend(plan.nodes.iter().map(|node| &node.definition));
        }
        all
    }

    fn exclusions(&self) -> Vec<&Excluded> {
        let mut all = Vec::new();
        for (_, plan) in self.lineage() {
            all.extend(&plan.excluded);
        }
        all
    }

    /// The beans of this type that a macro declares, and that were never added to the context.
    fn never_added(&self, ty: TypeKey) -> Vec<Excluded> {
        #[cfg(feature = "macros")]
        let marked = crate::definition::marked::providers_of(ty);
        #[cfg(not(feature = "macros"))]
        let (marked, _) = (Vec::<Excluded>::new(), ty);
        let (definitions, exclusions) = (self.definitions(), self.exclusions());
        let mut missed = Vec::new();
        for bean in marked {
            if missed.len() < CITED
                && !definitions.iter().any(|added| added.site == bean.site)
                && !exclusions.iter().any(|added| added.site == bean.site)
            {
                missed.push(bean);
            }
        }
        missed
    }
}
