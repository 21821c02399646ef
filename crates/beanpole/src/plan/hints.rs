//! Words why a bean was not found, with near matches and the likely slip.

use super::Plan;
use super::candidates::{Miss, Query};
use super::names::Named;
use crate::definition::{Definition, Excluded, Target, TypeKey};
use crate::error::{Error, ErrorKind, Fault};

pub(super) const FALLIBLE: &str =
    "for a factory that can fail, use `Bean::try_new`, `try_from_fn` or `try_blocking`";

/// The most beans that one fault cites.
const CITED: usize = 8;

/// Adds the nearest of `known`, if one is near enough to be what was meant.
pub(super) fn suggest_name<'a>(
    fault: Fault,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> Fault {
    match nearest(name, known) {
        Some(near) => fault.help(format!("did you mean `{near}`?")),
        None => fault,
    }
}

fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, limit) = (name.to_lowercase(), (name.len() / 3).clamp(1, 4));
    let similar = known.filter(|known| known.len().abs_diff(name.len()) <= limit && *known != name);
    let scored = similar.map(|known| (strsim::osa_distance(&lower, &known.to_lowercase()), known));
    scored
        .filter(|(distance, _)| *distance <= limit)
        .min()
        .map(|(_, known)| known)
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

/// What is wrong with a bean that was probably meant to be a `wanted`, and the fix.
fn slip(bean: &Definition, wanted: TypeKey) -> Option<(String, String)> {
    let (actual, full) = (bean.bean_type(), wanted.full_name());
    let wraps = |wrapper: &str| {
        let inner = actual
            .full_name()
            .strip_prefix(wrapper)
            .and_then(|rest| rest.strip_prefix(full));
        inner.is_some_and(|rest| rest.starts_with([',', '>']))
    };
    let is_a = format!("is a `{actual}`");
    if wraps("core::result::Result<") || wraps("core::result::Result<alloc::sync::Arc<") {
        Some((is_a, FALLIBLE.to_owned()))
    } else if wraps("alloc::sync::Arc<") {
        Some((
            is_a,
            format!("add `.flatten()` to make it a bean of `{wanted}`"),
        ))
    } else if wraps("alloc::boxed::Box<") || wraps("core::option::Option<") {
        Some((
            is_a,
            format!("return a `{wanted}`, or an `Arc<{wanted}>` with `.flatten()`"),
        ))
    } else if actual.full_name().ends_with("{{closure}}") {
        Some((
            "is a future or a closure".to_owned(),
            "for an async factory, use `Bean::new`".to_owned(),
        ))
    } else if bean.view(wanted).is_some() {
        let how = format!("ask for it by name, with `.qualify(.., \"{}\")`", bean.name);
        Some(("provides it, but only by name".to_owned(), how))
    } else {
        let short = wanted.to_string();
        let twin = bean.types().find(|ty| ty.to_string() == short)?;
        Some((
            format!("provides `{twin:?}`"),
            format!("check the import: the type asked for is `{full}`"),
        ))
    }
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
        match (miss, query.qualifier) {
            (Miss::Ambiguous(tied), _) => self.ambiguous(query.ty, &tied, param),
            (Miss::WrongType(found), _) => self.wrong_type(found, query.ty),
            (Miss::Nothing, _) if query.in_parent && self.parent.is_none() => {
                let message = format!(
                    "`{}` is wanted from the parent context, and there is none",
                    query.ty
                );
                Fault::new(ErrorKind::NoSuchBean, message)
                    .help("give one with `ContextBuilder::parent`")
            }
            (Miss::Nothing, Some(name)) => self.ancestor(query.in_parent.into()).no_such_name(name),
            (Miss::Nothing, None) => self.ancestor(query.in_parent.into()).no_such_type(query.ty),
        }
    }

    fn definitions(&self) -> impl Iterator<Item = &Definition> {
        self.lineage()
            .flat_map(|(_, plan)| &plan.nodes)
            .map(|node| &node.definition)
    }

    fn exclusions(&self) -> impl Iterator<Item = &Excluded> {
        self.lineage().flat_map(|(_, plan)| &plan.excluded)
    }

    pub(crate) fn no_such_type(&self, ty: TypeKey) -> Fault {
        let mut fault = Fault::new(ErrorKind::NoSuchBean, format!("no bean provides `{ty}`"));
        for bean in self
            .exclusions()
            .filter(|bean| bean.types.contains(&ty))
            .take(CITED)
        {
            fault = left_out(fault, bean, "provides it");
        }
        let slips: Vec<_> = self
            .definitions()
            .filter_map(|bean| Some((bean, slip(bean, ty)?)))
            .take(CITED)
            .collect();
        if !slips.is_empty() {
            let add = |fault: Fault, (bean, (what, fix)): (&Definition, (String, String))| {
                fault.note(format!("{} {what}", bean.cite())).help(fix)
            };
            return slips.into_iter().fold(fault, add);
        }
        let short = ty.to_string();
        let types: rustc_hash::FxHashSet<_> =
            self.definitions().flat_map(Definition::types).collect();
        let types: Vec<_> = types.iter().map(TypeKey::to_string).collect();
        if let Some(near) = nearest(&short, types.iter().map(String::as_str)) {
            fault = fault.note(format!("there is a bean of the similar type `{near}`"));
        }
        match short.strip_prefix("dyn ") {
            None => fault.help(format!("register a bean of type `{ty}`")),
            Some(name) => {
                // Who implements a trait is not known at run time, but the name often tells.
                let likely = self
                    .definitions()
                    .filter(|bean| bean.bean_type().to_string().contains(name));
                let cite = |fault: Fault, bean: &Definition| {
                    fault.note(format!(
                        "{} is a `{}`, and is not offered as one",
                        bean.cite(),
                        bean.bean_type()
                    ))
                };
                (likely.take(CITED).fold(fault, cite)).help(format!(
                    "add `.provides::<{ty}>(|bean| bean)` to a bean that implements it"
                ))
            }
        }
    }

    pub(crate) fn no_such_name(&self, name: &str) -> Fault {
        let bare = name.trim_start_matches('&');
        if let Some(found) = self.named(bare).filter(|_| bare != name) {
            return Fault::new(
                ErrorKind::NotAFactory,
                format!("`{bare}` is not a factory bean"),
            )
            .note(format!("it is {}", self.definition_named(found).cite()))
            .help(format!("ask for `{bare}`, without the `&`"));
        }
        let fault = Fault::new(ErrorKind::NoSuchBean, format!("no bean is named `{name}`"));
        let excluded = self
            .exclusions()
            .filter(|bean| bean.is_called(bare))
            .take(CITED);
        let fault = excluded.fold(fault, |fault, bean| left_out(fault, bean, "is declared"));
        let numbered = format!("{name}#1");
        if self.named(&numbered).is_some() {
            return fault
                .note(format!(
                    "several beans would have that name, so they are `{numbered}` and so on"
                ))
                .help("give the one you mean a name of its own, with `.name(..)`");
        }
        let labels = self
            .definitions()
            .flat_map(Definition::qualifiers)
            .map(String::as_str);
        suggest_name(fault, name, self.all_names().chain(labels))
    }

    pub(crate) fn wrong_type(&self, found: Named, wanted: TypeKey) -> Fault {
        let bean = self.definition_named(found);
        let message = format!(
            "`{}` is a `{}`, not a `{wanted}`",
            bean.name,
            bean.bean_type()
        );
        let traits: Vec<_> = bean.types().skip(1).map(|ty| format!("`{ty}`")).collect();
        let fault = Fault::new(ErrorKind::WrongType, message).note(match traits[..] {
            [] => format!("it is declared at {}", bean.site),
            _ => format!(
                "it is declared at {}, and also provides {}",
                bean.site,
                traits.join(", ")
            ),
        });
        match slip(bean, wanted) {
            Some((_, fix)) => fault.help(fix),
            None if wanted.full_name().starts_with("dyn ") => fault.help(format!(
                "if it implements the trait, add `.provides::<{wanted}>(|bean| bean)`"
            )),
            None => fault,
        }
    }

    fn ambiguous(&self, ty: TypeKey, tied: &[Target], param: Option<usize>) -> Fault {
        let tied: Vec<_> = tied
            .iter()
            .map(|target| &self.node_of(target).definition)
            .collect();
        let primary = tied.iter().all(|bean| bean.primary);
        let message = format!("{} beans provide `{ty}`, and none wins", tied.len());
        let cite = |fault: Fault, bean: &&Definition| {
            fault.note(format!(
                "{} is {}",
                bean.cite(),
                if primary { "primary" } else { "a candidate" }
            ))
        };
        let mark = if primary {
            "keep only one `.primary()`"
        } else {
            "mark one `.primary()`"
        };
        let name = &tied[0].name;
        (tied
            .iter()
            .take(CITED)
            .fold(Fault::new(ErrorKind::Ambiguous, message), cite))
        .help(match param {
            Some(index) => format!("{mark}, or choose with `.qualify({index}, \"{name}\")`"),
            None => format!("{mark}, or choose with `get_named(\"{name}\")`"),
        })
    }
}
