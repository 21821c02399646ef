//! Recognises a bean that was probably meant to be the one that is missing.

use crate::definition::{Definition, Syntax, TypeKey};
use crate::error::Fault;

/// How a bean differs from the one that was wanted.
pub(super) struct Difference {
    /// Completes a sentence that begins with the bean's name.
    pub(super) what: String,
    pub(super) fix: String,
}

/// The fix for a bean that is a `Result`.
pub(in crate::plan) fn make_fallible(syntax: Syntax) -> &'static str {
    syntax.pick(
        "for a factory that can fail, use `Bean::try_new`, `try_from_fn` or `try_blocking`",
        "write the return type as `Result<T, E>`: `#[bean]` cannot see through a type alias",
    )
}

/// `asker` is how the bean that wants a `wanted` was written.
pub(super) fn difference(bean: &Definition, wanted: TypeKey, asker: Syntax) -> Option<Difference> {
    let differs = |what, fix| Some(Difference { what, fix });
    let full = wanted.full_name();
    let pointee = (full.strip_prefix("alloc::sync::Arc<")).and_then(|rest| rest.strip_suffix('>'));
    if let Some(fix) = unwrap(bean, wanted) {
        differs(format!("is a `{}`", bean.bean_type()), fix)
    } else if let Some(ty) = bean.types().find(|ty| Some(ty.full_name()) == pointee) {
        let fix = format!("ask for `{ty}`: a bean comes in an `Arc` already");
        differs(format!("provides `{ty}`"), fix)
    } else if bean.view(wanted).is_some() {
        let (what, option) = match bean.hidden {
            true => ("is hidden", "hidden"),
            false => ("is not autowired", "no_autowire"),
        };
        let (name, option) = (&bean.name, bean.syntax.flag(option));
        let by_name = asker.pick(
            format!("`.qualify(.., \"{name}\")`"),
            format!("`#[inject(qualifier = \"{name}\")]`"),
        );
        let fix = format!("inject it by name, with {by_name}, or remove {option}");
        differs(format!("provides it, but {what}"), fix)
    } else if let Some(ty) = bean.types().find(|ty| same_trait(*ty, wanted)) {
        let fix = format!("ask for `{ty}`: with other bounds it is another type");
        differs(format!("provides `{ty}`"), fix)
    } else {
        let short = wanted.to_string();
        let twin = bean.types().find(|ty| ty.to_string() == short)?;
        let fix = format!("check the import: the type asked for is `{full}`");
        differs(format!("provides `{twin:?}`"), fix)
    }
}

/// The fix, if the bean is a `wanted` inside a `Result`, an `Arc`, a `Box` or an `Option`.
fn unwrap(bean: &Definition, wanted: TypeKey) -> Option<String> {
    let (syntax, full) = (bean.syntax, wanted.full_name());
    let wraps = |wrapper: &str| {
        let inner = bean.bean_type().full_name().strip_prefix(wrapper);
        let rest = inner.and_then(|inner| inner.strip_prefix(full));
        rest.is_some_and(|rest| rest.starts_with([',', '>']))
    };
    let spell_out =
        |ty| format!("write the return type as `{ty}`: `#[bean]` cannot see through a type alias");
    let fallible = make_fallible(Syntax::Builder);
    Some(if wraps("core::result::Result<") {
        syntax.pick(
            fallible.to_owned(),
            spell_out(format!("Result<{wanted}, E>")),
        )
    } else if wraps("core::result::Result<alloc::sync::Arc<") {
        syntax.pick(
            format!("{fallible}, and add `.flatten()`"),
            spell_out(format!("Result<Arc<{wanted}>, E>")),
        )
    } else if wraps("alloc::sync::Arc<") {
        syntax.pick(
            format!("add `.flatten()` to make it a bean of `{wanted}`"),
            spell_out(format!("Arc<{wanted}>")),
        )
    } else if wraps("alloc::boxed::Box<") && full.starts_with("dyn ") {
        let flatten = syntax.pick(", and add `.flatten()`", "");
        format!("return an `Arc<{wanted}>`{flatten}")
    } else if wraps("alloc::boxed::Box<") || wraps("core::option::Option<") {
        let flatten = syntax.pick(" with `.flatten()`", "");
        format!("return a `{wanted}`, or an `Arc<{wanted}>`{flatten}")
    } else {
        return None;
    })
}

/// Whether two trait objects differ in their `+ Send` and the like, and in nothing else.
fn same_trait(one: TypeKey, other: TypeKey) -> bool {
    let bare = |ty: TypeKey| ty.full_name().strip_prefix("dyn ")?.split(" + ").next();
    one != other && bare(one).is_some() && bare(one) == bare(other)
}

/// Whether the bean may be what `from_fn` makes of an async function. What that future would have
/// given is not known, so this is only ever a guess.
pub(super) fn is_future(bean: &Definition) -> bool {
    bean.bean_type().full_name().ends_with("{{closure}}")
}

pub(super) fn unawaited(fault: Fault, bean: &Definition) -> Fault {
    fault
        .note(format!("{} is a future or a closure", bean.cite()))
        .help("for an async factory, use `Bean::new` or `Bean::try_new`")
}
