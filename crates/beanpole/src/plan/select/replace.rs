//! Puts a stand-in in the place of one bean.
//!
//! Invariant: whoever would have got the real bean gets the stand-in, so it takes over all that
//! finds a bean, ranks it or stands in front of it, and nothing that makes or runs one.

use super::Naming;
use crate::definition::{Definition, Definitions, Proxy, Replacement, ScopeName, Selector};
use crate::error::{ErrorKind, Fault, Hop};
use crate::plan::candidates::{narrow, rank};
use crate::plan::hints;

/// Returns the real bean, or reports why there is none.
pub(super) fn apply(definitions: &mut Definitions, replacement: Replacement) -> Option<Definition> {
    let index = match find(definitions, &replacement) {
        Ok(index) => index,
        Err(fault) => {
            definitions.report(fault.via([Hop::new("replacement", replacement.site)]));
            return None;
        }
    };
    let real = std::mem::replace(&mut definitions.beans[index], replacement.stand_in);
    let stand_in = &mut definitions.beans[index];
    stand_in.name.clone_from(&real.name);
    stand_in.take_standing_of(&real);
    if real.is_named_after_function() || stand_in.is_named_after_function() {
        stand_in.details_mut().function = real.details().function;
    }
    if let Some(proxy) = real.details().proxy.clone().filter(|it| it.reports_errors) {
        let inherited = Proxy {
            inherited: true,
            ..proxy
        };
        stand_in.details_mut().proxy.get_or_insert(inherited);
    }
    stand_in.details_mut().namesake = Some(real.namesake());
    stand_in.details_mut().component =
        real.details().component && stand_in.bean_type() == real.bean_type();

    let reason = format!(
        "a `{}` replaces it ({})",
        stand_in.bean_type(),
        replacement.site
    );
    let help = "let the stand-in provide this too, or ask for a type that both have";
    definitions.exclude(real.excluded(reason).help(help));
    Some(real)
}

/// An eager singleton can be held by anyone as it is, and a test may want that very instance.
/// Call this after the last replacement, which may need the proxy that an earlier one does not.
pub(super) fn drop_needless_proxy(bean: &mut Definition) {
    let Some(proxy) = bean.details().proxy.as_ref().filter(|it| it.inherited) else {
        return;
    };
    let is_eager = bean.scope == ScopeName::Singleton && !bean.lazy && !bean.reloadable;
    if is_eager || !bean.offered_types().any(|ty| ty == proxy.ty) {
        bean.details_mut().proxy = None;
    }
}

fn find(definitions: &Definitions, replacement: &Replacement) -> Result<usize, Fault> {
    let (naming, stand_in) = (Naming::of(definitions), &replacement.stand_in);
    let selector = naming.resolve(&replacement.of);
    let mut pool = Vec::new();
    for (index, bean) in definitions.beans.iter().enumerate() {
        if !naming.overridden[index] && bean.selectors().contains(&selector) {
            pool.push((index, bean));
        }
    }
    match selector {
        Selector::Type(ty) if !stand_in.offered_types().any(|own| own == ty) => {
            let message = format!(
                "the stand-in for `{ty}` is a `{}`, and does not provide it",
                stand_in.bean_type()
            );
            let option = hints::provides(stand_in.syntax, ty);
            let help = format!("if it implements the trait, add {option}");
            return Err(Fault::new(ErrorKind::WrongType, message).help(help));
        }
        Selector::Type(_) | Selector::Component(_) => {
            narrow(&mut pool, &|(_, bean)| bean.autowire_candidate);
            narrow(&mut pool, &|(_, bean)| !bean.fallback);
            if !narrow(&mut pool, &|(_, bean)| bean.primary) {
                let best = pool.iter().map(|(_, bean)| rank(bean.priority)).min();
                narrow(&mut pool, &|(_, bean)| Some(rank(bean.priority)) == best);
            }
        }
        // A name that was given comes before the same one by default.
        Selector::Name(ref name) => {
            narrow(&mut pool, &|(_, bean)| {
                bean.name == *name || bean.aliases().contains(name)
            });
        }
    }
    match pool[..] {
        [(index, _)] => Ok(index),
        [] => Err(nothing_to_replace(definitions, &selector)),
        _ => {
            let message =
                format!("more than one bean {selector}, so it is not clear which to replace");
            let cite = |fault: Fault, (_, bean): &(usize, &Definition)| {
                fault.note(format!(
                    "`{}` ({}) is a candidate",
                    bean.expected_name(),
                    bean.site
                ))
            };
            let fault = Fault::new(ErrorKind::Ambiguous, message);
            Err((pool.iter().take(8).fold(fault, cite))
                .help("give the one you mean a name, and use `replace_named`"))
        }
    }
}

fn nothing_to_replace(definitions: &Definitions, selector: &Selector) -> Fault {
    let mut fault = Fault::new(
        ErrorKind::NoSuchBean,
        format!("no bean {selector}, so there is none to replace"),
    );
    for bean in definitions
        .excluded
        .iter()
        .filter(|bean| bean.answers(selector))
        .take(8)
    {
        fault = hints::left_out(fault, bean, "is declared");
    }
    if definitions.parent.is_some() {
        fault = fault.note("a bean of a parent context is replaced on that context's builder");
    }
    if let Selector::Name(name) = selector {
        let names: Vec<_> = definitions.iter().map(Definition::expected_name).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        fault = hints::suggest_name(fault, name, &names);
    }
    if matches!(selector, Selector::Type(ty) if !ty.full_name().starts_with("dyn ")) {
        fault = fault
            .help("if this is a fake of a trait, name that, as in `replace_instance::<dyn Trait>`");
    }
    fault.help("to add a bean that the application lacks, use `bean`")
}
