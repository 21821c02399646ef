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
    did_you_mean(name, known)
        .into_iter()
        .fold(fault, Fault::help)
}

fn did_you_mean<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    nearest(name, known).map(|near| format!("did you mean `{near}`?"))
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
    let pointee = (full.strip_prefix("alloc::sync::Arc<")).and_then(|rest| rest.strip_suffix('>'));
    if wraps("core::result::Result<") {
        Some((is_a, FALLIBLE.to_owned()))
    } else if wraps("core::result::Result<alloc::sync::Arc<") {
        Some((is_a, format!("{FALLIBLE}, and add `.flatten()`")))
    } else if let Some(ty) = bean.types().find(|ty| Some(ty.full_name()) == pointee) {
        Some((
            format!("provides `{ty}`"),
            format!("ask for `{ty}`: a bean comes in an `Arc` already"),
        ))
    } else if wraps("alloc::sync::Arc<") {
        Some((
            is_a,
            format!("add `.flatten()` to make it a bean of `{wanted}`"),
        ))
    } else if wraps("alloc::boxed::Box<") && full.starts_with("dyn ") {
        Some((
            is_a,
            format!("return an `Arc<{wanted}>`, and add `.flatten()`"),
        ))
    } else if wraps("alloc::boxed::Box<") || wraps("core::option::Option<") {
        Some((
            is_a,
            format!("return a `{wanted}`, or an `Arc<{wanted}>` with `.flatten()`"),
        ))
    } else if bean.view(wanted).is_some() {
        let (what, call) = if bean.hidden {
            ("is hidden", "hidden")
        } else {
            ("is not autowired", "no_autowire")
        };
        let name = &bean.name;
        Some((
            format!("provides it, but {what}"),
            format!("inject it by name, with `.qualify(.., \"{name}\")`, or remove `.{call}()`"),
        ))
    } else if let Some(ty) = bean.types().find(|ty| same_trait(*ty, wanted)) {
        Some((
            format!("provides `{ty}`"),
            format!("ask for `{ty}`: with other bounds it is another type"),
        ))
    } else {
        let short = wanted.to_string();
        let twin = bean.types().find(|ty| ty.to_string() == short)?;
        Some((
            format!("provides `{twin:?}`"),
            format!("check the import: the type asked for is `{full}`"),
        ))
    }
}

/// Whether two trait objects differ in their `+ Send` and the like, and in nothing else.
fn same_trait(one: TypeKey, other: TypeKey) -> bool {
    let bare = |ty: TypeKey| ty.full_name().strip_prefix("dyn ")?.split(" + ").next();
    one != other && bare(one).is_some() && bare(one) == bare(other)
}

/// Whether the bean may be what `from_fn` makes of an async function. What that future would have
/// given is not known, so this is only ever a guess.
fn is_future(bean: &&Definition) -> bool {
    bean.bean_type().full_name().ends_with("{{closure}}")
}

fn unawaited(fault: Fault, bean: &Definition) -> Fault {
    fault
        .note(format!("{} is a future or a closure", bean.cite()))
        .help("for an async factory, use `Bean::new` or `Bean::try_new`")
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
            (Miss::Ambiguous(tied), _) => self.ambiguous(query, &tied, param),
            (Miss::WrongType(found), _) => self.wrong_type(found, query.ty),
            (Miss::Nothing, _) if query.in_parent && self.parent.is_none() => {
                let message = format!(
                    "`{}` is wanted from the parent context, and there is none",
                    query.ty
                );
                Fault::new(ErrorKind::NoSuchBean, message)
                    .help("give one with `ContextBuilder::parent`")
            }
            (Miss::Nothing, Some(name)) => self
                .ancestor(query.in_parent.into())
                .no_such_qualifier(name, query.ty),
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
        if let Some(help) = instead_of_a_bean(ty) {
            return fault.help(help);
        }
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
        fault = self
            .definitions()
            .filter(is_future)
            .take(CITED)
            .fold(fault, unawaited);
        let short = ty.to_string();
        let types: rustc_hash::FxHashSet<_> =
            self.definitions().flat_map(Definition::types).collect();
        let types: Vec<_> = types.iter().map(TypeKey::to_string).collect();
        if let Some(near) = nearest(&short, types.iter().map(String::as_str)) {
            fault = fault.note(format!("there is a bean of the similar type `{near}`"));
        }
        match short.strip_prefix("dyn ") {
            None => fault.help(format!("register a bean of type `{ty}`")),
            Some(bounds) => {
                let name = bounds.split([' ', '<']).next().unwrap_or(bounds);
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
                    "add `.provides::<{ty}>(|bean| bean)` to a bean that implements it, or `provides = {ty}` to its macro"
                ))
            }
        }
    }

    /// No bean of type `ty` has `qualifier` as its name or as a label.
    fn no_such_qualifier(&self, qualifier: &str, ty: TypeKey) -> Fault {
        let labelled = |bean: &&Definition| bean.qualifiers().iter().any(|it| it == qualifier);
        let Some(labelled) = self.definitions().find(labelled) else {
            return self.unnamed(qualifier, Some(ty));
        };
        let message = format!("no bean with the qualifier `{qualifier}` provides `{ty}`");
        let (what, fix) = slip(labelled, ty).unwrap_or_else(|| {
            (
                format!("has it, and is a `{}`", labelled.bean_type()),
                format!("add `.qualifier(\"{qualifier}\")` to a bean that provides `{ty}`"),
            )
        });
        let fault = Fault::new(ErrorKind::NoSuchBean, message);
        let fault = fault.note(format!("{} {what}", labelled.cite()));
        self.offer_instead(fault, ty).help(fix)
    }

    /// Lists the names that would have given a `ty`.
    fn offer_instead(&self, fault: Fault, ty: TypeKey) -> Fault {
        let fit = self
            .definitions()
            .filter(|bean| !bean.hidden && bean.view(ty).is_some());
        let mut names: Vec<_> = fit
            .take(CITED + 1)
            .map(|bean| format!("`{}`", bean.name))
            .collect();
        if let Some(beyond) = names.get_mut(CITED) {
            "and others".clone_into(beyond);
        }
        if names.is_empty() {
            return fault;
        }
        fault.note(format!("`{ty}` is provided by {}", names.join(", ")))
    }

    pub(crate) fn no_such_name(&self, name: &str) -> Fault {
        self.unnamed(name, None)
    }

    fn unnamed(&self, name: &str, wanted: Option<TypeKey>) -> Fault {
        let bare = name.trim_start_matches('&');
        if let Some(found) = self.named(name) {
            let hidden = self.definition_named(found).cite();
            return Fault::new(
                ErrorKind::NoSuchBean,
                format!("`{name}` cannot be looked up"),
            )
            .note(format!("{hidden} is hidden"))
            .help("inject it by name, or remove `.hidden()`");
        }
        if let Some(found) = self.visibly_named(bare) {
            return Fault::new(
                ErrorKind::NotAFactory,
                format!("`{bare}` is not a factory bean"),
            )
            .note(format!("it is {}", self.definition_named(found).cite()))
            .help(format!("ask for `{bare}`, without the `&`"));
        }
        let fault = Fault::new(ErrorKind::NoSuchBean, format!("no bean is named `{name}`"));
        let excluded = self.exclusions().filter(|bean| bean.is_called(bare));
        let excluded: Vec<_> = excluded.take(CITED).collect();
        if !excluded.is_empty() {
            let cite = |fault, bean| left_out(fault, bean, "is declared");
            return excluded.into_iter().fold(fault, cite);
        }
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
        let fault = wanted
            .into_iter()
            .fold(fault, |fault, ty| self.offer_instead(fault, ty));
        let otherwise = format!("give a bean that name with `.name(\"{bare}\")`");
        fault.help(did_you_mean(name, self.all_names().chain(labels)).unwrap_or(otherwise))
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
        let factory = self.named(&format!("&{}", bean.name));
        let factory = factory.filter(|&factory| self.view_of(factory, wanted).is_some());
        let fault = self.offer_instead(fault, wanted);
        if is_future(&bean) {
            return unawaited(fault, bean);
        }
        match slip(bean, wanted) {
            Some((_, fix)) => fault.help(fix),
            None if factory.is_some() => fault.help(format!(
                "for the factory bean and not its product, ask for `&{}`",
                bean.name
            )),
            None if wanted.full_name().starts_with("dyn ") => fault.help(format!(
                "if it implements the trait, add `.provides::<{wanted}>(|bean| bean)`"
            )),
            None => fault.help(format!(
                "ask for it as a `{}`, or name another bean",
                bean.bean_type()
            )),
        }
    }

    fn ambiguous(&self, query: &Query<'_>, tied: &[Target], param: Option<usize>) -> Fault {
        let ty = query.ty;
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
        let mut fault =
            (tied.iter().take(CITED)).fold(Fault::new(ErrorKind::Ambiguous, message), cite);
        if tied.len() > CITED {
            fault = fault.note(format!("and {} more", tied.len() - CITED));
        }
        let of_decorator = (query.asker.zip(param))
            .and_then(|(asker, index)| self.definition(asker).decorator_param(index));
        let choice = match (of_decorator, param) {
            (Some(index), _) => {
                format!("`.param({index}, |param| param.qualify(\"{name}\"))` on the decorator")
            }
            (None, Some(index)) => format!("`.qualify({index}, \"{name}\")`"),
            (None, None) => format!("`get_named(\"{name}\")`"),
        };
        fault.help(format!("{mark}, or choose with {choice}"))
    }
}
